"""The context model: from a frame's differences so far, the distribution of the next. See docs/codec.md.

This is the host's only version: the encoder, both decoders and the table builder use it.
"""

from ecg_host.codec.arithmetic import Arithmetic, Values
from ecg_node.spec import context_tables
from ecg_node.spec.layout import context_start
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


class Context:
    """What the model remembers of each frame, mirrored by `sign` so that the last difference is never negative."""

    def __init__(self, parameters: Parameters, arithmetic: Arithmetic) -> None:
        pace, _, shift, activity = context_start(parameters)
        zero, self._minimum, self._maximum, table = arithmetic
        self._class_at, self._bend_at = table(context_tables.CLASS, "u1"), table(context_tables.BEND, "u1")
        self._weight_at = table(context_tables.WEIGHTS, "<u4")
        self._pace_rows = PACE_ROWS * pace
        self.sign = zero + 1
        self.shift = zero + shift
        self.last = self.second = self._size = self._drift = zero
        self._second_class = self._third_class = zero + 7
        self._bend = self._activity = zero + activity

    def rows(self) -> tuple[Values, Values, Values]:
        """The three weights that this context adds up."""
        drift_class = self._class_at(self._maximum(self._minimum(self._drift >> 4 + self.shift, 31), -32) + 32)
        return (
            CLASSES * self._size + self._second_class + self._pace_rows,
            CLASSES * (self._bend >> 6) + self._third_class + (self._pace_rows + BEND_ROW),
            CLASSES * (self._activity >> 5) + drift_class + DRIFT_ROW,
        )

    def predict(self) -> tuple[Values, Values]:
        """The mean of the next mirrored difference in 1/64 level, and its scale in 1/16 octave."""
        by_size, by_bend, by_drift = self.rows()
        word = self._weight_at(by_size) + self._weight_at(by_bend) + self._weight_at(by_drift)
        mean = ((word >> 8 & 255) - 128) * self.last + ((word >> 16 & 255) - 128) * self.second
        return mean + ((word >> 24 & 255) - 128 << self.shift + 2), (word & 255) + 16 * self.shift

    def advance(self, mirrored: Values) -> None:
        """Take in the next difference, times `sign`."""
        turn = mirrored >> 63 | 1
        self.sign = self.sign * turn
        self.last, self.second = mirrored * turn, self.last * turn
        self._third_class = (self._second_class - 7) * turn + 7
        self._second_class = self._size * turn + 7
        self._size = self._class_at(self._minimum(self.last >> self.shift, 31) + 32) - 7
        drift = self._drift * turn
        self._drift = drift + 16 * self.last - (drift >> 4)
        self._bend = self._bend + self._bend_at(self._size - self._second_class + 14) - (self._bend >> 4)
        activity = self._activity + 4 * self._size - (self._activity >> 4)
        change = 1 * (activity >= 288) - ((activity < 128) & (self.shift > 0))
        self.shift = self.shift + change
        self._activity = activity - 80 * change
