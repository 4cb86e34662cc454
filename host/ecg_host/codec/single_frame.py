"""One banded frame in plain integers: for a few frames, far quicker than arrays."""

from functools import cache

import numpy as np

from ecg_host.codec import curve
from ecg_host.codec.arithmetic import ONE_FRAME
from ecg_host.codec.context import Context
from ecg_host.codec.range_coder import FULL_RANGE, LEAST_RANGE, PART_BITS, PARTS, last_digit, payload_of
from ecg_node.spec.layout import context_start, level_bits
from ecg_node.spec.parameters import Parameters


class UnsoundError(Exception):
    """No encoder wrote these bytes."""


class Writer:
    """The range coder of one payload."""

    def __init__(self) -> None:
        self._digits: list[int] = []  # bit 8 is a carry into the digit before
        self._low, self._range = 0, FULL_RANGE
        self._count_at, _ = _curve()

    def put_symbol(self, value: int, mean: int, scale: int, whole_bits: int) -> None:
        """Code a number on the curve, or raw in `whole_bits` if it falls off."""
        raw_bits, place_of_zero, width = curve.stretch(mean, scale, whole_bits, ONE_FRAME)
        place = place_of_zero + (value >> raw_bits) * width
        if 0 <= place < curve.PLACES - width:
            self._put(self._count_at[place], self._count_at[place + width])
        else:
            self._put(curve.ESCAPE, PARTS)
            value, raw_bits = value + (1 << whole_bits - 1), whole_bits
        for done in range(0, raw_bits, PART_BITS):
            unused = max(PART_BITS + done - raw_bits, 0)
            start = value >> done << unused & PARTS - 1
            self._put(start, start + (1 << unused))

    def length(self) -> int:
        return len(self._digits)

    def finish(self) -> bytes:
        return payload_of(np.array([*self._digits, last_digit(self._low, self._range)]))

    def _put(self, start: int, stop: int) -> None:
        part = self._range >> PART_BITS
        self._low += part * start
        self._range = part * (stop - start)
        while self._range < LEAST_RANGE:
            self._digits.append(self._low >> 22)
            self._low = (self._low & LEAST_RANGE - 1) << 8
            self._range <<= 8


class Reader:
    """The range decoder of one payload. It raises `UnsoundError`."""

    def __init__(self, payload: bytes) -> None:
        self._bytes = payload + bytes(4)
        self._next = 4
        self._code = int.from_bytes(self._bytes[:4])
        self._range = FULL_RANGE
        self._count_at, self._last_place_within = _curve()

    def peek(self) -> int:
        count = (self._code >> 2) // (self._range >> PART_BITS)
        if count >= PARTS:
            raise UnsoundError
        return count

    def take(self, start: int, stop: int) -> None:
        part = self._range >> PART_BITS
        self._code -= 4 * part * start
        self._range = part * (stop - start)
        while self._range < LEAST_RANGE:
            if self._next == len(self._bytes):
                raise UnsoundError
            self._code = self._code << 8 | self._bytes[self._next]
            self._next += 1
            self._range <<= 8

    def take_raw(self, bits: int) -> int:
        value = 0
        for done in range(0, bits, PART_BITS):
            unused = max(PART_BITS + done - bits, 0)
            piece = self.peek() >> unused
            self.take(piece << unused, piece + 1 << unused)
            value |= piece << done
        return value

    def take_symbol(self, mean: int, scale: int, whole_bits: int) -> tuple[int, bool]:
        """The next number on the curve, and whether it escaped."""
        raw_bits, place_of_zero, width = curve.stretch(mean, scale, whole_bits, ONE_FRAME)
        count = self.peek()
        if count >= curve.ESCAPE:
            self.take(curve.ESCAPE, PARTS)
            return self.take_raw(whole_bits) - (1 << whole_bits - 1), True
        symbol = (self._last_place_within[count] - place_of_zero) // width
        place = place_of_zero + symbol * width
        if not 0 <= place < curve.PLACES - width:
            raise UnsoundError
        self.take(self._count_at[place], self._count_at[place + width])
        return (symbol << raw_bits) + self.take_raw(raw_bits) if raw_bits else symbol, False

    def length(self) -> int:
        """The bytes that the encoder had written at this point."""
        return self._next - 4

    def is_at_end(self) -> bool:
        return len(self._bytes) - self._next <= 1


def decode_frame(payload: bytes, parameters: Parameters) -> list[int] | None:
    """The levels, or None if the payload is not sound."""
    reader = Reader(payload)
    try:
        levels = _read_levels(reader, parameters)
    except UnsoundError:
        return None
    return levels if payload and reader.is_at_end() else None


@cache
def _curve() -> tuple[list[int], list[int]]:
    return curve.COUNT_AT.tolist(), curve.LAST_PLACE_WITHIN.tolist()


def _read_levels(reader: Reader, parameters: Parameters) -> list[int]:
    context = Context(parameters, ONE_FRAME)
    whole_bits = level_bits(parameters)
    limit = 1 << whole_bits - 1
    level = 0
    levels: list[int] = []
    for index in range(parameters.measurements * parameters.windows_per_frame):
        mean, scale = context.predict() if index else (0, context_start(parameters)[1])
        value, escaped = reader.take_symbol(mean, scale, whole_bits)
        mirrored = (value - level) * context.sign if escaped else value
        level += mirrored * context.sign
        if not -limit < level < limit:
            raise UnsoundError
        levels.append(level)
        if index:
            context.advance(mirrored)
    return levels
