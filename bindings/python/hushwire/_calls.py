"""Runs UniFFI's calls, awaited or blocking, and stops them before the interpreter ends."""

import asyncio
import atexit
import concurrent.futures
import os
import threading
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn, ParamSpec, TypeVar

from . import _core
from ._types import HushwireError, NotAllowedError

P = ParamSpec("P")
T = TypeVar("T")

_Failed: Any = _core.CoreError.Failed  # type: ignore[attr-defined]  # UniFFI defines the class twice
exiting = threading.Event()


def _refuse(in_task: bool = False) -> NoReturn:
    """Any thread but the main one is a daemon by now. It is ended quietly, or left waiting if a task would complain."""
    if threading.current_thread() is threading.main_thread():
        raise NotAllowedError("the interpreter is exiting; register exit handlers after importing hushwire")
    if in_task:
        threading.Event().wait()
    raise SystemExit


def now(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    try:
        return function(*args, **kwargs)
    except _Failed as error:
        raise HushwireError._lift(error.failure) from None


async def call(function: Callable[P, Awaitable[T]], *args: P.args, **kwargs: P.kwargs) -> T:
    if exiting.is_set():
        _refuse(in_task=True)
    try:
        return await function(*args, **kwargs)
    except _Failed as error:
        raise HushwireError._lift(error.failure) from None


async def opening(start: Callable[[_core.Cancellation], Awaitable[T]]) -> T:
    """UniFFI leaks an object whose call is cancelled just as it completes, so this call runs on to its end."""
    stop = _core.Cancellation()
    task = asyncio.create_task(call(start, stop))
    task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())  # or asyncio logs a late error
    try:
        await asyncio.wait([task])
        return task.result()
    finally:
        stop.cancel()
        del task  # a late object closes when it is let go, and a traceback would keep it


class _Background:
    """The event loop behind the blocking calls. A thread that waits inside the library could not be interrupted."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.loop: asyncio.AbstractEventLoop | None = None
        self.thread = threading.Thread(target=self.run, name="hushwire-blocking", daemon=True)

    def run(self) -> None:
        assert self.loop
        self.loop.run_forever()
        for task in (tasks := asyncio.all_tasks(self.loop)):
            task.cancel()
        # One more task, so that the loop also runs until those that had finished have told their callers.
        self.loop.run_until_complete(asyncio.wait([*tasks, self.loop.create_task(asyncio.sleep(0))]))

    def submit(self, start: Callable[[], Awaitable[T]]) -> concurrent.futures.Future[T]:
        async def work() -> T:
            return await start()

        with self.lock:
            if exiting.is_set():
                _refuse()
            if self.loop is None:
                self.loop = asyncio.new_event_loop()
                self.thread.start()
            return asyncio.run_coroutine_threadsafe(work(), self.loop)

    def stop(self) -> None:
        with self.lock:
            exiting.set()
        if self.loop:
            self.loop.call_soon_threadsafe(self.loop.stop)
            self.thread.join()


_background = _Background()


def wait(start: Callable[[_core.Cancellation], Awaitable[T]]) -> T:
    stop = _core.Cancellation()
    try:
        return now(_background.submit(lambda: start(stop)).result)
    except concurrent.futures.CancelledError:
        _refuse()
    except BaseException:
        stop.cancel()
        raise


@atexit.register
def _exit() -> None:
    """A library thread that calls into an interpreter which is shutting down would abort the process."""
    _background.stop()
    _core.call(0, "library.stopCallbacks", "{}")
    if _background.loop:  # only now, since a callback may have been on its way to it
        _background.loop.close()


def _forget_threads() -> None:
    global _background  # noqa: PLW0603
    _background = _Background()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
