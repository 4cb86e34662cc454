"""Talking to a node from ordinary code, on a thread of its own: a notebook's is already running an event loop."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Self

from ecg_host.api.common import tell
from ecg_host.capture.conductor import Conductor
from ecg_host.capture.find_link import ble_link
from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.links.base import Link
from ecg_host.links.serial_port import SerialLink
from ecg_host.system.relay import Relay

FindLink = Callable[[], Awaitable[Link]]
MakeConductor = Callable[[Link, Callable[[str], None]], Conductor]  # from the link, and where its notices go

_LOOK_S = 0.02  # Windows does not let Ctrl-C into a wait that has no end


def link_finder(serial: str | None, ble: str | bool, baud: int, pair: bool) -> FindLink:
    """From the arguments that say where a node is, which it checks at once."""
    if bool(serial) == bool(ble):
        raise EcgError("Say where the node is: give either `serial` or `ble`.")

    async def find() -> Link:
        if serial:
            return SerialLink(serial, baud)
        return await ble_link(ble if isinstance(ble, str) else None, pair)

    return find


class Background:
    """Runs a conductor for the length of a `with` block.

    Leaving the block, however that happens, is like Ctrl-C at the command line: the conversation ends in good order.
    An interrupt during that ends it at once.
    """

    def __init__(self, find_link: FindLink, make_conductor: MakeConductor) -> None:
        self._find_link = find_link
        self._make_conductor = make_conductor
        self._conductor: Conductor | None = None
        self._notices = Relay(tell)  # a log handler may block
        self._failure: Exception | None = None
        self._ended = threading.Event()

    @property
    def status(self) -> LinkStatus:
        """Exists once `wait` has returned."""
        assert self._conductor is not None
        return self._conductor.status

    def wait(self, until: Callable[[LinkStatus], bool] = lambda _: False) -> None:
        """Returns when `until` holds or the run has ended, and raises what ended it."""
        while not (self._conductor and until(self.status)):
            if self._ended.wait(_LOOK_S):
                self._raise_failure()
                return

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._run())
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            self._stop()
        except KeyboardInterrupt:
            self._stop()
            raise
        if kind is None:
            self._raise_failure()
        elif self._failure:
            tell(str(self._failure))

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _stop(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(lambda: self._conductor.stop() if self._conductor else self._task.cancel())
        while not self._ended.wait(_LOOK_S):
            pass

    async def _run(self) -> None:
        self._conductor = self._make_conductor(await self._find_link(), self._notices.put)
        await self._conductor.run()

    def _serve(self) -> None:
        try:
            with self._notices, asyncio.Runner(loop_factory=lambda: self._loop), suppress(asyncio.CancelledError):
                self._loop.run_until_complete(self._task)
        except Exception as error:
            self._failure = error
        finally:
            self._ended.set()
