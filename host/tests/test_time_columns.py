"""The rate and the holes, found from time stamps as loggers really write them."""

import numpy as np
import pytest

from ecg_host.errors import EcgError
from ecg_host.inputs.resample import ANY_RATE
from ecg_host.inputs.table import timeline
from ecg_host.signals import runs_of
from support.signal_files import ADC, INDEX, read_text, rows, values_of, with_gap
from support.text_forms import stamps

RATE_HZ = 360  # whose period no count of decimals holds
TRUE_S = INDEX / RATE_HZ
HOLES = (slice(800, 1160), slice(2000, 2060))


def _noise():
    return np.random.default_rng(3)


def _serial_monitor(time_s):
    arrivals = np.cumsum(_noise().uniform(0.028, 0.048, 400))
    return arrivals[np.searchsorted(arrivals, time_s)].round(3)


STAMPS = {
    "exact": TRUE_S,
    "milliseconds": TRUE_S.round(3),
    "hundredths": TRUE_S.round(2),
    "slight jitter": TRUE_S + _noise().uniform(-0.1, 0.1, len(INDEX)) / RATE_HZ,
    "heavy jitter": TRUE_S + _noise().normal(0, 0.3, len(INDEX)) / RATE_HZ,
    "late and catching up": np.maximum.accumulate(TRUE_S + _noise().exponential(1 / RATE_HZ, len(INDEX))),
    "Windows' clock": np.ceil(TRUE_S * 64) / 64,
    "serial monitor": _serial_monitor(TRUE_S),
    "stuck now and then": np.where(INDEX % 97 == 50, np.roll(TRUE_S, 1), TRUE_S),
}


def _read(folder, time_s, kept=INDEX, **options):
    return read_text(folder, "time,ecg\n" + rows("{:.6f},{}", time_s[kept], ADC[kept]), **options)


@pytest.mark.parametrize("name", STAMPS)
def test_untidy_stamps_give_the_rate_and_no_false_gap(tmp_path, name):
    source = _read(tmp_path, STAMPS[name])
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), ADC)


@pytest.mark.parametrize("name", STAMPS)
def test_holes_become_gaps_in_their_place(tmp_path, name):
    expected = with_gap(ADC, *HOLES)
    source = _read(tmp_path, STAMPS[name], ~np.isnan(expected))
    np.testing.assert_array_equal(values_of(source), expected)
    assert "2 hole(s)" in " ".join(source.notices)


@pytest.mark.parametrize("name", ["exact", "milliseconds", "slight jitter", "heavy jitter"])
def test_a_single_lost_sample_is_found(tmp_path, name):
    values = values_of(_read(tmp_path, STAMPS[name], INDEX != 1500))
    assert runs_of(np.isnan(values)) == [(1500, 1501)]


@pytest.mark.parametrize(
    "kept",
    [np.sort(np.append(INDEX, INDEX[7::100])), INDEX.repeat(2), np.append(INDEX[:500], INDEX[480:])],
    ids=["some rows", "every row", "a packet"],
)
def test_rows_written_twice_count_once(tmp_path, kept):
    source = _read(tmp_path, TRUE_S, kept)
    np.testing.assert_array_equal(values_of(source), ADC)
    assert f"Left out {len(kept) - len(INDEX)} row(s)" in " ".join(source.notices)


def test_a_hole_at_the_seam_of_a_long_files_parts_counts_once(tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "_FIT_ROWS", 1450)
    expected = with_gap(ADC, slice(1450, 1550))
    np.testing.assert_array_equal(values_of(_read(tmp_path, TRUE_S, ~np.isnan(expected))), expected)


@pytest.mark.parametrize("marks", [3, 720, 1200])
@pytest.mark.parametrize(("stamp", "tolerance"), [(np.asarray, 0), (_serial_monitor, 14)], ids=["exact", "bunched"])
def test_lead_off_lasts_as_long_as_the_stamps_say_however_often_it_is_printed(tmp_path, marks, stamp, tolerance):
    time_s = np.concatenate([TRUE_S[:1000], TRUE_S[1000] + 2 * np.arange(marks) / marks, TRUE_S[1720:]])
    cells = [*ADC[:1000], *["!"] * marks, *ADC[1720:]]
    source = read_text(tmp_path, rows("12:00:{:09.6f} -> {}", stamp(time_s), cells))
    values = values_of(source)
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values[~np.isnan(values)], np.delete(ADC, slice(1000, 1720)))
    np.testing.assert_allclose(runs_of(np.isnan(values)), [(1000, 1720)], atol=tolerance)


