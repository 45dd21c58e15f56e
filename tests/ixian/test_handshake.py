"""Becoming and staying contacts, in both roles, with both generations, by every way."""

import hushwire as hw
import pytest
from hushwire import blocking
from ixian_peer import crypto
from support import (
    AVATAR,
    CHAT,
    KEY,
    NICK,
    READ,
    ask,
    assert_they_talk,
    be_asked,
    connected,
    eventually,
    receive,
    until,
    wait_status,
)


@pytest.mark.parametrize("meet", [ask, be_asked])
def test_handshake_chat_and_receipts(account, peer, way, generation, meet):
    ann, alice = account(way.url), peer(way, generation)
    ann.profile.set(nickname="Ann", avatar=b"image")
    meet(ann, alice)
    sent = assert_they_talk(ann, alice)

    alice.send(ann.address, READ, bytes.fromhex(sent))
    wait_status(ann, alice.address, sent, hw.MessageStatus.READ)
    ann.messages.mark_read(alice.address)
    assert alice.next_message() == (ann.address, READ, bytes.fromhex(ann.messages.list().messages[-1].id))

    contact = ann.contacts.get(alice.address)
    assert (contact.state, contact.ratchet, contact.nickname) == (hw.ContactState.CONNECTED, False, "Alice")
    assert alice.contacts[ann.address].profile == {NICK: b"Ann", AVATAR: b"image"}


@pytest.mark.parametrize("first", ["account", "peer"])
def test_requests_that_cross(account, peer, way, generation, first):
    ann, alice = account(way.url, start=False), peer(way, generation)
    ann.contacts.add(alice.address)
    if first == "account":
        ann.network.start()
        alice.wait_request()
    alice.add_contact(ann.address)
    ann.network.start()
    connected(ann, alice)
    assert_they_talk(ann, alice)


def test_a_peer_that_restarts_gets_what_it_missed_and_one_that_lost_its_keys_new_ones(account, peer, way, generation):
    ann, alice = account(way.url), peer(way, generation)
    ask(ann, alice)
    assert_they_talk(ann, alice)
    alice.close()
    texts = [f"while away {number}" for number in range(200)]
    ids = [ann.messages.send(alice.address, text).id for text in texts]
    assert "offline" in until(ann, hw.ContactUnreachableEvent).error.detail
    assert ann.messages.get(alice.address, ids[0]).status == hw.MessageStatus.QUEUED

    again = peer(way, generation)
    again.contacts.update(alice.contacts)
    again.send_chat(ann.address, "back")
    assert [again.next_message()[2].decode() for _ in texts] == texts
    eventually(lambda: all(m.status == hw.MessageStatus.DELIVERED for m in ann.messages.list(limit=1000).messages))
    again.wait_acked()
    again.close()

    ann.messages.send(alice.address, "under the new keys")
    empty = peer(way, generation)
    empty.add_contact(ann.address)
    connected(ann, empty)
    assert empty.next_message() == (ann.address, CHAT, b"under the new keys")
    assert_they_talk(ann, empty)


def test_an_account_that_restarts_in_the_middle_of_the_handshake_carries_on(stack, account, peer, way, generation):
    def reopened(client):
        client.close()
        again = stack.enter_context(blocking.Client.open(client.folder, key=KEY))
        again.folder, again.address = client.folder, client.address
        return again

    ann, alice = account(way.url), peer(way, generation)
    ann.contacts.add(alice.address)
    ann.messages.send(alice.address, "before the keys")
    alice.wait_request()
    ann = reopened(ann)
    alice.accept(ann.address)
    ann.network.start()
    assert alice.next_message() == (ann.address, CHAT, b"before the keys")

    ann = reopened(ann)
    alice.send_chat(ann.address, "while away")
    ann.network.start()
    assert receive(ann).text == "while away"


def test_both_lengths_of_the_ecdh_secret(account, peer, tls_side, monkeypatch):
    """As requester the peer always picks a short secret. As acceptor it gets ours, so that is repeated."""
    lengths, derive = [], crypto.session_keys
    monkeypatch.setattr(
        crypto, "session_keys", lambda ikm, *salts: lengths.append(len(ikm) - 32) or derive(ikm, *salts)
    )
    for _ in range(5):
        ann, alice = account(tls_side.url), peer(tls_side)
        ask(ann, alice)
        for _ in range(6):
            assert_they_talk(ann, alice)
            if {65, 66} <= set(lengths):
                return
            ann.contacts.reset(alice.address)
            connected(ann, alice)
        ann.close()
        alice.close()
    pytest.fail(f"the secrets had the lengths {lengths}")


def test_a_contact_that_is_removed_and_added_again_at_once(account, peer, stand_in, generation):
    ann, alice = account(stand_in.url), peer(stand_in, generation)
    ask(ann, alice)
    ann.contacts.remove(alice.address)
    ann.contacts.add(alice.address)
    connected(ann, alice)
    assert_they_talk(ann, alice)


def test_an_ixian_network_beside_a_home_relay_and_one_that_only_a_contact_string_names(account, peer, relay, stand_in):
    ann, alice = account(relay.url, stand_in.url), peer(stand_in)
    ask(ann, alice)
    assert_they_talk(ann, alice)

    ben = account(relay.url, identity=1)
    ben.contacts.add(stand_in.url.replace("//", f"//{alice.address}@"))
    alice.accept(alice.wait_request())
    connected(ben, alice)
    ben.network.stop()
    ben.network.start()
    alice.send_chat(ben.address, "after a restart of the network")
    assert receive(ben).text == "after a restart of the network"


@pytest.mark.parametrize("generations", [("7d", "8h"), ("8h", "7d")])
def test_two_ixian_clients_talk_through_our_relay(peer, tls_side, generations):
    alice, bob = peer(tls_side, generations[0]), peer(tls_side, generations[1], "bob")
    alice.add_contact(bob.address)
    bob.accept(bob.wait_request())
    for one, other in (alice, bob), (bob, alice):
        one.wait_connected(other.address)
        one.send_chat(other.address, "hello")
        assert other.next_message() == (one.address, CHAT, b"hello")
    alice.send_file(bob.address, "file", content := bytes(range(256)) * 1000)
    assert bob.receive_file() == (alice.address, "file", content)


def test_two_accounts_ratchet_through_the_stand_in(account, stand_in):
    ann, ben = account(stand_in.url), account(stand_in.url, identity=1)
    ann.contacts.add(ben.address)
    texts = [str(number) for number in range(300)]
    for text in texts:
        ann.messages.send(ben.address, text)
    ben.contacts.accept(until(ben, hw.ContactRequestedEvent).address)
    assert [receive(ben).text for _ in texts] == texts
    assert ben.contacts.get(ann.address).ratchet


def test_a_request_is_repeated_for_a_peer_that_has_lost_it(account, peer, tls_side):
    ann, alice = account(tls_side.url), peer(tls_side)
    ann.contacts.add(alice.address)
    alice.wait_request()
    alice.wait_acked()
    alice.close()
    again = peer(tls_side)
    again.accept(again.wait_request())
    connected(ann, again)
