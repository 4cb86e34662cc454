"""Entropy coding of a banded frame's levels under the context model. Arrays hold one frame a row."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecg_host.codec.arithmetic import in_step
from ecg_host.codec.context import Context
from ecg_host.codec.curve import COUNT_AT, ESCAPE, LAST_PLACE_WITHIN, PLACES, stretch
from ecg_host.codec.range_coder import PARTS, RangeDecoder, RangeEncoder
from ecg_host.codec.single_frame import decode_frame
from ecg_host.signals import Counts
from ecg_node.spec.layout import context_start, level_bits, max_payload_bytes
from ecg_node.spec.parameters import Parameters

_FEW_FRAMES = 24  # up to here, one by one is quicker than in step


def encode_levels(levels: Counts, parameters: Parameters) -> list[bytes]:
    whole_bits = level_bits(parameters)
    arithmetic = in_step(len(levels))
    context = Context(parameters, arithmetic)
    first = arithmetic.zero, arithmetic.zero + context_start(parameters)[1]
    coder = RangeEncoder(len(levels), max_payload_bytes(parameters))
    previous = np.zeros(len(levels), np.int64)
    for index, level in enumerate(np.ascontiguousarray(levels.T)):
        raw_bits, place_of_zero, width = stretch(*(context.predict() if index else first), whole_bits, arithmetic)
        mirrored = (level - previous) * context.sign
        place = place_of_zero + (mirrored >> raw_bits) * width
        escaped = (place < 0) | (place + width >= PLACES)
        coder.put(*_part(place, width, escaped))
        raw = np.where(escaped, level + (1 << whole_bits - 1), mirrored)
        coder.put_raw(raw, np.where(escaped, whole_bits, raw_bits))
        if index:
            context.advance(mirrored)
        previous = level
    return coder.finish()


def decode_levels(payloads: Sequence[bytes], parameters: Parameters) -> tuple[Counts, NDArray[np.bool_]]:
    """The levels, and whether each payload was sound."""
    if len(payloads) > _FEW_FRAMES:
        return _decode_in_step(payloads, parameters)
    frames = [decode_frame(payload, parameters) for payload in payloads]
    zeros = [0] * (parameters.measurements * parameters.windows_per_frame)
    return np.array([levels or zeros for levels in frames], np.int64), np.array([bool(levels) for levels in frames])


def _decode_in_step(payloads: Sequence[bytes], parameters: Parameters) -> tuple[Counts, NDArray[np.bool_]]:
    whole_bits = level_bits(parameters)
    limit = 1 << whole_bits - 1
    arithmetic = in_step(len(payloads))
    context = Context(parameters, arithmetic)
    first = arithmetic.zero, arithmetic.zero + context_start(parameters)[1]
    coder = RangeDecoder(payloads)
    levels = np.empty((parameters.measurements * parameters.windows_per_frame, len(payloads)), np.int64)
    previous = np.zeros(len(payloads), np.int64)
    sound = np.ones(len(payloads), bool)
    for index in range(len(levels)):
        raw_bits, place_of_zero, width = stretch(*(context.predict() if index else first), whole_bits, arithmetic)
        count = coder.peek()
        escaped = count >= ESCAPE
        symbol = (LAST_PLACE_WITHIN.take(count) - place_of_zero) // width
        place = place_of_zero + symbol * width
        if (off_curve := (place < 0) | (place + width >= PLACES)).any():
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
    start = COUNT_AT.take(place, mode="clip")
    stop = COUNT_AT.take(place + width, mode="clip")
    start[escaped], stop[escaped] = ESCAPE, PARTS
    return start, stop - start
