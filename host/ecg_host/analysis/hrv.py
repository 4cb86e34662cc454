"""Heart rate variability, by the definitions of the ESC and NASPE Task Force (1996).

`nn_ms` has a row a beat, and is NaN where the interval up to that beat does not count.
"""

from collections.abc import Iterator

import numpy as np

from ecg_host.signals import Floats, runs_of

BANDS_HZ = {"lf_ms2": (0.04, 0.15), "hf_ms2": (0.15, 0.4)}
_WINDOW_S = 300.0
_SHORTEST_WINDOW_S = 295.0  # the first and last beats of a five-minute recording are not quite five minutes apart
_LEAST_NN_SHARE = 0.9  # of a window's time
_RESAMPLED_HZ = 4.0


def time_domain(nn_ms: Floats) -> dict[str, float | None]:
    """Successive differences are taken only between intervals that share a beat."""
    intervals, differences = nn_ms[np.isfinite(nn_ms)], np.diff(nn_ms)
    differences = differences[np.isfinite(differences)]
    has_intervals, has_differences = len(intervals) > 1, len(differences) > 1
    over_50 = int(np.count_nonzero(np.abs(differences).round(6) > 50))
    return {
        "nn_intervals": len(intervals),
        "mean_nn_ms": float(intervals.mean()) if has_intervals else None,
        "sdnn_ms": float(intervals.std(ddof=1)) if has_intervals else None,
        "rmssd_ms": float(np.sqrt(np.mean(differences**2))) if has_differences else None,
        "sdsd_ms": float(differences.std(ddof=1)) if has_differences else None,
        "pnn50_percent": 100 * over_50 / (len(differences) + 1) if has_differences else None,
    }


def frequency_domain(time_s: Floats, rr_ms: Floats, nn_ms: Floats) -> dict[str, float | None]:
    """The mean power in each band over the clean windows of five minutes."""
    powers = [_band_powers(*window) for window in _clean_windows(time_s, rr_ms, nn_ms)]
    if not powers:
        return dict.fromkeys([*BANDS_HZ, "lf_hf_ratio"])
    low, high = np.mean(powers, axis=0).tolist()
    return {"lf_ms2": low, "hf_ms2": high, "lf_hf_ratio": low / high if high > 1e-6 else None}


def _clean_windows(time_s: Floats, rr_ms: Floats, nn_ms: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The times and lengths of the intervals in windows that overlap by half or more, and cover each unbroken run."""
    for first, last in runs_of(np.isfinite(rr_ms)):
        start_s, stop_s = time_s[first] - rr_ms[first] / 1000, time_s[last - 1]
        if stop_s - start_s < _SHORTEST_WINDOW_S:
            continue
        length_s = min(stop_s - start_s, _WINDOW_S)
        count = 1 + int(np.ceil((stop_s - start_s - length_s) / (_WINDOW_S / 2)))
        for from_s in np.linspace(start_s, stop_s - length_s, count):
            rows = slice(*np.searchsorted(time_s, (from_s, from_s + length_s), side="right"))
            counts = np.isfinite(nn_ms[rows])
            if nn_ms[rows][counts].sum() / 1000 >= _LEAST_NN_SHARE * length_s:
                yield time_s[rows][counts], nn_ms[rows][counts]


def _band_powers(time_s: Floats, nn_ms: Floats) -> list[float]:
    from scipy.interpolate import CubicSpline  # slow to import
    from scipy.signal import welch

    # A spline swings wide across the hole that an ectopic beat leaves, so holes are first filled along a line.
    places = np.append(0, np.cumsum(np.maximum(np.rint(1000 * np.diff(time_s) / nn_ms[1:]), 1)))
    time_s, nn_ms = (np.interp(np.arange(places[-1] + 1), places, values) for values in (time_s, nn_ms))
    even_ms = CubicSpline(time_s, nn_ms)(np.arange(time_s[0], time_s[-1], 1 / _RESAMPLED_HZ))
    frequencies_hz, density = welch(even_ms, _RESAMPLED_HZ, nperseg=len(even_ms) // 2, nfft=4096)
    return [
        float(density[(frequencies_hz >= low) & (frequencies_hz < high)].sum() * frequencies_hz[1])
        for low, high in BANDS_HZ.values()
    ]
