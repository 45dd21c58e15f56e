"""hushwire against `ixian_peer`, over real sockets on loopback."""

import itertools
import json
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from hushwire import IxianNetwork, blocking
from ixian_peer import S2, Identity, Peer
from support import KEY, PATIENCE_MS, Way

KEYS = json.loads((Path(__file__).parents[1] / "vectors/ixian/keys.json").read_text())["keys"]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def stand_in(stack):
    s2 = stack.enter_context(closing(S2()))
    return Way(f"ixian://{s2.endpoints[0]}?network=regtest", s2.endpoints[1], s2)


@pytest.fixture
def relay(stack, tmp_path):
    listen = ["127.0.0.1:0"] * 2
    started = blocking.Relay.start(tmp_path / "relay", ixian_listen=listen, ixian_network=IxianNetwork.REGTEST)
    return stack.enter_context(started)


@pytest.fixture
def tls_side(relay):
    return Way(relay.url, relay.ixian_urls[1].removeprefix("ixian://").partition("?")[0], relay)


@pytest.fixture
def ixian_side(relay, tls_side):
    return tls_side._replace(url=relay.ixian_urls[0])


@pytest.fixture(params=["stand_in", "tls_side", "ixian_side"])
def way(request):
    """Each way between the two: the stand-in, and our relay with the account on either of its sides."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["7d", "8h"])
def generation(request):
    return request.param


@pytest.fixture
def account(stack, tmp_path):
    """Makes an account."""
    numbers = itertools.count()

    def make(*relays, identity=5, start=True):
        private_key, folder = bytes.fromhex(KEYS[identity]["private"]), tmp_path / str(next(numbers))
        client = stack.enter_context(blocking.Client.create(folder, relays, key=KEY, private_key=private_key))
        client.folder, client.address = folder, client.identity.get().address
        if start:
            client.network.start()
            client.network.wait_ready(PATIENCE_MS)
        return client

    return make


@pytest.fixture
def peer(stack):
    def make(way, generation="8h", name="alice"):
        return stack.enter_context(closing(Peer(Identity.load(name), way.endpoint, generation, nick=name.title())))

    return make
