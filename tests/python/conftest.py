import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def build():
    return Path(os.environ["HUSHWIRE_BUILD"])


@pytest.fixture(scope="session")
def identities():
    """Ready-made RSA-2048 keys."""
    keys = json.loads((ROOT / "tests/vectors/ixian/keys.json").read_text())["keys"]
    return [bytes.fromhex(key["private"]) for key in keys if key["bits"] == 2048]


@pytest.fixture
def run(tmp_path_factory):
    """Runs a program in an empty folder, and gives its output if it ends cleanly."""

    def run(*command):
        command = [sys.executable, *command] if str(command[0]).endswith(".py") else command
        folder = tmp_path_factory.mktemp("run")
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, check=False)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run
