"""Bot rooms."""

from contextlib import closing

import bot as codes
import hushwire as hw
import pytest
from bot import CHAT, DELETE, NICK, REACTION, Bot
from ixian_peer import Identity, crypto
from ixian_peer.wire import pack
from support import PATIENCE_MS, eventually, receive, until, wait_status

ALICE, BOB = Identity.load("alice"), Identity.load("bob")


@pytest.fixture
def bot(stack, stand_in):
    bot = stack.enter_context(closing(Bot()))
    stand_in.server._store(bot.presence)
    return bot


def joined(client, bot, address=None):
    assert client.rooms.join(address or bot.address).state == hw.RoomState.JOINING
    return eventually(lambda: len((room := client.rooms.get(bot.address)).subchannels) == 2 and room)


def texts(client):
    return [message.text for message in client.messages.list(limit=1000).messages]


def test_info_history_members_posting_and_leaving(account, stand_in, bot):
    bot.post(ALICE, NICK, b"Alice")
    first = bot.post(ALICE, CHAT, b"from a listed member")
    bot.post(BOB, CHAT, b"from one whose key must be asked for", channel=2)
    ann = account(stand_in.url)
    ann.profile.set(nickname="Ann")
    room = joined(ann, bot)
    assert (room.state, room.name, room.description) == (hw.RoomState.JOINED, "Lobby", "For all")
    assert [(channel.number, channel.name) for channel in room.subchannels] == [(1, "general"), (2, "random")]
    history = [(message.sender, message.subchannel) for message in (receive(ann), receive(ann))]
    assert history == [(crypto.to_text(ALICE.address), 1), (crypto.to_text(BOB.address), 2)]
    members = {member.public_key: member.nickname for member in ann.rooms.members(bot.address).members}
    assert (members[ALICE.key], members[BOB.key], ann.contacts.list().contacts) == ("Alice", "", [])

    posted = ann.messages.send(bot.address, "hello")
    wait_status(ann, bot.address, posted.id, hw.MessageStatus.DELIVERED)
    ann.messages.react(bot.address, first.hex(), "❤️")
    eventually(lambda: (REACTION, pack("b32 str", first, "like:")) in bot.heard)
    assert (NICK, b"Ann") in bot.heard
    assert [(channel, post.id.hex()) for channel, post in bot.history][2] == (1, posted.id)
    with pytest.raises(hw.NotFoundError, match="subchannel"):
        ann.messages.send(bot.address, "nowhere", subchannel=3)
    with pytest.raises(hw.NotAllowedError, match="admin"):
        ann.messages.delete(bot.address, first.hex())

    ann.rooms.leave(bot.address)
    until(ann, hw.RoomUpdatedEvent, lambda event: event.room.state == hw.RoomState.LEFT)
    assert (codes.LEAVE, b"") in bot.heard
    assert (ann.rooms.list().rooms, len(texts(ann)), bot.dropped) == ([], 3, [])
    assert {message.conversation_kind for message in ann.messages.list().messages} == {hw.ConversationKind.ROOM}
    for message in ann.messages.list().messages:
        ann.messages.delete_for_me(bot.address, message.id)
    (left,) = ann.conversations.list().conversations
    assert (left.kind, left.last_message) == (hw.ConversationKind.ROOM, None)


def test_a_post_must_be_signed_by_its_author_and_only_the_author_or_the_bot_deletes(account, stand_in, bot):
    ann = account(stand_in.url)
    joined(ann, bot)
    kept, removed = bot.post(ALICE, CHAT, b"kept"), bot.post(ALICE, CHAT, b"removed")
    bot.post(BOB, CHAT, b"known")
    eventually(lambda: len(texts(ann)) == 3)
    bot.post(ALICE, CHAT, b"forged", signer=BOB)
    bot.post(BOB, DELETE, kept)
    bot.post(bot.identity, DELETE, kept, signer=BOB)
    bot.post(bot.identity, DELETE, removed)
    until(ann, hw.MessageUpdatedEvent, lambda event: event.message.deleted)
    assert texts(ann) == ["kept", "", "known"]


def test_a_long_history_and_what_was_posted_while_the_link_was_down_arrive_once(account, tls_side, bot):
    bot.post(ALICE, NICK, b"Alice")
    expected = [str(number) for number in range(3000)]
    for text in expected[:-1]:
        bot.post(ALICE, CHAT, text.encode())
    ann = account(tls_side.url)
    with pytest.raises(hw.UnsupportedError, match="ixian://"):
        ann.rooms.join(bot.address)
    ann.rooms.join(f"ixian://{bot.address}@{bot.host}?network=regtest")
    assert [receive(ann).text for _ in expected[:-1]] == expected[:-1]
    with bot.lock:
        bot.cut()
        bot.post(ALICE, CHAT, expected[-1].encode())
    assert receive(ann).text == expected[-1]
    assert (codes.GET_MESSAGES, bot.history[-2][1].id) in bot.heard


def test_a_bot_is_dialled_again_and_can_expel_or_charge(account, stand_in, bot):
    ann = account(stand_in.url)
    joined(ann, bot)
    bot.cost = "0.50000000"
    bot.cut()
    until(ann, hw.RoomUpdatedEvent, lambda event: event.room.cost == bot.cost)
    with pytest.raises(hw.UnsupportedError, match="charges"):
        ann.messages.send(bot.address, "for free")
    bot.act(bot.links[-1], 10, b"")
    until(ann, hw.RoomUpdatedEvent, lambda event: event.room.state == hw.RoomState.EXPELLED)


def test_a_contact_does_not_become_a_room_by_itself(account, stand_in, bot):
    ann = account(stand_in.url)
    ann.contacts.add(bot.address)
    private = ann.messages.send(bot.address, "meant to be encrypted")
    assert "rooms.join" in until(ann, hw.ContactUnreachableEvent).error.detail
    assert (ann.contacts.get(bot.address).state, ann.rooms.list().rooms) == (hw.ContactState.OUTGOING, [])

    joined(ann, bot)
    ann.network.fetch(PATIENCE_MS)
    assert ann.messages.get(bot.address, private.id).status == hw.MessageStatus.FAILED
    assert CHAT not in dict(bot.heard)
