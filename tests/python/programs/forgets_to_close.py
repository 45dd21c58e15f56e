"""Ends while events and calls are still pouring into Python: by listeners, blocking threads and an event loop."""

import asyncio
import sys
import threading

import hushwire as hw
from hushwire import blocking

busy = threading.Event()
relay = blocking.Relay.start("relay")
options = [{"key": bytes(32), "private_key": bytes.fromhex(identity)} for identity in sys.argv[1:]]
ann = asyncio.run(hw.Client.create("ann", [relay.url], **options[0]))
ben = blocking.Client.create("ben", [relay.url], **options[1])


def echo(event):
    if isinstance(event, hw.MessageReceivedEvent):
        ben.messages.send(event.message.conversation, "echo")
        busy.set()


async def chatter():
    ben.contacts.add((await ann.identity.get()).contact)
    contact = await ann.contacts.add(ben.identity.get().contact)
    ann.subscribe(lambda _: None)
    await ann.network.start()
    while True:
        await ann.messages.send(contact.address, "x")


def poll():
    while True:
        blocking.library.version()


ben.subscribe(echo)
ben.network.start()
for work in poll, lambda: list(ben.events()), lambda: asyncio.run(chatter()):
    threading.Thread(target=work, daemon=True).start()
assert busy.wait(60)
print("leaving")
