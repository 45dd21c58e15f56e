"""Listeners and streams."""

import asyncio
import contextlib
import inspect
import logging
from collections.abc import AsyncIterator, Callable, Iterator

from . import _calls, _core, _values
from ._types import CancelledError, Event

Listener = Callable[[Event], object]

_log = logging.getLogger("hushwire")
_pumps: set[asyncio.Task[None]] = set()  # an event loop holds its tasks only weakly


class Subscription:
    """A listener's subscription. It lasts until it is closed, or its client is."""

    def __init__(self, end: Callable[[], None]) -> None:
        self._end = end
        self._closed = False

    def close(self) -> None:
        """Ends it without waiting, so an event that is being handed over may still arrive. A listener may call it."""
        self._closed = True
        self._end()

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> "Subscription":
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()


class _OnOwnThread(_core.EventListener):
    def __init__(self, listener: Listener) -> None:
        self.listener = listener

    def on_event(self, event: _core.Event) -> None:
        try:
            self.listener(Event._lift(event))
        except BaseException:
            if not _calls.exiting.is_set():
                _log.exception("a listener raised an exception")


def subscribe_on_thread(handle: int, listener: Listener) -> Subscription:
    if not callable(listener) or inspect.iscoroutinefunction(listener):
        raise TypeError("`listener` runs on a thread of the library, so it must be a plain function")
    subscription = _calls.now(_core.subscribe, handle, _OnOwnThread(listener))
    return Subscription(lambda: _calls.now(_core.shutdown_blocking, subscription))


def subscribe_on_loop(client: _core.Client, listener: Listener) -> Subscription:
    if not callable(listener):
        raise TypeError("`listener` must be a function")
    try:
        loop, stop = asyncio.get_running_loop(), _core.Cancellation()
    except RuntimeError:
        raise RuntimeError("the listener needs a running event loop; hushwire.blocking's run on a thread") from None
    queue, subscription = _calls.now(_core.EventQueue.coming, client), Subscription(stop.cancel)

    async def hear(event: Event) -> None:
        try:
            if inspect.isawaitable(result := listener(event)):
                await result
        except Exception:
            _log.exception("a listener raised an exception")

    async def pump() -> None:
        with contextlib.suppress(CancelledError):
            while await _calls.call(queue.ready, None, stop) and not subscription._closed:
                # As a task, so that a cancellation inside the listener is not taken for ours.
                await asyncio.wait([loop.create_task(hear(Event._lift(queue.take())))])

    _pumps.add(task := loop.create_task(pump()))
    task.add_done_callback(_pumps.discard)
    return subscription


class _Stream:
    def __init__(self, client: _core.Client, timeout_ms: int | None) -> None:
        self.timeout_ms = None if timeout_ms is None else _values.integer("timeout_ms", timeout_ms, 64)
        self.queue = _calls.now(_core.EventQueue.unread, client)


class AsyncStream(_Stream, AsyncIterator[Event]):
    async def __anext__(self) -> Event:
        while (event := _calls.now(self.queue.take)) is None:
            if not await _calls.call(self.queue.ready, self.timeout_ms):
                raise StopAsyncIteration
        return Event._lift(event)


class BlockingStream(_Stream, Iterator[Event]):
    def __next__(self) -> Event:
        while (event := _calls.now(self.queue.take)) is None:
            if not _calls.wait(lambda stop: self.queue.ready(self.timeout_ms, stop)):
                raise StopIteration
        return Event._lift(event)
