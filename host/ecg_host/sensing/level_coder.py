"""Entropy coding of a banded frame's levels under the context model. Arrays hold one frame a row.

Every distribution is one fixed cumulative curve over 65,536 places, moved and stretched. The counts above the curve's
end are the escape, after which a level is sent raw.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecg_host.arrays import Counts
from ecg_host.sensing.context import Context
from ecg_host.sensing.range_coder import PARTS, RangeDecoder, RangeEncoder
from ecg_node.layout import level_bits, max_payload_bytes
from ecg_node.parameters import Parameters
from ecg_node.tables import CURVE

_PLACES = 1 << 16
_KNOTS = np.frombuffer(CURVE, "<u2").astype(np.int64)
_ESCAPE = int(_KNOTS[-1])
_COUNT_AT = (_KNOTS[:-1, None] + (np.diff(_KNOTS)[:, None] * np.arange(256) >> 8)).ravel()
_LAST_PLACE_WITHIN = np.cumsum(np.bincount(_COUNT_AT, minlength=PARTS)) - 1


def encode_levels(levels: Counts, parameters: Parameters) -> list[bytes]:
    whole_bits = level_bits(parameters)
    context = Context(parameters, len(levels))
    coder = RangeEncoder(len(levels), max_payload_bytes(parameters))
    previous = np.zeros(len(levels), np.int64)
    for index, level in enumerate(np.ascontiguousarray(levels.T)):
        raw_bits, mean, width = context.predict() if index else context.predict_first()
        mirrored = (level - previous) * context.sign
        place = ((mirrored >> raw_bits << 6) - mean) * width + 32 * _PLACES >> 6
        escaped = (place < 0) | (place + width >= _PLACES)
        coder.put(*_part(place, width, escaped))
        raw = np.where(escaped, level + (1 << whole_bits - 1), mirrored)
        coder.put_raw(raw, np.where(escaped, whole_bits, raw_bits))
        if index:
            context.advance(mirrored)
        previous = level
    return coder.finish()


def decode_levels(payloads: Sequence[bytes], parameters: Parameters) -> tuple[Counts, NDArray[np.bool_]]:
    """The levels, and whether each payload was sound."""
    whole_bits = level_bits(parameters)
    limit = 1 << whole_bits - 1
    context = Context(parameters, len(payloads))
    coder = RangeDecoder(payloads)
    levels = np.empty((parameters.measurements * parameters.windows_per_frame, len(payloads)), np.int64)
    previous = np.zeros(len(payloads), np.int64)
    sound = np.ones(len(payloads), bool)
    for index in range(len(levels)):
        raw_bits, mean, width = context.predict() if index else context.predict_first()
        count = coder.peek()
        escaped = count >= _ESCAPE
        place_of_zero = 32 * _PLACES - mean * width >> 6
        symbol = (_LAST_PLACE_WITHIN.take(count) - place_of_zero) // width
        place = place_of_zero + symbol * width
        if (off_curve := (place < 0) | (place + width >= _PLACES)).any():
            sound &= escaped | ~off_curve
        coder.take(*_part(place, width, off_curve))
        raw = coder.take_raw(np.where(off_curve, whole_bits, raw_bits))
        level = np.where(off_curve, raw - limit, previous + ((symbol << raw_bits) + raw) * context.sign)
        sound &= np.abs(level) < limit
        levels[index] = level = level * sound
        if index:
            context.advance((level - previous) * context.sign)
        previous = level
    return levels.T, sound & coder.is_sound()


def _part(place: Counts, width: Counts, escaped: NDArray[np.bool_]) -> tuple[Counts, Counts]:
    start = _COUNT_AT.take(place, mode="clip")
    stop = _COUNT_AT.take(place + width, mode="clip")
    start[escaped], stop[escaped] = _ESCAPE, PARTS
    return start, stop - start
