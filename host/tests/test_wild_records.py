"""WFDB and EDF files that break their standards in the ways that published ones do."""

import gc
import tempfile
from datetime import datetime

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from ecg_host.inputs import open_source
from support.signal_files import MV, RATE_HZ, UV, values_of

START = datetime(2014, 5, 18, 5, 6, 15)
_SIGNAL = "rec.dat 16 1000/mV 16 0 0 0 0 ECG"


def read_record(folder, header, name="rec.dat", encoding="utf-8", **options):
    UV.astype("<i2").tofile(folder / name)
    (folder / "rec.hea").write_bytes(header.encode(encoding))
    source = open_source(folder / "rec.hea", **options)
    assert source.sample_rate_hz == RATE_HZ
    return source


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("2014-05-18 05:06:15", START),
        ("18-May-2014 05:06:15", START),
        ("05:06:15 18/05/2014", START),
        ("5:6:15 18.05.2014", START),
        ("2014-05-18T05:06:15", START),
        ("2006", None),
        ("10:00:00 18/05/199", None),
        ("25:61:00 0/0/0", None),
    ],
)
def test_an_odd_date_is_read_or_passed_over(tmp_path, text, start):
    source = read_record(tmp_path, f"rec 1 250 3000 {text}\n{_SIGNAL}\n")
    assert source.start_time == (start and start.astimezone())
    np.testing.assert_array_equal(values_of(source), MV)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("rec 1 250 3000\nrec.dat 16 1/µV 16 0 0 0 0 ECG", {}),
        ("rec 1 250 3000\nrec.dat 16 1/µV 16 0 0 0 0 ECG", {"encoding": "latin-1"}),
        ("rec 1 250 3000\nrec.dat 16 1(0)/μV 16 0 0 0 0 ЭКГ", {"channel": "ЭКГ", "encoding": "utf-8-sig"}),
        ("rec 1 250,0 3000\r\nrec.dat 16 1000,0/mV\r\n", {}),
        ("rec 1 2.5e2 3000\nrec.dat 16 1E3/mV", {"encoding": "utf-16"}),
        (f"rec.mat 1 250 3000\n{_SIGNAL}\n#Age: 71", {}),
        (f"beats/rec 1 250 3000\nbeats/{_SIGNAL}", {}),
        (f"rec 1 250 0\n{_SIGNAL}", {}),
        ("rec 1 250 3000\nrec.v2.dat 16 1000/mV", {"name": "rec.v2.dat"}),
    ],
)
def test_an_odd_header_gives_the_very_values(tmp_path, header, options):
    np.testing.assert_array_equal(values_of(read_record(tmp_path, header, **options)), MV)


def test_mending_a_header_leaves_nothing_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    values_of(read_record(tmp_path, f"rec 1 250 3000 2006\n{_SIGNAL}"))
    gc.collect()
    assert not list(scratch.iterdir())
    assert (tmp_path / "rec.dat").stat().st_size == 6000


def test_a_signal_file_longer_than_its_header_says_gets_a_notice(tmp_path):
    assert "Left out 1000 frames" in read_record(tmp_path, f"rec 1 250 2000\n{_SIGNAL}").notices[0]


@pytest.mark.parametrize("name", ["rec.mat", "rec.hea", "rec"])
def test_a_mat_signal_file_is_read_by_its_header(tmp_path, name):
    savemat(tmp_path / "rec.mat", {"val": UV.astype(np.int16)[None]}, format="4")
    (tmp_path / "rec.hea").write_text("rec 1 250 3000\nrec.mat 16+24 1000/mV 16 0 0 0 0 ECG\n")
    np.testing.assert_array_equal(values_of(open_source(tmp_path / name)), MV)


@pytest.mark.parametrize(("per_mv", "gain"), [(3_344_117.125, "3344117.125(0)/mV"), (1.5e9, "1.5e9"), (7e8, "7e5/uV")])
def test_32_bits_finer_than_a_nanovolt_are_rounded(tmp_path, per_mv, gain):
    np.rint(MV * per_mv).astype("<i4").tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text(f"rec 1 250 3000\nrec.dat 32 {gain}\n")
    np.testing.assert_allclose(values_of(open_source(tmp_path / "rec")), MV, atol=2e-6)


def edf_bytes(*others, annotations=None):
    scale = {"physical_dimension": "uV", "physical_range": (-32768, 32767)}
    signals = [edfio.EdfSignal(np.zeros(12 * rate_hz), rate_hz, label=label, **scale) for label, rate_hz in others]
    signals.append(edfio.EdfSignal(UV.astype(float), RATE_HZ, label="ECG II", **scale))
    recording = edfio.Recording(startdate=START.date())
    return edfio.Edf(signals, recording=recording, starttime=START.time(), annotations=annotations).to_bytes()


def put(data, at, text):
    return data[:at] + text + data[at + len(text) :]


def _with_empty_annotations():
    header = edf_bytes(annotations=[])[:768]
    return put(header, 256 + 2 * 216 + 8, b"0       ") + edf_bytes()[512:]


EDF = {
    "decimal commas": lambda: put(put(edf_bytes(), 352, b"mV      -32,768 32,767  "), 244, b"1,000"),
    "NUL padding": lambda: edf_bytes()[:512].replace(b"  ", b"\0\0") + edf_bytes()[512:],
    "an empty annotation signal": _with_empty_annotations,
    "heart rate first": lambda: edf_bytes(("ECG HR", 1)),
    "a slow ECG first": lambda: edf_bytes(("ECG", 1), ("ECG Quality", 250)),
    "no count of records": lambda: put(edf_bytes(), 236, b"-1"),
    "a count of 0": lambda: put(edf_bytes(), 236, b"0 "),
    "colons in the time": lambda: put(edf_bytes(), 168, b"18/05/1405:06:15"),
    "a wrong header size": lambda: put(edf_bytes(), 184, b"256"),
    "a name beyond ASCII": lambda: put(edf_bytes(), 8, "Müller".encode()),
}


@pytest.mark.parametrize("name", EDF)
def test_an_odd_edf_gives_the_very_values(tmp_path, name):
    (tmp_path / "a.rec").write_bytes(EDF[name]())
    source = open_source(tmp_path / "a.rec")
    assert (source.sample_rate_hz, source.start_time) == (RATE_HZ, START.astimezone())
    np.testing.assert_array_equal(values_of(source), MV)


@pytest.mark.parametrize("extra", [10, 700])
def test_bytes_after_the_last_record_are_no_signal(tmp_path, extra):
    (tmp_path / "a.edf").write_bytes(edf_bytes() + b"x" * extra)
    source = open_source(tmp_path / "a.edf")
    np.testing.assert_array_equal(values_of(source), MV)
    assert f"Left out {extra} bytes" in source.notices[0]
