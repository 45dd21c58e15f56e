"""Measures the floor, Chatmail, Matrix and hushwire one after another, and holds hushwire against its targets.

It prints a line of JSON for each of them in each run, and then tables in Markdown. --from reads that output again.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import chart
import harness
import history
import ours
import table
from programs import BUILD_HELP
from targets import HISTORY_MESSAGES, PEERS, Line, Run

PARTS = ("floor", *PEERS, *ours.PARTS)
PEERS_PYTHON = Path.home() / ".cache/hushwire-peers/venv/bin/python"  # scripts/bench-peers makes it


def parts(names: str) -> list[str]:
    chosen = {part for name in names.split(",") for part in (ours.PARTS if name == "hushwire" else [name])}
    if unknown := chosen - set(PARTS):
        raise argparse.ArgumentTypeError(f"no such part: {', '.join(sorted(unknown))}")
    return [part for part in PARTS if part in chosen]


def parse() -> argparse.Namespace:
    parser = harness.parser(__doc__)
    parser.allow_abbrev = False  # scripts/bench looks for --only and --from
    add = parser.add_argument
    add("build", type=Path, nargs="?", help=f"{BUILD_HELP}, and {ours.PHONE_LIBRARY}; scripts/bench gives it")
    add("--runs", type=int, default=1, metavar="N", help="how often to measure everything")
    some = f"some of {','.join(PARTS)}; hushwire stands for the last {len(ours.PARTS)}"
    add("--only", type=parts, default=PARTS, metavar="PARTS", help=some)
    add("--messages", type=int, metavar="N", help=f"the long history: {HISTORY_MESSAGES:,}, or a tenth with --quick")
    add("--stores", type=Path, metavar="FOLDER", help="keep the filled stores here, and use those that are there")
    add("--chart", type=Path, metavar="FILE", help="write a chart as SVG")
    add("--from", type=Path, dest="saved", metavar="FILE", help="measure nothing, and take the JSON lines of this file")
    arguments = parser.parse_args()
    if arguments.saved:
        return arguments
    if arguments.messages is None:
        arguments.messages = HISTORY_MESSAGES // 10 if arguments.quick else HISTORY_MESSAGES
    if arguments.runs < 1 or arguments.messages < history.SHORT:
        parser.error(f"--runs is at least 1, and --messages at least {history.SHORT}")
    if not arguments.build:
        parser.error("give the build folder, or --from")
    if "size" in arguments.only and not (arguments.build / ours.PHONE_LIBRARY).exists():
        parser.error(f"{arguments.build} lacks {ours.PHONE_LIBRARY}: add it, or leave out the size with --only")
    if PEERS.keys() & arguments.only and not PEERS_PYTHON.exists():
        parser.error("the peers are not installed: run scripts/bench-peers, or leave them out with --only")
    return arguments


def script(name: str, *arguments: object) -> str:
    """Runs one of the scripts beside this one, which isolates itself, and gives what it prints."""
    python = PEERS_PYTHON if name in PEERS else sys.executable
    command = [python, Path(__file__).with_name(f"{name}.py"), *map(str, arguments)]
    environment = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin", "PYTHONDONTWRITEBYTECODE": "1"}
    ended = subprocess.run(command, check=False, env=environment, stdout=subprocess.PIPE, text=True)
    if ended.returncode:
        sys.exit(f"{name}.py failed with status {ended.returncode}")
    return ended.stdout


def measure(arguments: argparse.Namespace, stores: Path) -> Iterator[Line]:
    place = [arguments.build.resolve(), stores.resolve(), arguments.messages]
    if "history" in arguments.only:
        script("history", *place)
    scripts = [[name] for name in arguments.only if name not in ours.PARTS]
    if own := [name for name in arguments.only if name in ours.PARTS]:
        scripts.append(["ours", *place, *own])
    for run in range(1, arguments.runs + 1):
        for command in scripts:
            os.sync()  # so that none pays for what the one before has written
            line = json.loads(script(*command, *["--quick"] * arguments.quick))
            line = {"run": run, "quick": arguments.quick, **line}
            print(json.dumps(line), flush=True)
            yield line


def group(lines: Iterable[Line]) -> list[Run]:
    """A system that comes again begins a new run too, so the outputs of several commands can be joined."""
    runs: list[Run] = []
    number = None
    for line in lines:
        if not runs or line.get("run") != number or line["peer"] in runs[-1]:
            runs.append({})
        number = line.get("run")
        runs[-1][line["peer"]] = {key: value for key, value in line.items() if value is not None}
    return runs


def main() -> None:
    arguments = parse()
    if arguments.saved:
        runs = group(json.loads(line) for line in arguments.saved.read_text().splitlines() if line.startswith("{"))
        if not runs:
            sys.exit(f"{arguments.saved} has no lines of JSON")
    else:
        with harness.scratch() as scratch:
            runs = group(measure(arguments, arguments.stores or scratch))
        print()
    print(table.render(runs))
    if arguments.chart:
        arguments.chart.write_text(chart.render(runs))


if __name__ == "__main__":
    main()
