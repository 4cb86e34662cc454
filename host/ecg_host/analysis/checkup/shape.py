"""Measurements of one unbroken stretch of signal: its hum, its beats, and what lies between them."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import ndimage, signal

from ecg_host.analysis.beats import VENTRICULAR
from ecg_host.analysis.checkup.hum import Hum, find_hum, without_hum
from ecg_host.analysis.finder import beats_in
from ecg_host.signals import Floats, Trace

_RATE_HZ = 250  # everything but the hum is measured at this rate, so that one set of limits fits all
_BAND = signal.butter(2, (0.5, 40), "bandpass", fs=_RATE_HZ, output="sos")
_HISS_BAND = signal.butter(2, (20, 100), "bandpass", fs=_RATE_HZ, output="sos")
_MOTION_BAND = signal.butter(2, (1, 10), "bandpass", fs=_RATE_HZ, output="sos")
_FEWEST_BEATS = 3
_STANDARD_DEVIATIONS_A_MEDIAN = 1.48
# Parts of a typical beat, in samples from its start. The beat itself lies at `_BEFORE`.
_BEFORE, _AFTER = 75, 112
_P_WAVE, _QRS, _T_WAVE = slice(10, 55), slice(50, 105), slice(112, 175)
_OWN_WAVES = slice(35, 150)  # which the beats before and after leave alone, even in a quick, uneven rhythm


@dataclass(frozen=True)
class Shape:
    """Heights are in the signal's own unit."""

    level: float  # the mean
    hum: Hum | None
    swing: float  # the RMS from 0.5 to 40 Hz
    hiss: float  # the RMS above 20 Hz, between the beats
    motion: float  # the RMS from 1 to 10 Hz, of what does not repeat from beat to beat
    wander: float  # the RMS of the baseline
    unclear_share: float  # of the time, in which beats cannot be told
    beat_height: float | None  # of the typical QRS complex, from peak to peak; None without beats
    uprightness: float | None  # the log of the odds that the leads are the right way round


def measure_shape(values: Floats, rate_hz: float, least_beat_height: float) -> Shape:
    """`values` have no gap, and last at least three seconds. Beats under `least_beat_height` do not count."""
    level = float(values.mean())
    values = values - level
    if hum := find_hum(values, rate_hz):
        values = without_hum(values, rate_hz, hum)
    ratio = Fraction(_RATE_HZ / rate_hz).limit_denominator(400)
    values = signal.resample_poly(values, ratio.numerator, ratio.denominator, padtype="line")
    # As counts, because beats must be found also where the unit is wrong.
    beats = beats_in([Trace(values, np.zeros(len(values), np.uint8), _RATE_HZ, unit="counts")])
    band = signal.sosfiltfilt(_BAND, values)
    is_whole = (beats.samples >= _BEFORE) & (beats.samples < len(values) - _AFTER)
    is_ventricular = beats.labels == VENTRICULAR
    is_usual = ~is_ventricular if np.count_nonzero(~is_ventricular) >= _FEWEST_BEATS else is_ventricular
    around = beats.samples[is_whole & is_usual, None] + np.arange(-_BEFORE, _AFTER)
    typical = np.median(band[around], axis=0) if len(beats) >= _FEWEST_BEATS and len(around) else None
    if typical is not None and np.ptp(typical[_QRS]) < least_beat_height:
        typical = None
    alike = signal.sosfiltfilt(_MOTION_BAND, values)[around[:, _OWN_WAVES]]
    return Shape(
        level=level,
        hum=hum,
        swing=float(band.std()),
        hiss=_usual_size(signal.sosfiltfilt(_HISS_BAND, values)),
        motion=_usual_size(alike - np.median(alike, axis=0)) if len(alike) else 0.0,
        wander=float(_baseline(values).std()),
        unclear_share=sum(stop - start for start, stop in beats.unclear) / len(values),
        beat_height=None if typical is None else float(np.ptp(typical[_QRS])),
        uprightness=None if typical is None else _uprightness(typical),
    )


def _usual_size(values: Floats) -> float:
    """The RMS that `values` would have without their peaks."""
    return _STANDARD_DEVIATIONS_A_MEDIAN * float(np.median(np.abs(values)))


def _baseline(values: Floats) -> Floats:
    """One median takes out the QRS complexes, and a longer one the T waves."""
    without_qrs = ndimage.median_filter(values, round(0.2 * _RATE_HZ), mode="reflect")
    baseline: Floats = ndimage.median_filter(without_qrs, round(0.6 * _RATE_HZ), mode="reflect")
    return baseline


def _uprightness(beat: Floats) -> float:
    """No one sign is enough: a deep S wave is common, and so is a T wave that points down.

    Each sign runs from -1 to 1. The weights are a logistic regression's, on leads I and II and their mirror images.
    """
    beat = beat - np.median(beat)
    qrs, t_wave, p_wave = beat[_QRS], beat[_T_WAVE], beat[_P_WAVE]
    p_wave = p_wave - np.linspace(p_wave[0], p_wave[-1], len(p_wave))
    height, slopes = np.ptp(qrs), np.diff(qrs)
    qrs_points_up = (qrs.max() + qrs.min()) / height
    falls_faster = -(slopes.max() + slopes.min()) / np.ptp(slopes)
    t_points_up = np.tanh(8 * (t_wave.max() + t_wave.min()) / height)
    p_points_up = np.tanh(15 * (p_wave.max() + p_wave.min()) / height)
    peak_precedes_dip = np.sign(qrs.argmin() - qrs.argmax()) * 2 * min(qrs.max(), -qrs.min()) / height
    signs = (qrs_points_up, falls_faster, t_points_up, p_points_up, peak_precedes_dip)
    return float(np.dot((3.4, 1.9, 1.8, 1.4, 1.5), signs))
