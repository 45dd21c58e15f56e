"""A relay under load from another process: its memory for each link, and its deposits on SQLite and on a cluster."""

import os
import resource
import shutil
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import harness
import psutil
from harness import require
from programs import Process, begin, report, start_relay

LINK_TARGET_KIB = 40
RATE_TARGET = 20_000
GROWTH_TARGET = 1.5
RUN_S = 1800
ROUNDS = 3
NATS_PORTS = [(4221, 6221), (4222, 6222), (4223, 6223)]


class Site:
    """A relay, and the load generator that goes with it."""

    def __init__(self, build: Path, keys: Path, root: Path, servers: list[int], *flags: str) -> None:
        self.load, self.keys, self.root = build / "load", keys, root
        files = [f"--certificate-file={keys}/chain.pem", f"--key-file={keys}/key.pem"]
        self.relay, [url] = start_relay(build, root, *files, *flags)
        self.port, self.servers = url.rsplit(":", 1)[1], servers

    def cpu_s(self) -> float:
        """Of the relay and its servers."""
        times = [psutil.Process(pid).cpu_times() for pid in (self.relay.child.pid, *self.servers)]
        return float(sum(used.user + used.system for used in times))

    def log_in(self, count: int) -> tuple[float, float]:
        """Gives the relay's resident KiB and the microseconds of processor for each link, which are closed again."""
        memory, cpu = self.relay.rss_mib(), self.cpu_s()
        links = Process(self.load, "hold", self.keys, self.port, str(count))
        require(int(links.read()) == count, "some links are missing")
        each = (self.relay.rss_mib() - memory) * 1024 / count, (self.cpu_s() - cpu) / count * 1e6
        links.end()
        return each

    def deposit(self, mailboxes: int, count: int, batch: int = 1) -> tuple[float, float]:
        """Envelopes a second, and the microseconds of processor that each takes."""
        command = [str(self.load), "deposit", str(self.keys), self.port, str(mailboxes), str(count), str(batch)]
        before = self.cpu_s()
        seconds = float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        return count / seconds, (self.cpu_s() - before) / count * 1e6

    def median(self, mailboxes: int, count: int, batch: int = 1) -> tuple[float, float]:
        rates, costs = zip(*(self.deposit(mailboxes, count, batch) for _ in range(ROUNDS)), strict=True)
        return statistics.median(rates), statistics.median(costs)

    def stored_bytes(self) -> int:
        """Without SQLite's write-ahead log, which has a fixed length."""
        return sum(path.stat().st_size for path in self.root.rglob("*") if path.is_file() and path.suffix != ".db-wal")


@contextmanager
def site(build: Path, keys: Path, *, cluster: str | None = None) -> Iterator[Site]:
    """`cluster` is the `sync_interval` of three NATS servers."""
    servers: list[subprocess.Popen[bytes]] = []
    with harness.scratch() as root:
        routes = ", ".join(f'"nats://127.0.0.1:{peers}"' for _, peers in NATS_PORTS)
        for clients, peers in NATS_PORTS if cluster else []:
            config = root / f"{clients}.conf"
            config.write_text(
                f"server_name: n{clients}\nlisten: 127.0.0.1:{clients}\n"
                f'jetstream {{ store_dir: "{root}/{clients}", sync_interval: "{cluster}" }}\n'
                f"cluster {{ name: c, listen: 127.0.0.1:{peers}, routes: [{routes}] }}\n"
            )
            servers.append(subprocess.Popen(["nats-server", "-c", config], stderr=subprocess.DEVNULL))
            while not any(link.laddr.port == clients for link in psutil.Process(servers[-1].pid).net_connections()):
                require(servers[-1].poll() is None, "nats-server did not start")
                time.sleep(0.05)
        flags = [f"--nats=nats://127.0.0.1:{clients}" for clients, _ in NATS_PORTS if cluster]
        place = Site(build, keys, root, [server.pid for server in servers], *flags)
        yield place
        place.relay.end()
        for server in servers:
            server.kill()
            server.wait()


def measure(build: Path, keys: Path, accounts: int, count: int, cluster: str | None) -> dict[str, float]:
    """`count` envelopes make a round. The middle one finds 1.5 times as many stored, and in the full store 16.5."""
    figures = {}
    with site(build, keys, cluster=cluster) as small:
        small.log_in(accounts // 10)
        figures["few_per_s"], figures["few_cpu_us"] = small.median(accounts // 10, count)
    with site(build, keys, cluster=cluster) as large:
        figures["link_kib"], figures["login_cpu_us"] = large.log_in(accounts)
        figures["per_s"], figures["cpu_us"] = large.median(accounts, count)
        figures["disk_bytes_each"] = large.stored_bytes() / (ROUNDS * count)
        figures["batched_per_s"] = large.deposit(accounts, 4 * ROUNDS * count, 8)[0]
        figures["full_per_s"], figures["full_cpu_us"] = large.median(accounts, count)
        figures["server_mib"] = max((psutil.Process(pid).memory_info().rss / 2**20 for pid in large.servers), default=0)
    name = "nats" if cluster else "sqlite"
    return {f"{name}_{key}": value for key, value in figures.items()}


def main() -> None:
    build, quick, floor = begin(__doc__, RUN_S)
    require(shutil.which("nats-server"), "nats-server is not on the PATH")
    accounts, count = (1000, 4800) if quick else (10_000, 48_000)
    files = max(accounts + 1000, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, files))
    keys = build / f"identities-{accounts}"
    if not (keys / "identities").exists():
        os.makedirs(keys, exist_ok=True)
        subprocess.run([build / "load", "prepare", keys, str(accounts)], check=True)

    figures = measure(build, keys, accounts, count, None)
    figures |= measure(build, keys, accounts, count // 6, "2m")
    with site(build, keys, cluster="always") as synced:
        synced.log_in(accounts // 10)
        figures["nats_synced_per_s"] = synced.median(accounts // 10, count // 24)[0]
    report(build, figures)
    rows = floor["rows_full_per_s"]
    print(f"links:    {figures['sqlite_link_kib']:.1f} KiB each of {accounts} (target: under {LINK_TARGET_KIB})")
    for name in "sqlite", "nats":
        rate = figures[f"{name}_per_s"]
        print(f"{name + ':':9} {rate:.0f} deposits a second, {rate / rows:.3f} of the floor's synced rows", end="")
        print(f" (target: {RATE_TARGET} or more)" if name == "sqlite" else "")
        mailboxes, stored = figures[f"{name}_few_per_s"] / rate, rate / figures[f"{name}_full_per_s"]
        print(f"          ten times the mailboxes cost {mailboxes:.2f} times, ten times the mail {stored:.2f} times")
    print(f"          (target: {GROWTH_TARGET} or less)")


if __name__ == "__main__":
    main()
