"""A thread for work that the event loop must not wait for."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

_Result = TypeVar("_Result")
_PATIENCE_S = 2.0


class BackgroundThread:
    """Runs calls one at a time, in order. Unlike an executor's thread, it lets the program end during a slow one."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return self._calls.qsize()

    async def run(self, call: Callable[[], _Result]) -> _Result:
        """A call that is cancelled before its turn is skipped."""
        future: Future[_Result] = Future()
        self._calls.put((future, call))
        return await asyncio.wrap_future(future)

    async def close(self) -> None:
        self._calls.put(None)
        await asyncio.to_thread(self._thread.join, _PATIENCE_S)

    def _serve(self) -> None:
        while job := self._calls.get():
            future, call = job
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(call())
                except Exception as error:
                    future.set_exception(error)
