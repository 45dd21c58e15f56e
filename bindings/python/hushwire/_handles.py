"""What the generated classes inherit, each for asyncio and blocking: closing, JSON calls, and the way to events."""

from collections.abc import AsyncIterator, Iterator
from typing import TypeVar

from . import _calls, _core, _values
from ._events import AsyncStream, BlockingStream, Listener, Subscription, subscribe_on_loop, subscribe_on_thread
from ._types import Event

AnyAsync = TypeVar("AnyAsync", bound="AsyncHandle")
AnyBlocking = TypeVar("AnyBlocking", bound="BlockingHandle")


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
        return subscribe_on_thread(0, listener)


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
        return AsyncStream(self._core, timeout_ms)

    def subscribe(self, listener: Listener) -> Subscription:
        """Gives each event from now on to `listener`, one at a time, while this event loop runs. It may be async."""
        return subscribe_on_loop(self._core, listener)


class BlockingClient(BlockingHandle):
    _core: _core.Client

    def events(self, *, timeout_ms: int | None = None) -> Iterator[Event]:
        """Every event from the oldest that nobody has read, until the client closes.

        With `timeout_ms`, it raises `hushwire.TimeoutError` when no event comes for that long.
        """
        return BlockingStream(self._core, timeout_ms)

    def subscribe(self, listener: Listener) -> Subscription:
        """Gives each event from now on to `listener`, one at a time, on a thread of its own."""
        return subscribe_on_thread(self.handle, listener)
