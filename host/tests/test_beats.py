import numpy as np
import pytest
from sleepecg import get_toy_ecg

from ecg_host import EcgError
from ecg_host.analysis.classical import classical_beats
from ecg_host.analysis.finder import beats_in, detect_beats
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING
from support.heartbeats import BROAD, NORMAL, ecg_with_beats, steady_ecg, trace_of

RATE_HZ = 360
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).normal(size=len(TIME_S))


def rate_at(beats, *seconds):
    return beats.heart_rate_bpm(np.array(seconds) * RATE_HZ)


@pytest.mark.parametrize("rate_hz", [100, 128, 359.87, 1000])
@pytest.mark.parametrize("bpm", [30, 72, 140, 200])
@pytest.mark.parametrize("polarity", [1, -1])
def test_every_beat_is_found_at_its_peak(rate_hz, bpm, polarity):
    times_s = np.arange(0.5, 39.5, 60 / bpm)
    beats = beats_in([trace_of(polarity * ecg_with_beats(times_s, 40, rate_hz), rate_hz)])
    np.testing.assert_allclose(beats.time_s, times_s, atol=0.004)
    np.testing.assert_allclose(beats.rr_ms[1:], 60_000 / bpm, atol=1.5)
    assert set(beats.labels) == {"N"}
    assert beats.heart_rate_bpm(30 * rate_hz) == pytest.approx(bpm, abs=0.5)


@pytest.mark.parametrize(
    "values",
    [
        pytest.param([], id="empty"),
        pytest.param([1.0], id="one sample"),
        pytest.param(NOISE[:100], id="short"),
        pytest.param(np.full(5000, np.nan), id="all missing"),
        pytest.param(np.full(5000, np.inf), id="infinite"),
        pytest.param(np.full(5000, 1.5), id="flat"),
        pytest.param(np.append(np.zeros(5000), 1.0), id="flat until the last sample"),
        pytest.param(np.repeat([0.0, 1.0], 5000), id="step"),
        pytest.param(0.02 * (NOISE > 2.8), id="flickering last bit"),
        pytest.param(NOISE, id="white noise"),
        pytest.param(NOISE.cumsum() / 10, id="drift"),
        *[pytest.param(np.sin(2 * np.pi * hz * TIME_S), id=f"{hz} Hz sine") for hz in (0.3, 1.2, 3, 5, 10, 17, 50, 60)],
        pytest.param(np.round(np.sin(2 * np.pi * 1.2 * TIME_S) * 25) / 25, id="quantized sine"),
    ],
)
def test_what_is_no_ecg_has_no_beats(values):
    beats = detect_beats(values, RATE_HZ)
    assert (len(beats), beats.hrv()["mean_rate_bpm"], beats.pauses) == (0, None, [])
    assert beats.unusable == ([(0, len(values))] if len(values) else [])
    assert len(classical_beats(values, RATE_HZ)) == 0


@pytest.mark.parametrize("shapes", [(NORMAL,), (NORMAL, BROAD), (NORMAL,) * 11 + (BROAD,)])
def test_an_irregular_rhythm_keeps_its_rate(shapes):
    times_s = np.cumsum(np.random.default_rng(2).uniform(0.45, 1.3, 60))
    beats = beats_in([trace_of(ecg_with_beats(times_s, times_s[-1] + 1, shapes=shapes))])
    np.testing.assert_allclose(beats.samples / RATE_HZ, times_s, atol=0.03)
    assert beats.labels.tolist() == ["V" if shapes[index % len(shapes)] == BROAD else "N" for index in range(60)]
    assert np.isfinite(rate_at(beats, *range(6, int(times_s[-1])))).all()


def test_a_pause_gets_no_invented_beat_and_lowers_the_rate():
    times_s = np.delete(np.arange(0.5, 40), [20, 21])
    beats = beats_in([trace_of(ecg_with_beats(times_s, 40))])
    assert len(beats.samples) == len(times_s)
    assert rate_at(beats, 25) == pytest.approx(60 * 7 / 9, abs=0.5)


@pytest.mark.parametrize("trouble", ["gap", "lead-off", "clipped", "noise", "flat"])
def test_the_rate_is_withheld_in_trouble_and_returns_after_it(trouble):
    values, flags = steady_ecg(75, 60), np.zeros(len(TIME_S), np.uint8)
    span = slice(20 * RATE_HZ, 35 * RATE_HZ)
    flags[span] = {"gap": MISSING, "lead-off": LEAD_OFF, "clipped": CLIPPED}.get(trouble, 0)
    values[span] = {"gap": np.nan, "noise": NOISE[span], "flat": 0}.get(trouble, values[span])
    beats = beats_in([trace_of(values, flags=flags)])
    assert not np.any((beats.samples > span.start + 30) & (beats.samples < span.stop - 30))
    assert np.isnan(rate_at(beats, *range(21, 37))).all()
    assert rate_at(beats, 15, 42, 59) == pytest.approx(75, abs=0.5)
    assert bool(beats.noisy) == (trouble in ("noise", "flat"))
    assert (bool(beats.unclear), bool(beats.gaps)) == (trouble != "gap", trouble == "gap")
    assert np.flatnonzero(np.isnan(beats.rr_ms)).tolist() == [0, np.searchsorted(beats.samples, span.stop - 30)]
    assert not beats.pauses


def test_clipped_peaks_and_tiny_gaps_cost_no_beat():
    values = steady_ecg(60, 60)
    flags = np.where(values > 0.73, CLIPPED, 0).astype(np.uint8)
    values = np.minimum(values, 0.73)
    values[::RATE_HZ] = np.nan
    assert len(beats_in([trace_of(values, flags=flags)])) == 60


