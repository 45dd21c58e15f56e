"""The examples of the features' pages, run as they stand there."""

import ast
import asyncio
import contextlib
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


def example(root, page):
    return re.search(r"```python\n(.*?)```", (root / f"docs/{page}.md").read_text(), re.DOTALL)[1]


@contextlib.asynccontextmanager
async def contacts(folder, identities):
    async with (
        await hw.Relay.start(folder / "relay") as relay,
        await hw.Client.create(folder / "ann", [relay.url], key=bytes(32), private_key=identities[0]) as ann,
        await hw.Client.create(folder / "ben", [relay.url], key=bytes(32), private_key=identities[1]) as ben,
    ):
        await asyncio.gather(ann.network.start(), ben.network.start())
        contact = await ann.contacts.add((await ben.identity.get()).contact)
        await ben.contacts.accept((await until(ben, hw.ContactRequestedEvent)).address)
        await until(ann, hw.ContactConnectedEvent)
        yield ann, ben, contact


@pytest.mark.parametrize("page", ["requests", "directory", "backup", "ledger"])
def test_an_example_with_a_result(root, tmp_path, identities, page):
    async def main():
        async with contacts(tmp_path, identities) as (ann, ben, contact):
            names = {"hw": hw, "asyncio": asyncio, "ann": ann, "ben": ben}
            names |= {"ben_contact": contact.contact, "new_folder": tmp_path / "new"}
            names |= {
                "path": tmp_path / "wallet",
                "password": "a long password",
                "recipient": contact.address,
                "height": 9,
            }
            async with await ann.identity.open_wallet() as wallet:
                await wallet.export(names["password"], path=names["path"])
            await run(example(root, page), names)
            expected = {
                "ledger": "0.00500000",
                "requests": b"At noon",
                "directory": f"{contact.contact}#username=benno",
                "backup": [(await ann.identity.get()).address],
            }
            assert names["result"] == expected[page]

    asyncio.run(asyncio.wait_for(main(), 120))


@pytest.mark.parametrize(
    ("page", "text"),
    [("groups", "The gate opens at ten"), ("channels", "Spring tide at noon"), ("files", "From the summit")],
)
def test_the_example(root, tmp_path, identities, page, text):
    code = example(root, page)

    async def main():
        async with contacts(tmp_path, identities) as (ann, ben, contact):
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
