"""Text gives the values of its clean form, or a message that says how to settle what is unclear."""

from contextlib import suppress
from datetime import UTC, datetime
from itertools import cycle

import numpy as np
import pytest

from ecg_host.errors import EcgError
from ecg_host.inputs.text import lines
from ecg_host.signals import LEAD_OFF, runs_of
from support.mutation import mutated
from support.signal_files import ADC, INDEX, MV, RATE_HZ, TIME_S, UV, flags_of, read_text, rows, values_of, with_gap
from support.text_forms import CLEAN, FORMS, RATE, START, stamps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_very_values(tmp_path, name):
    content, options, expected = FORMS[name]
    source = read_text(tmp_path, content, **options)
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), expected)


@pytest.mark.parametrize("name", ["clean", "Russian", "Vernier", "rate in a name", "Windows code page", "PhysioNet"])
def test_a_stated_unit_is_used(tmp_path, name):
    content, options, _ = FORMS[name]
    assert read_text(tmp_path, content, **options).input_scale is None


@pytest.mark.parametrize("name", ["ISO", "epoch milliseconds", "Apple Watch"])
def test_a_start_with_a_zone_is_kept(tmp_path, name):
    assert read_text(tmp_path, FORMS[name][0]).start_time == START.replace(tzinfo=UTC)


@pytest.mark.parametrize("name", ["date and time apart", "German date", "American date", "OpenSignals"])
def test_a_start_without_a_zone_is_local(tmp_path, name):
    assert read_text(tmp_path, FORMS[name][0]).start_time == START.astimezone()


def test_a_spreadsheets_days_count_from_1900(tmp_path):
    assert read_text(tmp_path, FORMS["spreadsheet days"][0]).start_time == datetime(2024, 3, 14, 12).astimezone()


def test_a_date_with_two_readings_is_not_guessed(tmp_path):
    source = read_text(tmp_path, rows("{},{}", stamps("01/02/2024 00:%M:%S.%f", TIME_S + 10), ADC))
    assert source.start_time is None
    assert "01/02/2024 has two readings" in " ".join(source.notices)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (rows("{}", ADC), {}, "--rate"),
        ("n,ecg\n" + rows("{},{}", INDEX, ADC), {}, "sample's number.*--rate"),
        ("t,a,b\n" + rows("{},{},{}", TIME_S, ADC, UV), {}, "--channel: 1 'a', 2 'b'"),
        (CLEAN, {"channel": "II"}, "no channel 'II'.*1 'ecg_mv'"),
        (CLEAN, {"channel": "0"}, "holds time.*1 'ecg_mv'"),
        (rows("{},{}", ADC, ADC[::-1]), RATE, "two columns, or one with a decimal comma.*--channel"),
        ("# Sample rate: 500 Hz\n" + CLEAN, {}, "states 500 Hz.*gives 250 Hz.*--rate"),
        ("# 250 Hz or 360 Hz\n" + rows("{}", ADC), {}, "both 250 Hz and 360 Hz.*--rate"),
        (CLEAN + CLEAN.replace(",0.0", ",0.1"), {}, "backwards at data row 3001.*--rate"),
        (CLEAN.replace("\n4.000,", "\n4.000,about "), {}, "line 1002, '4.000,about"),
        (CLEAN.replace("\n0.000,", "\n0.000,about "), {}, "line 2, '0.000,about"),
        ("ecg (mV)\n#VALUE!\n" + rows("{}", MV), RATE, "line 2, '#VALUE!'"),
        ("t,ecg\n" + rows("{},({})", TIME_S, ADC), RATE, "in its column 1 'ecg' as a number.*--channel 0"),
        (rows("{};{:.0f} counts", TIME_S, ADC), RATE, "in its column 1 as a number.*--channel 0"),
        ("1710460795.5\n" + rows("{}", MV), RATE, "1.71e.09 dwarfs"),
        ("ecg (V)\n" + rows("{}", UV), RATE, "--unit"),
        ("1e308\n-1e308\n" * 9, RATE, "no row that can be read"),
        ("time,ecg\n" + rows("{},", TIME_S), {}, "no valid sample"),
        (rows("{},{}", INDEX * 1.5, ADC), {"rate_hz": 5}, "outside the 20 to 50000 Hz"),
        ("time,ecg\n0,5\n1e-320,1\n", {}, "never advances"),
        ("", {}, "is empty"),
        ("time,ecg\n", {}, "no column of numbers"),
        (bytes(range(256)) * 9, {}, "not text"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_what_is_unclear_is_named_with_its_cure(tmp_path, content, options, message):
    with pytest.raises(EcgError, match=message):
        read_text(tmp_path, content, **options)


@pytest.mark.parametrize(("label", "options"), [("rest", {}), ("stage 2", {"channel": 0})])
def test_a_rising_signal_beside_a_label_is_still_read(tmp_path, label, options):
    content = rows("{};" + label, INDEX * 3)
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content, **RATE, **options)), INDEX * 3)


