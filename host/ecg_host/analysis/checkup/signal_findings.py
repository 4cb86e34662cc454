"""From the measurements of a signal to what is wrong with it, the most basic fault first."""

from collections.abc import Sequence

import numpy as np

from ecg_host.analysis.checkup.divider import divider_finding, is_bare_esp32
from ecg_host.analysis.checkup.finding import Finding, Origin
from ecg_host.analysis.checkup.node_findings import (
    HUM_ADVICE,
    LATE_ADVICE,
    LEAD_OFF_ADVICE,
    MOST_LATE_SHARE,
    notch_advice,
)
from ecg_host.analysis.checkup.symptoms import Symptoms, measure_symptoms
from ecg_host.signals import Trace

_LASTING = 0.6  # the quantile over the pieces that is judged: a fault must fill two fifths of the time
_MOST_LEAD_OFF_SHARE = 0.01
_MOST_STUCK_SHARE = 0.02
_MOST_UNCLEAR_SHARE = 0.3
_LEAST_UPRIGHTNESS = -1.3
_MOST_CUT_PEAKS_A_SECOND = 0.08
_ADC_ENDS = (0, 255, 1023, 4095, 8191, 16383, 65535)
_PLAUSIBLE_BEAT_MV = (0.15, 8.0)
_FLAT_MV = 0.02
_MOST_HUM_MV = 0.035
# Over the height of a beat:
_MOST_HUM = 0.035
_MOST_HISS = 0.035
_MOST_MOTION = 0.06
_MOST_WANDER = 0.45


def signal_findings(pieces: Sequence[Trace], origin: Origin) -> list[Finding]:
    """Judge `pieces` of about ten seconds each, of one signal from `origin`. At least one sample must be there."""
    symptoms = measure_symptoms(pieces)
    rules = (_lead_off, _clipping, _no_beats, _scale, _inverted, _hum, _noise, _missed_ticks)
    return [finding for rule in rules if (finding := rule(symptoms, origin))]


def _lead_off(symptoms: Symptoms, _: Origin) -> Finding | None:
    if symptoms.lead_off_share <= _MOST_LEAD_OFF_SHARE:
        return None
    return Finding("lead-off", f"An electrode is off for {symptoms.lead_off_share:.0%} of the time. {LEAD_OFF_ADVICE}")


def _clipping(symptoms: Symptoms, origin: Origin) -> Finding | None:
    message = f"{_rail(symptoms)} {_cut_peaks(symptoms, origin)}".strip()
    return Finding("clipping", message) if message else None


def _rail(symptoms: Symptoms) -> str:
    is_at_end = symptoms.unit == "counts" and symptoms.level in _ADC_ENDS and symptoms.shapes and _is_flat(symptoms)
    share = 1.0 if is_at_end else symptoms.stuck_share
    if share <= _MOST_STUCK_SHARE:
        return ""
    return (
        f"The signal is stuck at a rail, the end of its range, for {share:.0%} of the time. That is most often a "
        "loose electrode: press all three on, and keep still for a few seconds. If it stays there, check the "
        "AD8232's 3.3 V, GND, SDN and OUTPUT wires."
    )


def _cut_peaks(symptoms: Symptoms, origin: Origin) -> str:
    limits = symptoms.limits
    cut_peaks = limits.cut_tops + limits.cut_bottoms
    if cut_peaks < max(2, _MOST_CUT_PEAKS_A_SECOND * symptoms.seconds):
        return ""
    side = "top" if limits.cut_tops >= limits.cut_bottoms else "bottom"
    advice = "Move the electrodes closer together, which makes the ECG smaller."
    if origin.is_node and not limits.is_flagged:
        advice = f"The amplifier saturates short of the limits that the node flags. {advice}"
    elif side == "top" and is_bare_esp32(origin):
        advice = (
            "An ESP32 with no divider cuts off above 0.73 mV. Put 10 kΩ between OUTPUT and the ADC pin and 30 kΩ from "
            "there to GND, then run `ecg-host flash --divider 0.75`."
        )
    elif not origin.is_node:
        advice += " If the ADC's range is narrower than the amplifier's, put a divider between them."
    return f"Peaks are cut off at the {side}, {cut_peaks} times in {symptoms.seconds:.0f} s. {advice}"


def _no_beats(symptoms: Symptoms, origin: Origin) -> Finding | None:
    with_beats = sum(shape.beat_height is not None for shape in symptoms.shapes)
    if with_beats > len(symptoms.shapes) / 2:
        return None
    if not symptoms.shapes:
        return Finding("no-beats", "No stretch is sound for long enough to find heartbeats in it.")
    what = "The signal is a flat line" if _is_flat(symptoms) else "No heartbeat can be found"
    advice = "Check that the electrodes are on the skin and plugged in, and that OUTPUT goes to the ADC pin."
    if not origin.is_node:
        advice += " In a file, check `--channel` and `--rate`."
    return Finding("no-beats", f"{what}{' for most of the time' if with_beats else ''}. {advice}")


