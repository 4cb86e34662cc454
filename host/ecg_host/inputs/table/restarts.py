"""Carrying a board's clock over its restarts, by a second clock that ran on."""

import math

import numpy as np

from ecg_host.inputs.lead import BLOCK_SAMPLES
from ecg_host.inputs.table.rows import Rows
from ecg_host.signals import Floats

_COMPARED_ROWS = 4096  # on each side of a restart: few enough that the clocks do not drift apart
_MOST_RESTARTS = 1000


def bridge_restarts(rows: Rows, other: Rows) -> int:
    """Shift the times of `rows` after each restart by what the `other` clock says. Returns how many there were.

    That is 0, and nothing has changed, if the other clock cannot tell.
    """
    restarts = _restarts(rows)
    if len(restarts) > _MOST_RESTARTS or other.count != rows.count:
        return 0
    edges, shifts = [0, *restarts, rows.count], []
    for before, row, after in zip(edges, edges[1:], edges[2:], strict=False):
        spans = (max(before, row - _COMPARED_ROWS), row), (row, min(after, row + _COMPARED_ROWS))
        pairs = [np.array([clock.read(*span)["time"] for clock in (rows, other)]) for span in spans]
        if (shift := _shift(*(pair[:, ~np.isnan(pair).any(axis=0)] for pair in pairs))) is None:
            return 0
        shifts.append(shift)
    for start, stop, total in zip(restarts, edges[2:], np.cumsum(shifts), strict=True):
        for first in range(start, stop, BLOCK_SAMPLES):
            table = rows.read(first, min(first + BLOCK_SAMPLES, stop)).copy()
            table["time"] += total
            rows.write(first, table)
    return len(restarts)


def _restarts(rows: Rows) -> list[int]:
    found: list[int] = []
    last = math.nan
    for first in range(0, rows.count, BLOCK_SAMPLES):
        times = rows.read(first, first + BLOCK_SAMPLES)["time"]
        if (known := np.flatnonzero(~np.isnan(times))).size:
            found += (first + known[np.diff(times[known], prepend=last) < 0]).tolist()[: _MOST_RESTARTS + 1]
            last = times[known[-1]]
    return found


def _shift(before: Floats, after: Floats) -> float | None:
    """What to add to the board's times after a restart. Each side is its times above the other clock's."""
    if not (before.size and after.size) or after[1, 0] < before[1, -1]:
        return None
    own, other = np.hstack([side - side.mean(axis=1, keepdims=True) for side in (before, after)])
    if own @ other <= 0:
        return None
    scale = float(own @ other / (own @ own))
    if math.isclose(scale, decimal := 10.0 ** round(math.log10(scale)), rel_tol=0.1):  # as from ms to s
        scale = decimal
    origin = before[1, -1]
    lag_before, lag_after = (float(np.median((side[1] - origin) / scale - side[0])) for side in (before, after))
    period = float(np.median(np.concatenate([np.diff(before[0]), np.diff(after[0])])))
    return max(lag_after - lag_before, float(before[0, -1] - after[0, 0]) + period)
