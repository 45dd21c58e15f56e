"""Two clients and a relay, each in its own process, against the floor of the same run."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

import chat
import harness
from harness import require
from programs import STORE_KEY, Client, begin, online, report
from targets import BURST_SHARE, LATENCY_TIMES, floor_latency_ms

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


def measure(build: Path, root: Path, ann: Client, ben: Client, quick: bool) -> dict[str, float]:
    program, figures = build / "bench-client", chat.measure(ann, ben, quick)
    burst = int(figures["burst_messages"])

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
    figures["open_ms"] = time_open(program, dataDir=str(root / "b"), key=STORE_KEY)
    ann.call("client.changePassword", key=STORE_KEY, newPassword="benchmark")
    ann.call("handle.close")
    figures["open_with_password_ms"] = time_open(program, dataDir=str(root / "a"), password="benchmark")
    return figures


def main() -> None:
    build, quick, floor = begin(__doc__)
    with harness.scratch() as root, online(build, root) as (ann, ben):
        figures = measure(build, root, ann, ben, quick)
    report(build, figures)

    burst = floor["rows_full_per_s"] / figures["messages_per_s"]
    latency = figures["latency_p50_ms"] / floor_latency_ms(floor)
    print(f"burst:   1/{burst:.1f} of the floor's synced rows per second (target: 1/{BURST_SHARE} or more)")
    print(f"latency: {latency:.2f} times one hop plus three synced commits (target: {LATENCY_TIMES} or less)")
    for name, key, target in (
        ("median", "live_p50_ms", LIVE_TARGET_MS),
        ("busy p99", "live_busy_p99_ms", LIVE_BUSY_TARGET_MS),
    ):
        hops = figures[key] / floor["hop_p50_ms"]
        print(f"live:    {name} {figures[key]:.2f} ms, {hops:.1f} times one hop (target: under {target} ms)")


if __name__ == "__main__":
    main()
