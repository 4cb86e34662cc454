"""The one cumulative curve that every banded distribution is made of, moved and stretched: 65,536 places to counts."""

import numpy as np

from ecg_host.codec.arithmetic import Arithmetic, Values
from ecg_node.spec.tables import CURVE, WIDTHS

PLACES = 1 << 16
_KNOTS = np.frombuffer(CURVE, "<u2").astype(np.int64)
ESCAPE = int(_KNOTS[-1])  # the counts from here on say that a level follows raw
COUNT_AT = (_KNOTS[:-1, None] + (np.diff(_KNOTS)[:, None] * np.arange(256) >> 8)).ravel()
LAST_PLACE_WITHIN = np.cumsum(np.bincount(COUNT_AT, minlength=1 << 16)) - 1


def stretch(mean: Values, scale: Values, whole_bits: int, arithmetic: Arithmetic) -> tuple[Values, Values, Values]:
    """Lay a difference of `mean` (in 1/64 level) and `scale` (in 1/16 octave) over the curve.

    Returns how many of its low bits go raw, and of the rest the place of 0 and the places a unit.
    """
    octaves = arithmetic.maximum((scale >> 4) - 6, 0)
    raw_bits = arithmetic.minimum(octaves, whole_bits)
    width = arithmetic.table(WIDTHS, "<u2")(scale - 16 * octaves)
    return raw_bits, 32 * PLACES - (mean + 32 >> raw_bits) * width >> 6, width
