"""Which of a stream's frames are here, and which to ask for again.

Only so many frames are asked for at a time as the link carries in about a second. More would wait in the node's radio,
ahead of new frames and of its answers to commands.
"""

from ecg_host.capture.link_delay import LinkDelay
from ecg_node.spec.protocol import WANTED_FRAMES

_RETRY_FRAMES = 2  # as many new frames without an answer stand in for the shortest timeout, on a sped-up emulator
_QUEUE_S = 1.0
_FEWEST_IN_FLIGHT = 2  # one on its way while the next is asked for
_FIRST_IN_FLIGHT = 4


class Ledger:
    def __init__(self, first_frame: int, frame_limit: int | None, delay: LinkDelay) -> None:
        self.floor = first_frame  # every frame before it is here, or lost for good
        self.node_next = first_frame
        self._limit = frame_limit  # the first frame that is of no use
        self._have: set[int] = set()  # above the floor
        self._asked: dict[int, int] = {}  # by frame: the number of the request that named it
        self._requests = 0
        self._delay = delay
        self._timed_s: dict[int, float] = {}  # by the first frame of a request: when that went out
        self._most_in_flight = _FIRST_IN_FLIGHT
        self._answered_s = 0.0
        self._answered_at_frame = first_frame

    @property
    def _stop(self) -> int:
        return self.node_next if self._limit is None else min(self.node_next, self._limit)

    @property
    def pending_frames(self) -> int:
        return max(self._stop - self.floor - len(self._have), 0)

    @property
    def limit_reached(self) -> bool:
        return self._limit is not None and self.node_next >= self._limit

    @property
    def confirmable(self) -> int:
        """The node may forget the frames before this."""
        return self.node_next if self.floor >= self._stop else self.floor

    def add(self, index: int, now_s: float) -> bool:
        """Returns whether the frame is new and of use."""
        self.node_next = max(self.node_next, index + 1)
        if (request := self._asked.pop(index, None)) is not None:
            # The node answers lowest first and the link keeps order, so lower ones asked for by then were lost.
            self._asked = {other: its for other, its in self._asked.items() if other > index or its > request}
            self._note_answer(now_s)
            if (asked_s := self._timed_s.get(index)) is not None:
                self._adapt_to(now_s - asked_s)
            self._timed_s = {other: its for other, its in self._timed_s.items() if other in self._asked}
        if not self.floor <= index < self._stop or index in self._have:
            return False
        self._have.add(index)
        self._raise_floor(self.floor)
        return True

    def note_backlog(self, oldest_frame: int, next_frame: int) -> list[tuple[int, int]]:
        """Take in what the node still holds. Returns the `(start, stop)` of the frames that are now lost."""
        self.node_next = max(self.node_next, next_frame)
        stop = min(oldest_frame, self._stop)
        here = sorted(index for index in self._have if index < stop)
        runs = zip([self.floor, *(index + 1 for index in here)], [*here, stop], strict=True)
        lost = [(first, last) for first, last in runs if first < last]
        self._have.difference_update(here)
        self._raise_floor(max(stop, self.floor))
        return lost

    def forget_requests(self) -> None:
        self._asked.clear()
        self._timed_s.clear()
        self._most_in_flight = _FIRST_IN_FLIGHT

    def take_request(self, now_s: float) -> int:
        """The mask, counted from the floor, of the frames to ask for now."""
        if self._asked and self._is_overdue(now_s):
            # The link may only be slow, so one frame is asked for again. When it comes, it shows which others are lost.
            wanted = [max(self._asked)]
            self._timed_s.pop(wanted[0], None)
            self._delay.back_off()
            self._note_answer(now_s)
        elif wanted := self._next_batch():
            self._timed_s[wanted[0]] = now_s
            if not self._asked:
                self._note_answer(now_s)
        self._requests += 1
        self._asked.update(dict.fromkeys(wanted, self._requests))
        return sum(1 << index - self.floor for index in wanted)

    def _is_overdue(self, now_s: float) -> bool:
        has_been_passed = self.node_next - self._answered_at_frame > _RETRY_FRAMES
        return now_s - self._answered_s > (self._delay.expected_s if has_been_passed else self._delay.timeout_s)

    def _next_batch(self) -> list[int]:
        if len(self._asked) > self._most_in_flight // 2:
            return []  # ask in batches, as each request costs radio time
        window = range(self.floor, min(self.floor + WANTED_FRAMES, self._stop))
        missing = [index for index in window if index not in self._have and index not in self._asked]
        return missing[: self._most_in_flight - len(self._asked)]

    def _adapt_to(self, delay_s: float) -> None:
        self._delay.note(delay_s)
        if self._delay.queued_s > _QUEUE_S:
            self._most_in_flight = max(self._most_in_flight // 2, _FEWEST_IN_FLIGHT)
        elif self._delay.queued_s < _QUEUE_S / 2:
            self._most_in_flight = min(self._most_in_flight * 3 // 2, WANTED_FRAMES)

    def _note_answer(self, now_s: float) -> None:
        self._answered_s, self._answered_at_frame = now_s, self.node_next

    def _raise_floor(self, floor: int) -> None:
        while floor in self._have:
            self._have.remove(floor)
            floor += 1
        self.floor = floor
        self._asked = {index: request for index, request in self._asked.items() if index >= floor}
