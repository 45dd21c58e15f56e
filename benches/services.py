"""Single-use requests against the floor's hop, and the memory that a notification extension needs."""

import json
import queue
import statistics
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import harness
from harness import REST_S, require
from many import PATIENCE_MS, RUN_S, gather, timed_change
from programs import STORE_KEY, Client, Process, begin, deliver, report, start_relay

ROUND_TRIP_TARGET_MS = 10
RATE_TARGET = 500
EXTENSION_TARGET_MIB = 15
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


def inspect(build: Path, params: str, *, load_code: bool) -> tuple[float, float, float]:
    """A new process shows a message. Gives its peak memory, the part of that which is no file's, and the time."""
    process = Process(build / "bench-client")
    if load_code:
        process.ask("call 0 library.version {}")
        process.load_code()
    start, end, reply = process.ask(f"call 0 push.inspect {params}").split(" ", 2)
    require(json.loads(reply).get("result", {}).get("text") == "the last one", reply)
    peak, code = process.peak_mib(), process.status_mib("RssFile")
    process.end()
    return peak, peak - code, (int(end) - int(start)) / 1e6


def extension(build: Path, folder: Path, sender: Client, conversation: str, name: str) -> dict[str, float]:
    time.sleep(1)
    while not pushes.empty():
        pushes.get()
    sender.call("messages.send", conversation=conversation, text="the last one")
    params = json.dumps({"dataDir": str(folder), "key": STORE_KEY, "push": pushes.get(timeout=harness.WAIT_S)})
    (resident, _, ms), (_, own, _) = (inspect(build, params, load_code=load) for load in (False, True))
    return {f"{name}_own_mib": own, f"{name}_resident_mib": resident, f"{name}_ms": ms}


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
    crowd = Client(build / "bench-client", "client.create", dataDir=str(root / "c"), key=STORE_KEY, relays=relays)
    members = [ben.address, *gather(ann, crowd, root, relays, 48 if quick else 998)]
    group, large = (
        timed_change(ann, "groups.create", name="bench", members=some)[1]["id"] for some in (members[:1], members)
    )
    deliver(ann, ben, ben.address, 2000)
    channel = ann.call("channels.create", name="bench", description="", level="public")
    for shared in group, large:
        ben.call("groups.join", id=shared)
    ben.call("channels.join", invite=channel["invite"])
    ben.call("push.register", token="bench")
    for shared in group, large, channel["id"]:
        ben.call("push.register", conversation=shared)
    ben.call("network.stop")
    conversations = {"contact": ben.address, "group": group, "large_group": large, "channel": channel["id"]}
    for name, conversation in conversations.items():
        figures |= extension(build, root / "b", ann, conversation, name)
        ann.ask(f"send {ann.handle} {conversation} 5000")
        ann.call("network.fetch", timeoutMs=PATIENCE_MS)
        figures |= extension(build, root / "b", ann, conversation, f"{name}_backlog")
    return figures


def main() -> None:
    build, quick, floor = begin(__doc__, RUN_S)
    with harness.scratch() as root:
        figures = measure(build, root, quick=quick)
    report(build, figures)
    hop_ms, round_trip, rate = floor["hop_p50_ms"], figures["round_trip_p50_ms"], figures["requests_per_s"]
    print(
        f"round trip: {round_trip:.1f} ms, or {round_trip / hop_ms:.0f} hops (target: under {ROUND_TRIP_TARGET_MS} ms)"
    )
    print(f"listener:   {rate:.0f} a second, or one in {1000 / rate / hop_ms:.1f} hops (target: {RATE_TARGET} or more)")
    own, resident = (max(v for name, v in figures.items() if name.endswith(end)) for end in ("own_mib", "resident_mib"))
    print(f"extension:  {own:.1f} MiB of its own (target: under {EXTENSION_TARGET_MIB}), {resident:.1f} with its code")


if __name__ == "__main__":
    main()
