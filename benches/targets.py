"""The nine targets, and how runs stand against them. A target is always worked out within one run."""

import statistics
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

BURST_SHARE = 16  # the floor's synced rows per second may be this many times our rate
LATENCY_TIMES = 2  # our median may be this many times one hop plus three synced commits
FIRST_CONTACT_SHARE = 4  # the faster peer must take this many times as long
FILE_SHARE = 4  # the floor's synced copy may be this many times our rate
PAGE_TIMES = 1.5  # a page of the long history may take this many times one of the short
MEMORY_SHARE = 2  # Chatmail must take this many times as much
PHONE_MB = 8
HISTORY_MESSAGES = 1_000_000

PEERS = {"chatmail": "Chatmail", "matrix": "Matrix"}

Line = dict[str, Any]  # what one script prints
Run = dict[str, Line]  # by the name of the system
Figure = Callable[[Run], float]  # raises KeyError if the run lacks something


def samples(figure: Figure, runs: Sequence[Run]) -> list[float]:
    """From the runs that have measured all that it takes."""
    found = []
    for run in runs:
        with suppress(KeyError):
            found.append(figure(run))
    return found


def read(system: str, key: str, unit: float = 1) -> Figure:
    return lambda run: run[system][key] / unit


def ours(key: str, unit: float = 1) -> Figure:
    return read("hushwire", key, unit)


@dataclass(frozen=True)
class Measure:
    """`peers` is the key of the same figure in the peers' lines, in units of `scale`."""

    name: str
    unit: str
    figure: Figure
    peers: str = ""
    scale: float = 1

    def of_peer(self, peer: str, runs: Sequence[Run]) -> list[float]:
        return samples(read(peer, self.peers, self.scale), runs)


@dataclass(frozen=True)
class Target:
    measure: Measure
    rule: str
    bound: Figure
    more_is_better: bool = False

    def ratios(self, runs: Sequence[Run]) -> list[float]:
        return samples(lambda run: self.measure.figure(run) / self.bound(run), runs)

    def is_met(self, ratio: float) -> bool:
        return ratio >= 1 if self.more_is_better else ratio <= 1

    def verdict(self, runs: Sequence[Run]) -> str:
        """By the median of the runs' own ratios. Empty if no run has both the figure and its target."""
        ratios = self.ratios(runs)
        return "" if not ratios else "met" if self.is_met(statistics.median(ratios)) else "missed"


def floor_latency_ms(floor: Line) -> float:
    return float(floor["hop_p50_ms"] + 3 * floor["commit_full_p50_ms"])


def page_ratio(suffix: str) -> Figure:
    """The worse of the two pages."""
    keys = [f"page_{page}_{suffix}" for page in ("newest", "middle")]
    return lambda run: max(ours(key)(run) / ours(f"short_{key}")(run) for key in keys)


def targets(runs: Sequence[Run]) -> list[Target]:
    """Their names tell the length of the history that these runs had, which may be less than the targets mean."""
    stored = f"{min(samples(ours('history_messages'), runs), default=HISTORY_MESSAGES):,.0f} messages"
    return [
        Target(
            Measure("Burst, delivered and stored", "messages/s", ours("messages_per_s"), "messages_per_s"),
            f"1/{BURST_SHARE} of the floor's synced rows",
            read("floor", "rows_full_per_s", BURST_SHARE),
            more_is_better=True,
        ),
        Target(
            Measure("Latency, median", "ms", ours("latency_p50_ms"), "latency_p50_ms"),
            f"{LATENCY_TIMES} times one hop plus three synced commits",
            lambda run: LATENCY_TIMES * floor_latency_ms(run["floor"]),
        ),
        Target(
            Measure("First contact to first message", "ms", ours("first_contact_ms"), "first_contact_ms"),
            f"1/{FIRST_CONTACT_SHARE} of the faster peer's",
            lambda run: min(read(peer, "first_contact_ms", FIRST_CONTACT_SHARE)(run) for peer in PEERS),
        ),
        Target(
            Measure("File, send call to verified copy", "MiB/s", ours("large_file_mib_per_s"), "file_mib_per_s"),
            f"1/{FILE_SHARE} of the floor's synced copy",
            read("floor", "copy_synced_mib_per_s", FILE_SHARE),
            more_is_better=True,
        ),
        Target(
            Measure(f"Opening {stored}", "ms, with process start", ours("open_ms"), "open_ms"),
            "Chatmail's for a small store",
            read("chatmail", "open_ms"),
        ),
        Target(
            Measure(f"A page at {stored}", "times that at 1,000", page_ratio("ms")),
            "for the worse of two pages",
            lambda _: PAGE_TIMES,
        ),
        Target(
            Measure("Resident memory", "MiB", ours("client_rss_mib"), "client_rss_mib"),
            f"1/{MEMORY_SHARE} of Chatmail's",
            read("chatmail", "client_rss_mib", MEMORY_SHARE),
        ),
        Target(
            Measure("Idle and connected", "wake-ups", ours("idle_wake_ups")),
            "the keep-alives that were due",
            ours("idle_keep_alives"),
        ),
        Target(
            Measure("Stripped phone build", "MB", ours("phone_bytes", 1e6), "library_bytes", 1e6),
            "fixed",
            lambda _: PHONE_MB,
        ),
    ]
