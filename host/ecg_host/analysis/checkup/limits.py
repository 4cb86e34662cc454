"""Where a signal meets the end of its range, whether or not a node has flagged that.

A file has no flags, and an amplifier can saturate short of the limits that a node knows. But the peaks of a free
signal thin out towards the highest one, while those of a clipped signal pile up at one level.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ecg_host.signals import CLIPPED, LEAD_OFF, Floats, Trace, runs_of

_OUTLIER_SHARE = 0.001  # a garbled line of a serial capture must not set the range
_FEWEST_STEPS = 20  # a signal with a smaller range is a flat line
_TOLERANCES = (0.002, 0.008, 0.02)  # of the range: a rail is as flat as its ADC is quiet
_RAIL_DEPTH = 0.03
_RAIL_RIPPLE = 0.005  # once smoothed
_SMOOTHING_S = 0.1
_SHORTEST_RAIL_S = 0.5
_LEAST_PILE_UP = 2.0  # the samples at the limit over those in a band below it that is four times as wide
_SHORTEST_FLAT_TOP = 2.2  # samples, on average
_SHORTEST_FLAT_TOP_S = 0.012  # or this, at a low rate
_FEWEST_FLAT_TOPS = 3
_HUM_PEAKS_A_SECOND = 10  # so many are those of hum, which are narrow however much is cut off
_PEAK_S = 0.25

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Limits:
    """`stuck` has a mask for each piece. The counts are of peaks that were cut off, at the top and at the bottom."""

    stuck: list[Mask]
    cut_tops: int
    cut_bottoms: int
    is_flagged: bool  # the node knew of the peaks


def find_limits(pieces: Sequence[Trace], step: float) -> Limits:
    """Look at `pieces` together, as one of them may lie at a rail from end to end. `step` is a count's size."""
    rate_hz = pieces[0].sample_rate_hz
    values = np.concatenate([np.where(piece.flags & LEAD_OFF, np.nan, piece.values) for piece in pieces])
    flagged = np.concatenate([piece.flags & (CLIPPED | LEAD_OFF) == CLIPPED for piece in pieces])
    stuck, cut_peaks, is_flagged = _long_runs(flagged, rate_hz), [0, 0], False
    if not np.isnan(values).all():
        lowest, highest = np.nanquantile(values, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE])
        span = highest - lowest
        depths = [(highest - values) / span, (values - lowest) / span] if span >= _FEWEST_STEPS * step else []
        for depth in depths:
            stuck |= _at_rail(depth, rate_hz)
        is_high = values > (0 if flagged.any() and highest > 0 > lowest else (highest + lowest) / 2)
        cut_peaks = [len(runs_of(flagged & ~stuck & side)) for side in (is_high, ~is_high)]
        is_flagged = any(cut_peaks)
        for side, depth in enumerate(depths):
            cut_peaks[side] = max(cut_peaks[side], _flat_tops(depth[~stuck], step / span, rate_hz))
    ends = np.cumsum([len(piece.values) for piece in pieces])
    return Limits(np.split(stuck, ends[:-1]), cut_peaks[0], cut_peaks[1], is_flagged)


def _long_runs(mask: Mask, rate_hz: float) -> Mask:
    long_runs = np.zeros_like(mask)
    for start, stop in runs_of(mask):
        long_runs[start:stop] = stop - start >= _SHORTEST_RAIL_S * rate_hz
    return long_runs


def _at_rail(depth: Floats, rate_hz: float) -> Mask:
    """`depth` is each sample's distance from the limit, as a share of the range."""
    width = max(round(_SMOOTHING_S * rate_hz), 1)
    known = np.flatnonzero(~np.isnan(depth))
    smooth = ndimage.uniform_filter1d(np.interp(np.arange(len(depth)), known, depth[known]), width)
    ripple = ndimage.maximum_filter1d(smooth, 2 * width) - ndimage.minimum_filter1d(smooth, 2 * width)
    is_still = _long_runs((np.abs(smooth) <= _RAIL_DEPTH) & (ripple <= _RAIL_RIPPLE), rate_hz)
    with_edges: Mask = ndimage.maximum_filter1d(is_still, 4 * width)  # which the smoothing has worn off
    return with_edges & ~np.isnan(depth)


def _flat_tops(depth: Floats, step: float, rate_hz: float) -> int:
    """How many peaks are cut off. `depth` is as above, and so is the `step` from one value to the next."""
    for tolerance in np.maximum(_TOLERANCES, 0.6 * step):
        at_limit = np.abs(depth) <= tolerance
        samples, peaks = np.count_nonzero(at_limit), len(runs_of(at_limit))
        below = np.count_nonzero((depth > tolerance) & (depth <= 5 * tolerance))
        is_wide = samples >= peaks * max(min(_SHORTEST_FLAT_TOP, _SHORTEST_FLAT_TOP_S * rate_hz), 1.5)
        is_hum = peaks >= _HUM_PEAKS_A_SECOND * len(depth) / rate_hz
        if peaks >= _FEWEST_FLAT_TOPS and (is_wide or is_hum) and samples >= _LEAST_PILE_UP * below:
            # Noise can split one flat top into several runs.
            return min(peaks, len(np.unique(np.flatnonzero(at_limit) // (_PEAK_S * rate_hz))))
    return 0
