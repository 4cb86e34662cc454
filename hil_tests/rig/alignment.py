"""Finding a looped signal in a recording of it: the delay, the gain, the offset and the clocks' drift."""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate, optimize, signal, stats

from ecg_host.signals import Floats

_BLOCK_S = 2.0
_OVERSAMPLING = 8


@dataclass(frozen=True, eq=False)
class Alignment:
    """`recorded(t) = gain * loop(t * (1 - drift) - delay) + offset`, with t by the node's clock."""

    delay_s: float  # within half a loop of zero
    drift_ppm: float  # positive if the node's clock is the faster
    gain: float
    offset_mv: float
    played_mv: Floats  # the loop at the moments of the recording's samples
    corrected_mv: Floats  # the recording without its gain and offset


def align(loop_mv: Floats, loop_rate_hz: float, recorded_mv: Floats, rate_hz: float) -> Alignment:
    """NaN is a gap. A recording of something else comes out with a large error or a gain near zero."""
    period_s = len(loop_mv) / loop_rate_hz
    fine = signal.resample(loop_mv, _OVERSAMPLING * len(loop_mv))
    loop = interpolate.CubicSpline(np.linspace(0, period_s, len(fine) + 1), [*fine, fine[0]], bc_type="periodic")
    time_s = np.arange(len(recorded_mv)) / rate_hz
    present = ~np.isnan(recorded_mv)

    def played(lag_s: Floats) -> Floats:
        """`lag_s` is the lag at the start and at the end, which makes the two unknowns of one size."""
        return np.asarray(loop(time_s - np.linspace(lag_s[0], lag_s[1], len(time_s))))

    def fit(lag_s: Floats) -> tuple[Floats, Floats]:
        columns = np.column_stack([played(lag_s), np.ones(len(time_s))])[present]
        gain_and_offset = np.linalg.lstsq(columns, recorded_mv[present])[0]
        return gain_and_offset, columns @ gain_and_offset - recorded_mv[present]

    one_loop_mv = loop(np.arange(round(period_s * rate_hz)) / rate_hz)
    rough_s = _rough_lags(one_loop_mv, recorded_mv, rate_hz)
    lag_s = rough_s + optimize.least_squares(lambda change: fit(rough_s + change)[1], np.zeros(2), x_scale=1e-3).x
    gain, offset_mv = fit(lag_s)[0]
    return Alignment(
        delay_s=float((lag_s[0] + period_s / 2) % period_s - period_s / 2),
        drift_ppm=float(1e6 * (lag_s[1] - lag_s[0]) / time_s[-1]),
        gain=float(gain),
        offset_mv=float(offset_mv),
        played_mv=played(lag_s),
        corrected_mv=(recorded_mv - offset_mv) / (gain or 1),
    )


def _rough_lags(loop_mv: Floats, recorded_mv: Floats, rate_hz: float) -> Floats:
    """A line through where each block matches best, which a few blocks that match the wrong beat do not move."""
    size, period = round(_BLOCK_S * rate_hz), len(loop_mv)
    around = np.concatenate([loop_mv, loop_mv[: size - 1]])
    spreads = np.lib.stride_tricks.sliding_window_view(around, size).std(axis=1) + 1e-9
    centres, lags = [], []
    for start in range(0, len(recorded_mv) - size + 1, size):
        block = recorded_mv[start : start + size]
        if np.isnan(block).mean() < 0.5:
            match = signal.correlate(around, np.nan_to_num(block - np.nanmean(block)), "valid") / spreads
            centres.append(start + size / 2)
            lags.append(start - int(np.abs(match).argmax()))
    if len(lags) < 2:
        return np.zeros(2)
    typical = stats.circmean(lags, high=period)
    unwrapped = typical + (np.array(lags) - typical + period / 2) % period - period / 2
    slope, intercept = stats.siegelslopes(unwrapped, centres)
    return np.array([intercept / rate_hz, (intercept + slope * (len(recorded_mv) - 1)) / rate_hz])
