"""A bot that answers each text in its groups, and sends each file back: `bot.py DATA_DIR RELAY_URL`.

Its password is in BOT_PASSWORD. It prints its contact string, and serves until it is stopped.
"""

import os
import sys
from pathlib import Path

import hushwire as hw
from hushwire.blocking import Client


def handle(bot: Client, event: hw.Event, files: Path) -> None:
    match event:
        case hw.ContactRequestedEvent(address):
            bot.contacts.accept(address)
        case hw.GroupInvitedEvent(group):
            bot.groups.join(group.id)
        case hw.MessageReceivedEvent(message):
            if message.kind == hw.MessageKind.TEXT and message.conversation_kind == hw.ConversationKind.GROUP:
                bot.messages.send(message.conversation, f"You said: {message.text}", reply_to=message.id)
        case hw.FileOfferedEvent(transfer) if transfer.conversation_kind == hw.ConversationKind.GROUP:
            # The name and the id are the sender's choice, so neither goes into the path.
            bot.files.accept(transfer.id, path=files / str(transfer.sequence))
        case hw.FileCompletedEvent(transfer) if not transfer.outgoing:
            bot.files.send(transfer.conversation, path=transfer.path, name=transfer.name, type=transfer.type)


def main(folder: Path, relay: str, password: str) -> None:
    account, files = folder / "account", folder / "files"
    files.mkdir(parents=True, exist_ok=True)
    with Client.create(account, [relay], password=password, open_if_exists=True) as bot:
        bot.network.start()
        bot.network.wait_ready(30_000)
        print(bot.identity.get().contact, flush=True)
        for event in bot.events():
            try:
                handle(bot, event, files)
            except hw.HushwireError as error:  # One event that cannot be answered must not stop the bot.
                print(error, file=sys.stderr)


if len(sys.argv) != 3 or "BOT_PASSWORD" not in os.environ:
    sys.exit("Usage: BOT_PASSWORD=... bot.py DATA_DIR RELAY_URL")
main(Path(sys.argv[1]), sys.argv[2], os.environ["BOT_PASSWORD"])
