"""Two accounts talk through an embedded relay."""

import asyncio
import tempfile

import hushwire as hw


async def main(folder: str) -> None:
    relay = await hw.relay_start(hw.RelayParams(data_dir=f"{folder}/relay"))
    ann = await hw.client_create(hw.CreateParams(data_dir=f"{folder}/ann", relays=[relay.url()], password="ann's word"))
    ben = await hw.client_create(hw.CreateParams(data_dir=f"{folder}/ben", relays=[relay.url()], password="ben's word"))
    await asyncio.gather(ann.network_start(), ben.network_start())

    contact = await ann.contacts_add(hw.AddContactParams(contact=(await ben.identity_get()).contact))
    await ann.messages_send(hw.SendParams(conversation=contact.address, text="Hello, Ben"))

    while event := await ben.events_next(hw.WaitParams(timeout_ms=30_000)):
        if isinstance(event, hw.Event.CONTACT_REQUESTED):
            await ben.contacts_accept(hw.ContactParams(address=event.address))  # type: ignore[attr-defined]
        elif isinstance(event, hw.Event.MESSAGE_RECEIVED):
            print("Ben received:", event.message.text)  # type: ignore[attr-defined]
            break
    await asyncio.gather(ann.shutdown(), ben.shutdown(), relay.shutdown())


with tempfile.TemporaryDirectory() as temporary:
    asyncio.run(main(temporary))
