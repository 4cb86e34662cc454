"""Entropy coding of a banded frame's levels under the context model. Arrays hold one frame a row."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecg_host.codec.arithmetic import in_step
from ecg_host.codec.context import Context
from ecg_host.codec.curve import stretch
from ecg_host.codec.range_coder import RangeDecoder, RangeEncoder
from ecg_host.codec.single_frame import decode_frame
from ecg_host.codec.symbols import put_symbols, take_symbols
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
        mirrored = (level - previous) * context.sign
        layout = stretch(*(context.predict() if index else first), whole_bits, arithmetic)
        put_symbols(coder, mirrored, level, layout, whole_bits)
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
        layout = stretch(*(context.predict() if index else first), whole_bits, arithmetic)
        value, escaped = take_symbols(coder, layout, whole_bits)
        level = np.where(escaped, value, previous + value * context.sign)
        sound &= np.abs(level) < limit
        levels[index] = level = level * sound
        if index:
            context.advance((level - previous) * context.sign)
        previous = level
    return levels.T, sound & coder.is_sound()
