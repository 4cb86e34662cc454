"""Bringing a stretch of a node's flash log over, in order, as fast as the link goes.

The host keeps a window of requests under way. The node answers them in turn and the link keeps order, so a piece that
arrives shows that all asked for before it were lost, and only those are asked for again. The window grows while answers
come promptly and shrinks once they queue, so that on a weak link commands and live frames still get through.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ecg_host.capture.link_delay import LinkDelay
from ecg_host.wire import commands
from ecg_host.wire.log_messages import LogBytes, LogReport
from ecg_node.spec.protocol import LOG_REQUESTS

_PIECE_BYTES = 256  # the most that a node puts in one message
_MOST_WINDOW_BYTES = 32768
_REQUESTS_A_WINDOW = 4
_QUEUE_S = 1.0  # answers that wait longer than this show that the link is full
_LONGEST_STALL_S = 8.0  # well before a silent link counts as lost
_MOST_AHEAD_BYTES = 1 << 18  # past a piece that is still missing


@dataclass
class _Request:
    start: int  # moves up as pieces arrive
    stop: int
    asked_s: float | None  # None once its delay has been measured


class LogTransfer:
    """`take(position, data)` gets the bytes from `start` up to `stop`, with a jump only where the node dropped some."""

    def __init__(self, log_id: int, start: int, stop: int, take: Callable[[int, bytes], None]) -> None:
        self.position = start  # all before it have been taken
        self.stop = stop
        self._log_id = log_id
        self._take = take
        self._unasked = [(start, stop)] if start < stop else []
        self._requests: deque[_Request] = deque()
        self._pieces: dict[int, bytes] = {}  # that came early
        self._window_bytes = _PIECE_BYTES
        self._progress_s = 0.0
        self._has_drained = False  # a report has come through, and no piece after it

    @property
    def is_done(self) -> bool:
        return self.position >= self.stop

    def receive(self, piece: LogBytes, now_s: float, delay: LinkDelay) -> None:
        start, stop = piece.position, piece.position + len(piece.data)
        if request := next((each for each in self._requests if each.start <= start < each.stop), None):
            while self._requests[0] is not request:
                self._ask_again(self._requests.popleft())
            self._ask_again(_Request(request.start, start, None))
            if request.asked_s is not None:
                delay.note(now_s - request.asked_s)
                self._resize_window(delay)
            request.start, request.asked_s = stop, None
            if stop >= request.stop:
                self._requests.popleft()
        self._unasked = [part for span in self._unasked for part in _without(span, start, stop)]
        self._progress_s, self._has_drained = now_s, False
        if self.position < stop and start < min(self.stop, self.position + 2 * _MOST_AHEAD_BYTES):
            self._pieces[start] = max(piece.data, self._pieces.get(start, b""), key=len)
        self._hand_on()

    def note_report(self, report: LogReport, now_s: float) -> None:
        """A node that overwrites may have dropped what was yet to come."""
        if not self._has_drained:
            self._progress_s, self._has_drained = now_s, True
        gone_to = min(report.first, self.stop) if report.log_id == self._log_id else self.stop
        if gone_to > self.position:
            self.forget_requests()
            self._unasked = [part for span in self._unasked for part in _without(span, 0, gone_to)]
            self.position = gone_to
            self._hand_on()

    def forget_requests(self) -> None:
        while self._requests:
            self._ask_again(self._requests.popleft())
        self._window_bytes = max(self._window_bytes // 2, _PIECE_BYTES)

    def is_stalled(self, now_s: float, delay: LinkDelay) -> bool:
        return bool(self._requests) and now_s - self._progress_s > min(2 * delay.timeout_s, _LONGEST_STALL_S)

    def note_stall(self, now_s: float) -> None:
        """The link may only have slowed, with the node still at work. A report with nothing behind it shows a loss."""
        if self._has_drained:
            self.forget_requests()
        self._progress_s, self._has_drained = now_s, False

    def requests_due(self, now_s: float) -> bytes:
        outgoing = b""
        size = max(self._window_bytes // _REQUESTS_A_WINDOW // _PIECE_BYTES, 1) * _PIECE_BYTES
        while self._unasked and len(self._requests) < LOG_REQUESTS - 1:
            start, unasked_stop = self._unasked[0]
            stop = min(start + size, unasked_stop)
            under_way = sum(request.stop - request.start for request in self._requests)
            if under_way + stop - start > self._window_bytes or start > self.position + _MOST_AHEAD_BYTES:
                break
            if not self._requests:
                self._progress_s = now_s
            self._unasked[:1] = _without(self._unasked[0], start, stop)
            self._requests.append(_Request(start, stop, now_s))
            outgoing += commands.log_read(self._log_id, start, stop)
        return outgoing

    def _resize_window(self, delay: LinkDelay) -> None:
        factor = 1.25 if delay.queued_s < _QUEUE_S else 0.85
        self._window_bytes = min(max(round(self._window_bytes * factor), 2 * _PIECE_BYTES), _MOST_WINDOW_BYTES)

    def _ask_again(self, lost: _Request) -> None:
        if (start := max(lost.start, self.position)) < lost.stop:
            self._unasked = sorted([*self._unasked, (start, lost.stop)])

    def _hand_on(self) -> None:
        for start in sorted(self._pieces):
            if start > self.position:
                break
            if data := self._pieces.pop(start)[self.position - start : self.stop - start]:
                self._take(self.position, data)
                self.position += len(data)


def _without(span: tuple[int, int], start: int, stop: int) -> list[tuple[int, int]]:
    parts = ((span[0], min(span[1], start)), (max(span[0], stop), span[1]))
    return [part for part in parts if part[0] < part[1]]
