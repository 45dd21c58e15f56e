"""A long history against a short one: opening its store, and reading a page. As a script, it fills the two stores."""

import argparse
import os
import shutil
import statistics
import sys
import time
from pathlib import Path

import harness
from harness import MIB, require
from programs import BUILD_HELP, STORE_KEY, Client, await_receipts, deliver, introduce, online

SHORT = 1000
PAGE = 50
OPENINGS = 9
REREADS = 25
BATCH = 20_000  # well within a mailbox's quota, however far the receiver falls behind
NUMBER_DIGITS = 10  # client.c begins each text with its number
FILL_S = 3600


def fill(build: Path, store: Path, count: int) -> None:
    """Leaves the store of an account that has received that many texts from one contact, through a relay."""
    print(f"filling a store with {count:,} messages", file=sys.stderr)
    root = store.with_suffix(".filling")
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir(parents=True)
    with online(build, root) as (ann, ben):
        introduce(ann, ben)
        for sent in range(1, count, BATCH):
            deliver(ann, ben, ben.address, min(BATCH, count - sent))
        await_receipts(ann)
        ben.call("handle.close")
    (root / "b").rename(store)
    shutil.rmtree(root)


def page_ms(client: Client, conversation: str, newest: int, **cursor: int) -> float:
    """`newest` is the number of the latest text that the page must have."""
    page = client.call("messages.list", conversation=conversation, limit=PAGE, **cursor)["messages"]
    numbers = sorted(int(message["text"][:NUMBER_DIGITS]) for message in page)
    require(numbers == list(range(newest - PAGE + 1, newest + 1)), "a page has the wrong messages")
    return (client.ended - client.started) / 1e6


def visit(build: Path, store: Path, count: int) -> dict[str, float]:
    """A new process opens the store, and reads two pages for the first time and then again and again."""
    start = time.perf_counter()
    client = Client(build / "bench-client", "client.open", dataDir=str(store), key=STORE_KEY)
    [contact] = client.call("contacts.list")["contacts"]
    figures = {"open_ms": (time.perf_counter() - start) * 1e3, "open_call_ms": client.open_ms}

    def time_page(name: str, newest: int, **cursor: int) -> None:
        first, *again = (page_ms(client, contact["address"], newest, **cursor) for _ in range(1 + REREADS))
        figures.update({f"page_{name}_first_ms": first, f"page_{name}_ms": statistics.median(again)})

    time_page("newest", count - 1)
    last = client.call("messages.list", limit=1)["messages"][0]["sequence"]
    time_page("middle", count - 1 - count // 2, before=last + 1 - count // 2)
    client.call("handle.close")
    client.end()
    return figures


def measure(build: Path, stores: Path, count: int) -> dict[str, float]:
    """The two stores take turns, so that a change in the machine's speed meets both."""
    visits = [[visit(build, stores / str(size), size) for size in (count, SHORT)] for _ in range(OPENINGS)]
    figures = {
        prefix + name: statistics.median(one[name] for one in some)
        for prefix, some in zip(("", "short_"), zip(*visits, strict=True), strict=True)
        for name in some[0]
    }
    size = sum(path.stat().st_size for path in (stores / str(count)).rglob("*") if path.is_file())
    return figures | {"history_messages": count, "history_mib": size / MIB}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help=BUILD_HELP)
    parser.add_argument("stores", type=Path, help="a folder for the stores, each named by its length")
    parser.add_argument("messages", type=int, help="the length of the long history")
    arguments = parser.parse_args()
    harness.isolate(FILL_S)
    for count in SHORT, arguments.messages:
        if not (store := arguments.stores / str(count)).exists():
            fill(arguments.build, store, count)
    os.sync()


if __name__ == "__main__":
    main()
