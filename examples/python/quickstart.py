"""Two accounts talk through an embedded relay."""

import asyncio
import tempfile

import hushwire as hw


async def main(folder: str) -> None:
    async with (
        await hw.Relay.start(f"{folder}/relay") as relay,
        await hw.Client.create(f"{folder}/ann", [relay.url], password="ann's word") as ann,
        await hw.Client.create(f"{folder}/ben", [relay.url], password="ben's word") as ben,
    ):
        await asyncio.gather(ann.network.start(), ben.network.start())
        contact = await ann.contacts.add((await ben.identity.get()).contact)
        await ann.messages.send(contact.address, "Hello, Ben")

        async for event in ben.events():
            match event:
                case hw.ContactRequestedEvent(address):
                    await ben.contacts.accept(address)
                case hw.MessageReceivedEvent(message):
                    print("Ben received:", message.text)
                    break


with tempfile.TemporaryDirectory() as temporary:
    asyncio.run(main(temporary))
