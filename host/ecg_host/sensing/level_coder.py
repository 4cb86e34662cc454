"""Entropy coding of a banded frame's levels under the context model. Arrays hold one frame a row."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ecg_host.arrays import Counts
from ecg_host.sensing.context import CENTRE_SYMBOL, PROBABILITY_BITS, SYMBOLS, Context, cumulative_counts
from ecg_host.sensing.range_coder import RangeDecoder, RangeEncoder
from ecg_node.layout import level_bits, max_payload_bytes
from ecg_node.parameters import Parameters

_COARSE_BITS = 7


def encode_levels(levels: Counts, parameters: Parameters) -> list[bytes]:
    edges = cumulative_counts().ravel()
    width = level_bits(parameters)
    context = Context(parameters, len(levels))
    coder = RangeEncoder(len(levels), max_payload_bytes(parameters))
    previous = np.zeros(len(levels), np.int64)
    for index, level in enumerate(np.ascontiguousarray(levels.T)):
        distribution, raw_bits, centre = context.predict() if index else context.predict_first()
        difference = level - previous
        mirrored = difference * context.sign
        symbol = np.minimum(np.maximum((mirrored >> raw_bits) - centre + CENTRE_SYMBOL, 0), SYMBOLS - 1)
        edge = distribution * (SYMBOLS + 1) + symbol
        coder.put(edges[edge], edges[edge + 1] - edges[edge])
        escaped = symbol % (SYMBOLS - 1) == 0
        coder.put_raw(np.where(escaped, level + (1 << width - 1), mirrored), np.where(escaped, width, raw_bits))
        if index:
            context.advance(difference)
        previous = level
    return coder.finish()


def decode_levels(payloads: Sequence[bytes], parameters: Parameters) -> tuple[Counts, NDArray[np.bool_]]:
    """The levels, and whether each payload was sound."""
    edges = cumulative_counts().ravel()
    first_guesses = _first_guesses()
    width = level_bits(parameters)
    limit = 1 << width - 1
    context = Context(parameters, len(payloads))
    coder = RangeDecoder(payloads)
    levels = np.empty((parameters.measurements * parameters.windows_per_frame, len(payloads)), np.int64)
    previous = np.zeros(len(payloads), np.int64)
    in_range = np.ones(len(payloads), bool)
    for index in range(len(levels)):
        distribution, raw_bits, centre = context.predict() if index else context.predict_first()
        place = coder.peek()
        edge = first_guesses[(distribution << PROBABILITY_BITS | place) >> _COARSE_BITS]
        if (low := np.flatnonzero(edges[edge + 1] <= place)).size:
            edge[low] = np.searchsorted(_ranked_edges(), distribution[low] << 16 | place[low], "right") - 1
        coder.take(edges[edge], edges[edge + 1] - edges[edge])
        symbol = edge - distribution * (SYMBOLS + 1)
        escaped = symbol & SYMBOLS - 2 == 0
        raw = coder.take_raw(np.where(escaped, width, raw_bits))
        level = previous + ((symbol - CENTRE_SYMBOL + centre << raw_bits) + raw) * context.sign
        level = np.where(escaped, raw - limit, level)
        in_range &= np.abs(level) < limit
        levels[index] = level = level * in_range
        if index:
            context.advance(level - previous)
        previous = level
    return levels.T, in_range & coder.is_sound()


@cache
def _ranked_edges() -> Counts:
    """All edges as one rising sequence, each under its distribution's number."""
    edges = cumulative_counts()
    return (np.arange(len(edges))[:, None] << 16 | edges).ravel()


@cache
def _first_guesses() -> NDArray[np.int32]:
    """The edge below each coarse place of each distribution. It is mostly the right one, which saves a search."""
    places = np.arange(len(cumulative_counts()))[:, None] << 16 | np.arange(0, 1 << PROBABILITY_BITS, 1 << _COARSE_BITS)
    return (np.searchsorted(_ranked_edges(), places.ravel(), "right") - 1).astype(np.int32)
