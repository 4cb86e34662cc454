"""The frames that no host has confirmed yet, in a circle of bytes: each is its size in two bytes, then its body."""

import gc
from io import BytesIO

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from viper import ptr8

_MOST_BYTES = const(24 * 1024)
_STEP_BYTES = const(512)
# Left free in one piece, for commands, connections and the next stream. With less than the first, a stream of `classic`
# may start only once. Even with none, the gaps between other things leave room for a command.
_SPARE_BYTES = (8192, 3072, 0)
_RELEASE_SLICE_FRAMES = const(16)


@micropython.viper
def _copy_in(circle: ptr8, position: int, index: int, stop: int, source: ptr8, capacity: int) -> int:
    while index - stop:
        circle[position] = source[index]
        index += 1
        position += 1
        if not position - capacity:
            position = 0
    return position


class Backlog:
    def __init__(self) -> None:
        self.data = bytearray()
        self.capacity_bytes = 0
        self.clear()

    def reserve(self, frame_bytes: int, system_has_room: "Callable[[], bool]") -> None:
        """The first call takes 24 KB, or what a small heap can spare. Raises MemoryError if such a frame won't fit.

        The circle is never given back, as one stale pointer on the stack would keep it from being collected.
        """
        if not self.data:
            for spare_bytes in _SPARE_BYTES:
                try:
                    with BytesIO(spare_bytes):  # closing frees it at once
                        self._take_memory(frame_bytes + 2, system_has_room)
                except MemoryError:
                    continue
                if self.data:
                    break
        if self.capacity_bytes < frame_bytes + 2:
            raise MemoryError

    def _take_memory(self, least_bytes: int, system_has_room: "Callable[[], bool]") -> None:
        may_grow = not system_has_room()  # nothing is left to save
        for size in range(_MOST_BYTES, least_bytes - 1, -_STEP_BYTES):
            try:
                self.data = bytearray(size)
            except MemoryError:
                continue
            if may_grow or system_has_room() or size - _STEP_BYTES < least_bytes:
                self.capacity_bytes = size
                return
            self.data = bytearray()
            gc.collect()  # an ESP32 gives a part of its heap that is empty back to the system

    def clear(self) -> None:
        self.oldest_frame = self.next_frame = self.dropped_frames = 0
        self.next_position = 0
        self._oldest_position = self._used_bytes = self.confirmed_frame = 0

    def begin_frame(self, size: int) -> bool:
        """Make room, at the cost of the oldest frames. Call it until it returns True, then `add` `size` bytes."""
        frames_left = _RELEASE_SLICE_FRAMES
        while self._used_bytes + size + 2 > self.capacity_bytes:
            if not frames_left:
                return False
            frames_left -= 1
            if self.oldest_frame >= self.confirmed_frame:
                self.dropped_frames += 1
            self._remove_oldest()
        position = self.next_position
        self.data[position] = size & 255
        self.data[(position + 1) % self.capacity_bytes] = size >> 8
        self.next_position = (position + 2) % self.capacity_bytes
        self._used_bytes += size + 2
        self.next_frame += 1
        return True

    def add(self, source: bytearray, start: int, stop: int) -> None:
        self.next_position = _copy_in(self.data, self.next_position, start, stop, source, self.capacity_bytes)

    def confirm(self, next_frame: int) -> None:
        self.confirmed_frame = max(self.confirmed_frame, min(next_frame, self.next_frame))

    def release(self) -> None:
        """Free some of the frames before `confirmed_frame`."""
        for _ in range(min(_RELEASE_SLICE_FRAMES, self.confirmed_frame - self.oldest_frame)):
            self._remove_oldest()

    def holds_frames(self) -> bool:
        """Unconfirmed ones, with none before them that are still to be freed."""
        return self.confirmed_frame <= self.oldest_frame < self.next_frame

    def is_nearly_full(self) -> bool:
        return 4 * self._used_bytes > 3 * self.capacity_bytes

    def position_of(self, frame: int) -> int:
        """Walks from the oldest frame, which those that a host asks for are near."""
        position = self._oldest_position
        for _ in range(frame - self.oldest_frame):
            position = self.position_after(position)
        return position

    def position_after(self, position: int) -> int:
        return (position + 2 + self.size_at(position)) % self.capacity_bytes

    def size_at(self, position: int) -> int:
        return self.data[position] | self.data[(position + 1) % self.capacity_bytes] << 8

    def _remove_oldest(self) -> None:
        stored_bytes = 2 + self.size_at(self._oldest_position)
        self._used_bytes -= stored_bytes
        self._oldest_position = (self._oldest_position + stored_bytes) % self.capacity_bytes
        self.oldest_frame += 1
