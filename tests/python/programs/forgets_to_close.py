"""Ends while events and calls are still pouring into Python."""

import asyncio
import json
import sys
import threading

import hushwire as hw

busy = threading.Event()


class Listener:
    def on_event(self, event):
        if isinstance(event, hw.Event.MESSAGE_RECEIVED):
            hw.call(ben.handle(), "messages.send", json.dumps({"conversation": event.message.sender, "text": "echo"}))
            busy.set()


async def start():
    relay = await hw.relay_start(hw.RelayParams(data_dir="relay"))
    ann, ben = [
        await hw.client_create(
            hw.CreateParams(data_dir=name, relays=[relay.url()], key=bytes(32), private_key=bytes.fromhex(identity))
        )
        for name, identity in zip(["ann", "ben"], sys.argv[1:], strict=True)
    ]
    await ben.contacts_add(hw.AddContactParams(contact=(await ann.identity_get()).contact))
    contact = await ann.contacts_add(hw.AddContactParams(contact=(await ben.identity_get()).contact))
    await asyncio.gather(
        *(ann.messages_send(hw.SendParams(conversation=contact.address, text="x")) for _ in range(500))
    )
    return relay, ann, ben


relay, ann, ben = asyncio.run(start())
for client in ann, ben:
    client.subscribe(Listener() if client is ben else type("Idle", (), {"on_event": lambda *_: None})())
    hw.call(client.handle(), "network.start", "{}")
assert busy.wait(60)
print("leaving")