def test_the_rate_option_overrules_the_stamps_and_says_so(tmp_path):
    source = _read(tmp_path, TRUE_S, rate_hz=250)
    assert (source.sample_rate_hz, source.samples) == (250, len(ADC))
    assert "gives 360 Hz; reading it at 250 Hz" in " ".join(source.notices)


def test_a_long_outage_needs_the_option_that_the_refusal_names(tmp_path):
    time_s = TRUE_S + 1800 * (INDEX >= 1000)
    with pytest.raises(EcgError, match=r"before data row 1001.*--max-gap 1\b"):
        _read(tmp_path, time_s, max_gap_hours=0.25)
    assert _read(tmp_path, time_s, max_gap_hours=1).samples == len(ADC) + 1800 * RATE_HZ


def _fit(folder, time_ms, header="time_ms,ecg", pattern="{:.0f},{}", **options):
    values = np.resize(ADC, len(time_ms))
    source = read_text(folder, f"{header}\n" + rows(pattern, time_ms, values), rates=ANY_RATE, **options)
    result = values_of(source)
    np.testing.assert_array_equal(result[~np.isnan(result)], values)
    return source.sample_rate_hz, runs_of(np.isnan(result))


def _avr_millis(time_ms):
    """It counts the overflows of a timer, which come 1.024 ms apart."""
    return np.floor(np.floor(time_ms / 1.024 + 1e-9) * 1.024 + 1e-9)


@pytest.mark.parametrize("options", [{}, {"rate_hz": 976.5625}])
def test_millis_skips_values_and_loses_no_sample(tmp_path, options):
    assert _fit(tmp_path, _avr_millis(np.arange(1, 4001) * 1.024), **options) == (976.5625, [])


@pytest.mark.parametrize("period_ms", [1, 1.002, 1.112, 1.5, 2, 2.112, 3.2, 5.11])
def test_millis_at_any_pace_shows_only_the_real_hole(tmp_path, period_ms):
    rate_hz, gaps = _fit(tmp_path, _avr_millis(np.delete(INDEX, slice(1700, 1720)) * period_ms))
    assert rate_hz == pytest.approx(1000 / period_ms, rel=5e-4)
    np.testing.assert_allclose(gaps, [(1700, 1720)], atol=1)


def test_stamps_cut_to_milliseconds_give_512_hz(tmp_path):
    assert _fit(tmp_path, np.floor(np.arange(700) / 0.512)) == (512, [])


def test_linspace_is_off_by_one_and_has_no_gap(tmp_path):
    assert _fit(tmp_path, np.linspace(0, 4, 4000), "Time (s),ECG", "{:.3f},{}") == (999.75, [])


@pytest.mark.parametrize(
    ("header", "step", "options"), [("n,ecg", 1, {"rate_hz": 1000}), ("ms,ecg", 10, {}), ("ms,ecg", 2, {})]
)
def test_a_clock_that_is_not_rounded_shows_one_lost_row(tmp_path, header, step, options):
    assert _fit(tmp_path, np.delete(INDEX, 1500) * step, header, **options)[1] == [(1500, 1501)]


@pytest.mark.parametrize("period_ms", [1, 1000 / 512, 4])
def test_rows_lost_at_random_are_all_found(tmp_path, period_ms):
    lost = (_noise().random(len(INDEX)) < 0.03) & (INDEX > 0) & (INDEX < 2990)
    assert _fit(tmp_path, np.floor(INDEX[~lost] * period_ms))[1] == runs_of(lost)


LOOPS_MS = {
    "about a millisecond": _noise().uniform(0.8, 1.8, len(INDEX)),
    "anything from 2 to 8": _noise().uniform(2, 8, len(INDEX)),
    "a long tail": 4 * _noise().lognormal(0, 0.5, len(INDEX)),
    "a display now and then": 4.1 + 10.3 * (INDEX % 20 == 0),
    "sleep on Windows": _noise().choice([15.6, 31.2], len(INDEX), p=[0.7, 0.3]),
    "slower later": np.where(INDEX < 2000, 4.1, 4.5),
}


