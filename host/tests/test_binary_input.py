"""WFDB, EDF and arrays as input, and what every input shares: exact counts and resampling."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pyedflib
import pytest
import wfdb

from ecg_host.errors import EcgError
from ecg_host.inputs import open_source, source_from_array
from ecg_host.signals import runs_of
from support.mutation import mutated
from support.signal_files import ADC, COUNTS, MV, RATE_HZ, read_text, rows, values_of, with_gap

START = datetime(2024, 3, 14, 9, 30, 5)


def write_record(folder, name="rec", fmt="16", digital=None):
    digital = np.column_stack([COUNTS[::-1], COUNTS]) + 24 if digital is None else digital
    scale = {"adc_gain": [200, 200], "baseline": [24, 24], "fmt": [fmt, fmt], "base_datetime": START}
    wfdb.wrsamp(name, RATE_HZ, ["mV"] * 2, ["MLII", "V5"], d_signal=digital, write_dir=str(folder), **scale)
    return folder / name


def write_edf(path, physical=(-5, 5), digital=(-32768, 32767), labels=("Resp", "ECG II")):
    kind = pyedflib.FILETYPE_BDFPLUS if path.suffix == ".bdf" else pyedflib.FILETYPE_EDFPLUS
    headers = pyedflib.highlevel.make_signal_headers(labels, "mV", RATE_HZ, *physical, *digital)
    with pyedflib.EdfWriter(str(path), len(labels), kind) as writer:
        writer.setSignalHeaders(headers)
        writer.setStartdatetime(START)
        writer.writeSamples([MV[::-1].copy(), MV])
    with pyedflib.EdfReader(str(path)) as reader:
        return reader.readSignal(1)


@pytest.mark.parametrize(("suffix", "channel", "fmt"), [("", "V5", "212"), (".hea", "v5", "16"), (".dat", 1, "24")])
def test_wfdb_by_any_of_its_names(tmp_path, suffix, channel, fmt):
    source = open_source(f"{write_record(tmp_path, fmt=fmt)}{suffix}", channel=channel)
    np.testing.assert_array_equal(values_of(source), MV)
    assert (source.sample_rate_hz, source.uv_per_count, source.start_time) == (RATE_HZ, 5, START.astimezone())


def test_wfdb_invalid_samples_are_gaps(tmp_path):
    digital = np.column_stack([COUNTS, COUNTS]) + 24
    digital[100:200, 0] = -32768
    source = open_source(write_record(tmp_path, digital=digital))
    np.testing.assert_array_equal(values_of(source), with_gap(MV, slice(100, 200)))


def test_wfdb_empty_segments_are_gaps(tmp_path):
    write_record(tmp_path)
    (tmp_path / "all_layout.hea").write_text("all_layout 2 250 0\n~ 0 200 16 0 0 0 0 MLII\n~ 0 200 16 0 0 0 0 V5\n")
    (tmp_path / "all.hea").write_text("all/4 2 250 6500\nall_layout 0\nrec 3000\n~ 500\nrec 3000\n")
    expected = np.concatenate([MV, np.full(500, np.nan), MV])
    np.testing.assert_array_equal(values_of(open_source(tmp_path / "all", channel="V5")), expected)


def test_wfdb_mistakes_are_explained(tmp_path):
    record = write_record(tmp_path)
    with pytest.raises(EcgError, match="0 'MLII', 1 'V5'"):
        open_source(record, channel="2")
    record.with_suffix(".dat").write_bytes(bytes(1000))
    with pytest.raises(EcgError, match="cut short"):
        open_source(record)
    record.with_suffix(".dat").unlink()
    with pytest.raises(EcgError, match=r"rec\.dat, which is missing"):
        open_source(record)


@pytest.mark.parametrize(
    ("name", "physical", "digital"),
    [
        ("a.edf", (-5, 5), (-32768, 32767)),
        ("a.edf", (-10.24, 10.235), (-2048, 2047)),
        ("a.edf", (8, -8), (-32767, 32767)),
        ("a.bdf", (-262.144, 262.144), (-8388607, 8388607)),
    ],
)
def test_edf_gives_the_values_that_another_reader_finds(tmp_path, name, physical, digital):
    expected = write_edf(tmp_path / name, physical, digital)
    source = open_source(tmp_path / name)
    np.testing.assert_allclose(values_of(source), expected, rtol=0, atol=1e-12)
    assert (source.sample_rate_hz, source.start_time) == (RATE_HZ, START.astimezone())


def test_edf_with_an_odd_zero_says_how_far_it_moved(tmp_path):
    expected = write_edf(tmp_path / "a.edf", (-0.731, 1.9))
    source = open_source(tmp_path / "a.edf")
    assert np.abs(values_of(source) - expected).max() <= source.uv_per_count / 2000
    assert "all values moved by" in " ".join(source.notices)


def test_discontinuous_edf_has_gaps(tmp_path):
    expected = write_edf(path := tmp_path / "a.edf")
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+11\x14", b"+41\x14").replace(b"+10\x14", b"+40\x14")
    path.write_bytes(data)
    np.testing.assert_allclose(values_of(open_source(path)), np.insert(expected, 2500, [np.nan] * 7500), atol=1e-12)


def test_edf_mistakes_are_explained(tmp_path):
    write_edf(path := tmp_path / "a.edf", labels=("Fp1", "Fp2"))
    with pytest.raises(EcgError, match="--channel one of: 0 'Fp1', 1 'Fp2'"):
        open_source(path)
    path.write_bytes(path.read_bytes()[:-100])
    assert "11 of its 12 data records" in " ".join(open_source(path, channel="Fp2").notices)


def test_damaged_headers_are_read_or_refused_but_never_crash(tmp_path, fuzz):
    write_edf(tmp_path / "a.edf")
    read = 0
    for path in (tmp_path / "a.edf", write_record(tmp_path).with_suffix(".hea")):
        intact = path.read_bytes()
        for rng in fuzz(100):
            path.write_bytes(mutated(intact, rng))
            with suppress(EcgError):
                read += len(values_of(open_source(path, max_gap_hours=0.1))) > 0
    assert read > 20


@pytest.mark.parametrize(
    ("values", "pattern", "tolerance"),
    [
        (ADC * 8191 - 2_000_000, "{}", 0),
        (ADC + 10**9, "{}", 0),
        ((MV * np.pi).round(6), "{}", 0),
        (ADC * 3.3 / 4095, "{}", 1e-15),
        (ADC * 3.3 / 4095 - 1.65, "{}", 1e-15),
        (ADC * 3.3 / 4095, "{:.9f}", 1e-15),
        ((ADC * 3.3 / 4095).astype(np.float32), "{}", 1e-7),
    ],
    ids=["24 bits", "large offset", "six decimals", "volts", "centred volts", "nine decimals", "single precision"],
)
def test_values_on_a_grid_lose_nothing(tmp_path, values, pattern, tolerance):
    source = read_text(tmp_path, rows(pattern, values), rate_hz=RATE_HZ)
    np.testing.assert_allclose(values_of(source), values, rtol=0, atol=tolerance)
    assert "rounded" not in " ".join(source.notices)


def test_values_on_no_grid_keep_a_nanovolt_and_say_so():
    values = MV + np.random.default_rng(0).normal(0, 0.01, len(MV))
    source = source_from_array(values, RATE_HZ)
    np.testing.assert_allclose(values_of(source), values, rtol=0, atol=0.5e-6)
    assert "rounded to steps of 1e-06 mV" in " ".join(source.notices)


@pytest.mark.parametrize(("rate_hz", "new_hz"), [(100, 200), (501, 250.5), (512, 256), (1000, 500), (2048, 256)])
def test_other_rates_are_resampled_with_gaps_in_their_place(rate_hz, new_hz):
    def wave(time_s):
        return 3 + np.sin(2 * np.pi * 17 * time_s)

    values = with_gap(wave(np.arange(10 * rate_hz) / rate_hz).round(4), slice(4 * rate_hz, 6 * rate_hz))
    source = source_from_array(values, rate_hz)
    assert source.sample_rate_hz == new_hz
    assert f"Resampled from {rate_hz} Hz" in source.notices[0]
    result = values_of(source)
    time_s = np.arange(len(result)) / new_hz
    np.testing.assert_allclose(runs_of(np.isnan(result)), [(4 * new_hz, 6 * new_hz)], atol=1)
    inside = (np.abs(time_s - 2) < 1.8) | (np.abs(time_s - 8) < 1.8)
    np.testing.assert_allclose(result[inside], wave(time_s[inside]), atol=1e-3)


@pytest.mark.parametrize("values", [[], [np.nan], [1, np.inf], [[1, 2], [3, 4]], ["a"], [1j]])
def test_an_array_that_is_no_signal_is_refused(values):
    with pytest.raises(EcgError):
        source_from_array(values, RATE_HZ)
