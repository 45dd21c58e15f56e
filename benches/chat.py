"""Texts between two clients: the workload of the peers in harness.py, and then a much longer burst."""

import time

import harness
from programs import Client, await_receipts, deliver, introduce, latency_ms

PEERS_BURST = 200  # the longer of the two
BURST = 20_000


def memory(client: Client, name: str) -> dict[str, float]:
    """All that is resident, the part that is the process's own, and the part that is mapped from files."""
    fields = {"mib": "VmRSS", "anon_mib": "RssAnon", "file_mib": "RssFile"}
    return {f"{name}_{suffix}": client.status_mib(field) for suffix, field in fields.items()}


def measure(ann: Client, ben: Client, quick: bool) -> dict[str, float]:
    figures = {"first_contact_ms": introduce(ann, ben)}

    time.sleep(1)
    latencies = [latency_ms(ann, ben) for _ in range(20 if quick else 100)]
    figures |= {f"latency_p{percent}_ms": harness.percentile(latencies, percent) for percent in (50, 99)}

    time.sleep(1)
    short = PEERS_BURST // 5 if quick else PEERS_BURST
    start, end = deliver(ann, ben, ben.address, short)
    figures |= memory(ben, "client_rss")
    figures["short_burst_messages_per_s"] = short / (end - start) * 1e9

    time.sleep(1)
    burst, cpu = BURST // 4 if quick else BURST, harness.cpu_seconds()
    start, end = deliver(ann, ben, ben.address, burst)
    await_receipts(ann)
    figures["messages_per_s"] = burst / (end - start) * 1e9
    figures["cpu_ms_per_message"] = (harness.cpu_seconds() - cpu) / burst * 1e3
    figures["burst_messages"] = burst
    return figures | memory(ben, "after_burst_rss")
