"""Two clients and a relay, each in its own process, against the floor of the same run."""

import base64
import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import harness
from harness import REST_S, require
from programs import Client, begin, deliver, report, start_relay

BURST_TARGET = 60  # the floor's synced rows per second may be this many times our rate
LATENCY_TARGET = 4  # our median may be this many times one hop plus three synced commits
LIVE_TARGET_MS = 1  # for live data at rest, at the median
LIVE_BUSY_TARGET_MS = 5  # and beside a burst of chat, at the 99th percentile


def exchange(ann: Client, ben: Client, count: int) -> None:
    """A burst in each direction at once."""
    for client in ann, ben:
        client.ask(f"expect {count}")
    for sender, receiver in (ann, ben), (ben, ann):
        sender.tell(f"send {sender.handle} {receiver.address} {count}")
    for client in ann, ben, ann, ben:
        client.read()


def live_delays(sender: Client, receiver: Client, pause_ms: int, meanwhile: Callable[[], None]) -> list[float]:
    """From the start of each `apps.sendData` to the receiver's event, in milliseconds."""
    sender.ask(f"stream {sender.handle} {receiver.address} {pause_ms * 1000}")
    meanwhile()
    sent = int(sender.ask("hush").split()[1])
    time.sleep(0.5)
    delays = [int(delay) / 1e6 for delay in receiver.ask("delays").split()[1:]]
    require(len(delays) == sent, f"{len(delays)} of {sent} live frames arrived")
    return delays


def time_open(program: Path, **params: object) -> float:
    """The median of three, each in a new process."""
    samples = []
    for _ in range(3):
        client = Client(program, "client.open", **params)
        samples.append(client.open_ms)
        client.call("handle.close")
        client.end()
    return statistics.median(samples)


def measure(build: Path, root: Path, quick: bool) -> dict[str, float]:
    program, key = build / "bench-client", base64.b64encode(os.urandom(32)).decode()
    relay, relays = start_relay(build, root)
    ann, ben = (Client(program, "client.create", dataDir=str(root / name), key=key, relays=relays) for name in "ab")
    for client in ann, ben:
        client.call("network.start")
        client.call("network.waitReady", timeoutMs=30_000)
    ben.ask(f"listen {ben.handle}")

    address = ann.call("contacts.add", contact=ben.call("identity.get")["contact"])["address"]
    figures = {"first_contact_ms": (deliver(ann, ben, address, 1)[1] - ann.started) / 1e6}

    time.sleep(1)
    latencies = []
    for _ in range(20 if quick else 100):
        time.sleep(REST_S)
        start, end = deliver(ann, ben, address, 1)
        latencies.append((end - start) / 1e6)
    figures["latency_p50_ms"] = harness.percentile(latencies, 50)
    figures["latency_p99_ms"] = harness.percentile(latencies, 99)
    figures["client_rss_before_burst_mib"] = ben.rss_mib()

    time.sleep(1)
    burst, cpu = 5_000 if quick else 20_000, harness.cpu_seconds()
    start, end = deliver(ann, ben, address, burst)
    while ann.call("messages.list", limit=1)["messages"][0]["status"] != "delivered":
        time.sleep(0.01)
    figures["messages_per_s"] = burst / (end - start) * 1e9
    figures["cpu_ms_per_message"] = (harness.cpu_seconds() - cpu) / burst * 1e3
    figures["client_rss_mib"] = ben.rss_mib()
    figures["burst_messages"] = burst

    ann.ask(f"listen {ann.handle}")
    ann.call("apps.request", contact=ben.address, app="bench")
    while not ben.call("apps.list")["sessions"]:
        time.sleep(0.01)
    ben.call("apps.accept", contact=ann.address, app="bench")
    time.sleep(1)
    for name, pause_ms, meanwhile in [
        ("live", 20, lambda: time.sleep(1 if quick else 4)),
        ("live_busy", 2, lambda: exchange(ann, ben, burst // 2)),
    ]:
        delays = live_delays(ann, ben, pause_ms, meanwhile)
        figures |= {f"{name}_p{percent}_ms": harness.percentile(delays, percent) for percent in (50, 99)}
        figures[f"{name}_frames"] = len(delays)

    ben.call("handle.close")
    figures["open_ms"] = time_open(program, dataDir=str(root / "b"), key=key)
    ann.call("client.changePassword", key=key, newPassword="benchmark")
    ann.call("handle.close")
    figures["open_with_password_ms"] = time_open(program, dataDir=str(root / "a"), password="benchmark")
    for process in ann, ben, relay:
        process.end()
    return figures


def main() -> None:
    build, quick, floor = begin(__doc__)
    with harness.scratch() as root:
        figures = measure(build, root, quick)
    report(build, figures)

    burst = floor["rows_full_per_s"] / figures["messages_per_s"]
    latency = figures["latency_p50_ms"] / (floor["hop_p50_ms"] + 3 * floor["commit_full_p50_ms"])
    print(f"burst:   1/{burst:.1f} of the floor's synced rows per second (target: 1/{BURST_TARGET} or more)")
    print(f"latency: {latency:.2f} times one hop plus three synced commits (target: {LATENCY_TARGET} or less)")
    for name, key, target in (
        ("median", "live_p50_ms", LIVE_TARGET_MS),
        ("busy p99", "live_busy_p99_ms", LIVE_BUSY_TARGET_MS),
    ):
        hops = figures[key] / floor["hop_p50_ms"]
        print(f"live:    {name} {figures[key]:.2f} ms, {hops:.1f} times one hop (target: under {target} ms)")


if __name__ == "__main__":
    main()