def _scale(symptoms: Symptoms, origin: Origin) -> Finding | None:
    height_mv = symptoms.beat_height
    if symptoms.unit != "mV" or height_mv is None:
        return None
    level_mv = float(np.median([shape.level for shape in symptoms.shapes if shape.beat_height]))
    if origin.is_node and (finding := divider_finding(level_mv, origin)):
        return finding
    if _has_true_mv(symptoms):
        return None
    advice = "If the unit is wrong, give `--unit`; for an amplifier's output, `--unit counts`."
    if origin.is_node:
        advice = "Put the electrodes either side of the heart, and check the node's `span_uv` and `span_counts`."
    return Finding("scale", f"The beats are {height_mv:.3g} mV high, and at the skin they are 0.5 to 3 mV. {advice}")


def _inverted(symptoms: Symptoms, _: Origin) -> Finding | None:
    scores = [shape.uprightness for shape in symptoms.shapes if shape.uprightness is not None]
    if len(scores) <= len(symptoms.shapes) / 2 or np.median(scores) >= _LEAST_UPRIGHTNESS:
        return None
    return Finding(
        "inverted",
        "The beats point downwards, so the right and left electrodes (RA and LA) are probably swapped. Exchange "
        "them. Some hearts and some chest positions give this shape with the leads the right way round.",
    )


def _hum(symptoms: Symptoms, origin: Origin) -> Finding | None:
    hums = sorted((shape.hum for shape in symptoms.shapes if shape.hum), key=lambda hum: -hum.amplitude)
    rank = int((1 - _LASTING) * len(symptoms.shapes))
    if rank >= len(hums):
        return None
    hum, height = hums[rank], symptoms.beat_height
    if _has_true_mv(symptoms):
        size, is_strong = f"{1000 * hum.amplitude:.0f} µV", hum.amplitude > _MOST_HUM_MV
    elif height:
        size, is_strong = f"{hum.amplitude / height:.0%} of a beat's height", hum.amplitude > _MOST_HUM * height
    else:
        size, is_strong = (
            f"{hum.amplitude:.3g} counts",
            hum.amplitude > np.median([each.swing for each in symptoms.shapes]),
        )
    if not is_strong:
        return None
    if hum.mains_hz is None:
        mains_hz = 50 if hum.frequency_hz < 55 else 60
        return Finding(
            "hum",
            f"There is hum of {size} at {hum.frequency_hz:.1f} Hz. If that is {mains_hz} Hz mains, the true sample "
            f"rate is {mains_hz / hum.frequency_hz:.3f} times the stated one. {HUM_ADVICE}",
        )
    notch = notch_advice(hum.mains_hz, origin)
    if abs(hum.seen_at_hz - hum.frequency_hz) > 1:
        notch = f"This sample rate folds it to {hum.seen_at_hz:.0f} Hz, where no notch finds it: sample at 250 Hz."
    return Finding("hum", f"There is mains hum of {size} at {hum.mains_hz} Hz. {notch} {HUM_ADVICE}")


def _noise(symptoms: Symptoms, _: Origin) -> Finding | None:
    if not symptoms.shapes or _is_flat(symptoms):
        return None
    height = symptoms.beat_height or np.inf
    sizes = [(shape.hiss, shape.motion, shape.wander) for shape in symptoms.shapes]
    hiss, motion, wander = np.quantile(sizes, _LASTING, axis=0) / height
    unclear_share = np.quantile([shape.unclear_share for shape in symptoms.shapes], _LASTING)
    movement = max(motion / _MOST_MOTION, wander / _MOST_WANDER)
    relax = "Relax the arms, and put the electrodes on the trunk, over bone rather than muscle."
    still = "Keep still, clean the skin, use fresh electrodes, and tape the cables down so that they cannot pull."
    if hiss / _MOST_HISS > max(movement, 1):
        return Finding(
            "noise",
            f"The trace is fuzzy, by {hiss:.0%} of a beat's height (RMS), as from tense muscles or a noisy supply. "
            f"{relax} Run the node on a battery.",
        )
    if movement > 1:
        swing = f"{max(motion, wander):.0%} of a beat's height (RMS)"
        return Finding("noise", f"The baseline swings by {swing}, as when the electrodes move. {still}")
    if unclear_share > _MOST_UNCLEAR_SHARE:
        return Finding("noise", f"The signal is too noisy to tell beats in for much of the time. {still} {relax}")
    return None


def _missed_ticks(symptoms: Symptoms, origin: Origin) -> Finding | None:
    if symptoms.late_share <= MOST_LATE_SHARE:
        return None
    advice = LATE_ADVICE if origin.is_node else "Whatever took them did not keep up: lower its rate, or raise its baud."
    return Finding("missed-ticks", f"{symptoms.late_share:.1%} of the samples were missed. {advice}")


def _has_true_mv(symptoms: Symptoms) -> bool:
    height = symptoms.beat_height
    return symptoms.unit == "mV" and (height is None or _PLAUSIBLE_BEAT_MV[0] <= height <= _PLAUSIBLE_BEAT_MV[1])


def _is_flat(symptoms: Symptoms) -> bool:
    """Without a unit, only a flicker of a count or so is known to be nothing."""
    swing = np.median([shape.swing for shape in symptoms.shapes])
    return symptoms.beat_height is None and bool(swing < (_FLAT_MV if symptoms.unit == "mV" else symptoms.step))
