"""Slow calls whose last result is good enough while the next is under way."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from ecg_host.errors import EcgError
from ecg_host.system.background_thread import BackgroundThread

_Value = TypeVar("_Value")


class Latest(Generic[_Value]):
    """The last `value` of `call`, or its `problem`. At most one call is under way, and `rest_s` follow each."""

    def __init__(self, call: Callable[[], _Value], rest_s: float = 0.0) -> None:
        self.thread = BackgroundThread()
        self.value: _Value | None = None
        self.problem: str | None = None
        self._call = call
        self._rest_s = rest_s
        self._task: asyncio.Task[None] | None = None

    def renew(self) -> asyncio.Task[None]:
        """Start the call, unless it is under way."""
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        return self._task

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
        await self.thread.close()

    async def _run(self) -> None:
        try:
            self.value, self.problem = await self.thread.run(self._call), None
        except EcgError as error:
            self.problem = str(error)
        await asyncio.sleep(self._rest_s)
