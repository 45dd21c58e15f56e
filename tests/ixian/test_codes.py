"""Each message code, in the bytes that Spixi writes and reads."""

import os
import struct
from hashlib import sha3_512

import hushwire as hw
import pytest
from ixian_peer.wire import pack, twice
from support import AVATAR, CHAT, NICK, ask, assert_they_talk, eventually, receive, until

GET_NICK, DATA, REQUEST, ACCEPT, REJECT, FAIL, END = 1, 21, 22, 28, 29, 30, 31
DELETE, REACTION, TYPING, ERROR, REPORT, GET_PROTOCOLS, PROTOCOLS, PROTOCOL_DATA = 33, 34, 35, 36, 39, 43, 44, 45
CHESS, MOVES = twice(sha3_512, b"chess")[:44], sha3_512(b"moves").digest()[:44]


def app(session, data=b"", info=None):
    return pack("u8 rest b32", len(session), session, data) + (pack("str", info) if info else b"")


@pytest.fixture(params=["stand_in", "tls_side"])
def pair(request, account, peer):
    way = request.getfixturevalue(request.param)
    ann, alice = account(way.url), peer(way, {"stand_in": "7d", "tls_side": "8h"}[request.param])
    ask(ann, alice)
    alice.wait_acked()
    return ann, alice


def heard(peer):
    return peer.next_message()[1:]


def test_profiles_and_typing(pair):
    ann, alice = pair
    ann.profile.set(nickname="first")
    ann.profile.set(nickname="Änn", avatar=(image := os.urandom(499_999)))
    eventually(lambda: alice.contacts[ann.address].profile == {NICK: "Änn".encode(), AVATAR: image})
    alice.send(ann.address, AVATAR, b"portrait")
    until(ann, hw.ContactUpdatedEvent, lambda event: event.contact.avatar_id)
    assert ann.contacts.profile(alice.address) == hw.Profile(nickname="Alice", avatar=b"portrait")

    alice.contacts[ann.address].profile.clear()
    alice.send(ann.address, GET_NICK, b"\0")
    eventually(lambda: alice.contacts[ann.address].profile == {NICK: "Änn".encode()})

    assert ann.messages.typing(alice.address).sent
    assert heard(alice) == (TYPING, b"")
    alice.send(ann.address, TYPING, b"")
    assert until(ann, hw.MessageTypingEvent).sender == alice.address


def test_reactions_deletions_reports_and_errors(pair):
    ann, alice = pair
    ours = bytes.fromhex(assert_they_talk(ann, alice))
    theirs = ann.messages.list().messages[-1]
    their_id = bytes.fromhex(theirs.id)

    ann.messages.react(alice.address, theirs.id, "❤️")
    assert heard(alice) == (REACTION, pack("b32 str", their_id, "like:"))
    with pytest.raises(hw.UnsupportedError, match="heart"):
        ann.messages.react(alice.address, theirs.id, "🦀")
    with pytest.raises(hw.UnsupportedError, match="hushwire peer"):
        ann.messages.edit(alice.address, ours.hex(), "changed")
    with pytest.raises(hw.UnsupportedError, match="hushwire peer"):
        ann.messages.send(alice.address, "secret", disappear_after_ms=1000)
    ann.messages.report(alice.address, theirs.id)
    ann.messages.send_error(alice.address, theirs.id)
    assert [heard(alice), heard(alice)] == [(REPORT, their_id), (ERROR, their_id)]

    for code, data in (DELETE, ours), (REACTION, pack("b32 str", ours, "like:")), (REPORT, ours), (ERROR, ours):
        alice.send(ann.address, code, data)
    assert until(ann, hw.MessageReportedEvent).id == until(ann, hw.MessageErrorEvent).id == ours.hex()
    message = ann.messages.get(alice.address, ours.hex())
    assert (message.deleted, message.reactions) == (False, [hw.Reaction(sender=alice.address, emoji="❤️")])

    alice.send(ann.address, DELETE, their_id)
    assert until(ann, hw.MessageUpdatedEvent, lambda event: event.message.deleted).message.id == theirs.id
    ann.messages.delete(alice.address, ours.hex())
    assert heard(alice) == (DELETE, ours)


def test_mini_apps(pair):
    ann, alice = pair
    ann.apps.request(alice.address, "chess", name="Chess", install_url="https://example.org/chess", data=b"white")
    assert heard(alice) == (REQUEST, app(CHESS, b"white", "chess||https://example.org/chess||Chess"))
    alice.send(ann.address, ACCEPT, app(CHESS, b"black"))
    assert until(ann, hw.AppUpdatedEvent).session.data == b"black"
    assert ann.apps.send_data(alice.address, "chess", b"e4").sent
    assert heard(alice) == (DATA, app(CHESS, b"e4"))
    alice.send(ann.address, DATA, app(CHESS, b"e5"))
    assert until(ann, hw.AppDataEvent) == hw.AppDataEvent(alice.address, "chess", b"e5")
    ann.apps.end(alice.address, "chess")
    assert heard(alice) == (END, app(CHESS))

    for answer, code in (ann.apps.decline, REJECT), (ann.apps.fail, FAIL), (ann.apps.accept, ACCEPT):
        alice.send(ann.address, REQUEST, app(b"own id", b"?", "go||https://example.org/go||Go"))
        session = until(ann, hw.AppRequestedEvent).session
        assert (session.app, session.name, session.install_url) == ("go", "Go", "https://example.org/go")
        answer(alice.address, "go", data=b"!")
        assert heard(alice) == (code, app(b"own id", b"!"))
    alice.send(ann.address, END, app(b"own id"))
    until(ann, hw.AppUpdatedEvent, lambda event: event.session.state == hw.AppState.ENDED)


