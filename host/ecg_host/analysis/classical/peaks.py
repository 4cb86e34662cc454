"""Makes up for two habits of a Pan-Tompkins detector: it fires on the wrong wave, and it overlooks broad beats.

`band` is the signal filtered to the QRS band, and `peaks` are indices into it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecg_host.signals import Counts, Floats

QRS_HALF_WIDTH_S = 0.09
_REFRACTORY_S = 0.2
_T_WAVE_S = 0.36
_T_WAVE_HEIGHT = 0.25
_BROAD_SIZE = 0.5
_BROAD_HEIGHT = 0.2
_BROAD_CONTRAST = 8
_BACKGROUND_HALF_WIDTH_S = 1.0


def snippets(values: Floats, centres: Counts, half_width: int, step: int = 1) -> Floats:
    """A row of signal around each centre."""
    return sliding_window_view(np.pad(values, half_width, "reflect"), 2 * half_width + 1)[centres, ::step]


def contrasts(band: Floats, peaks: Counts, sample_rate_hz: float) -> Floats:
    """How many times taller each peak is than the signal around it."""
    heights = np.abs(band[peaks])
    around = snippets(band, peaks, round(_BACKGROUND_HALF_WIDTH_S * sample_rate_hz), step=4)
    ratios: Floats = heights / np.maximum(np.median(np.abs(around), axis=1), heights / 1000)
    return ratios


def main_peaks(band: Floats, candidates: Counts, sample_rate_hz: float) -> Counts:
    """Move each candidate to the main wave of its complex, and drop those that are the T wave of the one before."""
    reach, refractory = round(QRS_HALF_WIDTH_S * sample_rate_hz), round(_REFRACTORY_S * sample_rate_hz)
    # In a slow rhythm the detector may fire on the P wave, and is then blind to the QRS complex.
    blind = np.abs(snippets(band, candidates, refractory + reach))
    here, later = blind[:, refractory : refractory + 2 * reach], blind[:, refractory + 2 * reach :]
    early = later.max(axis=1) > 2 * here.max(axis=1)
    candidates = np.minimum(np.where(early, candidates + reach + later.argmax(axis=1), candidates), len(band) - 1)
    for _ in range(2):  # the first look may end on the flank of a wave at the edge of its reach
        near = snippets(band, candidates, reach)
        # Upward is preferred, so that the mark does not hop between an R and an S of about the same size.
        downward = -near.min(axis=1) > 1.4 * near.max(axis=1)
        offsets = np.where(downward, near.argmin(axis=1), near.argmax(axis=1)) - reach
        candidates = np.unique(np.clip(candidates + offsets, 0, len(band) - 1))
    heights = np.abs(band[candidates])
    too_close = np.flatnonzero(np.diff(candidates) < refractory)
    peaks = np.delete(candidates, too_close + (heights[too_close] >= heights[too_close + 1]))
    heights = np.abs(band[peaks])
    t_wave = (np.diff(peaks) < _T_WAVE_S * sample_rate_hz) & (heights[1:] < _T_WAVE_HEIGHT * heights[:-1])
    return np.delete(peaks, np.flatnonzero(t_wave) + 1)


def with_broad_beats(values: Floats, band: Floats, peaks: Counts, sample_rate_hz: float) -> Counts:
    """Add the wave between two beats that is about as large as they are, but too slow for the detector's filter."""
    reach = round(QRS_HALF_WIDTH_S * sample_rate_hz)
    starts, stops = peaks[:-1] + round(_T_WAVE_S * sample_rate_hz), peaks[1:] - round(0.3 * sample_rate_hz)
    roomy = np.flatnonzero(stops - starts > reach)
    magnitude = np.abs(band)
    extra = np.array([starts[index] + magnitude[starts[index] : stops[index]].argmax() for index in roomy], np.int64)
    sizes, heights = np.ptp(snippets(values, peaks, reach), axis=1), magnitude[peaks]
    large = np.ptp(snippets(values, extra, reach), axis=1) > _BROAD_SIZE * np.maximum(sizes[:-1], sizes[1:])[roomy]
    sharp = magnitude[extra] > _BROAD_HEIGHT * np.maximum(heights[:-1], heights[1:])[roomy]
    summit = magnitude[extra] >= snippets(magnitude, extra, reach).max(axis=1)
    extra = extra[large & sharp & summit]
    return np.union1d(peaks, extra[contrasts(band, extra, sample_rate_hz) > _BROAD_CONTRAST])
