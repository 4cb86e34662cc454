"""The one cumulative curve that every banded distribution is made of, moved and stretched: 65,536 places to counts."""

import numpy as np

from ecg_node.spec.tables import CURVE

PLACES = 1 << 16
_KNOTS = np.frombuffer(CURVE, "<u2").astype(np.int64)
ESCAPE = int(_KNOTS[-1])  # the counts from here on say that a level follows raw
COUNT_AT = (_KNOTS[:-1, None] + (np.diff(_KNOTS)[:, None] * np.arange(256) >> 8)).ravel()
LAST_PLACE_WITHIN = np.cumsum(np.bincount(COUNT_AT, minlength=1 << 16)) - 1
