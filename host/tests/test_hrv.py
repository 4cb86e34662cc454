import warnings

import numpy as np
import pytest

import ecg_host
from ecg_host import Beats
from support.heartbeats import ecg_with_beats

LF_MS, HF_MS = 40, 25  # the amplitudes of the two rhythms in the intervals


def swaying_times_s(seconds, jitter_ms=0.0):
    random, times_s = np.random.default_rng(0), [0.5]
    while times_s[-1] < seconds - 1.3:
        phase = 2 * np.pi * times_s[-1]
        rr_ms = 800 + LF_MS * np.sin(0.1 * phase) + HF_MS * np.sin(0.22 * phase) + random.normal(0, jitter_ms)
        times_s.append(times_s[-1] + rr_ms / 1000)
    return np.array(times_s)


def beats_at(times_s, ventricular=(), after_gaps=()):
    labels, rr_ms = np.full(len(times_s), "N"), 1000 * np.diff(times_s, prepend=np.nan)
    labels[list(ventricular)], rr_ms[list(after_gaps)] = "V", np.nan
    return Beats(1000.0, 0, round(1000 * times_s[-1]) + 500, times_s, labels, rr_ms)


def test_the_figures_are_those_of_neurokit():
    neurokit2 = pytest.importorskip("neurokit2")
    beats = beats_at(swaying_times_s(300, jitter_ms=20).round(3))
    with warnings.catch_warnings(action="ignore"):
        theirs = neurokit2.hrv_time(beats.samples, sampling_rate=1000).iloc[0]
        bands = neurokit2.hrv_frequency(beats.samples, sampling_rate=1000, normalize=False).iloc[0]
    ours = beats.hrv()
    for name, their_name in {"mean_nn": "MeanNN", "sdnn": "SDNN", "rmssd": "RMSSD", "sdsd": "SDSD"}.items():
        assert ours[f"{name}_ms"] == pytest.approx(theirs[f"HRV_{their_name}"], rel=1e-9)
    assert ours["pnn50_percent"] == pytest.approx(theirs["HRV_pNN50"])
    for name, their_name in {"lf_ms2": "LF", "hf_ms2": "HF", "lf_hf_ratio": "LFHF"}.items():
        assert ours[name] == pytest.approx(bands[f"HRV_{their_name}"], rel=0.05)


@pytest.mark.parametrize("ventricular", [(), (50, 200, 300)])
def test_the_bands_hold_the_power_that_was_put_there(ventricular):
    times_s = swaying_times_s(700)
    times_s[list(ventricular)] -= 0.3
    figures = beats_at(times_s, ventricular).hrv()
    assert (figures["lf_ms2"], figures["hf_ms2"]) == pytest.approx((LF_MS**2 / 2, HF_MS**2 / 2), rel=0.04)


@pytest.mark.parametrize(
    ("seconds", "trouble"), [(280, {}), (500, {"after_gaps": [300]}), (500, {"ventricular": range(0, 600, 10)})]
)
def test_the_bands_need_five_clean_minutes(seconds, trouble):
    figures = beats_at(swaying_times_s(seconds), **trouble).hrv()
    assert figures["lf_ms2"] is figures["hf_ms2"] is figures["lf_hf_ratio"] is None
    assert figures["sdnn_ms"] > 0


def test_only_intervals_between_normal_beats_count_and_only_neighbours_are_compared():
    rr_ms = [800, 860, 500, 1200, 1000, 1010, 5000, 700, 720]
    figures = beats_at(np.cumsum([500, *rr_ms]) / 1000, ventricular=[3], after_gaps=[7]).hrv()
    assert figures["sdnn_ms"] == pytest.approx(np.std([800, 860, 1000, 1010, 700, 720], ddof=1))
    assert figures["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.square([60, 10, 20]))))
    assert figures["pnn50_percent"] == 25
    assert figures["mean_rate_bpm"] == pytest.approx(60_000 * 8 / (sum(rr_ms) - 5000))
    assert (figures["beats"], figures["ventricular_beats"], figures["pauses"]) == (10, 1, 0)


def test_two_beats_make_no_rate():
    figures = beats_at(np.array([1.0, 2.0])).hrv()
    assert figures["mean_rate_bpm"] is figures["sdnn_ms"] is figures["rmssd_ms"] is figures["pnn50_percent"] is None


@pytest.mark.parametrize("rate_hz", [128, 360])
def test_monitor_keeps_the_intervals_finer_than_a_sample(rate_hz, tmp_path):
    times_s = swaying_times_s(40)
    recording = ecg_host.encode(ecg_with_beats(times_s, 40, rate_hz), tmp_path / "a.ecgz", sample_rate_hz=rate_hz)
    beats = recording.beats()
    np.testing.assert_allclose(beats.rr_ms[1:], 1000 * np.diff(times_s), atol=1.5)
    assert beats.hrv()["rmssd_ms"] == pytest.approx(beats_at(times_s).hrv()["rmssd_ms"], abs=0.3)
