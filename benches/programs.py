"""The processes that the benchmarks drive."""

import base64
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import harness
import psutil
from harness import MIB, require

BUILD_HELP = "the folder with hushwire, libhushwire.so and bench-client"
STORE_KEY = base64.b64encode(bytes(range(32))).decode()  # fixed, so that a filled store can be used again


class Process:
    """A child that takes lines and answers in lines."""

    def __init__(self, *command: str | Path) -> None:
        self.child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1)

    def read(self) -> str:
        assert self.child.stdout
        line: str = self.child.stdout.readline()
        require(line, "a process ended early")
        return line.strip()

    def tell(self, line: str) -> None:
        print(line, file=self.child.stdin)

    def ask(self, line: str) -> str:
        self.tell(line)
        return self.read()

    def end(self) -> None:
        self.child.terminate()
        self.child.wait()

    def rss_mib(self) -> float:
        return float(psutil.Process(self.child.pid).memory_info().rss) / MIB

    def status_mib(self, name: str) -> float:
        return int(Path(f"/proc/{self.child.pid}/status").read_text().split(f"{name}:")[1].split()[0]) / 1024

    def peak_mib(self) -> float:
        return self.status_mib("VmHWM")

    def load_code(self) -> None:
        """Makes all of its read-only files resident, so that they are the same part of every later figure."""
        maps = [line.split() for line in Path(f"/proc/{self.child.pid}/maps").read_text().splitlines()]
        with Path(f"/proc/{self.child.pid}/mem").open("rb", buffering=0) as memory:
            for span, rights, *_, name in maps:
                start, end = (int(edge, 16) for edge in span.split("-"))
                if rights in {"r--p", "r-xp"} and name.startswith("/"):
                    os.pread(memory.fileno(), end - start, start)


class Client(Process):
    """client.c, with one account."""

    def __init__(self, program: Path, method: str, **params: object) -> None:
        super().__init__(program)
        self.handle = 0
        self.handle = self.call(method, 0, **params)["handle"]
        self.open_ms = (self.ended - self.started) / 1e6
        self.address: str = self.call("identity.get")["address"]

    def call(self, method: str, on: int | None = None, **params: object) -> Any:
        handle = self.handle if on is None else on
        started, ended, reply = self.ask(f"call {handle} {method} {json.dumps(params)}").split(" ", 2)
        self.started, self.ended = int(started), int(ended)
        require("result" in json.loads(reply), reply)
        return json.loads(reply)["result"]

    def event(self, kind: str) -> Any:
        """Skips to the next event of that kind."""
        while (event := self.call("events.next", timeoutMs=harness.WAIT_S * 1000)) and event["type"] != kind:
            pass
        require(event, f"no {kind} came")
        return event


def deliver(sender: Client, receiver: Client, address: str, count: int) -> tuple[int, int]:
    """When the first call began and when the last text had been stored and shown, in nanoseconds."""
    receiver.ask(f"expect {count}")
    sender.tell(f"send {sender.handle} {address} {count}")
    end = int(receiver.read())  # first, so that this process sleeps while the texts travel
    return int(sender.read()), end


def start_relay(build: Path, root: Path, *flags: str) -> tuple[Process, list[str]]:
    command = ["relay", "--log=error", "--listen=127.0.0.1:0", f"--data-dir={root}/relay", *flags]
    relay = Process(build / "hushwire", *command)
    return relay, [relay.read()]


@contextmanager
def online(build: Path, root: Path) -> Iterator[tuple[Client, Client]]:
    """Two strangers, logged in at a relay. Their stores are `a` and `b` in `root`, and the second one listens."""
    relay, relays = start_relay(build, root)
    ann, ben = (
        Client(build / "bench-client", "client.create", dataDir=str(root / name), key=STORE_KEY, relays=relays)
        for name in "ab"
    )
    for client in ann, ben:
        client.call("network.start")
        client.call("network.waitReady", timeoutMs=harness.WAIT_S * 1000)
    ben.ask(f"listen {ben.handle}")
    yield ann, ben
    for process in ann, ben, relay:
        process.end()


def introduce(ann: Client, ben: Client) -> float:
    """Milliseconds from `contacts.add` until Ben has been shown a first text."""
    ann.call("contacts.add", contact=ben.call("identity.get")["contact"])
    return (deliver(ann, ben, ben.address, 1)[1] - ann.started) / 1e6


def await_receipts(sender: Client) -> None:
    while sender.call("messages.list", limit=1)["messages"][0]["status"] != "delivered":
        time.sleep(0.01)


def latency_ms(sender: Client, receiver: Client) -> float:
    """Of one text, from rest."""
    time.sleep(harness.REST_S)
    start, end = deliver(sender, receiver, receiver.address, 1)
    return (end - start) / 1e6


def begin(doc: str | None, limit_s: int = harness.RUN_S) -> tuple[Path, bool, Any]:
    """Measures the floor and isolates this script. Gives the build folder, whether to be quick, and the floor."""
    parser = harness.parser(doc)
    parser.add_argument("build", type=Path, help=BUILD_HELP)
    arguments = parser.parse_args()
    if os.getpid() != 1:
        floor_py = [sys.executable, str(Path(__file__).with_name("floor.py")), *["--quick"] * arguments.quick]
        os.environ["FLOOR"] = subprocess.run(floor_py, check=True, stdout=subprocess.PIPE, text=True).stdout
    harness.isolate(limit_s)
    print(os.environ["FLOOR"], end="")
    return arguments.build, arguments.quick, json.loads(os.environ["FLOOR"])


def report(build: Path, figures: dict[str, float]) -> None:
    version = subprocess.run([build / "hushwire", "--version"], check=True, capture_output=True, text=True)
    size = (build / "libhushwire.so").stat().st_size
    harness.report("hushwire", version.stdout.split()[-1], library_bytes=size, **figures)
