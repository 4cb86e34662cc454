"""Telling the holes in a run of time stamps from their jitter.

A stamp's lateness is its distance, in periods, from where evenly spaced rows would put it. Rounding, an uneven loop
and a radio's queue all move it, and the file itself shows by how much. A hole is a rise in lateness that is larger
than that and is never made up.
"""

from dataclasses import dataclass

import numpy as np

from ecg_host.signals import Counts, Floats

CATCH_UP_ROWS = 1024  # a delay that is made up within this many rows is no hole

_AVERAGED_STAMPS = 48
_BEYOND_JITTER = 2.5  # times the largest usual step
_LONGEST_HABIT = 3  # periods: a loop that often pauses this long is uneven, and one that pauses longer has holes
_BEYOND_WANDER = 12  # times the limit of one step: how far an uneven loop strays within CATCH_UP_ROWS
_FEWEST_IN_TAIL = 12
_SIGMAS = 6


@dataclass(frozen=True)
class Anchors:
    """The stamps that tell the time: one of each bunch of rows that came together."""

    rows: Floats
    times: Floats
    breaks: Counts  # the anchors that follow a stretch of unknown length, which may be shorter than its rows suggest

    @property
    def bunched(self) -> bool:
        return bool(self.rows[-1] - self.rows[0] > 2 * (len(self.rows) - 1))

    def lateness(self, period: float) -> Floats:
        """Of each anchor, if rows come `period` apart."""
        return self.times / period - self.rows


@dataclass(frozen=True)
class Holes:
    before: Counts  # the anchor that follows each
    periods: Floats  # negative only at a break


def holes_on_grid(anchors: Anchors, period: float) -> Counts:
    """Which `anchors` follow a hole, if they keep to a grid of `period`. Every hole shows there, however many."""
    lateness = anchors.lateness(period)
    steps = np.diff(lateness, prepend=lateness[0])
    # Hardly anything catches up here, and a longer look ahead would take a slow drift for catching up.
    lasting = _lasting_rises(lateness, 16)
    is_hole = (steps > 0.5) & (lasting > 0.4)
    is_hole[anchors.breaks] = np.abs(steps[anchors.breaks]) > 0.5
    return np.flatnonzero(is_hole)


def holes_in_jitter(anchors: Anchors, period: float, rounding: float) -> Holes:
    """For any `anchors`, about `period` a row. `rounding` is how many periods the stamps' last digit is worth."""
    lateness = anchors.lateness(period)
    steps = np.diff(lateness, prepend=lateness[0])
    bunches = np.diff(anchors.rows)
    reach = max(round(CATCH_UP_ROWS / np.median(bunches)), 8)
    lasting = _lasting_rises(lateness, reach)
    # A loop that changes its pace seems to make anything up in the end. To catch up, rows must hurry at once.
    lasting = np.where(_hurry(lateness, max(reach // 8, 4)) < steps / 20, steps, lasting)
    usual, limit = _jitter(np.delete(steps, anchors.breaks), min(rounding, 1), anchors.bunched)
    least = 1.5 if 0.66 < rounding < 1.5 else 0.5  # a clock that ticks once a row gains or drops a tick by itself

    places = np.flatnonzero((steps > limit) & (lasting > 0.5))
    if anchors.bunched:  # a bunch that a hole or the end cuts short looks late by the rows that it lacks
        lacks = np.percentile(bunches, 90) - bunches[places - 1]
        places = places[(np.diff(places, append=len(steps)) > 1) | (steps[places] > limit + 1.5 * lacks)]
    places = np.union1d(places, anchors.breaks)
    places = np.union1d(places, _hidden_steps(lateness, places, least))

    edges = [0, *places.tolist(), len(lateness)]
    periods = np.zeros(len(places))
    for number, (start, place, stop) in enumerate(zip(edges, edges[1:], edges[2:], strict=False)):
        before, after = lateness[max(start, place - reach) : place], lateness[place : min(stop, place + reach)]
        low, middle, high = np.transpose([np.percentile(side, [25, 50, 75]) for side in (before, after)])
        if (high - low).max() <= 0.25 + 2 * usual:  # level on both sides, so many stamps measure it better than two
            size = middle[1] - middle[0]
            doubt = least + min(_SIGMAS * usual * np.sqrt(1 / len(before) + 1 / len(after)), limit)
        else:
            made_up = steps[place] - lasting[place] > _BEYOND_WANDER * limit
            size, doubt = lasting[place] if made_up else steps[place], limit
        if size > doubt or (size < -doubt and place in anchors.breaks):
            periods[number] = size
    return Holes(places[periods != 0], periods[periods != 0])


def _jitter(steps: Floats, rounding: float, bunched: bool) -> tuple[float, float]:
    """The usual size of a step in lateness, and the size that jitter does not reach."""
    sizes = np.abs(steps)
    usual = max(float(np.percentile(sizes, 75, method="lower")), rounding / 2)
    largest = usual
    if (falls := sizes[steps < -0.5]).size:  # no hole makes one, so they are jitter however rare
        largest = max(largest, float(np.median(falls)))
    if not bunched and len(steps) > 200:
        largest = max(largest, min(float(np.percentile(sizes, 98)), _LONGEST_HABIT))
    # Jitter has a tail, which is followed for as long as it is well filled.
    share = 1 - min(0.005, _FEWEST_IN_TAIL / len(steps))
    while (further := np.quantile(sizes[sizes <= 0.5 + _BEYOND_JITTER * largest], share, method="lower")) > largest:
        largest = float(further)
    return usual, 0.5 + _BEYOND_JITTER * largest


def _lasting_rises(lateness: Floats, reach: int) -> Floats:
    """How much of the rise to each stamp none of the next `reach` makes up."""
    from scipy.ndimage import minimum_filter1d

    floor: Floats = minimum_filter1d(lateness, reach, mode="nearest", origin=-(reach // 2))
    return np.diff(floor, prepend=floor[0])


def _hurry(lateness: Floats, reach: int) -> Floats:
    """How many periods more the `reach` stamps after each one gain than those before it did."""
    at, last = np.arange(len(lateness)), len(lateness) - 1
    before = lateness[np.maximum(at - 1 - reach, 0)] - lateness[np.maximum(at - 1, 0)]
    hurry: Floats = lateness - lateness[np.minimum(at + reach, last)] - before
    return hurry


def _hidden_steps(lateness: Floats, known: Counts, least: float) -> Counts:
    """The steps that jitter hides from any one stamp, but not from the mean of those on each side."""
    from scipy.ndimage import maximum_filter1d

    side = min(len(lateness) // 8, _AVERAGED_STAMPS)
    if side < 2:
        return known[:0]
    sums = np.cumsum(np.append(0, lateness - np.median(lateness)))
    steps = (sums[2 * side :] - 2 * sums[side:-side] + sums[: -2 * side]) / side
    steps -= np.median(steps)
    limit = max(least + 0.1, _SIGMAS * 1.5 * np.median(np.abs(steps)), -1.5 * np.percentile(steps, 1))
    found = np.flatnonzero((steps > limit) & (steps == maximum_filter1d(steps, 2 * side + 1))) + side
    apart: Counts = found[np.searchsorted(known, found - side) == np.searchsorted(known, found + side)]
    return apart
