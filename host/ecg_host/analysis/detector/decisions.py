"""From the network's outputs to beats and unreadable stretches, in a signal without a break."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecg_host.analysis.beats import LONGEST_PAUSE_S
from ecg_host.analysis.detector import network
from ecg_host.analysis.detector.conditioning import (
    GRID_HZ,
    POINTS_PER_STEP,
    STEP_HZ,
    mean_around,
    network_input,
    on_grid,
    qrs_band,
    snippets,
)
from ecg_host.analysis.detector.placement import placed
from ecg_host.signals import Counts, Floats

LEAST_BEAT_CHANCE = 0.45
LEAST_READABLE = 0.1
LEAST_READABLE_BESIDE = 0.5  # within a second of what is unreadable
LEAST_MEAN_READABLE = 0.55
SURELY_READABLE = 0.9
_REFRACTORY_STEPS = 5
_QRS_REACH = round(0.08 * GRID_HZ)
_LEAST_LEVELS = 4  # of the converter, that a beat must span
_FASTEST_BPM = 285
_LONG_SPACE_S = 2.5
_PAUSE_MARGINS_S = (0.5, 0.25)  # after and before its beats, for their other waves
_PAUSE_QUIET = 0.2  # in the QRS band, of the height of its beats
_PAUSE_STEADY = 1.25  # of their height: an amplifier that is thrown off its baseline goes quiet too


@dataclass(frozen=True, eq=False)
class Decisions:
    time_s: Floats
    is_ventricular: NDArray[np.bool_]
    is_clear: NDArray[np.bool_]  # for each space before, between and after the beats


def decide(
    values: Floats, first_sample: int, rate_hz: float, least_height: float, is_hole: NDArray[np.bool_]
) -> Decisions:
    """The beats of at least `least_height` in `values`. None is placed where a sample `is_hole`."""
    grid, first_step = on_grid(values, first_sample, rate_hz)
    outputs = network.run(network_input(grid))
    band = qrs_band(grid)
    steps, near = _peaks(outputs.beat.astype(np.float64))
    points = placed(band, near)
    time_s = (first_step / STEP_HZ + points / GRID_HZ).round(6)
    at = np.rint(time_s * rate_hz).astype(np.int64) - first_sample

    is_unreadable = _unreadable(outputs.readable.astype(np.float64))
    is_unreadable[steps[_is_too_fast(time_s)]] = True
    is_kept = ~is_unreadable[steps] & (at >= 0) & (at < len(values)) & ~is_hole.take(at, mode="clip")
    is_kept &= _is_tall(snippets(values, at, round(0.1 * rate_hz), round(0.1 * rate_hz)), least_height)
    steps, points, time_s = steps[is_kept], points[is_kept], time_s[is_kept]
    return Decisions(time_s, outputs.ventricular_logit[steps] > 0, _clear_spaces(grid, band, points, is_unreadable))


def _peaks(bumps: Floats) -> tuple[Counts, Counts]:
    """The step of each bump that holds enough of a beat, and the point of the grid under its centre."""
    padded = np.pad(bumps, _REFRACTORY_STEPS + 1)
    height = np.convolve(padded, (1, 2, 1), "same")
    places = np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]) & (height[1:-1] > 0.4)) + 1
    places = places[snippets(height, places, _REFRACTORY_STEPS, _REFRACTORY_STEPS).argmax(axis=1) == _REFRACTORY_STEPS]
    around = snippets(padded, places, 3, 3)
    area = around.sum(axis=1)
    steps = (places - _REFRACTORY_STEPS - 1).clip(0, len(bumps) - 1)
    near = np.rint(POINTS_PER_STEP * (steps + around @ np.arange(-3, 4) / area)).astype(np.int64)
    is_beat = area > LEAST_BEAT_CHANCE * np.sqrt(2 * np.pi) * network.BEAT_WIDTH_STEPS
    return steps[is_beat], near[is_beat]


def _unreadable(readable: Floats) -> NDArray[np.bool_]:
    # Noise has no sharp edge, so beside it the signal has to be clearer than elsewhere.
    is_beside = np.convolve(readable < LEAST_READABLE, np.ones(2 * STEP_HZ + 1))[STEP_HZ:-STEP_HZ] > 0
    # A lucky second in the middle of noise proves nothing, unless it is the start of clear signal.
    is_amid_noise = mean_around(readable, before_s=6, after_s=1.5) < LEAST_MEAN_READABLE
    is_clear_ahead = mean_around(readable, before_s=0, after_s=1.5) > SURELY_READABLE
    return np.asarray((is_beside & (readable < LEAST_READABLE_BESIDE)) | (is_amid_noise & ~is_clear_ahead))


def _is_too_fast(time_s: Floats) -> NDArray[np.bool_]:
    """Past the trained range the network loses some beats, and the rest would make a plausible rate."""
    is_fast = np.zeros(len(time_s), bool)
    is_fast[3:] = time_s[3:] - time_s[:-3] < 3 * 60 / _FASTEST_BPM
    return is_fast


def _is_tall(complexes: Floats, least_height: float) -> NDArray[np.bool_]:
    """The network knows no scale, so to it a flickering last bit can look like a beat."""
    changes = np.abs(np.diff(complexes, axis=1))
    finest = np.where(changes > 0, changes, np.inf).min(axis=1, initial=np.inf)
    return np.asarray(np.ptp(complexes, axis=1) >= np.maximum(least_height, _LEAST_LEVELS * finest))


def _clear_spaces(grid: Floats, band: Floats, points: Floats, is_unreadable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether it can be trusted that no beat is hidden in each space."""
    edges = np.rint(np.concatenate([[0], points, [len(band)]])).astype(np.int64).clip(0, len(band))
    is_readable = np.diff(np.append(0, is_unreadable.cumsum())[edges // POINTS_PER_STEP]) == 0
    lengths_s = np.diff(edges) / GRID_HZ
    is_clear: NDArray[np.bool_] = is_readable & (lengths_s < _LONG_SPACE_S)
    for space in 1 + np.flatnonzero(((lengths_s >= _LONG_SPACE_S) & (lengths_s <= LONGEST_PAUSE_S))[1:-1]):
        ends = edges[space : space + 2]
        # Deep in a pause the network may see only a flat line. What makes it a pause is the clear beat at each end.
        is_empty = is_readable[space] or _swing_between(band, ends) < _PAUSE_QUIET
        is_clear[space] = is_empty and _swing_between(grid, ends) < _PAUSE_STEADY
    return is_clear


def _swing_between(signal: Floats, ends: Counts) -> float:
    """How far `signal` strays between two beats from the level around the first, as a share of their height."""
    after, before = (round(margin_s * GRID_HZ) for margin_s in _PAUSE_MARGINS_S)
    level = np.median(snippets(signal, ends[:1], before, before))
    height = np.ptp(snippets(signal, ends, _QRS_REACH, _QRS_REACH), axis=1).mean()
    return float(np.abs(signal[ends[0] + after : ends[1] - before] - level).max() / height) if height else np.inf
