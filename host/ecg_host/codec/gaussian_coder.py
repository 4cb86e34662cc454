"""ANS coding of scattered frames under a quantized Gaussian. The encoder takes many frames in step, one a row."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ecg_host.codec.scattered import Quantizer
from ecg_host.signals import Counts
from ecg_node.spec.tables import GAUSSIAN_TAIL

_BITS = 15
_SLOTS = 1 << _BITS
_LEAST_STATE = 1 << 22
_RAW_CHUNK_BITS = 8
_TAIL = np.frombuffer(GAUSSIAN_TAIL, "<u2").astype(np.int64)


class _Models:
    """The symbol edges of every frame's distribution, in one array."""

    def __init__(self, quantizers: Sequence[Quantizer]) -> None:
        kinds, kind = np.unique([(each.sigma, each.reach) for each in quantizers], axis=0, return_inverse=True)
        tables = [_edges(sigma, reach) for sigma, reach in kinds.tolist()]
        sizes = np.array([len(table) for table in tables])
        self.edges = np.concatenate(tables)
        self.zero = (np.cumsum(sizes) - sizes // 2 - 1)[kind]  # the edge below the symbol for 0
        self.raw_bits = np.array([each.raw_bits for each in quantizers])
        self.half = 1 << self.raw_bits >> 1
        # Where each chunk of the raw bits starts, and how wide it is.
        self.chunks = [
            (low, (self.raw_bits - low).clip(0, _RAW_CHUNK_BITS))
            for low in range(0, self.raw_bits.max(), _RAW_CHUNK_BITS)
        ]


@lru_cache(maxsize=256)
def _edges(sigma: int, reach: int) -> Counts:
    symbols = 2 * sigma * reach + 1
    index = np.arange(symbols + 1)
    twice_edge = 2 * index - symbols
    place = np.minimum(np.abs(twice_edge) * (16384 // sigma) >> 4, 256 * (len(_TAIL) - 1) - 1)
    knot = place >> 8
    tail = _TAIL[knot] - ((_TAIL[knot] - _TAIL[knot + 1]) * (place & 255) >> 8)
    edges: Counts = (np.where(twice_edge < 0, tail, _SLOTS - tail) * (_SLOTS - symbols) >> _BITS) + index
    edges[0], edges[-1] = 0, _SLOTS
    return edges


def encode_levels(levels: Counts, quantizers: Sequence[Quantizer], max_bytes: int) -> list[bytes]:
    """ANS is a stack, so levels go in from the last, and bytes are laid down from the end."""
    models = _Models(quantizers)
    state = np.full(len(levels), _LEAST_STATE, np.int64)
    buffers = np.zeros((len(levels), max_bytes), np.uint8)
    starts = np.full(len(levels), max_bytes)

    def push(start: Counts, size: Counts) -> None:
        while (full := np.flatnonzero(state >> _BITS >= size)).size:
            starts[full] -= 1
            buffers[full, starts[full]] = state[full] & 255
            state[full] >>= 8
        state[:] = (state // size << _BITS) + state % size + start

    for level in levels.T[::-1] + models.half:
        for low, bits in models.chunks:
            push((level >> low & (1 << bits) - 1) << _BITS - bits, 1 << _BITS - bits)
        edge = models.zero + (level >> models.raw_bits)
        push(models.edges[edge], models.edges[edge + 1] - models.edges[edge])
    ends = zip(state.tolist(), buffers, starts.tolist(), strict=True)
    return [last.to_bytes(4) + buffer[start:].tobytes() for last, buffer, start in ends]


def decode_levels(stream: bytes, quantizer: Quantizer, count: int) -> list[int] | None:
    """`count` levels, or None unless the stream ends just as an encoder starts."""
    edges = _edges(quantizer.sigma, quantizer.reach).tolist()
    raw_bits = quantizer.raw_bits
    chunks = [(low, _BITS - min(raw_bits - low, _RAW_CHUNK_BITS)) for low in range(0, raw_bits, _RAW_CHUNK_BITS)][::-1]
    zero, half = quantizer.sigma * quantizer.reach + 1, 1 << raw_bits >> 1
    state, unread = int.from_bytes(stream[:4]), list(stream[:3:-1])
    if not _LEAST_STATE <= state < _LEAST_STATE << 8:
        return None
    levels = []
    try:
        for _ in range(count):
            slot = state & _SLOTS - 1
            edge = bisect_right(edges, slot)
            start = edges[edge - 1]
            state = (edges[edge] - start) * (state >> _BITS) + slot - start
            level = (edge - zero << raw_bits) - half
            while state < _LEAST_STATE:
                state = state << 8 | unread.pop()
            for low, unused in chunks:
                slot = state & _SLOTS - 1
                level += slot >> unused << low
                state = state >> _BITS << unused | slot & (1 << unused) - 1
                while state < _LEAST_STATE:
                    state = state << 8 | unread.pop()
            levels.append(level)
    except IndexError:
        return None
    return levels if state == _LEAST_STATE and not unread else None
