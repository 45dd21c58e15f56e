"""Forks before and after the library has started."""

import asyncio
import json
import os
import sys
import warnings

import hushwire as hw

warnings.simplefilter("ignore", DeprecationWarning)  # newer Pythons warn of forking with threads


def create(name):
    identity = bytes.fromhex(sys.argv[1])
    params = hw.CreateParams(data_dir=name, relays=["hushwire://127.0.0.1:1"], key=bytes(32), private_key=identity)
    return asyncio.run(hw.client_create(params))


def in_child(work):
    sys.stdout.flush()
    if (child := os.fork()) == 0:
        work()
        sys.exit()
    assert os.waitpid(child, 0)[1] == 0


def misuse():
    print(json.loads(hw.call(client.handle(), "identity.get", "{}"))["error"]["code"])
    for attempt in client.identity_get, client.shutdown, hw.library_version:
        try:
            asyncio.run(attempt())
        except hw.HushwireError.NotAllowed as error:
            print("forked" in error.detail)


hw.call(0, "library.version", "{}")
print("threads:", len(os.listdir("/proc/self/task")))
in_child(lambda: print("early child:", asyncio.run(create("child").network_status()).state.name))

client = create("parent")
in_child(misuse)
print("parent:", asyncio.run(client.network_status()).state.name)
print(json.loads(hw.call(0, "client.open", json.dumps({"dataDir": "parent", "password": "x"})))["error"]["code"])
