import numpy as np
import pytest

from ecg_host.analysis.finder import beats_in, detect_beats
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING
from support.heartbeats import BROAD, NORMAL, ecg_with_beats, steady_ecg, trace_of

RATE_HZ = 360
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).normal(size=len(TIME_S))


def rate_at(rhythm, *seconds):
    return rhythm.heart_rate_bpm(np.array(seconds) * RATE_HZ)


@pytest.mark.parametrize("rate_hz", [128, 250, 360, 500])
@pytest.mark.parametrize("bpm", [30, 72, 140, 200])
@pytest.mark.parametrize("polarity", [1, -1])
def test_every_beat_is_found_at_its_peak(rate_hz, bpm, polarity):
    times_s = np.arange(0.5, 39.5, 60 / bpm)
    rhythm = beats_in([trace_of(polarity * ecg_with_beats(times_s, 40, rate_hz), rate_hz)])
    np.testing.assert_allclose(rhythm.samples / rate_hz, times_s, atol=0.012)
    assert rhythm.heart_rate_bpm(30 * rate_hz) == pytest.approx(bpm, abs=0.5)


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
    assert len(detect_beats(values, RATE_HZ)) == 0


@pytest.mark.parametrize("shapes", [(NORMAL,), (NORMAL, BROAD), (NORMAL,) * 11 + (BROAD,)])
def test_an_irregular_rhythm_keeps_its_rate(shapes):
    times_s = np.cumsum(np.random.default_rng(2).uniform(0.45, 1.3, 60))
    rhythm = beats_in([trace_of(ecg_with_beats(times_s, times_s[-1] + 1, shapes=shapes))])
    np.testing.assert_allclose(rhythm.samples / RATE_HZ, times_s, atol=0.03)
    assert np.isfinite(rate_at(rhythm, *range(6, int(times_s[-1])))).all()


def test_a_pause_gets_no_invented_beat_and_lowers_the_rate():
    times_s = np.delete(np.arange(0.5, 40), [20, 21])
    rhythm = beats_in([trace_of(ecg_with_beats(times_s, 40))])
    assert len(rhythm.samples) == len(times_s)
    assert rate_at(rhythm, 25) == pytest.approx(60 * 7 / 9, abs=0.5)


@pytest.mark.parametrize("trouble", ["gap", "lead-off", "clipped", "noise", "flat"])
def test_the_rate_is_withheld_in_trouble_and_returns_after_it(trouble):
    values, flags = steady_ecg(75, 60), np.zeros(len(TIME_S), np.uint8)
    span = slice(20 * RATE_HZ, 35 * RATE_HZ)
    flags[span] = {"gap": MISSING, "lead-off": LEAD_OFF, "clipped": CLIPPED}.get(trouble, 0)
    values[span] = {"gap": np.nan, "noise": NOISE[span], "flat": 0}.get(trouble, values[span])
    rhythm = beats_in([trace_of(values, flags=flags)])
    assert not np.any((rhythm.samples > span.start + 30) & (rhythm.samples < span.stop - 30))
    assert np.isnan(rate_at(rhythm, *range(21, 37))).all()
    assert rate_at(rhythm, 15, 42, 59) == pytest.approx(75, abs=0.5)
    assert bool(rhythm.noisy) == (trouble in ("noise", "flat"))


def test_clipped_peaks_and_tiny_gaps_cost_no_beat():
    values = steady_ecg(60, 60)
    flags = np.where(values > 0.73, CLIPPED, 0).astype(np.uint8)
    values = np.minimum(values, 0.73)
    values[::RATE_HZ] = np.nan
    assert len(beats_in([trace_of(values, flags=flags)])) == 60


def test_a_signal_without_a_unit_may_have_any_scale():
    for scale in (1e-6, 1e6):
        assert len(beats_in([trace_of(scale * (steady_ecg(60, 30) + 5), unit="counts")])) == 30


@pytest.mark.parametrize("block", [997, 43_200, 100_000])
def test_results_lie_on_the_timeline_however_the_blocks_are_split(block):
    times_s = np.arange(1, 399, 0.5)  # a beat lies exactly on each seam between chunks
    values = ecg_with_beats(times_s, 400)
    blocks = (trace_of(values[at : at + block], first_sample=5000 + at) for at in range(0, len(values), block))
    beats = beats_in(blocks).samples
    np.testing.assert_allclose(beats, 5000 + times_s * RATE_HZ, atol=2)
    np.testing.assert_array_equal(beats, 5000 + detect_beats(values, RATE_HZ).samples)


def test_nothing_at_all_has_no_rate():
    rhythm = beats_in([])
    assert len(rhythm.samples) == len(rhythm.heart_rate_series()[0]) == 0
    assert np.isnan(rhythm.heart_rate_bpm(0))
