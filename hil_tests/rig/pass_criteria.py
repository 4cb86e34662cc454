"""What a bench has to meet. Kept apart from the tests, so that other tests can show each check to fail."""

import numpy as np

from ecg_host.signals import CLIPPED, LEAD_OFF
from hil_tests.rig.description import Limits
from hil_tests.rig.trial import Trial

_FEWEST_BEATS_A_SECOND = 0.4


def scale(trial: Trial) -> None:
    assert abs(trial.fit.gain - 1) <= trial.limits.gain_error_percent / 100
    assert abs(trial.fit.offset_mv) <= trial.limits.offset_mv


def drift(trial: Trial) -> None:
    assert abs(trial.fit.drift_ppm) <= trial.limits.clock_error_ppm


def prd(trial: Trial) -> None:
    assert trial.prdn <= trial.limits.prdn_percent  # which is never less than the PRD


def added_error(trial: Trial) -> None:
    """A replay passes no converter, so the node has to give just what the host's encoder does."""
    assert trial.added_prdn <= trial.limits.added_prdn_percent
    if trial.is_replay and not trial.recording.missing_samples:
        recorded, ideal = (each.read(decoder="linear").values for each in (trial.recording, trial.ideal))
        np.testing.assert_array_equal(recorded, ideal)


def beats(trial: Trial) -> None:
    played, missed, invented = trial.beats
    assert played >= _FEWEST_BEATS_A_SECOND * trial.seconds, "the excerpt has too few clear beats to judge by"
    assert missed + invented <= played * trial.limits.wrong_beats_percent / 100


def gaps(trial: Trial) -> None:
    recording = trial.recording
    assert (recording.samples, recording.finished) == (round(trial.seconds * trial.rate_hz), True)
    assert recording.missing_samples <= recording.samples * trial.limits.missing_percent / 100


def flags(trial: Trial) -> None:
    assert trial.recording.spans(CLIPPED) == trial.recording.spans(LEAD_OFF) == []


def health(trial: Trial) -> None:
    counters = trial.recording.health
    assert counters["missed_ticks"] <= trial.recording.samples * trial.limits.missing_percent / 100
    assert counters["ring_overruns"] == counters["dropped_frames"] == trial.recording.damaged_frames == 0
    assert counters["link_errors"] + counters["bad_commands"] <= trial.limits.link_errors


OF_A_TRIAL = (scale, drift, prd, added_error, beats, gaps, flags, health)


def sample_rate(bounds_hz: tuple[float, float], nominal_hz: float, limits: Limits) -> None:
    lowest_hz, highest_hz = bounds_hz
    tolerance_hz = nominal_hz * limits.clock_error_ppm / 1e6
    assert lowest_hz - tolerance_hz <= nominal_hz <= highest_hz + tolerance_hz
