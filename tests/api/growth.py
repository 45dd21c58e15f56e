"""Holds the API to the facts that are frozen. scripts/check-api runs it, and README.md has the rules."""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import read_header
import read_rust
import read_schema
from facts import Fact


def key_of(line: str) -> str:
    return line.partition(": ")[0]


def loss(line: str, now: Fact | None) -> str:
    """What has become of a frozen line, and what to do."""
    key, _, was = line.partition(": ")
    if key.endswith(" is exhaustive"):
        name = key.removesuffix(" is exhaustive")
        return f"{name} is now non_exhaustive or has a private part, so apps cannot build or match it. Undo that"
    if now is None:
        return f"`{line}` is gone. Put it back; a new name can stand beside the old one"
    if key.endswith(" follows"):
        return f"{key} {now.value}, and must follow {was}. Apps rely on the order: keep it, and put what is new last"
    return f"{key} was `{was}` and is now `{now.value}`. Change it back, and add a new one beside it"


def breaks(frozen: set[str], facts: set[Fact]) -> Iterator[str]:
    now = {fact.key: fact for fact in facts}
    old_keys = set(map(key_of, frozen))
    gone = old_keys - now.keys()
    for line in sorted(frozen - {fact.line for fact in facts}):
        # Of what is gone altogether, one line is enough.
        subject, _, aspect = key_of(line).partition(" ")
        if not (aspect and subject in gone):
            yield loss(line, now.get(key_of(line)))
    for key, fact in sorted(now.items()):
        if fact.fault and key not in old_keys and fact.within in old_keys:
            yield f"{key} is new, but {fact.fault}"


def run(faces: dict[Path, Iterable[Fact]], *, record: bool) -> list[str]:
    """Compares each face with its file, and gives the complaints. It records nothing unless all have only grown."""
    broken, added, fresh = [], [], {}
    for file, face in faces.items():
        facts = set(face)
        frozen = set(file.read_text(encoding="utf-8").splitlines()) if file.exists() else set()
        fresh[file] = sorted({fact.line for fact in facts})
        broken += [f"  {file.stem}: {fault}." for fault in breaks(frozen, facts)]
        added += [f"  {file.stem}: {line}" for line in fresh[file] if line not in frozen]
    if broken:
        return ["The API may only grow, and this would break apps:", *broken, *["Nothing was recorded."] * record]
    if added and not record:
        return ["The API has grown:", *added, "To freeze this for good, run `scripts/check-api record` and commit."]
    if record:
        for file, lines in fresh.items():
            file.parent.mkdir(exist_ok=True)
            file.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        print(f"New facts recorded: {len(added)}.")
    return []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["check", "record"])
    for name in ("include", "rustdoc", "lister", "frozen"):
        parser.add_argument(f"--{name}", type=Path, required=True)
    args = parser.parse_args()
    faces: dict[Path, Iterable[Fact]] = {
        args.frozen / "schema.txt": read_schema.read(json.loads((args.include / "openrpc.json").read_bytes())),
        args.frozen / "header.txt": read_header.read((args.include / "hushwire.h").read_text(encoding="utf-8")),
        args.frozen / "rust.txt": read_rust.read(args.rustdoc, args.lister),
    }
    if complaints := run(faces, record=args.action == "record"):
        sys.exit("\n".join(complaints))


if __name__ == "__main__":
    main()
