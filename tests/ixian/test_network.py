"""Finding and being found where the relays are several, and share nothing."""

import socket
import time
from contextlib import closing

import hushwire as hw
import pytest
from ixian_peer import S2, Identity, crypto, wire
from ixian_peer.wire import Presence, pack, unpack
from support import Way, ask, assert_they_talk, be_asked, eventually


class Member(S2):
    """A relay whose sectors are whatever `sector` says."""

    sector = None

    def presence(self):
        return self._identities[0].renew(self._own[0]).encode()

    def _handle(self, endpoint, link, code, payload):
        if code != wire.GET_SECTOR:
            return super()._handle(endpoint, link, code, payload)
        prefix = unpack("vb var", payload)[0]
        return link.send(wire.SECTOR, pack("vb list", prefix, self.sector(prefix)))


@pytest.fixture
def member(stack):
    return lambda: stack.enter_context(closing(Member()))


def url(relay):
    return f"ixian://{relay.endpoints[0]}?network=regtest"


@pytest.mark.parametrize("meet", [ask, be_asked])
def test_each_side_finds_the_others_relay_through_its_sector(account, peer, member, meet):
    """The account's seed is a chain node, and its sector has five relays that the peer does not use."""
    chain_node, theirs, ours = member(), member(), [member() for _ in range(5)]
    chain_node._own[0] = chain_node._own[0]._replace(node_type=ord("M"))
    their_prefix = crypto.sha3_512(Identity.load("alice").address).digest()[:10]
    chain_node.sector = lambda prefix: [relay.presence() for relay in ([theirs] if prefix == their_prefix else ours)]
    # The peer asks only the last of the account's sector.
    theirs.sector = lambda prefix: [(theirs if prefix == their_prefix else ours[-1]).presence()]

    ann, alice = account(url(chain_node)), peer(Way("", theirs.endpoints[0], theirs))
    meet(ann, alice)
    assert_they_talk(ann, alice)
    assert all(crypto.from_text(ann.address) in relay._presences for relay in ours)
    assert chain_node.carried == []


def test_a_presence_cannot_lead_to_a_name(stack, account, member):
    trap = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    trap.setblocking(False)
    relay, bob, place = member(), Identity.load("bob"), f"localhost:{trap.getsockname()[1]}"
    bait = [bob.renew(Presence(bob.address, b"\1", 0, place, ord(kind))) for kind in "RC"]
    relay.sector = lambda _: [bait[0].encode()]
    relay._store(bait[1])

    ann = account(url(relay))
    ann.contacts.add(crypto.to_text(bob.address))
    # With no presence that it may follow, the request is tried on the account's own relay.
    claimant = stack.enter_context(socket.create_connection(("127.0.0.1", int(relay.endpoints[0].split(":")[1]))))
    claimant.sendall(wire.frame(wire.HELLO, bob.hello(bait[1]._replace(host=""), 1, pack("var", 1), checksum=False)))
    eventually(lambda: claimant.sendall(b"\1") or relay.carried)
    with pytest.raises(BlockingIOError):
        trap.accept()


def test_a_relay_that_refuses_the_presence_points_to_the_clock(account, member, monkeypatch):
    relay = member()
    relay.sector = lambda _: []
    verify = crypto.verify_presence
    monkeypatch.setattr(crypto, "verify_presence", lambda entry, _: verify(entry, time.time() + 3600))
    ann = account(url(relay), start=False)
    ann.network.configure(timeout_ms=1000)
    ann.network.start()
    with pytest.raises(hw.TimeoutError, match="clock"):
        ann.network.wait_ready(8000)
