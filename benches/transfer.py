"""A file of the peers' size and one of the floor's, each timed as its counterpart is."""

import hashlib
import os
import statistics
import time
from pathlib import Path

import harness
from floor import COPY_MIB
from harness import FILE_MIB, MIB, require
from programs import Client, introduce


def rates(ann: Client, ben: Client, root: Path, size_mib: int) -> tuple[float, float]:
    """MiB a second from `files.send`: until `file.completed`, and until this script has hashed the copy too."""
    source, target, content = root / "source.bin", root / "target.bin", os.urandom(size_mib * MIB)
    source.write_bytes(content)
    digest = hashlib.sha256(content).digest()
    target.unlink(missing_ok=True)
    os.sync()
    time.sleep(0.2)
    harness.warm_memory(4 * size_mib)

    transfer = ann.call("files.send", conversation=ben.address, path=str(source))["id"]
    ben.event("file.offered")
    ben.call("files.accept", id=transfer, path=str(target))
    ben.event("file.completed")
    require(hashlib.sha256(target.read_bytes()).digest() == digest, "the file differs")
    hashed = time.monotonic_ns()
    return size_mib / (ben.ended - ann.started) * 1e9, size_mib / (hashed - ann.started) * 1e9


def measure(ann: Client, ben: Client, root: Path, quick: bool) -> dict[str, float]:
    introduce(ann, ben)
    rounds = range(3 if quick else 5)
    return {
        "file_mib_per_s": statistics.median(rates(ann, ben, root, FILE_MIB)[1] for _ in rounds),
        "large_file_mib_per_s": statistics.median(rates(ann, ben, root, COPY_MIB)[0] for _ in rounds),
    }