def test_a_signal_without_a_unit_may_have_any_scale():
    for scale in (1e-6, 1e6):
        assert len(beats_in([trace_of(scale * (steady_ecg(60, 30) + 5), unit="counts")])) == 30


@pytest.mark.parametrize("pause_s", [3, 6, 10])
@pytest.mark.parametrize("atria_go_on", [False, True])
def test_a_pause_between_clear_beats_is_a_pause(pause_s, atria_go_on):
    all_s = np.arange(0.5, 50)
    is_blocked = (all_s > 20.5) & (all_s < 20.5 + pause_s)
    shapes = [NORMAL[: int(atria_go_on)] if blocked else NORMAL for blocked in is_blocked]
    beats = detect_beats(ecg_with_beats(all_s, 50, shapes=shapes), RATE_HZ)
    assert (len(beats), beats.unclear) == (np.count_nonzero(~is_blocked), [])
    np.testing.assert_allclose(np.array(beats.pauses) / RATE_HZ, [(20.5, 20.5 + pause_s)], atol=0.01)
    assert np.isnan(rate_at(beats, 20, 24)).tolist() == [False, pause_s > 3]


def test_250_bpm_is_followed_from_the_first_second_on():
    times_s = np.arange(0.5, 39.5, 60 / 250)
    beats = detect_beats(ecg_with_beats(times_s, 40), RATE_HZ).between(RATE_HZ, 40 * RATE_HZ)
    np.testing.assert_allclose(beats.time_s, times_s[times_s > 1], atol=0.004)
    assert beats.hrv()["mean_rate_bpm"] == pytest.approx(250, abs=0.5)


def test_an_amplifier_thrown_off_its_baseline_makes_no_pause():
    values, silent = steady_ecg(60, 40), slice(20 * RATE_HZ, 26 * RATE_HZ)
    values[silent] = 3 * np.hanning(6 * RATE_HZ) ** 0.5
    beats = detect_beats(values, RATE_HZ)
    assert (len(beats.unclear), beats.pauses) == (1, [])


@pytest.mark.parametrize("bpm", [12, 20, 275, 300, 340, 400, 600])
@pytest.mark.parametrize("scaled", [False, True], ids=["human waves", "waves to scale"])
def test_a_rate_outside_the_trained_range_is_right_or_withheld(bpm, scaled):
    speed = bpm / 75 if scaled else 1
    beats = detect_beats(steady_ecg(bpm / speed, 30 * speed), RATE_HZ * speed)
    rates_bpm = beats.heart_rate_series()[1]
    np.testing.assert_allclose(rates_bpm[np.isfinite(rates_bpm)], bpm, rtol=0.02)
    assert beats.hrv()["mean_rate_bpm"] in (None, pytest.approx(bpm, rel=0.02))


@pytest.mark.parametrize(("samples", "breaks"), [(14, False), (15, True)])
def test_only_a_gap_of_40_ms_breaks_an_interval(samples, breaks):
    values = steady_ecg(60, 30)
    values[15 * RATE_HZ : 15 * RATE_HZ + samples] = np.nan
    beats = detect_beats(values, RATE_HZ)
    assert len(beats) == 30
    assert np.flatnonzero(np.isnan(beats.rr_ms)).tolist() == ([0, 15] if breaks else [0])


@pytest.mark.parametrize("trouble", ["late ticks", "hum", "inverted", "small"])
def test_a_real_ecg_keeps_its_beats(trouble):
    values = get_toy_ecg()[0][: len(TIME_S)]
    troubled = {
        "late ticks": np.where(NOISE > 2.05, np.nan, values),
        "hum": values + np.sin(2 * np.pi * 50 * TIME_S),
        "inverted": 5 - values,
        "small": values / 10,
    }[trouble]
    clean, beats = detect_beats(values, RATE_HZ), detect_beats(troubled, RATE_HZ)
    assert np.median(np.abs(clean.time_s[:, None] - beats.time_s).min(axis=1)) < 0.0005
    assert abs(len(beats) - len(clean)) <= 1
    assert np.isfinite(beats.rr_ms).mean() > 0.95


def test_the_classical_detector_finds_each_beat_once_across_its_chunks_and_gaps():
    times_s = np.arange(1, 139, 0.5)  # a beat lies on the seam between two chunks
    values = ecg_with_beats(times_s, 140)
    values[round(50.2 * RATE_HZ) : round(50.3 * RATE_HZ)] = values[90::RATE_HZ] = np.nan
    np.testing.assert_allclose(classical_beats(values, RATE_HZ), times_s * RATE_HZ, atol=2)


@pytest.mark.parametrize(
    ("values", "rate_hz", "cause"),
    [
        (np.zeros((2, 500)), 360, "one lead"),
        (1.0, 360, "one lead"),
        (["a"], 360, "values_mv"),
        ([1j], 360, "values_mv"),
        *[([0.0], rate_hz, "rate_hz") for rate_hz in (0, 10, -360, np.nan, "360", None)],
    ],
)
def test_bad_arguments_are_named(values, rate_hz, cause):
    with pytest.raises(EcgError, match=cause):
        detect_beats(values, rate_hz)


def test_nothing_at_all_has_no_rate():
    beats = beats_in([])
    assert len(beats) == len(beats.heart_rate_series()[0]) == 0
    assert np.isnan(beats.heart_rate_bpm(0))
