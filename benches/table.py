"""Runs as Markdown: the targets, and then the figures behind them."""

import math
import statistics
from collections.abc import Iterable, Sequence

from targets import PEERS, Measure, Run, Target, ours, page_ratio, samples, targets

CAVEATS = (
    "The peers use no TLS. Their bursts are 200 texts at most, their file 16 MiB to our 64, their stores small.",
    "Matrix is Python at both ends; its memory includes Python, and its opening one sync but no process start.",
    "Chatmail runs as a bot, without Dovecot's 500 ms delay, and its size is that of its RPC server.",
)

DETAILS = (
    Measure("Latency, 99th percentile", "ms", ours("latency_p99_ms"), "latency_p99_ms"),
    Measure("A burst as short as the peers'", "messages/s", ours("short_burst_messages_per_s"), "messages_per_s"),
    Measure("CPU for a message, all processes", "ms", ours("cpu_ms_per_message"), "cpu_ms_per_message"),
    Measure("A file of 16 MiB, and its SHA-256", "MiB/s", ours("file_mib_per_s"), "file_mib_per_s"),
    Measure("Opening the long history, `client.open` alone", "ms", ours("open_call_ms")),
    Measure("Opening 1,000 messages, `client.open` alone", "ms", ours("short_open_call_ms")),
    Measure("The newest page of the long history", "ms", ours("page_newest_ms")),
    Measure("The newest page of 1,000", "ms", ours("short_page_newest_ms")),
    Measure("The middle page of the long history", "ms", ours("page_middle_ms")),
    Measure("The middle page of 1,000", "ms", ours("short_page_middle_ms")),
    Measure("The worse page when first read", "times that at 1,000", page_ratio("first_ms")),
    Measure("Resident memory, anonymous", "MiB", ours("client_rss_anon_mib")),
    Measure("Resident memory, mapped from files", "MiB", ours("client_rss_file_mib")),
    Measure("Resident memory after the long burst", "MiB", ours("after_burst_rss_mib")),
    Measure("The same, anonymous", "MiB", ours("after_burst_rss_anon_mib")),
    Measure("The same, mapped from files", "MiB", ours("after_burst_rss_file_mib")),
    Measure("Idle, the window", "s", ours("idle_s")),
    Measure("Idle, in that window", "context switches", ours("idle_switches")),
    Measure("Idle, CPU in that window", "ms", ours("idle_cpu_ms")),
    Measure("Taken by the hypervisor meanwhile", "cores", ours("stolen_cores"), "stolen_cores"),
)


def number(value: float) -> str:
    """With three significant digits."""
    digits = 2 - math.floor(math.log10(value)) if value else 0
    return f"{round(value, digits):,g}"


def spread(values: Sequence[float]) -> str:
    if not values:
        return ""
    low, middle, high = map(number, (min(values), statistics.median(values), max(values)))
    return middle if low == high else f"{middle} ({low} to {high})"


def basis(runs: Sequence[Run]) -> str:
    quick = "quick " * any(line.get("quick", False) for run in runs for line in run.values())
    return f"One {quick}run." if len(runs) == 1 else f"The median of {len(runs)} {quick}runs, with the range."


def markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def cells(measure: Measure, runs: Sequence[Run]) -> list[str]:
    peers = (spread(measure.of_peer(peer, runs)) for peer in PEERS)
    return [f"{measure.name} ({measure.unit})", spread(samples(measure.figure, runs)), *peers]


def judgement(target: Target, runs: Sequence[Run]) -> list[str]:
    bound, ratios, verdict = spread(samples(target.bound, runs)), target.ratios(runs), target.verdict(runs)
    if len(ratios) > 1:
        verdict += f" ({sum(map(target.is_met, ratios))} of {len(ratios)} runs met it)"
    limit = f"{bound} or {'more' if target.more_is_better else 'less'}: " if bound else ""
    return [limit + target.rule, spread(ratios), verdict or "not judged"]


def render(runs: Sequence[Run]) -> str:
    head = ["Measure", "hushwire", *PEERS.values()]
    rows = (cells(target.measure, runs) + judgement(target, runs) for target in targets(runs))
    parts = [
        basis(runs),
        markdown([*head, "Target, in the same run", "Ours over the target", "Result"], rows),
    ]
    if details := [cells(measure, runs) for measure in DETAILS if samples(measure.figure, runs)]:
        parts.append(markdown(head, details))
    if any(peer in run for run in runs for peer in PEERS):
        parts.append("\n".join(CAVEATS))
    return "\n\n".join(parts)
