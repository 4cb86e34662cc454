"""Running a session over a link, through every loss of that link, until the recording is complete."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ecg_host.capture.restarts import quoted
from ecg_host.capture.session import Session
from ecg_host.capture.status import LinkStatus, Request
from ecg_host.errors import EcgError
from ecg_host.links.base import Link, LinkError, LinkLostError
from ecg_host.system.background_thread import BackgroundThread
from ecg_host.system.safe_files import check_output

SILENCE_S = 12.0  # of a link that seems up; the session asks at least every five seconds
_SILENCE_WHEN_STOPPING_S = 4.0
_TURN_S = 0.1
_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0
_FIRST_CONNECTIONS = 3  # radio links often drop at once, and work on the next try


def _steady_s() -> float:
    """Linux's monotonic clock stops while the computer sleeps, and the node's time does not."""
    return time.clock_gettime(time.CLOCK_BOOTTIME) if hasattr(time, "CLOCK_BOOTTIME") else time.time()


class Recorder:
    def __init__(self, link: Link, path: Path, request: Request, tell: Callable[[str], None]) -> None:
        check_output(path, request.force)
        self.status = LinkStatus(link.name, path)
        self._link = link
        self._tell = tell
        self._session = Session(request, self.status, link.is_radio, tell)
        self._wake = asyncio.Event()
        self._attempt: asyncio.Task[None] | None = None

    def stop(self) -> None:
        """Fetch what the node still holds, then finish. Called again, or with no node there, it finishes at once."""
        if self._attempt and (self._session.is_stopping or self.status.state != "streaming"):
            self._attempt.cancel()
        self._session.stop()
        self._wake.set()

    async def run(self) -> None:
        disk = BackgroundThread()
        try:
            try:
                self._attempt = asyncio.create_task(self._keep_connected(disk))
                await asyncio.wait([self._attempt])
                if not self._attempt.cancelled():
                    self._attempt.result()
            finally:
                await self._wind_down(disk)
        except OSError as error:
            raise EcgError(
                f"Could not write {self.status.path}: {error.strerror}. What it holds so far is intact, "
                "and the node keeps its last minutes for the next `ecg-host listen`."
            ) from error

    async def _wind_down(self, disk: BackgroundThread) -> None:
        try:
            if self._attempt and self._attempt.cancel():
                await asyncio.wait([self._attempt])
            await self._link.close()
            await disk.close()
            self._session.close(_steady_s())
        finally:
            self.status.state, self.status.done = "finished", True

    async def _keep_connected(self, disk: BackgroundThread) -> None:
        session, retry_s, connections = self._session, _FIRST_RETRY_S, 0
        while not session.is_stopping:
            try:
                await self._converse(disk)
                return
            except LinkError as error:
                connections += 1
                if not session.has_answered and not (
                    isinstance(error, LinkLostError) and connections < _FIRST_CONNECTIONS
                ):
                    raise
                if self.status.state == "streaming":
                    self.status.state, retry_s = "reconnecting", _FIRST_RETRY_S
            await self._link.close()
            if session.is_overdue(_steady_s()):
                return
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _converse(self, disk: BackgroundThread) -> None:
        session = self._session
        arrivals: list[tuple[bytes | None, float, datetime]] = []

        def deliver(data: bytes | None) -> None:
            arrivals.append((data, _steady_s(), datetime.now().astimezone()))
            self._wake.set()

        await self._link.open(deliver)
        session.connected()
        opened_s = _steady_s()
        while True:
            self._wake.clear()
            batch, arrivals[:] = arrivals[:], []
            for data, arrived_s, moment in batch:
                if data is None:
                    raise LinkLostError(f"The link to {self._link.name} was lost before the node answered. Try again.")
                session.receive(data, arrived_s, moment)
            if session.is_complete:
                return
            now_s = _steady_s()
            if now_s - max(session.heard_s, opened_s) > (
                _SILENCE_WHEN_STOPPING_S if session.is_stopping else SILENCE_S
            ):
                printed = "" if session.has_answered else quoted(session.console_text.take())
                raise LinkError(f"No node answers on {self._link.name}. {self._link.silence_advice}{printed}")
            if outgoing := session.commands_due(now_s):
                if session.needs_sync:
                    await disk.run(session.sync)
                await self._link.write(outgoing)
            with suppress(TimeoutError):
                async with asyncio.timeout(_TURN_S):
                    await self._wake.wait()
