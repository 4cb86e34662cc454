"""Brings a signal of any rate, offset and scale into the one form that the network knows."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ecg_host.signals import Floats

Singles = NDArray[np.float32]

GRID_HZ = 120
POINTS_PER_STEP = 4  # the network answers once a step
STEP_HZ = GRID_HZ // POINTS_PER_STEP

_CUTOFF_HZ = 38  # with the filter's length, this removes hum at 50 and 60 Hz
_FILTER_HALF_S = 0.09
_LEAST_SCALE = 1e-100
_ROUNDING_ERROR = 1e-9  # of the signal's level: what the filters leave of a constant must not be scaled up


def on_grid(values: Floats, first_sample: int, rate_hz: float) -> tuple[Floats, int]:
    """An unbroken signal at `GRID_HZ`, in whole steps, and the number of its first step on the timeline."""
    samples_per_step = rate_hz / STEP_HZ
    first_step = math.floor(first_sample / samples_per_step)
    stop_step = math.ceil((first_sample + len(values)) / samples_per_step)
    at = np.arange(first_step * POINTS_PER_STEP, stop_step * POINTS_PER_STEP) * (rate_hz / GRID_HZ) - first_sample
    at = at.clip(0, len(values) - 1)
    whole = at.astype(np.int64)
    share = at - whole
    smooth = np.pad(_filtered(values, _low_pass(rate_hz)), (1, 2), "edge")
    before, left, right, after = (smooth[whole + offset] for offset in range(4))
    # Catmull-Rom: a straight line between samples would move the peaks of a slowly sampled signal.
    bend = 2 * before - 5 * left + 4 * right - after + share * (3 * (left - right) + after - before)
    return left + 0.5 * share * (right - before + share * bend), first_step


def network_input(grid: Floats) -> Singles:
    """Two columns: the signal against the height of the last ten seconds' peaks, and against that of the latest.

    The first keeps a pause quiet. The second recovers at once from an artefact or a change of gain.
    """
    waves = without_baseline(grid)
    sharp = np.abs(grid - smoothed(grid, 0.2)) + _ROUNDING_ERROR * np.abs(grid)
    peaks = _around(sharp.reshape(-1, POINTS_PER_STEP).max(axis=1), before_s=1.2, after_s=0.3).max(axis=1)
    lasting = mean_around(peaks, before_s=10, after_s=0.2) + _LEAST_SCALE
    latest = mean_around(peaks, before_s=0.4, after_s=0.2) + 0.1 * lasting
    scales = np.stack([lasting, latest], axis=1).repeat(POINTS_PER_STEP, axis=0)
    return np.arcsinh((3 * waves[:, None] / scales).clip(-100, 100).astype(np.float32))


def without_baseline(grid: Floats) -> Floats:
    """What is faster than about 1 Hz."""
    return grid - smoothed(grid, 1.0)


def qrs_band(grid: Floats) -> Floats:
    """About 8 to 25 Hz, where a QRS complex stands out most from the other waves."""
    return smoothed(grid, 0.033) - smoothed(grid, 0.12)


def smoothed(grid: Floats, width_s: float) -> Floats:
    """The mean under a Hann window of that width."""
    window = np.hanning(2 * round(width_s * GRID_HZ / 2) + 1)
    return _filtered(grid, window / window.sum())


def snippets(grid: Floats, centres: NDArray[np.int64], before: int, after: int) -> Floats:
    """A row of the points around each centre. The signal's ends are held."""
    return grid.take(centres[:, None] + np.arange(-before, after + 1), mode="clip")


def _filtered(values: Floats, taps: Floats) -> Floats:
    return np.convolve(np.pad(values, len(taps) // 2, "edge"), taps, "valid")


@lru_cache(maxsize=8)
def _low_pass(rate_hz: float) -> Floats:
    half = round(_FILTER_HALF_S * rate_hz)
    taps = np.sinc(2 * min(_CUTOFF_HZ / rate_hz, 0.5) * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return np.asarray(taps / taps.sum())


def _around(steps: Floats, before_s: float, after_s: float) -> Floats:
    before, after = round(before_s * STEP_HZ), round(after_s * STEP_HZ)
    return sliding_window_view(np.pad(steps, (before, after)), before + after + 1)


def mean_around(steps: Floats, before_s: float, after_s: float) -> Floats:
    """The mean of a value a step over this much time around each step, as far as there is any."""
    before, after = round(before_s * STEP_HZ), round(after_s * STEP_HZ)
    totals = np.convolve(steps, np.ones(before + after + 1))[after : after + len(steps)]
    index = np.arange(len(steps))
    return np.asarray(totals / (np.minimum(index, before) + np.minimum(index[::-1], after) + 1))