def test_data_outside_a_session_needs_a_listener_and_protocols_are_listed(pair):
    ann, alice = pair
    alice.send(ann.address, DATA, app(CHESS, b"unheard"))
    alice.send(ann.address, PROTOCOL_DATA, app(MOVES, b"unheard"))
    alice.send_chat(ann.address, "behind them")
    events = ann.events(timeout_ms=60_000)
    kinds = hw.AppDataEvent | hw.AppProtocolDataEvent | hw.MessageReceivedEvent
    assert isinstance(next(event for event in events if isinstance(event, kinds)), hw.MessageReceivedEvent)

    with ann.apps.listen("chess"), ann.apps.listen_protocol("moves"):
        alice.send(ann.address, DATA, app(CHESS, b"as QuIXI sends it"))
        assert until(ann, hw.AppDataEvent).data == b"as QuIXI sends it"
        alice.send(ann.address, PROTOCOL_DATA, app(MOVES, b"Nf3"))
        assert until(ann, hw.AppProtocolDataEvent) == hw.AppProtocolDataEvent(alice.address, "moves", b"Nf3")
        alice.send(ann.address, GET_PROTOCOLS, b"")
        assert heard(alice) == (PROTOCOLS, pack("list", [MOVES]))

        ann.apps.send_protocol_data(alice.address, "moves", b"Nc6")
        assert heard(alice) == (PROTOCOL_DATA, app(MOVES, b"Nc6"))
        ann.apps.ask_protocols(alice.address)
        assert heard(alice) == (GET_PROTOCOLS, b"")
        alice.send(ann.address, PROTOCOLS, pack("list", [MOVES, b"other"]))
        listed = until(ann, hw.AppProtocolsEvent).protocols
        assert listed == [hw.AppProtocol(id=MOVES, name="moves"), hw.AppProtocol(id=b"other", name=None)]


def test_calls(pair):
    ann, alice = pair
    audio = b"".join(struct.pack("<h", len(packet)) + packet for packet in (b"one", b"three"))
    alice.send(ann.address, REQUEST, app(session := os.urandom(16), b"amrwb|opus", "spixi.voip"))
    assert until(ann, hw.CallRingingEvent).call.codecs == ["amrwb", "opus"]
    ann.calls.accept(alice.address, codec="opus")
    assert heard(alice) == (ACCEPT, app(session, b"opus"))
    alice.send(ann.address, DATA, app(session, audio))
    assert until(ann, hw.CallAudioEvent).packets == [b"one", b"three"]
    ann.calls.send_audio(alice.address, [b"one", b"three"])
    assert heard(alice) == (DATA, app(session, audio))
    ann.calls.hang_up(alice.address)
    assert heard(alice) == (END, app(session))

    session = bytes.fromhex(ann.calls.ring(alice.address).id)
    assert heard(alice) == (REQUEST, app(session, b"opus", "spixi.voip"))
    alice.send(ann.address, REJECT, app(session))
    until(ann, hw.CallUpdatedEvent, lambda event: event.call.state == hw.CallState.DECLINED)


def test_application_codes_are_payloads(pair):
    ann, alice = pair
    ann.payloads.send(alice.address, 255, large := os.urandom(1 << 20))
    assert heard(alice) == (255, large)
    with pytest.raises(hw.UnsupportedError, match="240 to 255"):
        ann.payloads.send(alice.address, 7, b"")
    with ann.payloads.listen(type=240):
        alice.send(ann.address, 241, b"kept")
        alice.send(ann.address, 240, b"heard")
        assert until(ann, hw.PayloadReceivedEvent).payload.data == b"heard"
    assert [(payload.type, payload.data) for payload in ann.payloads.list().payloads] == [
        (241, b"kept"),
        (240, b"heard"),
    ]


def test_every_code_with_nonsense_in_it_is_acknowledged_and_stalls_nothing(pair):
    ann, alice = pair
    for code in [*range(1, 40), *range(43, 60), -1, 9999, 0x4857, 0x485A, 0x485C]:
        for data in b"", b"\xff" * 9, b"\xfe\xff\xff\xff\x7f" + b"\0" * 40:
            alice.send(ann.address, code, data)
    alice.send(ann.address, CHAT, b"still \xff here")
    assert receive(ann).text == "still \ufffd here"
    alice.wait_acked()
    assert ann.payloads.list().payloads == ann.apps.list().sessions == []
