"""The context model: from a frame's differences so far, the distribution of the next. See docs/codec.md.

Every array holds one entry a frame, so many frames advance in step.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ecg_host.arrays import Counts
from ecg_node import tables
from ecg_node.layout import context_start, level_bits
from ecg_node.parameters import Parameters

PROBABILITY_BITS = 15
SYMBOLS = 65  # the first and the last are escapes
CENTRE_SYMBOL = 32
SHAPES, SCALES, FRACTIONS = 4, 20, 16
PACES = 3
HIDDEN = 8
CLASSES = 14
# Where each input's rows start in the first layer, after those of the last difference at each pace.
SECOND_ROW, THIRD_ROW, DRIFT_ROW, ACTIVITY_ROW, PEAK_ROW, ROUGHNESS_ROW, ROWS = 55, 82, 109, 123, 150, 177, 205

SIZE_CLASS = np.frombuffer(tables.SIZE_CLASS, np.uint8).astype(np.int64)
FIRST_LAYER = np.frombuffer(tables.FIRST_LAYER, "<u4").reshape(ROWS, HIDDEN // 4)
SECOND_LAYER = np.frombuffer(tables.SECOND_LAYER, "<u4").reshape(PACES, HIDDEN + 1, 3)


@cache
def cumulative_counts() -> NDArray[np.int32]:
    """One row of `SYMBOLS + 1` edges for each distribution: shape, then scale, then fraction."""
    words = np.frombuffer(tables.TAILS, "<u2").astype(np.int64)
    inverse_scales, tails = words[:4], words[4:]
    shape, scale, fraction, symbol = np.ogrid[:SHAPES, :SCALES, :FRACTIONS, : SYMBOLS + 1]
    edge = 16 * (symbol - CENTRE_SYMBOL) - fraction
    place = np.abs(edge) * inverse_scales[scale & 3] >> (scale >> 2)
    place = np.where(place < 8192, place, np.minimum(7680 + (place >> 4), 16383))
    knot = 65 * shape + (place >> 8)
    tail = tails[knot] - ((tails[knot] - tails[knot + 1]) * (place & 255) >> 8)
    edges = np.where(edge < 0, tail, 2 * tails[0] - tail) + symbol
    edges[..., 0], edges[..., -1] = 0, 1 << PROBABILITY_BITS
    return np.asarray(edges.reshape(-1, SYMBOLS + 1), np.int32)


class Context:
    """What the model remembers of each frame. Differences are mirrored by `sign`, that of the last that was not 0."""

    def __init__(self, parameters: Parameters, frames: int) -> None:
        self.pace, self._first_scale, shift, roughness = context_start(parameters)
        self._level_bits = level_bits(parameters)
        zeros = np.zeros(frames, np.int64)
        self.sign = zeros + 1
        self.shift = zeros + shift
        self.last = self.second = self.third = zeros
        self._last_class = self._second_class = self._third_class = self._drift = self._peak = zeros
        self._activity = zeros + (roughness >> 2)
        self._roughness = zeros + roughness

    def rows(self) -> tuple[Counts, ...]:
        """The rows of the first layer that this context adds up."""
        drift = self._drift * self.sign
        return (
            self._last_class * self.sign + CLASSES * self.pace,
            self._second_class * self.sign + SECOND_ROW,
            self._third_class * self.sign + THIRD_ROW,
            self._size_class(drift >> 4) * np.sign(drift) + DRIFT_ROW,
            (self._activity >> 3) + ACTIVITY_ROW,
            (self._peak >> 3) + PEAK_ROW,
            (self._roughness >> 4) + ROUGHNESS_ROW,
        )

    def predict_first(self) -> tuple[Counts, Counts, Counts]:
        """As `predict`, for the level that starts a frame."""
        zeros = np.zeros_like(self.sign)
        return self._distribution(zeros, zeros + self._first_scale, zeros)

    def predict(self) -> tuple[Counts, Counts, Counts]:
        """For the next mirrored difference: its distribution, its raw low bits, and the centre of the bits above."""
        first, *others = self.rows()
        lanes = FIRST_LAYER.take(first, axis=0)
        for row in others:
            lanes += FIRST_LAYER.take(row, axis=0)
        hidden = (np.maximum(lanes.view(np.uint8), 128) - 128).astype(np.uint32)
        weights = SECOND_LAYER[self.pace]
        scale, shape, *terms = (hidden @ weights[1:] + weights[0]).view(np.uint16).T.astype(np.int64, order="C")
        offset, of_last, of_second, of_third = ((term >> 6) - 512 for term in terms)
        mean = (of_last * self.last + of_second * self.second + of_third * self.third) * self.sign
        scale = np.maximum((scale >> 10) - 16, 0) + 4 * self.shift
        return self._distribution(mean + (offset << self.shift), scale, np.minimum(np.maximum(shape >> 12, 6), 9) - 6)

    def advance(self, difference: Counts) -> None:
        """Take in the next difference, not mirrored."""
        size = self._size_class(difference)
        sign = np.sign(difference)
        roughness = self._roughness + (64 * self._size_class(difference - self.last) - self._roughness >> 4)
        self._activity = self._activity + (16 * np.abs(self._second_class) - self._activity >> 2)
        self._peak = np.maximum(self._peak - 2, 16 * size)
        self._drift = self._drift - (self._drift >> 4) + 16 * difference
        self.sign = np.where(difference, sign, self.sign)
        self.last, self.second, self.third = difference, self.last, self.second
        self._last_class, self._second_class, self._third_class = size * sign, self._last_class, self._second_class
        change = (roughness >= 448).astype(np.int64) - ((roughness < 256) & (self.shift > 0))
        self.shift = self.shift + change
        self._roughness = roughness - 128 * change

    def _size_class(self, values: Counts) -> Counts:
        return SIZE_CLASS.take(np.abs(values) >> self.shift, mode="clip")

    def _distribution(self, mean: Counts, scale: Counts, shape: Counts) -> tuple[Counts, Counts, Counts]:
        """`mean` is in 1/64 level and `scale` in quarter octaves."""
        octaves = np.maximum((scale >> 2) - 4, 0)
        raw_bits = np.minimum(octaves, self._level_bits)
        mean = (mean + 32) >> (raw_bits + 2)
        return (shape * SCALES + scale - 4 * octaves) * FRACTIONS + (mean & 15), raw_bits, mean >> 4
