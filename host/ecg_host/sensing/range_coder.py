"""The range coder of banded frames, many frames in step. Its 30-bit range suits a board's integers."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecg_host.arrays import Counts

FULL_RANGE = (1 << 30) - 1
LEAST_RANGE = 1 << 22
PART_BITS = 16
PARTS = 1 << PART_BITS


class RangeEncoder:
    def __init__(self, frames: int, max_bytes: int) -> None:
        self._low = np.zeros(frames, np.int64)
        self._range = self._low + FULL_RANGE
        self._digits = np.zeros((frames, max_bytes), np.uint16)  # bit 8 is a carry into the digit before
        self._lengths = np.zeros(frames, np.int64)

    def put(self, start: Counts, size: Counts) -> None:
        """Narrow the range to `size` parts from `start` on, out of 2**16."""
        part = self._range >> PART_BITS
        self._low += part * start
        self._range = np.where(size >> PART_BITS, self._range, part * size)  # the whole range codes nothing
        while (short := np.flatnonzero(self._range < LEAST_RANGE)).size:
            self._digits[short, self._lengths[short]] = self._low[short] >> 22
            self._lengths[short] += 1
            self._low[short] = (self._low[short] & LEAST_RANGE - 1) << 8
            self._range[short] <<= 8

    def put_raw(self, values: Counts, bits: Counts) -> None:
        """The low `bits` of each value, the lowest first."""
        while bits.any():
            chunk = np.minimum(bits, PART_BITS)
            self.put((values & (1 << chunk) - 1) << PART_BITS - chunk, 1 << PART_BITS - chunk)
            values, bits = values >> chunk, bits - chunk

    def finish(self) -> list[bytes]:
        last = (self._low + LEAST_RANGE - 1) >> 22
        last[(last <= 256) & ((self._low + self._range - 1) >> 22 >= 256)] = 256  # a zero byte need not be sent
        self._digits[np.arange(len(last)), self._lengths] = last
        payloads = []
        for digits, length in zip(self._digits, self._lengths.tolist(), strict=True):
            pairs = digits[: length + 1].astype("<u2").tobytes()
            number = int.from_bytes(pairs[::2]) + (int.from_bytes(pairs[1::2]) << 8)
            payloads.append(number.to_bytes(length + 1)[: length + 1 if number & 255 or not length else length])
        return payloads


class RangeDecoder:
    """Reads zeros past a payload's end. Any bytes decode to something; `is_sound` tells if an encoder wrote them."""

    def __init__(self, payloads: Sequence[bytes]) -> None:
        self._bytes = np.frombuffer(b"\0".join([*payloads, b""]), np.uint8)
        self._lengths = np.array([len(payload) for payload in payloads])
        self._ends = np.cumsum(self._lengths + 1) - 1
        self._next = self._ends - self._lengths + 4
        self._code = np.array([int.from_bytes(bytes(payload[:4]).ljust(4, b"\0")) for payload in payloads], np.int64)
        self._range = np.full(len(payloads), FULL_RANGE, np.int64)
        self._part = self._range
        self._strayed = np.zeros(len(payloads), bool)

    def peek(self, wanted: NDArray[np.bool_] | bool = True) -> Counts:
        """Which of 2**16 parts the code lies in. `take` must follow."""
        self._part = self._range >> PART_BITS
        place: Counts = (self._code >> 2) // self._part * wanted
        if (outside := place >> PART_BITS > 0).any():
            self._strayed |= outside
            place[outside] = self._code[outside] = 0
        return place

    def take(self, start: Counts, size: Counts) -> None:
        self._code -= 4 * self._part * start
        self._range = np.where(size >> PART_BITS, self._range, self._part * size)
        while (short := np.flatnonzero(self._range < LEAST_RANGE)).size:
            self._code[short] = self._code[short] << 8 | self._bytes[np.minimum(self._next[short], self._ends[short])]
            self._next[short] += 1
            self._range[short] <<= 8

    def take_raw(self, bits: Counts) -> Counts:
        values = np.zeros_like(bits)
        done = 0
        while bits.any():
            chunk = np.minimum(bits, PART_BITS)
            place = self.peek(chunk > 0) >> PART_BITS - chunk
            self.take(place << PART_BITS - chunk, 1 << PART_BITS - chunk)
            values |= place << done
            bits, done = bits - chunk, done + PART_BITS
        return values

    def is_sound(self) -> NDArray[np.bool_]:
        unread = self._ends - self._next + 4
        return np.asarray(~self._strayed & (unread >= 0) & (unread <= 1) & (self._lengths > 0))
