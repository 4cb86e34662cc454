"""The rate and the holes, found from time stamps as loggers really write them."""

import numpy as np
import pytest

from ecg_host.errors import EcgError
from ecg_host.inputs.text import timeline
from ecg_host.signals import runs_of
from support.signal_files import ADC, INDEX, read_text, rows, values_of, with_gap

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
