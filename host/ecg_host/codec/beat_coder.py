"""Banded frames under the beat model. Levels are chosen as they are coded, for their error and their bits together.

The step doubles while a payload is over its budget, so that no signal can outgrow a node's small buffer.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecg_host.codec.arithmetic import ONE_FRAME, in_step
from ecg_host.codec.banded import values_and_aims
from ecg_host.codec.beat_model import BeatModel
from ecg_host.codec.curve import stretch
from ecg_host.codec.range_coder import RangeDecoder, RangeEncoder
from ecg_host.codec.single_frame import Reader, UnsoundError, Writer
from ecg_host.codec.symbols import put_symbols, take_symbols
from ecg_host.signals import Counts
from ecg_node.spec.layout import (
    BLOCK_ROWS,
    context_start,
    difference_bits,
    doublings_due,
    level_bits,
    max_payload_bytes,
)
from ecg_node.spec.parameters import Parameters

_FEW_FRAMES = 12  # up to here, one by one is quicker than in step


def encode_sums(sums: Counts, parameters: Parameters) -> list[bytes]:
    """A payload for each row of `sums`."""
    values, aims = values_and_aims(sums, parameters)
    if len(sums) > _FEW_FRAMES:
        return _write_in_step(values, aims, parameters)
    return [_write_one(*frame, parameters) for frame in zip(values.T.tolist(), aims.T.tolist(), strict=True)]


def decode_levels(payloads: Sequence[bytes], parameters: Parameters) -> tuple[Counts, Counts, NDArray[np.bool_]]:
    """The levels and how often the step of each was doubled, one frame a row; and whether each payload was sound."""
    shape = len(payloads), parameters.measurements * parameters.windows_per_frame
    levels, doublings, sound = np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(len(payloads), bool)
    if len(payloads) > _FEW_FRAMES:
        sound = _read_in_step(RangeDecoder(payloads), parameters, levels, doublings)
    else:
        for frame, payload in enumerate(payloads):
            reader = Reader(payload)
            try:
                levels[frame], doublings[frame] = _read_one(reader, parameters)
            except UnsoundError:
                continue
            sound[frame] = bool(payload) and reader.is_at_end()
    return levels, doublings * sound[:, None], sound


def _starts_block(index: int, parameters: Parameters) -> bool:
    return not index % parameters.measurements % BLOCK_ROWS


def _write_in_step(values: Counts, aims: Counts, parameters: Parameters) -> list[bytes]:
    whole_bits, most_doublings = difference_bits(parameters), level_bits(parameters)
    arithmetic = in_step(values.shape[1])
    model = BeatModel(parameters, arithmetic)
    coder = RangeEncoder(values.shape[1], max_payload_bytes(parameters))
    level, doublings = values[0] + 16 >> 5, arithmetic.zero
    first = stretch(arithmetic.zero, arithmetic.zero + context_start(parameters)[1], whole_bits, arithmetic)
    put_symbols(coder, level, level, first, whole_bits)
    for index in range(1, len(values)):
        if _starts_block(index, parameters):
            doublings = doublings_due(coder.lengths(), index, parameters.budget).clip(0, most_doublings)
        moves = doublings < most_doublings
        difference = model.choose(values[index], aims[index], level, doublings)
        layout = stretch(model.mean * moves, model.scale * moves, whole_bits, arithmetic)
        put_symbols(coder, difference, difference, layout, whole_bits)
        level = level + (difference << doublings)
        model.advance(difference)
    return coder.finish()


def _write_one(values: list[int], aims: list[int], parameters: Parameters) -> bytes:
    whole_bits, most_doublings = difference_bits(parameters), level_bits(parameters)
    model, writer = BeatModel(parameters, ONE_FRAME), Writer()
    level, doublings = values[0] + 16 >> 5, 0
    writer.put_symbol(level, 0, context_start(parameters)[1], whole_bits)
    for index in range(1, len(values)):
        if _starts_block(index, parameters):
            doublings = min(max(doublings_due(writer.length(), index, parameters.budget), 0), most_doublings)
        moves = doublings < most_doublings
        difference = model.choose(values[index], aims[index], level, doublings)
        writer.put_symbol(difference, model.mean * moves, model.scale * moves, whole_bits)
        level += difference << doublings
        model.advance(difference)
    return writer.finish()


def _read_in_step(coder: RangeDecoder, parameters: Parameters, levels: Counts, doubled: Counts) -> NDArray[np.bool_]:
    """Fills in `levels` and `doubled`."""
    whole_bits, most_doublings = difference_bits(parameters), level_bits(parameters)
    arithmetic = in_step(len(levels))
    model = BeatModel(parameters, arithmetic)
    doublings = arithmetic.zero
    first = stretch(arithmetic.zero, arithmetic.zero + context_start(parameters)[1], whole_bits, arithmetic)
    levels[:, 0], _ = take_symbols(coder, first, whole_bits)
    for index in range(1, levels.shape[1]):
        if _starts_block(index, parameters):
            doublings = doublings_due(coder.lengths(), index, parameters.budget).clip(0, most_doublings)
        moves = doublings < most_doublings
        layout = stretch(model.mean * moves, model.scale * moves, whole_bits, arithmetic)
        difference, _ = take_symbols(coder, layout, whole_bits)
        levels[:, index], doubled[:, index] = difference, doublings
        model.advance(difference)
    np.cumsum(levels << doubled, axis=1, out=levels)
    return np.asarray(coder.is_sound() & (np.abs(levels) < 2 << most_doublings).all(axis=1))


def _read_one(reader: Reader, parameters: Parameters) -> tuple[list[int], list[int]]:
    whole_bits, most_doublings = difference_bits(parameters), level_bits(parameters)
    model = BeatModel(parameters, ONE_FRAME)
    levels, doubled = [reader.take_symbol(0, context_start(parameters)[1], whole_bits)[0]], [0]
    doublings = 0
    for index in range(1, parameters.measurements * parameters.windows_per_frame):
        if _starts_block(index, parameters):
            doublings = min(max(doublings_due(reader.length(), index, parameters.budget), 0), most_doublings)
        moves = doublings < most_doublings
        difference, _ = reader.take_symbol(model.mean * moves, model.scale * moves, whole_bits)
        levels.append(levels[-1] + (difference << doublings))
        doubled.append(doublings)
        model.advance(difference)
    if max(map(abs, levels)) >= 2 << most_doublings:
        raise UnsoundError
    return levels, doubled
