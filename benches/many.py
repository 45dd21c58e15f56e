"""A group of a thousand accounts, and a channel with a long history, against the floor of the same run."""

import base64
import itertools
import math
import statistics
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import harness
import psutil
from harness import require
from programs import STORE_KEY, Client, begin, deliver, report, start_relay

CREATE_TARGET_S = 10
REMOVE_TARGET_S = 1
READ_TARGET_PER_S = 10_000
ROUNDS = 5
RUN_S = 1800
PATIENCE_MS = 120_000
EXPONENT = 65537


def throwaway_keys(maker: Client) -> Iterator[str]:
    """RSA-4096 keys that share their primes, and so are worthless. A thousand good ones would take an hour."""
    primes: list[int] = []
    while True:
        key = base64.b64decode(maker.call("crypto.generateKeys", on=0)["privateKey"])
        for start in 532, 792:
            p = int.from_bytes(key[start : start + 256])
            for q in (q for q in primes if (p * q).bit_length() == 4096):
                d = pow(EXPONENT, -1, math.lcm(p - 1, q - 1))
                halves = [p, q, d % (p - 1), d % (q - 1), pow(q, -1, p)]
                parts = [(p * q, 512), (EXPONENT, 3), *((half, 256) for half in halves), (d, 512)]
                fields = (struct.pack("<I", size) + value.to_bytes(size) for value, size in parts)
                yield base64.b64encode(key[:5] + b"".join(fields)).decode()
            primes.append(p)


def gather(ann: Client, crowd: Client, root: Path, relays: list[str], count: int) -> list[str]:
    """Accounts that are Ann's contacts and have published their key packages. They are closed again."""
    contact, addresses = ann.call("identity.get")["contact"], []
    for number, key in enumerate(itertools.islice(throwaway_keys(crowd), count)):
        params = {"dataDir": str(root / str(number)), "key": STORE_KEY, "relays": relays, "privateKey": key}
        crowd.handle = crowd.call("client.create", on=0, **params)["handle"]
        crowd.call("network.start")
        crowd.call("contacts.add", contact=contact)
        ann.call("contacts.accept", address=ann.event("contact.requested")["address"])
        addresses.append(ann.event("contact.connected")["address"])
        crowd.call("handle.close")
    return addresses


def timed_change(client: Client, method: str, **params: object) -> tuple[float, Any]:
    """Seconds from the call until its commit has been accepted and merged, and the group then."""
    client.call(method, client.handle, **params)
    started = client.started
    group = client.event("group.updated")["group"]
    seconds = (client.ended - started) / 1e9
    client.call("network.fetch", timeoutMs=PATIENCE_MS)
    return seconds, group


def loopback_bytes() -> int:
    return int(psutil.net_io_counters(pernic=True)["lo"].bytes_sent)


def bytes_per_message(sender: Client, group: str) -> float:
    """All that crosses loopback while nobody else is online: the upload, its receipt, and reading it back."""
    count, before = 100, loopback_bytes()
    for _ in range(count):
        sender.call("messages.send", conversation=group, text="x" * harness.TEXT_BYTES)
        while sender.event("message.status")["status"] != "delivered":
            pass
    return float(loopback_bytes() - before) / count


def measure_groups(program: Path, root: Path, relays: list[str], size: int) -> dict[str, float]:
    ann, crowd = (
        Client(program, "client.create", dataDir=str(root / name), key=STORE_KEY, relays=relays) for name in "ac"
    )
    ann.call("network.start")
    contacts = gather(ann, crowd, root, relays, size - 1)
    creations, removals = [], []
    for _ in range(ROUNDS):
        seconds, group = timed_change(ann, "groups.create", name="many", members=contacts)
        require(len(group["members"]) == size and not group["pending"], "some were not added")
        creations.append(seconds)
        seconds, group = timed_change(ann, "groups.remove", id=group["id"], address=contacts[-1])
        require(len(group["members"]) == size - 1, "the member was not removed")
        removals.append(seconds)
    figures = {"group_members": size, "create_s": statistics.median(creations), "remove_s": statistics.median(removals)}

    pair = timed_change(ann, "groups.create", name="two", members=contacts[-1:])[1]
    figures["message_bytes_pair"] = bytes_per_message(ann, pair["id"])
    figures["message_bytes_group"] = bytes_per_message(ann, group["id"])

    member = Client(program, "client.open", dataDir=str(root / "0"), key=STORE_KEY)
    member.call("network.fetch", timeoutMs=PATIENCE_MS)
    figures["welcome_s"] = (member.ended - member.started) / 1e9 / ROUNDS
    member.call("groups.join", id=group["id"])
    require(member.call("network.fetch", timeoutMs=PATIENCE_MS)["received"] == 100, "a member lacks messages")
    member.call("network.start")
    member.ask(f"listen {member.handle}")
    start, end = deliver(ann, member, group["id"], 2000)
    figures["group_messages_per_s"] = 2000 / (end - start) * 1e9
    for process in ann, crowd, member:
        process.end()
    return figures


def measure_channel(program: Path, root: Path, relays: list[str], length: int) -> dict[str, float]:
    def account(name: str) -> Client:
        client = Client(program, "client.create", dataDir=str(root / name), key=STORE_KEY, relays=relays)
        client.call("network.start")
        client.call("network.waitReady", timeoutMs=PATIENCE_MS)
        return client

    def join(name: str, count: int) -> tuple[float, float]:
        """Messages per second, and the peak of resident memory."""
        reader = account(name)
        reader.ask(f"listen {reader.handle}")
        reader.ask(f"expect {count}")
        reader.call("channels.join", invite=channel["invite"])
        rate, peak = count / (int(reader.read()) - reader.started) * 1e9, reader.peak_mib()
        reader.end()
        return rate, peak

    def post(count: int) -> None:
        writer.ask(f"send {writer.handle} {channel['id']} {count}")
        require(not writer.call("network.fetch", timeoutMs=PATIENCE_MS)["unsent"], "the history is not complete")

    writer = account("writer")
    channel = writer.call("channels.create", name="history", description="", level="public")
    post(length // 4)
    _, short_peak = join("early", length // 4)
    post(length - length // 4)
    writer.end()
    rates, peaks = zip(*(join(f"reader{number}", length) for number in range(ROUNDS)), strict=True)
    return {
        "channel_messages": length,
        "read_per_s": statistics.median(rates),
        "read_per_s_lowest": min(rates),
        "reader_peak_mib": statistics.median(peaks),
        "reader_peak_quarter_mib": short_peak,
    }


def main() -> None:
    build, quick, floor = begin(__doc__, RUN_S)
    with harness.scratch() as root:
        relay, relays = start_relay(build, root)
        figures = measure_channel(build / "bench-client", root, relays, 100_000)
        figures |= measure_groups(build / "bench-client", root, relays, 50 if quick else 1000)
        relay.end()
    report(build, figures)

    share = floor["rows_full_per_s"] / figures["read_per_s"]
    memory = figures["reader_peak_mib"] / figures["reader_peak_quarter_mib"]
    upload = figures["message_bytes_group"] / figures["message_bytes_pair"]
    print(f"create:  {figures['create_s']:.2f} s (target: under {CREATE_TARGET_S})")
    print(f"remove:  {figures['remove_s']:.2f} s (target: under {REMOVE_TARGET_S})")
    print(f"message: {upload:.2f} times the bytes that it takes in a group of two")
    print(f"join:    {figures['read_per_s']:.0f} a second (target: {READ_TARGET_PER_S}), 1/{share:.1f} of the floor's")
    print(f"memory:  {memory:.2f} times that for a quarter of the history")


if __name__ == "__main__":
    main()