@pytest.mark.parametrize("missing", ["", "nan", "NaN", "#N/A"])
@pytest.mark.parametrize("gap", [slice(0, 30), slice(700, 800), slice(2990, 3000)])
def test_a_missing_value_is_a_gap(tmp_path, missing, gap):
    expected = with_gap(MV, gap)
    content = "t,ecg\n" + rows("{},{}", TIME_S, expected).replace("nan", missing)
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content)), expected)


def test_a_lone_column_keeps_its_missing_values(tmp_path):
    expected = with_gap(MV, slice(0, 2), 900)
    content = "ecg\n" + rows("{}", expected).replace("nan", '""')
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content, **RATE)), expected)


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("off", [slice(0, 100), slice(1000, 1400)])
def test_an_exclamation_mark_is_lead_off(tmp_path, stamped, off):
    expected = with_gap(ADC, off)
    prefixes = stamps("%H:%M:%S.%f -> ") if stamped else [""] * len(ADC)
    source = read_text(tmp_path, rows("{}{:.0f}", prefixes, expected).replace("nan", "!"), **({} if stamped else RATE))
    np.testing.assert_array_equal(values_of(source), expected)
    assert runs_of(flags_of(source) & LEAD_OFF) == [(off.start, off.stop)]


def test_a_log_may_open_with_minutes_of_lead_off(tmp_path):
    content = ("!" + " " * 40 + "\n") * 15_000 + rows("{}", ADC)
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content, **RATE))[15_000:], ADC)


@pytest.mark.parametrize("name", ["clean", "one line, commas", "time of day", "micros that wrap", "UTF-16"])
def test_the_size_of_a_chunk_does_not_matter(tmp_path, monkeypatch, name):
    monkeypatch.setattr(lines, "CHUNK_CHARACTERS", 1009)
    content, options, expected = FORMS[name]
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content, **options)), expected)


@pytest.mark.parametrize(
    "content",
    [
        'My ECG\n""\n' + CLEAN,
        CLEAN.replace("\n", "\n-,-\n", 1),
        CLEAN.replace("\n0.000", "\n\uff10\uff0e\uff10"),
        CLEAN.replace("ecg_mv", "Ecg (M V)"),
        "time_s,ecg_mv\n" + rows("\x1b[32m{},{}\x1b[0m", TIME_S, MV),
    ],
    ids=["title", "row of dashes", "full-width digits", "spaced unit", "colour codes"],
)
def test_odd_first_rows_neither_add_nor_drop_a_sample(tmp_path, content):
    np.testing.assert_array_equal(values_of(read_text(tmp_path, content)), MV)


def test_damaged_text_is_read_or_refused_but_never_crashes(tmp_path, fuzz):
    read = 0
    for rng, (content, options, _) in zip(fuzz(5 * len(FORMS)), cycle(FORMS.values())):
        start = (content if isinstance(content, bytes) else content.encode())[:1000]
        with suppress(EcgError):
            read += len(values_of(read_text(tmp_path, mutated(start, rng), **options, max_gap_hours=0.1))) > 0
    assert read > len(FORMS)