@pytest.mark.parametrize("name", LOOPS_MS)
def test_an_uneven_loop_has_no_gap_but_where_it_stopped(tmp_path, name):
    time_ms, period_ms = np.cumsum(LOOPS_MS[name]), LOOPS_MS[name].mean()
    assert _fit(tmp_path, time_ms) == (pytest.approx(1000 / period_ms, rel=0.01), [])
    gaps = _fit(tmp_path, time_ms + 100 * period_ms * (INDEX >= 1200))[1]
    np.testing.assert_allclose(gaps, [(1200, 1300)], atol=3)


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.parametrize(
    "within_ms", [np.arange(73) * 1000 / 130, np.zeros(73), np.cumsum(_noise().uniform(0.01, 0.04, 73))]
)
def test_packets_out_of_step_keep_their_order_and_a_lost_one_is_a_gap(tmp_path, within_ms, lost):
    packets_ms = np.arange(24) * 73_000 / 130 + _noise().uniform(-25, 25, 24)
    time_ms = (np.delete(packets_ms, [9] * lost)[:, None] + within_ms).ravel()
    rate_hz, gaps = _fit(tmp_path, time_ms + 100, pattern="{:.3f},{}")
    assert rate_hz == pytest.approx(130, abs=0.5)
    np.testing.assert_allclose(gaps, [(657, 730)] * lost, atol=6)


def test_packets_that_changed_places_are_not_read_scrambled(tmp_path):
    with pytest.raises(EcgError, match=r"out of order at data row 121\. Sort"):
        _read(tmp_path, TRUE_S, np.r_[:100, 120:140, 100:120, 140:3000])


@pytest.mark.parametrize("header", ["received_at,millis,value", "a,b,c"])
@pytest.mark.parametrize("restarts", [[800], [500, 1100]])
def test_a_second_clock_tells_how_long_a_reboot_took(tmp_path, header, restarts):
    row = np.delete(np.arange(1600), 300)  # which only the board's own clock can show
    boots = np.searchsorted(restarts, row, side="right")
    millis = 2000 + 10 * (row - np.array([0, *restarts])[boots])
    wall = stamps("%Y-%m-%dT%H:%M:%S.%f", (row + 500 * boots) // 50 / 2)
    source = read_text(tmp_path, f"{header}\n" + rows("{},{},{}", wall, millis, ADC[row]), rates=ANY_RATE)
    assert source.sample_rate_hz == 100
    gaps = [(at + 500 * number, at + 500 * (number + 1)) for number, at in enumerate(restarts)]
    np.testing.assert_allclose(runs_of(np.isnan(values_of(source))), [(300, 301), *gaps], atol=2)


@pytest.mark.parametrize(("row", "stamp"), [(0, 34), (700, 5), (700, 1e9), (2999, 12), (slice(0, 5), 9e6)])
def test_a_garbled_stamp_neither_stops_the_reading_nor_makes_a_gap(tmp_path, row, stamp):
    time_ms = 123_456.0 + 4 * INDEX
    time_ms[row] = stamp
    assert _fit(tmp_path, time_ms) == (250, [])


def test_a_clock_of_16_bits_wraps(tmp_path):
    assert _fit(tmp_path, (60_000 + 4 * INDEX) % 65536) == (250, [])


_BEATS = np.cumsum(_noise().integers(150, 190, 17))
RISING = {
    "a list of beats": [*(_BEATS / 200).tolist(), *[""] * (len(INDEX) - len(_BEATS))],
    "a count of beats": np.searchsorted(_BEATS, INDEX),
    "the last beat's time": np.append(0, _BEATS)[np.searchsorted(_BEATS, INDEX)] / 200,
    "warming up": (37 - np.exp(-INDEX / 900)).round(4),
}


@pytest.mark.parametrize("header", ["ecg,rrIntervalList", "value,other"])
@pytest.mark.parametrize("name", RISING)
def test_a_column_that_merely_rises_is_no_clock(tmp_path, name, header):
    content = f"{header}\n" + rows("{},{}", ADC, RISING[name])
    with pytest.raises(EcgError, match=r"no time column.*--rate"):
        read_text(tmp_path, content)
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content, rate_hz=200)), ADC)
