"""Each export, read back by a reader that did not write it."""

import csv
from datetime import timedelta

import numpy as np
import pyedflib
import pytest
import wfdb

from ecg_host.cli import main
from ecg_host.inputs import open_source
from ecg_host.signals import LEAD_OFF, runs_of
from support.recordings_to_export import BEATS, GAP, LOOSE, START, VALUES, write_eventful
from support.signal_files import ADC, MV, RATE_HZ, flags_of, rows, values_of

WALL_CLOCK = START.replace(tzinfo=None)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write_eventful(tmp_path_factory.mktemp("exports") / "in.ecgz")


def decode(recording, path, *options):
    assert main(["decode", str(recording), str(path), "--decoder", "linear", *options]) == 0
    return path


def read_csv(path):
    with path.open(newline="") as file:
        header, *table = csv.reader(file)
    return header, np.array([[float(cell or "nan") for cell in row] for row in table])


def read_values(path):
    if path.suffix == ".csv":
        return read_csv(path)[1][:, 1]
    if path.suffix == ".hea":
        return wfdb.rdrecord(str(path.with_suffix(""))).p_signal[:, 0]
    with pyedflib.EdfReader(str(path)) as edf:
        return edf.readSignal(0)


def test_csv(recording, tmp_path, capsys):
    header, table = read_csv(decode(recording, tmp_path / "out.csv"))
    assert header == ["time_s", "ecg_mv"]
    np.testing.assert_array_equal(table, np.column_stack([np.arange(len(VALUES)) / RATE_HZ, VALUES]))
    assert "\n9.600000,\n" in (tmp_path / "out.csv").read_text()
    assert "no column for the markers" in capsys.readouterr().err


def test_wfdb(recording, tmp_path):
    name = str(decode(recording, tmp_path / "out.hea").with_suffix(""))
    record = wfdb.rdrecord(name)
    np.testing.assert_array_equal(record.p_signal[:, 0], VALUES)
    assert (record.fs, record.units, record.base_datetime) == (RATE_HZ, ["mV"], WALL_CLOCK)
    digital = wfdb.rdrecord(name, physical=False)
    assert digital.calc_checksum() == [digital.checksum[0] % 65536]
    np.testing.assert_allclose(wfdb.rdann(name, "qrs").sample, BEATS, atol=2)
    notes = wfdb.rdann(name, "mrk")
    assert dict(zip(notes.sample, notes.aux_note, strict=True)) == {
        500: "Marker: =1+1 $\\frac{a$ µ",
        1000: "Marker: two lines BAD gap",
        LOOSE.start: "Lead-off starts",
        LOOSE.stop - 1: "Lead-off ends",
        6000: "Marker: \\u3081\\u307e\\u3044",
    }


def test_edf(recording, tmp_path):
    with pyedflib.EdfReader(str(decode(recording, tmp_path / "out.edf"))) as edf:
        values, (onsets_s, durations_s, texts) = edf.readSignal(0), edf.readAnnotations()
        assert (edf.getSampleFrequency(0), edf.getPhysicalDimension(0)) == (RATE_HZ, "mV")
        assert edf.getStartdatetime().replace(microsecond=edf.starttime_subsecond // 10) == WALL_CLOCK
    present = ~np.isnan(VALUES)
    np.testing.assert_allclose(values[: len(VALUES)][present], VALUES[present], rtol=0, atol=1e-9)
    assert values[GAP].max() < np.nanmin(VALUES)
    np.testing.assert_allclose(onsets_s[texts == "QRS"] * RATE_HZ, BEATS, atol=2)
    others = zip(*(column[texts != "QRS"].tolist() for column in (onsets_s, durations_s, texts)), strict=True)
    assert sorted(others) == [
        (2, -1, "Marker: =1+1 $\\frac{a$ µ"),
        (4, -1, "Marker: two lines BAD gap"),
        (9.6, 2, "BAD gap"),
        (19.6, 1, "BAD lead-off"),
        (24, -1, "Marker: めまい"),
        (30.1, 0.9, "BAD padding"),
    ]


@pytest.mark.parametrize("suffix", ["csv", "hea", "edf"])
def test_an_export_can_be_encoded_again(recording, tmp_path, suffix):
    source = open_source(decode(recording, tmp_path / f"out.{suffix}"))
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), VALUES)
    if suffix == "edf":
        assert runs_of(flags_of(source) & LEAD_OFF) == [(LOOSE.start, LOOSE.stop)]


