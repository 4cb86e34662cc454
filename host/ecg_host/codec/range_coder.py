"""The range coder of banded frames, many frames in step. Its 30-bit range suits a board's integers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecg_host.codec.arithmetic import Values
from ecg_host.signals import Counts

FULL_RANGE = (1 << 30) - 1
LEAST_RANGE = 1 << 22
PART_BITS = 16
PARTS = 1 << PART_BITS
_ALL = slice(None)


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

    def lengths(self) -> Counts:
        """The bytes of each payload so far."""
        return self._lengths

    def finish(self) -> list[bytes]:
        self._digits[np.arange(len(self._low)), self._lengths] = last_digit(self._low, self._range)
        return [payload_of(digits[: length + 1]) for digits, length in zip(self._digits, self._lengths, strict=True)]


def last_digit(low: Values, span: Values) -> Values:
    """What ends a payload whose range is `span` from `low` on: 256 if that will do, as a zero byte need not be sent."""
    last = (low + LEAST_RANGE - 1) >> 22
    return np.where((last <= 256) & ((low + span - 1) >> 22 >= 256), 256, last)


def payload_of(digits: NDArray[np.integer[Any]]) -> bytes:
    """Bit 8 of a digit is a carry into the one before."""
    pairs = digits.astype("<u2").tobytes()
    number = int.from_bytes(pairs[::2]) + (int.from_bytes(pairs[1::2]) << 8)
    return number.to_bytes(len(digits))[: None if number & 255 or len(digits) == 1 else -1]


class RangeDecoder:
    """Reads zeros past a payload's end. Any bytes decode to something; `is_sound` tells if an encoder wrote them."""

    def __init__(self, payloads: Sequence[bytes]) -> None:
        data = np.frombuffer(b"\0\0".join([*payloads, b""]), np.uint8).astype(np.int32)
        self._byte_pairs = data[:-1] << 8 | data[1:]
        self._lengths = np.array([len(payload) for payload in payloads])
        self._ends = np.cumsum(self._lengths + 2) - 2
        self._next = self._ends - self._lengths + 4
        self._code = np.array([int.from_bytes(bytes(payload[:4]).ljust(4, b"\0")) for payload in payloads], np.int64)
        self._range = np.full(len(payloads), FULL_RANGE, np.int64)
        self._part = self._range
        self._strayed = np.zeros(len(payloads), bool)

    def peek(self, frames: Counts | slice = _ALL) -> Counts:
        """Which of 2**16 parts the code lies in. `take` must follow, for the same frames."""
        self._part = self._range[frames] >> PART_BITS
        count: Counts = (self._code[frames] >> 2) // self._part
        if count.max() >= PARTS:
            self._strayed[frames] |= count >= PARTS
            self._code[self._strayed] = count[self._strayed[frames]] = 0
        return count

    def take(self, start: Counts, size: Counts, frames: Counts | slice = _ALL) -> None:
        narrowed = self._part * size
        new_bytes = (narrowed < LEAST_RANGE).astype(np.int64) + (narrowed < LEAST_RANGE >> 8)
        pairs = self._byte_pairs.take(np.minimum(self._next[frames], self._ends[frames]))
        code = self._code[frames] - 4 * self._part * start
        self._code[frames] = (code << 16 | pairs) >> 16 - 8 * new_bytes
        self._range[frames] = narrowed << 8 * new_bytes
        self._next[frames] += new_bytes

    def take_raw(self, bits: Counts) -> Counts:
        values = np.zeros_like(bits)
        for done in range(0, bits.max(), PART_BITS):
            (frames,) = (bits > done).nonzero()
            unused = np.maximum(PART_BITS + done - bits[frames], 0)
            piece = self.peek(frames) >> unused
            self.take(piece << unused, 1 << unused, frames)
            values[frames] |= piece << done
        return values

    def reject(self, frames: NDArray[np.bool_]) -> None:
        """Note that no encoder wrote these."""
        self._strayed |= frames

    def lengths(self) -> Counts:
        """What `RangeEncoder.lengths` gave at this point."""
        return np.asarray(self._next - self._ends + self._lengths - 4)

    def is_sound(self) -> NDArray[np.bool_]:
        unread = self._ends - self._next + 4
        return np.asarray(~self._strayed & (unread >= 0) & (unread <= 1) & (self._lengths > 0))
