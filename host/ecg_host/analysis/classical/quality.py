"""Tells heartbeats from whatever else a detector fires on.

A detector finds "beats" in any signal. Real ones stand far above the signal around them and look like another beat
nearby. Neither test looks at the timing, so an irregular rhythm passes as a regular one does. The thresholds were
chosen on the training split, alone and with recorded electrode and muscle noise.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

from ecg_host.analysis.classical.peaks import QRS_HALF_WIDTH_S, contrasts, main_peaks, snippets, with_broad_beats
from ecg_host.signals import Counts, Floats

_QRS_BAND_HZ = (5, 30)
_SHAPE_HALF_WIDTH_S = 0.15
_NEIGHBOURS = 8  # on each side: enough for a repeated ectopic shape to meet its like
_VOTERS = 7
_LIKENESS_WEIGHT = 0.4
_BEST_LIKENESS = 0.997
_LEAST_CONTRAST = 2.2  # a sine has 1.41, however alike its cycles are
_TRUSTED_SCORE = 3.7
_RUNT_SIZE = 0.4
_RUNT_CONTRAST = 8


def judge(values: Floats, candidates: Counts, sample_rate_hz: float, least_height: float) -> Counts:
    """The beats among the `candidates` of an unbroken signal. `least_height` is in the unit of `values`."""
    band = signal.sosfiltfilt(_qrs_filter(sample_rate_hz), values)
    peaks = main_peaks(band, candidates, sample_rate_hz)
    peaks = peaks[np.abs(band[peaks]) > least_height]
    if len(peaks) < 2:
        return np.asarray(peaks[:0])

    peaks = with_broad_beats(values, band, peaks, sample_rate_hz)
    contrast = contrasts(band, peaks, sample_rate_hz)
    likeness = _likeness(snippets(band, peaks, round(_SHAPE_HALF_WIDTH_S * sample_rate_hz), step=2))
    score = np.log(contrast) - _LIKENESS_WEIGHT * np.log1p(-np.minimum(likeness, _BEST_LIKENESS))
    score[contrast < _LEAST_CONTRAST] = 0

    # In a pause the detector lowers its threshold until it finds something: a P wave, a T wave or a ripple.
    # Their size is taken before filtering, which shrinks a broad ventricular beat as much as it does those.
    sizes = np.ptp(snippets(values, peaks, round(QRS_HALF_WIDTH_S * sample_rate_hz)), axis=1)
    runt = (sizes < _RUNT_SIZE * np.median(_neighbourhoods(sizes), axis=1)) & (contrast < _RUNT_CONTRAST)
    peaks, score = peaks[~runt], score[~runt]
    return np.asarray(peaks[_is_trusted(score)])


@lru_cache(maxsize=8)
def _qrs_filter(sample_rate_hz: float) -> Floats:
    sections: Floats = signal.butter(2, _QRS_BAND_HZ, "bandpass", fs=sample_rate_hz, output="sos")
    return sections


def _likeness(shapes: Floats) -> Floats:
    """Each shape's highest correlation with a neighbour."""
    shapes = shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(float).tiny)
    best = np.zeros(len(shapes))
    for lag in range(1, min(_NEIGHBOURS + 1, len(shapes))):
        correlation = np.einsum("ij,ij->i", shapes[lag:], shapes[:-lag])
        best[lag:] = np.maximum(best[lag:], correlation)
        best[:-lag] = np.maximum(best[:-lag], correlation)
    return best


def _neighbourhoods(per_beat: Floats) -> Floats:
    return sliding_window_view(np.pad(per_beat, _VOTERS // 2, "reflect"), _VOTERS)


def _is_trusted(score: Floats) -> NDArray[np.bool_]:
    """Neighbours vote, so one odd beat among good ones stays and one lucky peak in noise goes."""
    trusted: NDArray[np.bool_] = np.sort(_neighbourhoods(score), axis=1)[:, 2] >= _TRUSTED_SCORE
    return trusted
