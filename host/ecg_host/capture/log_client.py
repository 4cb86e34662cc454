"""Working through a script of commands about a node's flash log.

A script is a generator. It yields an `Ask`, and gets the node's `Reply` once there is one, however many copies of the
command that took. Or it yields a `LogTransfer`, and goes on when that is done.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from datetime import datetime, timedelta
from secrets import randbelow
from typing import TypeVar

from ecg_host.capture.link_delay import LinkDelay
from ecg_host.capture.log_transfer import LogTransfer
from ecg_host.wire import commands
from ecg_host.wire.log_messages import Date, LogBytes, LogReport

_LONGEST_WAIT_S = 5.0  # between two copies, as a link that is silent for much longer counts as lost
_LONGEST_SILENCE_S = 20.0


@dataclass(frozen=True)
class Ask:
    command: Callable[[int], bytes]  # from its serial number
    after_s: float = 0.0
    frees_signal: bool = False  # so the recording must be on disk first


@dataclass(frozen=True)
class Reply:
    report: LogReport
    moment: datetime  # at which the node made the report, if the way there took as long as the way back
    delay_s: float

    @property
    def date(self) -> Date | None:
        report, offset = self.report, self.moment.utcoffset() or timedelta()
        unix_us = round(self.moment.timestamp() * 1e6) - 1000 * report.place_age_ms
        offset_min = round(offset.total_seconds() / 60)
        return Date(report.stream_id, report.place, unix_us, offset_min) if report.stream_id else None


Result = TypeVar("Result")
Script = Generator[Ask | LogTransfer, Reply, Result]


class LogClient:
    def __init__(self, script: Script[None], delay: LinkDelay) -> None:
        self.step: Ask | LogTransfer | None = next(script)  # None once the script has ended
        self._script = script
        self._delay = delay
        self._serial = randbelow(1 << 20)  # an earlier host's replies may still be in a serial line
        self._asked_s: dict[int, float] = {}  # by serial: this step's copies
        self._due_s = 0.0
        self._reply: Reply | None = None

    @property
    def is_about_to_free(self) -> bool:
        return isinstance(self.step, Ask) and self.step.frees_signal

    @property
    def pending_bytes(self) -> int:
        return self.step.stop - self.step.position if isinstance(self.step, LogTransfer) else 0

    def connected(self) -> None:
        """Also after the key challenge, as the node ignored all that came before it."""
        self._asked_s, self._due_s = {}, 0.0
        if isinstance(self.step, LogTransfer):
            self.step.forget_requests()

    def receive(self, message: LogReport | LogBytes, now_s: float, moment: datetime) -> None:
        if isinstance(self.step, LogTransfer):
            if isinstance(message, LogBytes):
                self.step.receive(message, now_s, self._delay)
            else:
                self.step.note_report(message, now_s)
            if self.step.is_done:
                self._advance(now_s)
        elif self.step and isinstance(message, LogReport) and message.serial in self._asked_s:
            delay_s = max(now_s - self._asked_s[message.serial], 0)
            self._delay.note(delay_s)
            self._reply = Reply(message, moment - timedelta(seconds=delay_s / 2), delay_s)
            self._advance(now_s)

    def commands_due(self, now_s: float) -> bytes:
        if isinstance(self.step, LogTransfer):
            return self._transfer_commands(self.step, now_s)
        if not self.step or now_s < self._due_s:
            return b""
        if self._asked_s:
            self._delay.back_off()
        self._serial += 1
        self._asked_s[self._serial] = now_s
        self._due_s = now_s + min(self._delay.timeout_s, _LONGEST_WAIT_S)
        return self.step.command(self._serial)

    def _transfer_commands(self, transfer: LogTransfer, now_s: float) -> bytes:
        if is_stalled := transfer.is_stalled(now_s, self._delay):
            self._delay.back_off()
            transfer.note_stall(now_s)
        outgoing = transfer.requests_due(now_s)
        if is_stalled or (not outgoing and now_s > self._due_s):  # a node hangs up on a host that says nothing
            outgoing = commands.log_ask(0) + outgoing
        if outgoing:
            self._due_s = now_s + _LONGEST_SILENCE_S
        return outgoing

    def _advance(self, now_s: float) -> None:
        assert self._reply is not None
        try:
            self.step = self._script.send(self._reply)
        except StopIteration:
            self.step = None
        self._asked_s = {}
        self._due_s = now_s + (self.step.after_s if isinstance(self.step, Ask) else 0)
