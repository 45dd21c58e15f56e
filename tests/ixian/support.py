"""What the tests say again and again."""

import time
from typing import Any, NamedTuple

import hushwire as hw

KEY = bytes(32)
PATIENCE_MS = 60_000
CHAT, NICK, READ, AVATAR = 0, 2, 8, 24


class Way(NamedTuple):
    url: str
    """For the account."""
    endpoint: str
    """For the peer."""
    server: Any


def until(client, kind, fits=lambda _: True):
    events = client.events(timeout_ms=PATIENCE_MS)
    return next(event for event in events if isinstance(event, kind) and fits(event))


def eventually(check):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not (found := check()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def receive(client):
    return until(client, hw.MessageReceivedEvent).message


def wait_status(client, conversation, id, status):
    eventually(lambda: client.messages.get(conversation, id).status == status)


def ask(client, peer):
    client.contacts.add(peer.address)
    assert peer.wait_request() == client.address
    peer.accept(client.address)
    connected(client, peer)


def be_asked(client, peer):
    peer.add_contact(client.address)
    assert until(client, hw.ContactRequestedEvent).address == peer.address
    client.contacts.accept(peer.address)
    connected(client, peer)


def connected(client, peer):
    assert until(client, hw.ContactConnectedEvent).address == peer.address
    peer.wait_connected(client.address)


def assert_they_talk(client, peer, text="Grüße 🦀"):
    sent = client.messages.send(peer.address, text)
    assert peer.next_message() == (client.address, CHAT, text.encode())
    peer.send_chat(client.address, text[::-1])
    assert receive(client).text == text[::-1]
    wait_status(client, peer.address, sent.id, hw.MessageStatus.DELIVERED)
    peer.wait_acked()
    return sent.id