def test_a_part_has_its_own_start_beats_and_markers(recording, tmp_path):
    part = ("--start", "3", "--seconds", "8")
    name = str(decode(recording, tmp_path / "out.hea", *part).with_suffix(""))
    record = wfdb.rdrecord(name)
    np.testing.assert_array_equal(record.p_signal[:, 0], VALUES[750:2750])
    assert record.base_datetime == WALL_CLOCK + timedelta(seconds=3)
    np.testing.assert_allclose(wfdb.rdann(name, "qrs").sample, BEATS[(BEATS > 750) & (BEATS < 2750)] - 750, atol=2)
    assert wfdb.rdann(name, "mrk").sample.tolist() == [250]
    assert read_csv(decode(recording, tmp_path / "out.csv", *part))[1][[0, -1], 0].tolist() == [3, 10.996]


@pytest.mark.parametrize("suffix", ["csv", "hea", "edf"])
@pytest.mark.parametrize(
    "values",
    [ADC, ADC + 40_000, ADC / 100, MV[:1], np.zeros(600)],
    ids=["counts", "offset", "fractions", "one", "flat"],
)
def test_lossless_returns_numbers_that_had_no_unit(tmp_path, values, suffix):
    (tmp_path / "in.txt").write_text(rows("{}", values))
    assert main(["encode", f"{tmp_path}/in.txt", f"{tmp_path}/in.ecgz", "--rate", "250", "--profile", "lossless"]) == 0
    path = decode(tmp_path / "in.ecgz", tmp_path / f"out.{suffix}")
    np.testing.assert_allclose(read_values(path)[: len(values)], values, rtol=0, atol=1e-9 * (suffix == "edf"))
    assert suffix != "csv" or read_csv(path)[0] == ["time_s", "ecg_counts"]


@pytest.mark.parametrize("suffix", ["csv", "hea", "edf"])
def test_24_bits_survive_except_in_edf_which_says_so(tmp_path, capsys, suffix):
    values = (MV * np.pi).round(6)
    (tmp_path / "in.txt").write_text("ecg_mv\n" + rows("{}", values))
    assert main(["encode", f"{tmp_path}/in.txt", f"{tmp_path}/in.ecgz", "--rate", "250", "--profile", "lossless"]) == 0
    result = read_values(decode(tmp_path / "in.ecgz", tmp_path / f"out.{suffix}"))
    np.testing.assert_allclose(result, values, rtol=0, atol=np.ptp(values) / 65535 * (suffix == "edf"))
    assert ("EDF holds 16 bits" in capsys.readouterr().err) == (suffix == "edf")


@pytest.mark.parametrize("rate_hz", [256.422, 130.5])
def test_a_fractional_rate_is_kept(tmp_path, rate_hz):
    (tmp_path / "in.txt").write_text(rows("{}", ADC))
    assert main(["encode", f"{tmp_path}/in.txt", f"{tmp_path}/in.ecgz", "--rate", str(rate_hz)]) == 0
    assert wfdb.rdheader(str(decode(tmp_path / "in.ecgz", tmp_path / "out.hea").with_suffix(""))).fs == rate_hz
    with pyedflib.EdfReader(str(decode(tmp_path / "in.ecgz", tmp_path / "out.edf"))) as edf:
        assert edf.getSampleFrequency(0) == pytest.approx(rate_hz, abs=0.0005)
