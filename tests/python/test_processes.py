"""What becomes of the library when its process forks or ends."""

import os
from pathlib import Path

PROGRAMS = Path(__file__).with_name("programs")


def test_a_script_that_never_closes_its_clients_exits_cleanly(run, identities):
    for _ in range(int(os.environ.get("HUSHWIRE_EXITS", "10"))):
        assert run(PROGRAMS / "forgets_to_close.py", identities[0].hex(), identities[1].hex()) == "leaving\n"


def test_a_child_works_if_forked_early_and_fails_at_once_if_forked_late(run, identities):
    lines = run(PROGRAMS / "forks.py", identities[0].hex()).splitlines()
    assert lines == ["threads: 1", "early child: stopped", *["True"] * 4, "parent: stopped", "busy"]


def test_the_shared_library_exports_only_its_own_symbols(run, build):
    symbols = [line.split()[-1] for line in run("nm", "-D", "--defined-only", build / "libhushwire.so").splitlines()]
    assert "hushwire_call" in symbols
    assert [symbol for symbol in symbols if "hushwire" not in symbol.lower()] == []
