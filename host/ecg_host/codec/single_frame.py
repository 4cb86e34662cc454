"""Decodes one banded frame in plain integers: for a few frames, far quicker than `level_coder`'s arrays."""

from functools import cache

from ecg_host.codec import context, curve
from ecg_host.codec.range_coder import FULL_RANGE, LEAST_RANGE, PART_BITS, PARTS
from ecg_node.spec.layout import context_start, level_bits
from ecg_node.spec.parameters import Parameters
from ecg_node.spec.tables import BEND, CLASS


class _UnsoundError(Exception):
    """No encoder wrote these bytes."""


class _Reader:
    def __init__(self, payload: bytes) -> None:
        self._bytes = payload + bytes(4)
        self._next = 4
        self._code = int.from_bytes(self._bytes[:4])
        self._range = FULL_RANGE

    def peek(self) -> int:
        count = (self._code >> 2) // (self._range >> PART_BITS)
        if count >= PARTS:
            raise _UnsoundError
        return count

    def take(self, start: int, stop: int) -> None:
        part = self._range >> PART_BITS
        self._code -= 4 * part * start
        self._range = part * (stop - start)
        while self._range < LEAST_RANGE:
            if self._next == len(self._bytes):
                raise _UnsoundError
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

    def is_at_end(self) -> bool:
        return len(self._bytes) - self._next <= 1


def decode_frame(payload: bytes, parameters: Parameters) -> list[int] | None:
    """The levels, or None if the payload is not sound."""
    reader = _Reader(payload)
    try:
        levels = _read_levels(reader, parameters)
    except _UnsoundError:
        return None
    return levels if payload and reader.is_at_end() else None


@cache
def _tables() -> list[list[int]]:
    return [table.tolist() for table in (context.WEIGHTS, context.WIDTHS, curve.COUNT_AT, curve.LAST_PLACE_WITHIN)]


def _read_levels(reader: _Reader, parameters: Parameters) -> list[int]:
    weights, widths, count_at, last_place_within = _tables()
    pace, scale, shift, activity = context_start(parameters)
    whole_bits = level_bits(parameters)
    limit = 1 << whole_bits - 1
    pace_row = context.PACE_ROWS * pace
    sign, second_class, third_class, bend = 1, 7, 7, activity
    level = mean = last = size = drift = 0
    levels: list[int] = []
    for _ in range(parameters.measurements * parameters.windows_per_frame):
        octaves = max((scale >> 4) - 6, 0)
        raw_bits = min(octaves, whole_bits)
        width = widths[scale - 16 * octaves]
        count = reader.peek()
        if count >= curve.ESCAPE:
            reader.take(curve.ESCAPE, PARTS)
            mirrored = (reader.take_raw(whole_bits) - limit - level) * sign
        else:
            place = 32 * curve.PLACES - (mean + 32 >> raw_bits) * width >> 6
            mirrored = (last_place_within[count] - place) // width
            place += mirrored * width
            if not 0 <= place < curve.PLACES - width:
                raise _UnsoundError
            reader.take(count_at[place], count_at[place + width])
            if raw_bits:
                mirrored = (mirrored << raw_bits) + reader.take_raw(raw_bits)
        level += mirrored * sign
        if not -limit < level < limit:
            raise _UnsoundError
        levels.append(level)

        second = last
        if len(levels) > 1:
            turn = -1 if mirrored < 0 else 1
            sign, last, second, drift = sign * turn, mirrored * turn, last * turn, drift * turn
            second_class, third_class = size * turn + 7, (second_class - 7) * turn + 7
            size = CLASS[min(last >> shift, 31) + 32] - 7
            drift += 16 * last - (drift >> 4)
            bend += BEND[size - second_class + 14] - (bend >> 4)
            activity += 4 * size - (activity >> 4)
            if activity >= 288:
                shift, activity = shift + 1, activity - 80
            elif shift and activity < 128:
                shift, activity = shift - 1, activity + 80
        lanes = (
            weights[15 * size + second_class + pace_row]
            + weights[15 * (bend >> 6) + third_class + pace_row + context.BEND_ROW]
            + weights[15 * (activity >> 5) + CLASS[max(min(drift >> 4 + shift, 31), -32) + 32] + context.DRIFT_ROW]
        )
        scale = (lanes & 255) + 16 * shift
        mean = ((lanes >> 8 & 255) - 128) * last + ((lanes >> 16 & 255) - 128) * second
        mean += (lanes >> 24 & 255) - 128 << shift + 2
    return levels
