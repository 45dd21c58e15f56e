"""Single-use requests against the floor's hop, and the memory that a notification extension needs."""

import base64
import json
import os
import queue
import statistics
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import harness
from harness import REST_S, require
from programs import Client, Process, begin, deliver, report, start_relay

ROUND_TRIP_TARGET_MS = 10
RATE_TARGET = 500
EXTENSION_TARGET_MIB = 15
STORE_KEY = base64.b64encode(os.urandom(32)).decode()
pushes: queue.Queue[str] = queue.Queue()


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        pushes.put(json.loads(self.rfile.read(int(self.headers["content-length"])))["push"])
        self.send_response_only(204)
        self.end_headers()


def ask_ms(asker: Client, listener: Client, count: int) -> float:
    time.sleep(REST_S)
    start, end = map(int, asker.ask(f"ask {asker.handle} {listener.address} {count}").split())
    return (end - start) / 1e6


def extension(build: Path, folder: Path, sender: Client, conversation: str) -> tuple[float, float]:
    """The peak memory and the time of a new process that shows the next message."""
    time.sleep(1)
    while not pushes.empty():
        pushes.get()
    sender.call("messages.send", conversation=conversation, text="the last one")
    params = {"dataDir": str(folder), "key": STORE_KEY, "push": pushes.get(timeout=harness.WAIT_S)}
    process = Process(build / "bench-client")
    start, end, reply = process.ask(f"call 0 push.inspect {json.dumps(params)}").split(" ", 2)
    require(json.loads(reply).get("result", {}).get("text") == "the last one", reply)
    peak = process.peak_mib()
    process.end()
    return peak, (int(end) - int(start)) / 1e6


def measure(build: Path, root: Path, *, quick: bool) -> dict[str, float]:
    webhook = HTTPServer((harness.HOST, 0), Webhook)
    threading.Thread(target=webhook.serve_forever, daemon=True).start()
    _, relays = start_relay(build, root, f"--push-webhook=http://{harness.HOST}:{webhook.server_port}/")
    ann, ben = (
        Client(build / "bench-client", "client.create", dataDir=str(root / name), key=STORE_KEY, relays=relays)
        for name in "ab"
    )
    ben.ask(f"listen {ben.handle}")
    ben.call("requests.listen", tag="bench")
    ben.call("network.start")
    samples, count = [ask_ms(ann, ben, 1) for _ in range(20 if quick else 100)], 2000 if quick else 10_000
    figures = {
        "round_trip_p50_ms": statistics.median(samples),
        "round_trip_p99_ms": harness.percentile(samples, 99),
        "requests_per_s": count / ask_ms(ann, ben, count) * 1000,
    }

    ann.call("network.start")
    ann.call("contacts.add", contact=ben.address)
    ann.event("contact.connected")
    deliver(ann, ben, ben.address, 2000)
    group = ann.call("groups.create", name="bench", members=[ben.address])["id"]
    channel = ann.call("channels.create", name="bench", description="", level="public")
    ben.event("group.invited")
    ben.call("groups.join", id=group)
    ben.call("channels.join", invite=channel["invite"])
    ben.call("push.register", token="bench")
    for shared in group, channel["id"]:
        ben.call("push.register", conversation=shared)
    ben.call("network.stop")
    for name, conversation in ("contact", ben.address), ("group", group), ("channel", channel["id"]):
        figures[f"{name}_mib"], figures[f"{name}_ms"] = extension(build, root / "b", ann, conversation)
        ann.ask(f"send {ann.handle} {conversation} 5000")
        ann.call("network.fetch", timeoutMs=harness.WAIT_S * 1000)
        figures[f"{name}_backlog_mib"], figures[f"{name}_backlog_ms"] = extension(build, root / "b", ann, conversation)
    return figures


def main() -> None:
    build, quick, floor = begin(__doc__)
    with harness.scratch() as root:
        figures = measure(build, root, quick=quick)
    report(build, figures)
    hop_ms, round_trip, rate = floor["hop_p50_ms"], figures["round_trip_p50_ms"], figures["requests_per_s"]
    print(
        f"round trip: {round_trip:.1f} ms, or {round_trip / hop_ms:.0f} hops (target: under {ROUND_TRIP_TARGET_MS} ms)"
    )
    print(f"listener:   {rate:.0f} a second, or one in {1000 / rate / hop_ms:.1f} hops (target: {RATE_TARGET} or more)")
    peak = max(value for name, value in figures.items() if name.endswith("_mib"))
    print(f"extension:  {peak:.1f} MiB at most (target: under {EXTENSION_TARGET_MIB})")


if __name__ == "__main__":
    main()
