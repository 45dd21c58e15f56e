"""The quickstart without asyncio."""

import tempfile

import hushwire as hw
from hushwire.blocking import Client, Relay

with (
    tempfile.TemporaryDirectory() as folder,
    Relay.start(f"{folder}/relay") as relay,
    Client.create(f"{folder}/ann", [relay.url], password="ann's word") as ann,
    Client.create(f"{folder}/ben", [relay.url], password="ben's word") as ben,
):
    ann.network.start()
    ben.network.start()
    contact = ann.contacts.add(ben.identity.get().contact)
    ann.messages.send(contact.address, "Hello, Ben")

    for event in ben.events(timeout_ms=30_000):
        if isinstance(event, hw.ContactRequestedEvent):
            ben.contacts.accept(event.address)
        elif isinstance(event, hw.MessageReceivedEvent):
            print("Ben received:", event.message.text)
            break
