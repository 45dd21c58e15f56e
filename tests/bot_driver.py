"""Talks to one of the example bots as a user would: `bot_driver.py COMMAND…`.

It starts a relay on loopback, and runs the command twice with a data folder and the relay's URL after it.
"""

import asyncio
import contextlib
import os
import sys
import tempfile
from collections.abc import AsyncIterator, Awaitable
from pathlib import Path
from subprocess import PIPE
from typing import TypeVar

import hushwire as hw

T = TypeVar("T")
PATIENCE = 120


class BotError(Exception):
    """The bot did not do what it should."""


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise BotError(f"{what}: found {found!r:.200}, and wanted {wanted!r:.200}")


class Bot:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process

    async def wait(self, what: str, outcome: Awaitable[T]) -> T:
        """Gives the outcome, unless the bot ends or the time runs out first."""
        task, ended = asyncio.ensure_future(outcome), asyncio.ensure_future(self.process.wait())
        done, _ = await asyncio.wait([task, ended], timeout=PATIENCE, return_when=asyncio.FIRST_COMPLETED)
        task.cancel()
        ended.cancel()
        if task in done:
            return task.result()
        cause = f"it ended with status {self.process.returncode}" if done else f"{PATIENCE} s have passed"
        raise BotError(f"no {what}: {cause}")

    async def contact(self) -> str:
        assert self.process.stdout
        line = (await self.wait("contact string", self.process.stdout.readline())).decode()
        if not line:
            status = await self.wait("contact string", self.process.wait())
            raise BotError(f"no contact string: it ended with status {status}")
        if not line.startswith("hushwire://"):
            raise BotError(f"its first line is no contact string: {line!r}")
        return line.strip()


@contextlib.asynccontextmanager
async def running(command: list[str], log: Path) -> AsyncIterator[Bot]:
    environment = os.environ | {"BOT_PASSWORD": "correct horse"}
    with log.open("ab") as errors:
        process = await asyncio.create_subprocess_exec(*command, env=environment, stdout=PIPE, stderr=errors)
    try:
        yield Bot(process)
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def until(user: hw.Client, kind: type[T]) -> T:
    async for event in user.events():
        if isinstance(event, kind):
            return event
    raise BotError("the user's client has closed")


async def expect_answer(bot: Bot, user: hw.Client, group: str, question: hw.Queued, text: str) -> None:
    """The next message must be the answer, so this also notices any that the bot should not have sent."""
    answer = (await bot.wait(f"answer to {text!r}", until(user, hw.MessageReceivedEvent))).message
    expect("the answer's text", answer.text, f"You said: {text}")
    expect("the answer's conversation", answer.conversation, group)
    expect("the message that it answers", answer.reply_to, question.id)


async def ask(bot: Bot, user: hw.Client, group: str, text: str) -> None:
    await expect_answer(bot, user, group, await user.messages.send(group, text), text)


async def exchange_file(bot: Bot, user: hw.Client, group: str, folder: Path) -> None:
    folder.mkdir()
    content = os.urandom(600_000)  # Three parts.
    (folder / "sent").write_bytes(content)
    await user.files.send(group, path=folder / "sent", name="../tide table.bin", type="x/y", text="Not for answering")
    message = (await bot.wait("file in return", until(user, hw.MessageReceivedEvent))).message
    if message.transfer is None:
        raise BotError(f"it answered a file with {message.text!r}")
    expect("the file's conversation", message.conversation, group)
    expect("the file's name and type", (message.transfer.name, message.transfer.type), ("tide table.bin", "x/y"))
    await user.files.accept(message.transfer.id, path=folder / "returned")
    while (await bot.wait("download of its file", until(user, hw.FileCompletedEvent))).transfer.outgoing:
        pass
    expect("the file's bytes", (folder / "returned").read_bytes(), content)


async def talk(program: list[str], folder: Path) -> None:
    key = (await hw.crypto.generate_keys(bits=2048)).private_key  # Quicker to make than the usual one.
    async with (
        await hw.Relay.start(folder / "relay") as relay,
        await hw.Client.create(folder / "user", [relay.url], key=bytes(32), private_key=key) as user,
    ):
        await user.network.start()
        command = [*program, str(folder / "bot"), relay.url]

        async with running(command, folder / "log") as bot:
            contact = await bot.contact()
            address = (await user.contacts.add(contact)).address
            await bot.wait("answer to the contact request", until(user, hw.ContactConnectedEvent))
            await user.messages.send(address, "Not in a group")
            group = (await user.groups.create("Night shift", [address])).id
            await ask(bot, user, group, 'Grüße, "bot" \\ %s\n\0 🌊')
            await exchange_file(bot, user, group, folder / "first")
            # The answer to this is too large to be sent, and the bot must live on.
            await user.messages.send(group, "x" * (await hw.library.limits()).text_bytes)
            await ask(bot, user, group, "Still there?")

        question = await user.messages.send(group, "While you were out")
        async with running(command, folder / "log") as bot:
            expect("its contact string after a restart", await bot.contact(), contact)
            await expect_answer(bot, user, group, question, "While you were out")
            await exchange_file(bot, user, group, folder / "second")  # Under the same name.
            await ask(bot, user, group, "Goodbye")
        expect("files under the sender's name", list(folder.rglob("*tide*")), [])


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        try:
            asyncio.run(talk(sys.argv[1:], Path(folder)))
        except BotError as error:
            sys.exit(f"The bot failed: {error}\nIts standard error:\n{Path(folder, 'log').read_text(errors='replace')}")
    print("The bot answered, and returned the files")


if __name__ == "__main__":
    main()
