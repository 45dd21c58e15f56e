"""How often a connected client wakes while nothing happens, against the keep-alives that are due."""

import re
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from harness import require
from programs import Client, await_receipts, introduce

SETTLE_S = 32  # the store empties its log once, at most 30 s after its last write
POLL_S = 0.01
# Counted from a wake-up's first switch and not from its latest, so that a fast ticker cannot pass for one wake-up.
WAKE_UP_S = 0.05


def switches(pid: int) -> Counter[str]:
    """The context switches of each thread so far, voluntary or not."""
    counts: Counter[str] = Counter()
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(FileNotFoundError, ProcessLookupError):  # it has just ended
            status = (task / "status").read_text()
            counts[f"{status.split()[1]}/{task.name}"] = sum(map(int, re.findall(r"ctxt_switches:\s+(\d+)", status)))
    return counts


def cpu_ms(pid: int) -> float:
    """By the clock that `clock_getcpuclockid` names. The times in /proc count whole ticks, which is too coarse."""
    return time.clock_gettime(~pid << 3 | 2) * 1e3


def watch(pid: int, seconds: float) -> list[tuple[float, Counter[str]]]:
    """Each wake-up, with its time and its switches. A thread that has ended counts as one switch."""
    wake_ups: list[tuple[float, Counter[str]]] = []
    start, before = time.monotonic(), switches(pid)
    while time.monotonic() < start + seconds:
        time.sleep(POLL_S)
        at, after = time.monotonic() - start, switches(pid)
        if new := after - before + Counter(before.keys() - after.keys()):
            if not wake_ups or at > wake_ups[-1][0] + WAKE_UP_S:
                wake_ups.append((at, Counter()))
            wake_ups[-1][1].update(new)
        before = after
    return wake_ups


def measure(ann: Client, ben: Client, quick: bool) -> dict[str, float]:
    """The window is whole periods long and begins just after a ping, so it holds one keep-alive for each."""
    introduce(ann, ben)
    await_receipts(ann)
    periods, pid = 1 if quick else 2, ben.child.pid
    window = periods * ben.call("library.defaults", on=0)["keepAliveMs"] / 1000
    time.sleep(SETTLE_S)

    cpu = cpu_ms(pid)
    wake_ups = watch(pid, window)
    cpu = cpu_ms(pid) - cpu
    for at, threads in wake_ups:
        print(f"idle: woke at {at:.2f} s, {dict(threads)}", file=sys.stderr)
    require(len(wake_ups) >= periods, "the client missed a keep-alive, so it was not connected")
    return {
        "idle_s": window,
        "idle_keep_alives": periods,
        "idle_wake_ups": len(wake_ups),
        "idle_switches": sum(threads.total() for _, threads in wake_ups),
        "idle_cpu_ms": cpu,
    }
