"""Ixian's offline push service."""

import base64
import os
import time
from contextlib import closing

import hushwire as hw
import pytest
from ixian_peer import Identity, crypto, wire
from ixian_peer.wire import Stream, pack
from push import PushService
from support import CHAT, PATIENCE_MS, ask, eventually, until, wait_status

ACK = 9


@pytest.fixture
def service(stack):
    return stack.enter_context(closing(PushService()))


def opened(entry, keys):
    message = Stream.decode(base64.b64decode(entry["data"]))
    return message, *wire.read_spixi(crypto.unseal(message, Identity.load("alice"), keys))[:2]


def test_mail_for_and_from_a_peer_who_is_away(account, peer, stand_in, service):
    ann, alice = account(stand_in.url), peer(stand_in, "8h")
    assert ann.settings.set(ixian_push_url=service.url).ixian_push_url == service.url
    ask(ann, alice)
    eventually(lambda: alice.contacts[ann.address].profile)
    alice.wait_acked()
    keys = alice.contacts[ann.address].keys
    alice.close()

    sent = ann.messages.send(alice.address, "for later")
    wait_status(ann, alice.address, sent.id, hw.MessageStatus.SENT)
    (entry,) = (entry for entry in service.take(alice.address) if entry["data"] and opened(entry, keys)[1] == CHAT)
    assert (entry["fa"], entry["push"], entry["pk"]) == (ann.address, "True", "")
    assert opened(entry, keys)[2] == b"for later"

    ann.network.stop()
    route = crypto.from_text(alice.address), crypto.from_text(ann.address)
    for code, data in (ACK, bytes.fromhex(sent.id)), (CHAT, b"an answer"):
        message = Stream(
            1, os.urandom(16), 2, crypto.SPIXI2, *route, pack("i32 b32 i32", code, data, 0), int(time.time())
        )
        service.put(ann.address, crypto.seal(message, None, b"", keys).encode())
    for junk in [b"junk", *[bytes(1 << 20)] * 14]:
        service.put(ann.address, junk)
    service.mail["odd"] = {"tag": ann.address, "data": None, "pk": 5}
    service.auth_keys.clear()
    assert ann.network.fetch(PATIENCE_MS).received == 1
    assert [(m.text, m.status.value) for m in ann.messages.list().messages] == [
        ("for later", "delivered"),
        ("an answer", "delivered"),
    ]
    assert service.take(ann.address) == []
    assert [opened(entry, keys)[1:] for entry in service.take(alice.address)] == [(ACK, message.id)]


def test_a_handshake_by_push_alone(account, peer, stand_in, service):
    ann, alice = account(stand_in.url), peer(stand_in, "8h")
    ann.settings.set(ixian_push_url=service.url)
    alice.close()
    identity, route = Identity.load("alice"), (crypto.from_text(alice.address), crypto.from_text(ann.address))
    request = Stream(
        1, b"\0", 1, 0, *route, pack("i32 b32 i32", 40, pack("var vb", 1, identity.key), 0), int(time.time())
    )
    service.put(ann.address, crypto.seal(request, identity, b"", None).encode())
    ann.network.changed()
    ann.contacts.accept(until(ann, hw.ContactRequestedEvent).address)
    accept = eventually(lambda: next((entry for entry in service.take(alice.address) if entry["pk"]), None))
    assert (opened(accept, None)[1], base64.b64decode(accept["pk"])) == (41, ann.identity.get().public_key)


def test_nothing_goes_there_unasked_or_for_a_peer_that_does_not_look(account, peer, stand_in, service):
    ann, alice = account(stand_in.url), peer(stand_in, "7d")
    ask(ann, alice)
    assert (service.requests, ann.settings.get().ixian_push_url) == ([], None)
    ann.settings.set(ixian_push_url=service.url)
    eventually(lambda: [relay.connected for relay in ann.network.status().relays] == [True, True])
    alice.close()
    ann.messages.send(alice.address, "QuIXI never fetches")
    until(ann, hw.ContactUnreachableEvent)
    assert service.mail == {}

    ann.settings.set(ixian_push_url="")
    assert len(ann.network.status().relays) == 1


def test_a_service_that_answers_nonsense_is_reported(account, stand_in, service):
    service.register = lambda **_: "<html>\x1b[2J"
    ann = account(stand_in.url)
    ann.settings.set(ixian_push_url=service.url)
    error = eventually(lambda: ann.network.status().relays[1].error)
    assert "the push service answered: <html>\\u{1b}" in error.detail
    assert ann.network.status().healthy
