"""A stand-in for a Spixi bot, after the source of Spixi-bot: clients dial it, and nothing is encrypted."""

import os
import socket
import struct
import threading
import time
from contextlib import suppress

from ixian_peer import Identity, crypto, wire
from ixian_peer.link import Link
from ixian_peer.wire import Presence, Stream, pack, unpack

CHAT, NICK, ACK, ACCEPT_BOT, GET_MESSAGES, GET_KEY, KEY, ACTION = 0, 2, 9, 19, 20, 26, 27, 32
DELETE, REACTION, LEAVE, LEFT, REQUEST = 33, 34, 37, 38, 40


def envelope(sender, recipient, code, data, channel):
    return Stream(
        0, os.urandom(16), 1, 0, sender, recipient, pack("i32 b32 i32", code, data, channel), int(time.time())
    )


class Bot:
    def __init__(self):
        self.identity, self.server = Identity.load("dave"), socket.create_server(("127.0.0.1", 0))
        self.address, self.host = crypto.to_text(self.identity.address), f"127.0.0.1:{self.server.getsockname()[1]}"
        self.presence = self.identity.renew(Presence(self.identity.address, b"bot", 0, self.host, ord("C")))
        self.lock, self.links, self.dropped, self.heard = threading.Condition(), [], [], []
        self.history, self.keys, self.nicks, self.cost = [], {}, {}, "0.00000000"
        threading.Thread(target=self._listen, daemon=True).start()

    def close(self):
        with self.server, suppress(OSError):
            self.server.shutdown(socket.SHUT_RDWR)
        self.cut()

    def cut(self):
        with self.lock:
            while self.links:
                self.links.pop().close()

    def post(self, member, code, data, channel=1, signer=None):
        """A member, who is not connected, says something."""
        self.keys[member.address] = member.key
        message = envelope(member.address, self.identity.address, code, data, channel)
        message = message._replace(signature=(signer or member).sign(message.signed(message.data)))
        with self.lock:
            self._keep(message, code, channel)
        return message.id

    def act(self, link, action, data):
        self._say(link, ACTION, struct.pack("<h", action) + pack("b32", data))

    def _keep(self, message, code, channel):
        if code == NICK:
            self.nicks[message.sender] = message.encode()
            return
        self.history.append((channel, message))
        for link in self.links:
            link.send(wire.S2DATA, message.encode())

    def _listen(self):
        with suppress(OSError):
            while True:
                sock, _ = self.server.accept()
                with self.lock:
                    self.links.append(Link(sock, self._handle, self.lock, self.dropped, b"\1"))

    def _say(self, link, code, data, channel=0):
        link.send(wire.S2DATA, envelope(self.identity.address, link.hello.address[:45], code, data, channel).encode())

    def _handle(self, link, code, payload):
        if code == wire.HELLO:
            link.hello = wire.Hello(*unpack(wire.HELLO_LAYOUT, payload))
            tail, (challenge,) = pack("var vb var str", 0, b"", 0, ""), unpack("var", link.hello.tail)
            link.send(wire.HELLO_DATA, self.identity.hello(self.presence, challenge, tail, checksum=True))
        elif code == wire.S2DATA:
            self._receive(link, Stream.decode(payload))

    def _receive(self, link, message):
        code, data, channel, _ = wire.read_spixi(message.data)
        self.heard.append((code, data))
        if message.wants_ack:
            crypto.verify(message.sender, link.hello.key, message.signature, message.signed(message.data))
            self._say(link, ACK, message.id, channel)
        if code == REQUEST:
            self.keys[message.sender] = link.hello.key
            self._say(link, ACCEPT_BOT, b"")
        elif code in (CHAT, NICK, REACTION):
            self._keep(message, code, channel)
        elif code == DELETE:
            self.post(self.identity, DELETE, data, channel)
        elif code == GET_MESSAGES:
            posts = [post for number, post in self.history if number == channel]
            for post in posts[next((index + 1 for index, post in enumerate(posts) if post.id == data), 0) :]:
                link.send(wire.S2DATA, post.encode())
        elif code == GET_KEY:
            self._say(link, KEY, self.keys[data[:45]])
        elif code == LEAVE:
            self._say(link, LEFT, b"")
        elif code == ACTION:
            self._answer(link, struct.unpack_from("<h", data)[0])

    def _answer(self, link, action):
        if action == 0:
            info = pack("str str str i64 u8 i32 i32 u8 i64", "Lobby", "For all", self.cost, 1, 0, 0, 1, 0, 2)
            self.act(link, 1, b"\0\0" + info)
        elif action == 2:
            for number, name in (1, "general"), (2, "random"):
                self.act(link, 3, pack("i32 str", number, name))
        elif action == 4:
            for address, nick in self.nicks.items():
                self.act(link, 5, pack("b32 b32 str u8 u8", nick, self.keys[address], "", 0, 0) + b"\0\0")
