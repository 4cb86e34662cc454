"""Timing a node's sampling against another clock, over its console."""

import time
from collections.abc import Callable
from typing import NamedTuple

import serial

from ecg_host.errors import EcgError
from ecg_host.links.serial_port import DEFAULT_BAUD
from ecg_host.wire import commands
from ecg_host.wire.messages import Header, Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser

_STREAM_ID = 1
_PATIENCE_S = 30
_READINGS = 5


class _Reading(NamedTuple):
    """The node had taken `samples` at some moment between the two."""

    asked_s: float
    samples: int
    answered_s: float


def rate_bounds_hz(
    port: str, seconds: float, now_s: Callable[[], float], wait: Callable[[float], None]
) -> tuple[float, float]:
    """The true rate lies between the two. A slow link or a busy computer only moves them apart."""
    with serial.Serial(port, DEFAULT_BAUD, timeout=0.05, exclusive=True) as line:
        talk = _Talk(line)
        boot_id = talk.insist(commands.hello, lambda _: True).boot_id
        start = commands.start(boot_id, _STREAM_ID, None, audit=False)
        talk.insist(lambda: start, lambda status: status.running and talk.frame_samples > 0)
        wait(1)
        first = talk.best_reading(now_s)
        wait(seconds)
        last = talk.best_reading(now_s)
        frames = talk.insist(lambda: commands.stop(_STREAM_ID), lambda status: not status.running).next_frame
        release = commands.confirm(_STREAM_ID, frames) + commands.hello()  # or the next recording would fetch them
        talk.insist(lambda: release, lambda status: status.oldest_frame == frames)
    samples = last.samples - first.samples
    return (samples - 1) / (last.answered_s - first.asked_s), (samples + 1) / (last.asked_s - first.answered_s)


class _Talk:
    def __init__(self, line: serial.Serial) -> None:
        self.frame_samples = 0
        self._line = line
        self._parser = Parser()

    def insist(self, command: Callable[[], bytes], is_done: Callable[[Status], bool]) -> Status:
        deadline_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline_s:
            if (status := self._ask(command(), 1)) and is_done(status):
                return status
        raise EcgError(f"The node on {self._line.port} does not do as it is told.")

    def best_reading(self, now_s: Callable[[], float]) -> _Reading:
        readings = []
        for _ in range(_READINGS):
            self._line.reset_input_buffer()
            asked_s = now_s()
            status = self._ask(commands.hello(_STREAM_ID), _PATIENCE_S)
            if not (status and status.stream_id == _STREAM_ID):
                raise EcgError(f"The node on {self._line.port} has stopped or restarted.")
            samples = status.next_frame * self.frame_samples + status.samples_since_frame
            readings.append(_Reading(asked_s, samples, now_s()))
        return min(readings, key=lambda reading: reading.answered_s - reading.asked_s)

    def _ask(self, command: bytes, patience_s: float) -> Status | None:
        self._line.write(command)
        deadline_s, status = time.monotonic() + patience_s, None
        while not status and time.monotonic() < deadline_s:
            for event in self._parser.feed(self._line.read(self._line.in_waiting or 1)):
                match parse_message(event.body) if isinstance(event, Packet) and event.tag == MESSAGE_TAG else None:
                    case Header() as header:
                        self.frame_samples = header.parameters.frame_samples
                    case Status() as message:
                        status = message
        return status
