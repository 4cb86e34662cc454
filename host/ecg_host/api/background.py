"""Talking to a node from ordinary code, on a thread of its own: a notebook's is already running an event loop."""

import asyncio
import os
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Self

from ecg_host.api.common import tell
from ecg_host.arguments import as_flag, as_text, as_whole, plain
from ecg_host.capture.conductor import Conductor
from ecg_host.capture.find_link import ble_link
from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.links.base import Link
from ecg_host.links.serial_port import BAUD_RANGE, SerialLink
from ecg_host.system.relay import Relay

FindLink = Callable[[], Awaitable[Link]]
MakeConductor = Callable[[Link, Callable[[str], None]], Conductor]  # from the link, and where its notices go

_LOOK_S = 0.02  # Windows does not let Ctrl-C into a wait that has no end


def link_finder(serial: object, ble: object, baud: object, pair: object) -> FindLink:
    """From the arguments that say where a node is, which it checks at once."""
    serial, ble = plain(serial), plain(ble)
    serial = os.fspath(serial) if isinstance(serial, os.PathLike) else serial
    port = None if serial is None or serial is False else as_text(serial, "serial")
    name = as_text(ble, "ble") if isinstance(ble, str) else None
    if bool(port) == bool(as_flag(ble, "ble") if name is None else name):
        raise EcgError("Say where the node is: give either `serial` or `ble`.")
    baud_rate, wants_pairing = as_whole(baud, "baud", *BAUD_RANGE), as_flag(pair, "pair")

    async def find() -> Link:
        return SerialLink(port, baud_rate) if port else await ble_link(name, wants_pairing)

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
        self._was_asked_to_stop = False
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

    def ask_to_stop(self) -> None:
        """Returns at once. Asking twice is no more urgent than once."""
        if not self._was_asked_to_stop:
            self._was_asked_to_stop = True
            self._stop()

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self._run())
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            self.ask_to_stop()
            self._wait_for_end()
        except KeyboardInterrupt:
            self._stop()
            self._wait_for_end()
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

    def _wait_for_end(self) -> None:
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
