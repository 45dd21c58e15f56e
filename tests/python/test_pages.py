"""The examples of the pages on groups, channels and files, run as they stand there."""

import ast
import asyncio
import re

import hushwire as hw
import pytest


async def until(client, kind):
    async for event in client.events():
        if isinstance(event, kind):
            return event
    raise AssertionError("the client closed")


async def run(code, names):
    await eval(compile(code, "example", "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names)


@pytest.mark.parametrize(
    ("page", "text"),
    [("groups", "The gate opens at ten"), ("channels", "Spring tide at noon"), ("files", "From the summit")],
)
def test_the_example(root, tmp_path, identities, page, text):
    code = re.search(r"```python\n(.*?)```", (root / f"docs/{page}.md").read_text(), re.DOTALL)[1]

    async def main():
        async with (
            await hw.Relay.start(tmp_path / "relay") as relay,
            await hw.Client.create(tmp_path / "ann", [relay.url], key=bytes(32), private_key=identities[0]) as ann,
            await hw.Client.create(tmp_path / "ben", [relay.url], key=bytes(32), private_key=identities[1]) as ben,
        ):
            await asyncio.gather(ann.network.start(), ben.network.start())
            contact = await ann.contacts.add((await ben.identity.get()).contact)
            await ben.contacts.accept((await until(ben, hw.ContactRequestedEvent)).address)
            await until(ann, hw.ContactConnectedEvent)

            names = {"hw": hw, "ann": ann, "ben": ben, "ben_address": contact.address}
            names |= {"source": root / "LICENSE-MIT", "target": tmp_path / "copy"}
            first, *on_event = re.split(r"# Ben, on the event (\w+)\((\w+)\):", code)
            await run(first, names)
            if on_event:
                kind, field, answer = on_event
                await run(answer, names | {field: getattr(await until(ben, getattr(hw, kind)), field)})
            await until(ben, hw.FileCompletedEvent if page == "files" else hw.MessageReceivedEvent)
            assert [message.text for message in (await ben.messages.list()).messages] == [text]
            assert page != "files" or names["target"].read_bytes() == names["source"].read_bytes()

            async with await ben.channels.open_cipher(16) as cipher:
                row = (await cipher.encrypt(b"row")).data
                assert (len(row), (await cipher.decrypt(row)).data) == (58, b"row")
            with pytest.raises(hw.InvalidHandleError):
                await cipher.decrypt(row)

    asyncio.run(asyncio.wait_for(main(), 120))
