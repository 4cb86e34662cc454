"""ANS coding of scattered frames under a quantized Gaussian, many frames in step. Arrays hold one frame a row."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecg_host.arrays import Counts
from ecg_host.sensing.scattered import Quantizer
from ecg_node.tables import GAUSSIAN_TAIL

_BITS = 15
_LEAST_STATE = 1 << 22
_RAW_CHUNK_BITS = 8
_TAIL = np.frombuffer(GAUSSIAN_TAIL, "<u2").astype(np.int64)


class _Models:
    """The symbol edges of every frame's distribution, in one array."""

    def __init__(self, quantizers: Sequence[Quantizer]) -> None:
        kinds, self.kind = np.unique([(each.sigma, each.reach) for each in quantizers], axis=0, return_inverse=True)
        tables = [_edges(sigma, reach) for sigma, reach in kinds.tolist()]
        sizes = np.array([len(table) for table in tables])
        self.edges = np.concatenate(tables)
        self.ranked = np.repeat(np.arange(len(tables)), sizes) << 16 | self.edges
        self.zero = (np.cumsum(sizes) - sizes // 2 - 1)[self.kind]  # the edge below the symbol for 0
        self.raw_bits = np.array([each.raw_bits for each in quantizers])
        self.half = 1 << self.raw_bits >> 1
        # Where each chunk of the raw bits starts, and how wide it is.
        self.chunks = [
            (low, (self.raw_bits - low).clip(0, _RAW_CHUNK_BITS))
            for low in range(0, self.raw_bits.max(), _RAW_CHUNK_BITS)
        ]


def _edges(sigma: int, reach: int) -> Counts:
    symbols = 2 * sigma * reach + 1
    index = np.arange(symbols + 1)
    twice_edge = 2 * index - symbols
    place = np.minimum(np.abs(twice_edge) * (16384 // sigma) >> 4, 256 * (len(_TAIL) - 1) - 1)
    knot = place >> 8
    tail = _TAIL[knot] - ((_TAIL[knot] - _TAIL[knot + 1]) * (place & 255) >> 8)
    edges = (np.where(twice_edge < 0, tail, (1 << _BITS) - tail) * ((1 << _BITS) - symbols) >> _BITS) + index
    edges[0], edges[-1] = 0, 1 << _BITS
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


def decode_levels(
    streams: Sequence[bytes], quantizers: Sequence[Quantizer], count: int
) -> tuple[Counts, NDArray[np.bool_]]:
    """`count` levels from each stream, and whether it ended just as an encoder starts."""
    models = _Models(quantizers)
    data = np.frombuffer(b"".join([*streams, b"\0"]), np.uint8)
    lengths = np.array([len(stream) for stream in streams])
    ends = np.cumsum(lengths)
    position = ends - lengths + 4
    given_state = np.array([int.from_bytes(stream[:4]) for stream in streams], np.int64)
    state = given_state.clip(_LEAST_STATE, (_LEAST_STATE << 8) - 1)
    sound = state == given_state

    def pop(start: Counts, size: Counts) -> None:
        state[:] = size * (state >> _BITS) + (state & (1 << _BITS) - 1) - start
        while (low := np.flatnonzero(state < _LEAST_STATE)).size:
            state[low] = state[low] << 8 | data.take(position[low], mode="clip")
            position[low] += 1

    levels = np.empty((count, len(streams)), np.int64)
    for level in levels:
        edge = np.searchsorted(models.ranked, models.kind << 16 | state & (1 << _BITS) - 1, "right") - 1
        pop(models.edges[edge], models.edges[edge + 1] - models.edges[edge])
        level[:] = edge - models.zero << models.raw_bits
        for low, bits in reversed(models.chunks):
            chunk = (state & (1 << _BITS) - 1) >> _BITS - bits
            pop(chunk << _BITS - bits, 1 << _BITS - bits)
            level |= chunk << low
    return (levels - models.half).T, sound & (state == _LEAST_STATE) & (position == ends)
