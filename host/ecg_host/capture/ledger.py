"""Which of a stream's frames are here, and which to ask for again."""

from ecg_node.spec.protocol import WANTED_FRAMES

_RETRY_S = 0.5
_RETRY_FRAMES = 2  # as many new frames without an answer say the same, whatever the pace of the stream
_REFILL_AT = WANTED_FRAMES // 4  # ask in batches, as each request costs radio time


class Ledger:
    def __init__(self, first_frame: int, frame_limit: int | None) -> None:
        self.floor = first_frame  # every frame before it is here, or lost for good
        self.node_next = first_frame
        self._limit = frame_limit  # the first frame that is of no use
        self._have: set[int] = set()  # above the floor
        self._asked: dict[int, int] = {}  # by frame: the number of the request that named it
        self._requests = 0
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

    def take_request(self, now_s: float) -> int:
        """The mask, counted from the floor, of the frames to ask for now."""
        if now_s - self._answered_s > _RETRY_S or self.node_next - self._answered_at_frame > _RETRY_FRAMES:
            self._asked.clear()
        if len(self._asked) > _REFILL_AT:
            return 0
        window = range(self.floor, min(self.floor + WANTED_FRAMES, self._stop))
        wanted = [index for index in window if index not in self._have and index not in self._asked]
        if wanted and not self._asked:
            self._note_answer(now_s)
        self._requests += 1
        self._asked.update(dict.fromkeys(wanted, self._requests))
        return sum(1 << index - self.floor for index in wanted)

    def _note_answer(self, now_s: float) -> None:
        self._answered_s, self._answered_at_frame = now_s, self.node_next

    def _raise_floor(self, floor: int) -> None:
        while floor in self._have:
            self._have.remove(floor)
            floor += 1
        self.floor = floor
        self._asked = {index: request for index, request in self._asked.items() if index >= floor}
