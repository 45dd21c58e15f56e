"""Prints the microseconds that `library.version` takes, in the median of nine rounds: awaited, and then blocking."""

import asyncio
import statistics
import timeit
from collections.abc import Callable

import hushwire

CALLS = 2000


async def awaited() -> None:
    for _ in range(CALLS):
        await hushwire.library.version()


def blocking() -> None:
    for _ in range(CALLS):
        hushwire.blocking.library.version()


def measure(calls: Callable[[], None]) -> float:
    return statistics.median(timeit.repeat(calls, number=1, repeat=9)) * 1e6 / CALLS


print(measure(lambda: asyncio.run(awaited())), measure(blocking))
