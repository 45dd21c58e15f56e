"""Reading a transaction against the hashing that it needs, and a block against a smaller one."""

import hashlib
import json
import statistics
import time
from pathlib import Path

import harness
from programs import BUILD_HELP, Process, report

HASHING_TARGET = 2
VECTORS = Path(__file__).parent.parent / "tests/vectors/ixian/transactions.json"
BLOCK_SIZES = (2_000, 8_000, 32_000)
BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"


def call_us(host: Process, count: int, method: str, **params: object) -> float:
    return int(host.ask(f"repeat {count} {method} {json.dumps(params)}")) / count / 1000


def hashing_us(count: int, preimage: bytes) -> float:
    started = time.perf_counter_ns()
    for _ in range(count):
        hashlib.sha3_512(hashlib.sha3_512(preimage).digest()).digest()
    return (time.perf_counter_ns() - started) / count / 1000


def base58(tail: bytes) -> str:
    number = int.from_bytes(b"\xff" + tail)
    return "".join(BASE58[number // 58**place % 58] for place in reversed(range(61)))


def block(host: Process, size: int) -> str:
    ids = [f"500000-{base58(hashlib.sha512(str(number).encode()).digest()[:43])}" for number in range(size)]
    params = {"network": "mainnet", "version": 13, "number": "500001", "header": {"createdAt": 0}, "transactions": ids}
    return str(json.loads(host.ask(f"call 0 block.build {json.dumps(params)}").split(" ", 2)[2])["result"]["hex"])


def measure(host: Process, count: int) -> dict[str, float]:
    unsigned, signed = json.loads(VECTORS.read_text())["transactions"][:2]
    params = {"hex": signed["bytes"], "network": "mainnet"}
    figures = {
        "hashing_us": hashing_us(count, bytes.fromhex(unsigned["checksum_preimage"])),
        "id_us": call_us(host, count, "transaction.id", **params),
        "decode_us": call_us(host, count // 100, "transaction.decode", **params),
    }
    for size in BLOCK_SIZES:
        each = call_us(host, 3, "block.decode", hex=block(host, size), network="mainnet") / size
        figures[f"block_of_{size}_us_each"] = each
    return figures | {"id_per_hashing": figures["id_us"] / figures["hashing_us"]}


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("build", type=Path, help=BUILD_HELP)
    arguments = parser.parse_args()
    host = Process(arguments.build / "bench-client")
    rounds = [measure(host, 2_000 if arguments.quick else 20_000) for _ in range(9)]
    host.end()
    figures = {name: statistics.median(one[name] for one in rounds) for name in rounds[0]}
    report(arguments.build, figures)
    smallest, largest = (figures[f"block_of_{size}_us_each"] for size in (BLOCK_SIZES[0], BLOCK_SIZES[-1]))
    print(f"transaction: {figures['id_per_hashing']:.2f} times its hashing (target: {HASHING_TARGET} or less)")
    print(f"block:       {largest / smallest:.2f} times the cost for each id, at 16 times the size (target: flat)")


if __name__ == "__main__":
    main()
