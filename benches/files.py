"""One file from a sender through a relay to a receiver, against the synced copy of the same run."""

import filecmp
import os
import statistics
from pathlib import Path

import harness
from harness import MIB, require
from programs import STORE_KEY, Client, begin, latency_ms, report, start_relay
from targets import FILE_SHARE

GROWTH_TARGET_MIB = 32
RUN_S = 1200


def measure(build: Path, root: Path, size_mib: int, *, chats: bool = False) -> dict[str, float]:
    """With processes of its own, since a peak of memory cannot be reset."""
    source, target, block = root / "source", root / "target", os.urandom(MIB)
    with source.open("wb") as file:
        for number in range(size_mib):
            file.write(number.to_bytes(8) + block[8:])
    relay, relays = start_relay(build, root)
    ann, ben = (
        Client(build / "bench-client", "client.create", dataDir=str(root / name), key=STORE_KEY, relays=relays)
        for name in "ab"
    )
    for client in ann, ben:
        client.call("network.start")
    ben.ask(f"listen {ben.handle}")
    ann.call("contacts.add", contact=ben.call("identity.get")["contact"])
    ann.event("contact.connected")
    quiet = [latency_ms(ann, ben) for _ in range(50 if chats else 1)]
    os.sync()

    parties = {"sender": ann, "relay": relay, "receiver": ben}
    before, busy = {name: party.rss_mib() for name, party in parties.items()}, []
    transfer = ann.call("files.send", conversation=ben.address, path=str(source))["id"]
    started = ann.started
    while chats and ann.call("files.get", id=transfer)["state"] == "running":
        busy.append(latency_ms(ann, ben))
    ben.event("file.offered")
    ben.call("files.accept", id=transfer, path=str(target))
    while chats and ben.call("files.get", id=transfer)["state"] == "running":
        busy.append(latency_ms(ann, ben))
    ben.event("file.completed")
    figures = {"mib_per_s": size_mib / (ben.ended - started) * 1e9}
    figures |= {f"{name}_growth_mib": party.peak_mib() - before[name] for name, party in parties.items()}
    for party in parties.values():
        party.end()
    require(filecmp.cmp(source, target, shallow=False), "the file differs")
    if chats:
        return {
            "chat_quiet_p50_ms": statistics.median(quiet),
            "chat_busy_p50_ms": statistics.median(busy),
            "chat_busy_p99_ms": harness.percentile(busy, 99),
        }
    return figures


def run(build: Path, size_mib: int, *, chats: bool = False) -> dict[str, float]:
    with harness.scratch() as root:
        return measure(build, root, size_mib, chats=chats)


def main() -> None:
    build, quick, floor = begin(__doc__, RUN_S)
    large_mib = 1024 if quick else 4096
    rounds = [run(build, 400) for _ in range(1 if quick else 5)]
    small = {name: statistics.median(one[name] for one in rounds) for name in rounds[0]}
    large, chat = run(build, large_mib), run(build, large_mib // 2, chats=True)
    sized = {f"{size}_{name}": value for size, one in [(400, small), (large_mib, large)] for name, value in one.items()}
    report(build, sized | chat)

    for size, one in (400, small), (large_mib, large):
        share = floor["copy_synced_mib_per_s"] / one["mib_per_s"]
        growth = max(value for name, value in one.items() if name.endswith("growth_mib"))
        print(f"{size} MiB: 1/{share:.1f} of the synced copy (target: 1/{FILE_SHARE} or more)")
        print(f"{size} MiB: memory grows by {growth:.1f} MiB at most (target: under {GROWTH_TARGET_MIB})")
    print(f"chat:    {chat['chat_busy_p50_ms'] / chat['chat_quiet_p50_ms']:.1f} times its latency at rest")


if __name__ == "__main__":
    main()
