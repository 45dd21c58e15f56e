"""Forks before and after the library has started."""

import asyncio
import os
import sys
import warnings

import hushwire as hw
from hushwire import blocking

warnings.simplefilter("ignore", DeprecationWarning)  # newer Pythons warn of forking with threads


def create(name):
    return blocking.Client.create(
        name, ["hushwire://127.0.0.1:1"], key=bytes(32), private_key=bytes.fromhex(sys.argv[1])
    )


def in_child(work):
    sys.stdout.flush()
    if (child := os.fork()) == 0:
        work()
        sys.exit()
    assert os.waitpid(child, 0)[1] == 0


def misuse():
    for attempt in client.identity.get, client.close, events.__next__, lambda: asyncio.run(hw.library.version()):
        try:
            attempt()
        except hw.NotAllowedError as error:
            print("forked" in error.detail)


print("threads:", len(os.listdir("/proc/self/task")))
in_child(lambda: print("early child:", create("child").network.status().state))

client = create("parent")
events = client.events()
in_child(misuse)
print("parent:", client.network.status().state)
try:
    blocking.Client.open("parent", password="x")
except hw.HushwireError as error:
    print(error.code)
