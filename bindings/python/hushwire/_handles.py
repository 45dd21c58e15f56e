"""What the generated classes inherit: closing, JSON calls, streams and listeners, each for asyncio and blocking."""

import asyncio
import contextlib
import inspect
import logging
from collections.abc import AsyncIterator, Callable, Iterator
from typing import TypeVar

from . import _calls, _core, _values
from ._types import CancelledError, Event

AnyAsync = TypeVar("AnyAsync", bound="AsyncHandle")
AnyBlocking = TypeVar("AnyBlocking", bound="BlockingHandle")
Listener = Callable[[Event], object]

_log = logging.getLogger("hushwire")
_pumps: set[asyncio.Task[None]] = set()  # an event loop holds its tasks only weakly


class Subscription:
    """A listener's subscription. It lasts until it is closed, or has passed on the last event of a closed client."""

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


class _OnOwnThread(_core.EventListener):
    def __init__(self, listener: Listener) -> None:
        self.listener = listener

    def on_event(self, event: _core.Event) -> None:
        try:
            self.listener(Event._lift(event))
        except BaseException:
            if not _calls.exiting.is_set():
                _log.exception("a listener raised an exception")


def _subscribe(handle: int, listener: Listener) -> Subscription:
    if not callable(listener) or inspect.iscoroutinefunction(listener):
        raise TypeError("`listener` runs on a thread of the library, so it must be a plain function")
    subscription = _calls.now(_core.subscribe, handle, _OnOwnThread(listener))
    return Subscription(lambda: _calls.now(_core.shutdown_blocking, subscription))


class _Stream:
    def __init__(self, client: _core.Client, timeout_ms: int | None) -> None:
        self.timeout_ms = None if timeout_ms is None else _values.integer("timeout_ms", timeout_ms, 64)
        self.queue = _calls.now(_core.EventQueue.unread, client)


class _AsyncStream(_Stream, AsyncIterator[Event]):
    async def __anext__(self) -> Event:
        while (event := _calls.now(self.queue.take)) is None:
            if not await _calls.call(self.queue.ready, self.timeout_ms):
                raise StopAsyncIteration
        return Event._lift(event)


class _BlockingStream(_Stream, Iterator[Event]):
    def __next__(self) -> Event:
        while (event := _calls.now(self.queue.take)) is None:
            if not _calls.wait(lambda stop: self.queue.ready(self.timeout_ms, stop)):
                raise StopIteration
        return Event._lift(event)


class _Async:
    handle = 0

    async def call(self, method: str, params_json: str = "{}") -> str:
        """Calls a method by its JSON name. The reply is `{"result": …}` or `{"error": …}`."""
        method, params_json = _values.text("method", method), _values.text("params_json", params_json)
        return await _calls.call(_core.call_async, self.handle, method, params_json)


class _Blocking:
    handle = 0

    def call(self, method: str, params_json: str = "{}") -> str:
        """Calls a method by its JSON name. The reply is `{"result": …}` or `{"error": …}`."""
        method, params_json = _values.text("method", method), _values.text("params_json", params_json)
        return _calls.wait(lambda stop: _core.call_async(self.handle, method, params_json, stop))


class _Log:
    def subscribe(self, listener: Listener) -> Subscription:
        """Gives each line of the library's log from now on to `listener`, on a thread of its own."""
        return _subscribe(0, listener)


class AsyncLibrary(_Async, _Log):
    pass


class BlockingLibrary(_Blocking, _Log):
    pass


class AsyncHandle(_Async):
    def __init__(self, handle: int) -> None:
        self.handle = handle

    async def close(self) -> None:
        """Returns once nothing more will be written and the folder is free. Calling it again is harmless."""
        await _calls.call(_core.shutdown, self.handle)

    async def __aenter__(self: AnyAsync) -> AnyAsync:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()


class BlockingHandle(_Blocking):
    def __init__(self, handle: int) -> None:
        self.handle = handle

    def close(self) -> None:
        """Returns once nothing more will be written and the folder is free. Calling it again is harmless."""
        _calls.now(_core.shutdown_blocking, self.handle)

    def __enter__(self: AnyBlocking) -> AnyBlocking:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(AsyncHandle):
    _core: _core.Client

    def events(self, *, timeout_ms: int | None = None) -> AsyncIterator[Event]:
        """Every event from the oldest that nobody has read, until the client closes. Cancelling loses none.

        With `timeout_ms`, it raises `hushwire.TimeoutError` when no event comes for that long.
        """
        return _AsyncStream(self._core, timeout_ms)

    def subscribe(self, listener: Listener) -> Subscription:
        """Gives each event from now on to `listener`, one at a time, on the running event loop. It may be async."""
        if not callable(listener):
            raise TypeError("`listener` must be a function")
        loop, stop = asyncio.get_running_loop(), _core.Cancellation()
        queue, subscription = _calls.now(_core.EventQueue.coming, self._core), Subscription(stop.cancel)

        async def pump() -> None:
            with contextlib.suppress(CancelledError):
                while await _calls.call(queue.ready, None, stop) and not subscription._closed:
                    try:
                        if inspect.isawaitable(result := listener(Event._lift(queue.take()))):
                            # As a task, so that its cancellation is not taken for ours.
                            await asyncio.wait([running := asyncio.ensure_future(result)])
                            if not running.cancelled():
                                running.result()
                    except Exception:
                        _log.exception("a listener raised an exception")

        _pumps.add(task := loop.create_task(pump()))
        task.add_done_callback(_pumps.discard)
        return subscription


class BlockingClient(BlockingHandle):
    _core: _core.Client

    def events(self, *, timeout_ms: int | None = None) -> Iterator[Event]:
        """Every event from the oldest that nobody has read, until the client closes.

        With `timeout_ms`, it raises `hushwire.TimeoutError` when no event comes for that long.
        """
        return _BlockingStream(self._core, timeout_ms)

    def subscribe(self, listener: Listener) -> Subscription:
        """Gives each event from now on to `listener`, one at a time, on a thread of its own."""
        return _subscribe(self.handle, listener)
