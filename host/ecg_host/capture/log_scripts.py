"""What a host does with a node's flash log, step by step: start a recording there, and empty it."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from ecg_host.capture.log_client import Ask, Reply, Script
from ecg_host.capture.log_transfer import LogTransfer
from ecg_host.errors import EcgError
from ecg_host.wire import commands
from ecg_host.wire.log_messages import Date, LogReport
from ecg_host.wire.messages import printable

_POLL_S = 0.25
_CLOCK_READINGS = 3
# Bytes of flash a second at 360 Hz, at rest and with electrode motion at 12 dB throughout: tools/measure_flash.py.
_BYTES_PER_S = {
    "holter": (21.4, 32.8),
    "monitor": (30.9, 39.0),
    "fine": (58.4, 70.0),
    "saver": (20.5, 25.1),
    "classic": (109.2, 111.2),
    "lossless": (268.5, 278.7),
}


@dataclass(frozen=True)
class Started:
    """A node that has begun to record into its flash.

    Attributes:
        hours: about how long the flash lasts for a wearer at rest.
        hours_in_motion: the same for one who moves all the time.
        overwrites: whether it then goes on, dropping the oldest signal. Otherwise it stops.
    """

    hours: float
    hours_in_motion: float
    overwrites: bool


class LogSink(Protocol):
    """Where the log's bytes go."""

    def begin(self, log_id: int) -> int:
        """Returns the position up to which it has this log already. Raises if it cannot take this log."""

    def take_date(self, date: Date) -> None: ...

    def take_bytes(self, position: int, data: bytes) -> None: ...

    def end(self, position: int) -> None:
        """It has now had all before `position`."""


def start_logging(profile: str, force: bool, tell: Callable[[str], None]) -> Script[Started]:
    report = (yield Ask(commands.log_ask)).report
    if not force:
        _refuse_to_drop(report)
    log_id, has_told = secrets.randbelow((1 << 28) - 1) + 1, False
    begin = partial(commands.log_begin, boot_id=report.boot_id, log_id=log_id, profile=profile, may_drop=force)
    reply = yield Ask(begin)
    while reply.report.is_preparing and reply.report.log_id == log_id:
        reply = yield Ask(commands.log_ask, _POLL_S)
        if reply.report.is_preparing and not has_told:
            tell("The node erases its flash first, which takes up to a minute.")
            has_told = True
    reply = yield from _compare_clocks()
    report = reply.report
    if report.problem:
        raise EcgError(f"The node cannot record: {printable(report.problem)}.")
    if not (report.log_id == log_id and report.is_logging and reply.date):
        raise EcgError("The node restarted before it had begun. Check its battery, and start it again.")
    yield Ask(partial(commands.log_date, date=reply.date))
    hours, hours_in_motion = (report.room_bytes / rate / 3600 for rate in _BYTES_PER_S[profile])
    return Started(hours, hours_in_motion, report.overwrites)


def _refuse_to_drop(report: LogReport) -> None:
    if report.is_logging:
        state = "is already recording into its flash"
    elif report.first < report.end or report.holds_ram_signal:
        state = "holds signal that no host has fetched"
    else:
        return
    raise EcgError(
        f"The node {state}. Save that with `ecg-host fetch --stop` first, or add --force to drop it for good."
    )


def empty_log(reply: Reply, sink: LogSink, stop: bool) -> Script[Reply]:
    """Bring every finished frame to `sink`, and then free the flash. `reply` is a recent one, and so is the result."""
    while True:
        reply = yield Ask(partial(commands.log_seal, log_id=reply.report.log_id, stop=stop))
        while reply.report.is_sealing:
            reply = yield Ask(commands.log_ask, _POLL_S / 5)
        report = reply.report
        if report.first == report.end:
            return reply
        start = max(sink.begin(report.log_id), report.first)
        if date := (yield from _compare_clocks()).date:
            sink.take_date(date)
        if start < report.sealed:
            yield LogTransfer(report.log_id, start, report.sealed, sink.take_bytes)
        sink.end(report.sealed)
        free = partial(commands.log_free, log_id=report.log_id, position=report.sealed)
        reply = yield Ask(free, frees_signal=True)
        if not (report.is_full and report.holds_ram_signal) or reply.report.is_full:  # else RAM held what did not fit
            return reply


def leave_date() -> Script[None]:
    """The node keeps it with its next frames, so that a power cut does not leave them without a time of day."""
    reply = yield from _compare_clocks()
    if reply.report.is_logging and reply.date:
        yield Ask(partial(commands.log_date, date=reply.date))


def _compare_clocks() -> Script[Reply]:
    """The quickest of a few replies tells the time best: a node that is busy or asleep answers late."""
    replies = []
    for _ in range(_CLOCK_READINGS):
        replies.append((yield Ask(commands.log_ask)))
    current = [reply for reply in replies if reply.report.stream_id == replies[-1].report.stream_id]
    return min(current, key=lambda reply: reply.delay_s)
