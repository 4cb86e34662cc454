"""The context model: from a frame's differences so far, the distribution of the next. See docs/codec.md.

Every array holds one entry a frame, so many frames advance in step.
"""

from typing import NamedTuple

import numpy as np

from ecg_host.signals import Counts
from ecg_node.spec import tables
from ecg_node.spec.layout import context_start, level_bits
from ecg_node.spec.parameters import Parameters

CLASSES = 15  # of a signed value, with 0 in the middle
SIZES = 8  # the classes from 0 upward
BENDS, ACTIVITIES = 7, 9
PACES = 3
# The weights are three tables in a row: the first two once for each pace, then the third.
BEND_ROW = SIZES * CLASSES
PACE_ROWS = BEND_ROW + BENDS * CLASSES
DRIFT_ROW = PACES * PACE_ROWS
ROWS = DRIFT_ROW + ACTIVITIES * CLASSES

_CLASS = np.frombuffer(tables.CLASS, np.uint8).astype(np.int64)
_BEND = np.frombuffer(tables.BEND, np.uint8).astype(np.int64)
WEIGHTS = np.frombuffer(tables.WEIGHTS, "<u4")
WIDTHS = np.frombuffer(tables.WIDTHS, "<u2").astype(np.int64)


class Prediction(NamedTuple):
    """Of a mirrored difference: its low bits are sent raw, and the rest takes up `width` places a unit on the curve."""

    raw_bits: Counts
    mean: Counts  # of the rest, in 1/64
    width: Counts


class Context:
    """What the model remembers of each frame, mirrored by `sign` so that the last difference is never negative."""

    def __init__(self, parameters: Parameters, frames: int) -> None:
        self.pace, self._first_scale, shift, activity = context_start(parameters)
        self._level_bits = level_bits(parameters)
        zeros = np.zeros(frames, np.int64)
        self.sign = zeros + 1
        self.shift = zeros + shift
        self.last = self.second = self._size = self._drift = zeros
        self._second_class = self._third_class = zeros + 7
        self._bend = self._activity = zeros + activity

    def rows(self) -> tuple[Counts, Counts, Counts]:
        """The three weights that this context adds up."""
        return (
            CLASSES * self._size + self._second_class + PACE_ROWS * self.pace,
            CLASSES * (self._bend >> 6) + self._third_class + (PACE_ROWS * self.pace + BEND_ROW),
            CLASSES * (self._activity >> 5) + self._class_of(self._drift >> 4) + DRIFT_ROW,
        )

    def predict_first(self) -> Prediction:
        """For the level that starts a frame."""
        zeros = np.zeros_like(self.sign)
        return self._prediction(zeros, zeros + self._first_scale)

    def predict(self) -> Prediction:
        first, second, third = self.rows()
        lanes = (WEIGHTS.take(first) + WEIGHTS.take(second) + WEIGHTS.take(third)).astype("<u4", copy=False)
        scale, of_last, of_second, offset = lanes.view(np.uint8).reshape(-1, 4).T.astype(np.int64, order="C")
        mean = (of_last - 128) * self.last + (of_second - 128) * self.second + (offset - 128 << self.shift + 2)
        return self._prediction(mean, scale + 16 * self.shift)

    def advance(self, mirrored: Counts) -> None:
        """Take in the next difference, times `sign`."""
        turn = mirrored >> 63 | 1
        self.sign = self.sign * turn
        self.last, self.second = mirrored * turn, self.last * turn
        self._third_class = (self._second_class - 7) * turn + 7
        self._second_class = self._size * turn + 7
        self._size = self._class_of(self.last) - 7
        drift = self._drift * turn
        self._drift = drift + 16 * self.last - (drift >> 4)
        self._bend = self._bend + _BEND.take(self._size - self._second_class + 14) - (self._bend >> 4)
        activity = self._activity + 4 * self._size - (self._activity >> 4)
        change = (activity >= 288).astype(np.int64) - ((activity < 128) & (self.shift > 0))
        self.shift = self.shift + change
        self._activity = activity - 80 * change

    def _class_of(self, values: Counts) -> Counts:
        return _CLASS.take((values >> self.shift) + 32, mode="clip")

    def _prediction(self, mean: Counts, scale: Counts) -> Prediction:
        """`mean` is in 1/64 level and `scale` in 1/16 octave."""
        octaves = np.maximum((scale >> 4) - 6, 0)
        raw_bits = np.minimum(octaves, self._level_bits)
        return Prediction(raw_bits, mean + 32 >> raw_bits, WIDTHS.take(scale - 16 * octaves))
