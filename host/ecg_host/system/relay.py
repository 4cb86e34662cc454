"""Saying things without waiting for the listener: a terminal may be paused, and a pipe full, for hours."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Self

_MOST_WAITING = 10_000  # beyond this the oldest go


class Relay:
    """Passes each text to `say`, in order, on a thread of its own. Leaving its block waits until all are said."""

    def __init__(self, say: Callable[[str], object]) -> None:
        self._say = say
        self._waiting: deque[str] = deque(maxlen=_MOST_WAITING)
        self._news = threading.Condition()
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    @property
    def is_behind(self) -> bool:
        return bool(self._waiting)

    def put(self, text: str) -> None:
        with self._news:
            self._waiting.append(text)
            self._news.notify()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._news:
            self._is_closed = True
            self._news.notify()
        self._thread.join()

    def _serve(self) -> None:
        while True:
            with self._news:
                self._news.wait_for(lambda: self._waiting or self._is_closed)
                if not self._waiting:
                    return
                text = self._waiting.popleft()
            with suppress(OSError, ValueError):  # the listener has gone
                self._say(text)
