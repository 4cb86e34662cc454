"""A number on the curve, as "Coding a level" in docs/codec.md has it, for many frames in step.

A `layout` is what `curve.stretch` gives. A number that falls off the curve escapes, and one of `whole_bits` goes raw.
"""

import numpy as np
from numpy.typing import NDArray

from ecg_host.codec.curve import COUNT_AT, ESCAPE, LAST_PLACE_WITHIN, PLACES
from ecg_host.codec.range_coder import PARTS, RangeDecoder, RangeEncoder
from ecg_host.signals import Counts

Layout = tuple[Counts, Counts, Counts]


def put_symbols(coder: RangeEncoder, values: Counts, wholes: Counts, layout: Layout, whole_bits: int) -> None:
    """Code each frame's entry of `values`, or of `wholes` where that escapes."""
    raw_bits, place_of_zero, width = layout
    place = place_of_zero + (values >> raw_bits) * width
    escaped = (place < 0) | (place + width >= PLACES)
    coder.put(*_part(place, width, escaped))
    coder.put_raw(np.where(escaped, wholes + (1 << whole_bits - 1), values), np.where(escaped, whole_bits, raw_bits))


def take_symbols(coder: RangeDecoder, layout: Layout, whole_bits: int) -> tuple[Counts, NDArray[np.bool_]]:
    """Each frame's next number, and whether it escaped."""
    raw_bits, place_of_zero, width = layout
    count = coder.peek()
    symbol: Counts = (LAST_PLACE_WITHIN.take(count) - place_of_zero) // width
    place = place_of_zero + symbol * width
    if (off_curve := (place < 0) | (place + width >= PLACES)).any():
        coder.reject(off_curve & (count < ESCAPE))
    coder.take(*_part(place, width, off_curve))
    raw = coder.take_raw(np.where(off_curve, whole_bits, raw_bits))
    return np.where(off_curve, raw - (1 << whole_bits - 1), (symbol << raw_bits) + raw), off_curve


def _part(place: Counts, width: Counts, escaped: NDArray[np.bool_]) -> tuple[Counts, Counts]:
    start = COUNT_AT.take(place, mode="clip")
    stop = COUNT_AT.take(place + width, mode="clip")
    start[escaped], stop[escaped] = ESCAPE, PARTS
    return start, stop - start
