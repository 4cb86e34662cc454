"""Running a conversation over a link, through every loss of that link, until the conversation is complete."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Protocol

from ecg_host.capture.restarts import ConsoleText, quoted
from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.links.base import Link, LinkError, LinkLostError, NeedsUserError
from ecg_host.system.background_thread import BackgroundThread
from ecg_host.system.clocks import steady_s
from ecg_host.system.keep_awake import keep_awake

SILENCE_S = 12.0  # of a link that seems up; a conversation asks at least every five seconds
_SILENCE_WHEN_STOPPING_S = 4.0
_TURN_S = 0.1
_FIRST_RETRY_S = 0.1
_LONGEST_RETRY_S = 2.0
_FIRST_CONNECTIONS = 3  # radio links often drop at once, and work on the next try


class Conversation(Protocol):
    """Bytes and the time in, commands out. Its `EcgError` ends the run. Times in seconds are those of `steady_s`."""

    status: LinkStatus  # it sets the state to "streaming" whenever the node answers
    console_text: ConsoleText  # quoted if the node never does
    heard_s: float  # when the node last said something of use
    has_answered: bool  # until then, a link that fails is an error, and is not tried for ever
    is_stopping: bool
    is_complete: bool

    @property
    def reply_timeout_s(self) -> float:
        """How long a reply may take on this link, as far as it has measured that; else 0."""

    def connected(self) -> None:
        """A new connection is up."""

    def receive(self, data: bytes, now_s: float, moment: datetime) -> None:
        """`data` arrived at `now_s`, when the time of day was `moment`."""

    def commands_due(self, now_s: float) -> bytes:
        """Asked after each arrival, and ten times a second, unless the last ones are still on their way."""

    @property
    def needs_sync(self) -> bool:
        """Whether `sync` has to come before those commands are sent."""

    def sync(self) -> None:
        """Runs on another thread, while no other method but `stop` does."""

    def stop(self) -> None:
        """The user wants it to end: set `is_stopping`."""

    def is_overdue(self, now_s: float) -> bool:
        """Whether to give up reconnecting."""

    def close(self, now_s: float) -> None:
        """Called once, last, however the run ends."""


class Conductor:
    """Holds `conversation` over `link`, and keeps the computer awake meanwhile. `tell` must not block."""

    def __init__(self, link: Link, conversation: Conversation, tell: Callable[[str], None]) -> None:
        self.status = conversation.status
        self._link = link
        self._conversation = conversation
        self._tell = tell
        self._arrivals: deque[tuple[bytes, float, datetime]] = deque()
        self._quiet_from_s = 0.0
        self._longest_write_s = 0.0  # since then
        self._wake = asyncio.Event()
        self._attempt: asyncio.Task[None] | None = None

    def stop(self) -> None:
        """Let the conversation end itself. Called again, or with no node there, it ends at once."""
        if self._attempt and (self._conversation.is_stopping or self.status.state != "streaming"):
            self._attempt.cancel()
        self._conversation.stop()
        self._quiet_from_s = steady_s()  # the node is only now being asked
        self._wake.set()

    async def run(self) -> None:
        disk = BackgroundThread()
        try:
            with keep_awake(self._tell):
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
            await disk.run(lambda: None)  # a sync may still be under way
            await disk.close()
            try:
                if self._attempt and self._attempt.cancelled() and self.status.has_file:
                    self._take_arrivals()
            finally:
                self._conversation.close(steady_s())
        finally:
            self.status.state, self.status.done = "finished", True

    async def _keep_connected(self, disk: BackgroundThread) -> None:
        conversation, retry_s, connections = self._conversation, _FIRST_RETRY_S, 0
        has_asked_user = False
        while not conversation.is_stopping:
            try:
                await self._converse(disk)
                return
            except LinkError as error:
                connections += 1
                self._take_arrivals()  # on a weak link, these may be all that a connection brings
                if not conversation.has_answered and not (
                    isinstance(error, LinkLostError) and connections < _FIRST_CONNECTIONS
                ):
                    raise
                if isinstance(error, NeedsUserError) and not has_asked_user:
                    has_asked_user = True
                    self._tell(str(error))
                if self.status.state == "streaming":
                    self.status.state, retry_s = "reconnecting", _FIRST_RETRY_S
            await self._link.close()
            if conversation.is_complete or conversation.is_overdue(steady_s()):
                return
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    async def _converse(self, disk: BackgroundThread) -> None:
        """One connection. What arrives is taken in also during a write, which on a weak link can last many seconds."""
        conversation, is_up = self._conversation, True
        writing: asyncio.Task[None] | None = None

        def deliver(data: bytes | None) -> None:
            nonlocal is_up
            if data is None:
                is_up = False
            elif is_up:
                self._arrivals.append((data, steady_s(), self.status.clock.now()))
            self._wake.set()

        try:
            await self._link.open(deliver)
            self.status.name = self._link.name  # a radio may have known only its beginning
            conversation.connected()
            self._quiet_from_s, self._longest_write_s = steady_s(), 0.0
            while True:
                self._wake.clear()
                self._take_arrivals()
                if conversation.is_complete:
                    return
                if not is_up:
                    raise LinkLostError(f"The link to {self._link.name} was lost before the node answered. Try again.")
                if writing and writing.done():
                    writing.result()
                    writing = None
                if not writing:
                    self._check_silence()
                    writing = await self._begin_writing(disk)
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TURN_S):
                        await self._wake.wait()
        finally:
            is_up = False
            if writing:
                writing.cancel()
                await asyncio.gather(writing, return_exceptions=True)

    def _take_arrivals(self) -> None:
        while self._arrivals:
            data, arrived_s, moment = self._arrivals.popleft()
            self._conversation.receive(data, arrived_s, moment)
            # A serial line may carry any noise. Over a radio every byte is the node's, and one frame may take long.
            heard_s = arrived_s if self._link.is_radio else self._conversation.heard_s
            if heard_s > self._quiet_from_s:
                self._quiet_from_s, self._longest_write_s = heard_s, 0.0

    def _check_silence(self) -> None:
        """A slow write, such as one that waits for a pairing dialog, is no silence of the node's."""
        conversation = self._conversation
        stopping_s = max(_SILENCE_WHEN_STOPPING_S, conversation.reply_timeout_s)
        patience_s = stopping_s if conversation.is_stopping else SILENCE_S
        if steady_s() - self._quiet_from_s > patience_s + self._longest_write_s:
            printed = "" if conversation.has_answered else quoted(conversation.console_text.take())
            raise LinkError(f"No node answers on {self._link.name}. {self._link.silence_advice}{printed}")

    async def _begin_writing(self, disk: BackgroundThread) -> asyncio.Task[None] | None:
        if not (outgoing := self._conversation.commands_due(steady_s())):
            return None
        if self._conversation.needs_sync:
            await disk.run(self._conversation.sync)
        return asyncio.create_task(self._write(outgoing))

    async def _write(self, data: bytes) -> None:
        began_s = steady_s()
        try:
            await self._link.write(data)
            self._longest_write_s = max(self._longest_write_s, steady_s() - began_s)
        finally:
            self._wake.set()
