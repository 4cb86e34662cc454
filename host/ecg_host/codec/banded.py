"""Banded sensing and its quantizer. Arrays hold one frame a row."""

import numpy as np

from ecg_host.signals import Counts
from ecg_node.spec.layout import REPAYMENT, heavy_step
from ecg_node.spec.matrix import build_rows
from ecg_node.spec.parameters import Parameters


def row_steps(parameters: Parameters) -> Counts:
    """The step of each of a frame's measurements."""
    weights = np.diff(_row_starts(parameters), append=parameters.window)
    steps = np.where(weights > parameters.group, heavy_step(parameters), parameters.step)
    return np.tile(steps, parameters.windows_per_frame)


def sense(frames: Counts, parameters: Parameters) -> Counts:
    windows = frames.reshape(-1, parameters.window)
    if parameters.spread:
        rows = build_rows(parameters.window, parameters.measurements, 1, parameters.spread, parameters.seed)
        windows = windows[:, np.argsort(rows, kind="stable")]
    return np.add.reduceat(windows, _row_starts(parameters), axis=1).reshape(len(frames), -1)


def quantize(sums: Counts, parameters: Parameters) -> Counts:
    """Whole levels; times `row_steps` they estimate the sums, to within `error_bound` steps.

    Each value is drawn towards its neighbours before rounding, which stops noise from flipping between two levels.
    """
    exact, aims = values_and_aims(sums, parameters)
    if not parameters.hold and not parameters.lead:
        return (exact.T + 16) >> 5
    aims += 512
    levels = np.empty_like(exact)
    levels[0] = aims[0] >> 10
    for index in range(1, len(levels)):
        behind = np.minimum(np.maximum(32 * levels[index - 1] - exact[index], -32), 32)
        levels[index] = (aims[index] + parameters.hold * behind) >> 10
    return levels.T


def values_and_aims(sums: Counts, parameters: Parameters) -> tuple[Counts, Counts]:
    """The sums in 1/32 step, and in 1/1024 step once drawn towards the next. Both hold one frame a column."""
    steps = row_steps(parameters)
    exact = (32 * sums + (steps >> 1)) // steps
    windows = exact.reshape(-1, parameters.measurements)
    ahead = np.diff(windows, append=windows[:, -1:]).clip(-32, 32).reshape(exact.shape)
    return np.ascontiguousarray(exact.T), np.ascontiguousarray((32 * exact + parameters.lead * ahead).T)


def error_bound(parameters: Parameters) -> float:
    """The most that quantizing moves a sum, in steps."""
    under_beat_model = parameters.thrift / 4 + 4.1 * REPAYMENT if parameters.beats else 0
    return (16.5 + parameters.hold + parameters.lead + under_beat_model) / 32


def _row_starts(parameters: Parameters) -> Counts:
    return -(-np.arange(parameters.measurements) * parameters.window // parameters.measurements)
