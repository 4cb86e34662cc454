"""MATLAB, NumPy, JSON, WAV and Excel as their own libraries write them, and formats that are refused by name."""

import json
import struct
import zipfile
import zlib
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
import soundfile
import xlwt
from scipy.io import savemat, wavfile

from ecg_host.cli import main
from ecg_host.errors import EcgError
from ecg_host.inputs import formats, open_source, spreadsheet
from ecg_host.inputs.arrays import matlab_file
from support.mutation import mutated
from support.signal_files import ADC, INDEX, MV, RATE_HZ, TIME_S, UV, read_text, values_of, with_gap
from support.text_forms import CLEAN, RATE, stamps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

_LEADS = np.array([UV[::-1], UV])
_GAPPED = with_gap(MV, slice(500, 600))
_KEPT = ~np.isnan(_GAPPED)

# The variables, the options, and the values to come out.
VARIABLES = {
    "vector and rate": ({"ecg": MV, "fs": 250}, {}, MV),
    "unit": ({"x": UV.astype(np.int16), "Fs": 250.0, "units": "uV"}, {}, MV),
    "time with a hole": ({"t": TIME_S[_KEPT], "signal": MV[_KEPT]}, {}, _GAPPED),
    "NaN": ({"val": _GAPPED}, RATE, _GAPPED),
    "leads in rows": ({"val": _LEADS}, {**RATE, "channel": "1"}, UV),
    "time in a column": ({"data": np.column_stack([TIME_S, MV])}, {}, MV),
    "labels": ({"data": _LEADS.T, "labels": ["RSP", "ECG"], "units": ["V", "uV"], "sample_rate": 250}, {}, MV),
    "beats beside": ({"ecg": MV, "ecg_r": np.arange(40) * 75, "other": MV[::-1], "fs": 250}, {}, MV),
    "a rate each": ({"ecg": MV, "ecg_fs": 250, "acc": MV[:600], "acc_fs": 50}, {}, MV),
}


def check(path, options, expected):
    source = open_source(path, **options)
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), expected)


WRITERS = {
    "v4.mat": lambda path, variables: savemat(path, variables, format="4"),
    "v6.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True, oned_as="column"),
    "struct.mat": lambda path, variables: savemat(path, {"study": {"rec": variables}, "note": "rest"}),
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "a.json": lambda path, variables: path.write_text(json.dumps(variables, default=np.ndarray.tolist)),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("name", VARIABLES)
def test_variables_give_the_very_values(tmp_path, name, writer):
    variables, options, expected = VARIABLES[name]
    WRITERS[writer](tmp_path / writer, variables)
    check(tmp_path / writer, options, expected)


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (ADC.astype(">u2"), RATE),
        (ADC[None].astype(np.float32), RATE),
        (np.asfortranarray([TIME_S, ADC]), {}),
        (np.rec.fromarrays([np.datetime64("2024-01-15", "ms") + 4 * INDEX, ADC], names="when,ecg"), {}),
    ],
)
def test_a_numpy_array(tmp_path, array, options):
    np.save(tmp_path / "a.npy", array)
    check(tmp_path / "a.npy", options, ADC)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (MV, "states no sample rate"),
        (np.array([{"ecg": MV}]), "pickled"),
        (np.zeros((20, 20, 20)), r"shapes \(20, 20, 20\)"),
        (MV * 1j, "no array of real numbers"),
        (_LEADS, "--channel: 0, 1"),
    ],
)
def test_an_array_that_leaves_something_open(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EcgError, match=message):
        open_source(tmp_path / "a.npy")


_RECORDS = [{"date": t, "voltage": v, "units": "mcV"} for t, v in zip(1.7e9 + TIME_S, UV.tolist(), strict=True)]
_PACKETS = [{"ms": 4 * at, "ecg_uv": UV[at : at + 50].tolist()} for at in range(0, 3000, 50)]
JSON = {
    "one line": json.dumps({"sampling_rate": 250, "unit": "mV", "ecg": MV.tolist()}),
    "indented": json.dumps({"data": {"ecg_uv": UV.tolist(), "sampleRate": "250 Hz"}}, indent=2),
    "a record for each sample": json.dumps({"ecg": [{"measurements": _RECORDS}]}),
    "lines": "\n".join(map(json.dumps, _RECORDS)),
    "packets": json.dumps(_PACKETS),
    "pandas": json.dumps({"time": dict(enumerate(TIME_S)), "ECG": dict(enumerate(MV))}),
    "pairs": json.dumps(np.column_stack([TIME_S, MV]).tolist()),
    "stamps": json.dumps({"at": stamps("%Y-%m-%dT%H:%M:%S.%fZ"), "mv": MV.tolist()}),
    "leads": json.dumps([{"name": "Resp", "v": ADC.tolist(), "fs": 25}, {"name": "ECG", "v": MV.tolist(), "fs": 250}]),
}


@pytest.mark.parametrize("name", JSON)
def test_json_keeps_its_first_and_last_value(tmp_path, name):
    source = read_text(tmp_path, JSON[name])
    assert source.sample_rate_hz == RATE_HZ
    np.testing.assert_array_equal(values_of(source), MV)


@pytest.mark.parametrize("content", [JSON["one line"][:-500], '{"a":' * 100_000])
def test_broken_json_is_refused_as_json(tmp_path, content):
    with pytest.raises(EcgError, match="cannot be read as JSON"):
        read_text(tmp_path, content, **RATE)


@pytest.mark.parametrize("values", [UV.astype(np.int16), UV.astype(np.int32), (UV / 4096).astype(np.float32)])
def test_a_wav_file(tmp_path, values):
    wavfile.write(tmp_path / "a.wav", RATE_HZ, values)
    check(tmp_path / "a.wav", {}, values)


def test_a_stereo_wav_needs_a_choice_only_if_both_sides_carry_a_signal(tmp_path):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.column_stack([0 * UV, UV * 256]).astype(np.int32), RATE_HZ, "PCM_24")
    check(path, {}, UV)
    wavfile.write(path, RATE_HZ, _LEADS.T.astype(np.int16))
    check(path, {"channel": "right"}, UV)
    with pytest.raises(EcgError, match="0 'left', 1 'right'"):
        open_source(path)


def write_workbook(path, **sheets):
    book = xlwt.Workbook() if path.suffix == ".xls" else openpyxl.Workbook(write_only=True)
    for name, table in sheets.items():
        sheet = book.add_sheet(name) if path.suffix == ".xls" else book.create_sheet(name)
        for number, row in enumerate(table):
            if path.suffix == ".xlsx":
                sheet.append(row)
            for column, cell in enumerate(row if path.suffix == ".xls" else ()):
                sheet.write(number, column, cell)
    book.save(path)
    return path


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls"])
def test_a_workbook_with_a_title_gaps_and_several_sheets(tmp_path, name):
    cells = [[time, None if np.isnan(value) else value] for time, value in zip(TIME_S[:900], _GAPPED, strict=False)]
    path = write_workbook(
        tmp_path / name,
        About=[["Age", 30]],
        Rest=[["Lab 3"], [], ["Time (s)", "ECG (mV)"], *cells],
        Run=[["Sample rate", 250], ["chest"], *[[value] for value in ADC[:900].tolist()]],
    )
    check(path, {}, _GAPPED[:900])
    check(path, {"channel": "Run!chest"}, ADC[:900])
    assert "sheet 'Rest' of 'About', 'Rest', 'Run'" in open_source(path).notices[0]


def test_a_workbooks_dates_give_the_rate_and_the_start(tmp_path):
    start = datetime(2024, 1, 15, 10)
    table = [[start + timedelta(milliseconds=4 * row), value] for row, value in enumerate(MV[:600].tolist())]
    check(path := write_workbook(tmp_path / "a.xlsx", Sheet=table), {}, MV[:600])
    assert open_source(path).start_time == start.astimezone(UTC)


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (b"XDF:\x01", "XDF.*pyxdf"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py"),
        (b"MATLAB 7.3 MAT-file", "MATLAB 7.3.*-v7"),
        (struct.pack("<hii", 0, 45, 13104), "AcqKnowledge.*acq2txt"),
        (struct.pack(">hii", 0, 132, 2564), "AcqKnowledge"),
        (b"ALIVE\0\0\0", "Kardia.*EDF"),
        (bytes(128) + b"DICM", "DICOM.*pydicom"),
        (bytes(16) + b"SCPECG", "SCP-ECG.*save2gdf"),
        (b'<?xml version="1.0"?>\n<AnnotatedECG><digits>1 2 3 4 5', "XML.*Export"),
        ("<RestingECG>\n<Rate>500</Rate>".encode("utf-16"), "XML"),
        (b"PK\x03\x04", "ZIP"),
        (b"%PDF-1.4", "PDF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_under_their_true_names(tmp_path, head, name):
    with pytest.raises(EcgError, match=name):
        read_text(tmp_path, head + bytes(500), **RATE)


def test_a_zip_archive_is_to_be_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("ecg.csv", CLEAN)
    with pytest.raises(EcgError, match=r"ZIP archive\. Unpack it"):
        open_source(tmp_path / "a.zip")


@pytest.mark.parametrize("writer", ["v7.mat", "a.npz"])
def test_what_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, writer):
    for module in (formats, matlab_file):
        monkeypatch.setattr(module, "MAX_UNPACKED_BYTES", 1 << 20)
    WRITERS[writer](tmp_path / writer, {"ecg": np.zeros(200_000)})
    with pytest.raises(EcgError, match="more than 1 MB"):
        open_source(tmp_path / writer, **RATE)


@pytest.mark.parametrize(
    ("rows", "message"),
    [('<row r="900000000"><c><v>1</v></c></row>', "rows that Excel allows"), (" " * 10**7, "unpacks to far more")],
    ids=["far down", "padded"],
)
def test_a_sheet_made_to_take_long_is_refused(tmp_path, monkeypatch, rows, message):
    monkeypatch.setattr(spreadsheet, "_MAX_ROWS", 1000)
    plain = write_workbook(tmp_path / "plain.xlsx", Sheet=[[1]])
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", f"{rows}</sheetData>".encode()))
    with pytest.raises(EcgError, match=message):
        open_source(tmp_path / "a.xlsx", **RATE)


def test_a_matlab_cell_that_claims_billions_of_members_is_refused(tmp_path):
    savemat(path := tmp_path / "a.mat", {"c": np.array([1, "a"], object)})
    data = path.read_bytes()
    packed = zlib.compress(data[128:].replace(struct.pack("<ii", 1, 2), struct.pack("<ii", 50_000, 50_000), 1))
    path.write_bytes(data[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(EcgError, match="size does not match"):
        open_source(path)


def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path, fuzz):
    variables = {"ecg": MV[:100], "t": TIME_S[:100], "fs": 250, "unit": "mV"}
    for name, write in WRITERS.items():
        write(tmp_path / name, variables)
    np.save(tmp_path / "a.npy", MV[:100])
    wavfile.write(tmp_path / "a.wav", RATE_HZ, UV[:100].astype(np.int16))
    for name in ("a.xlsx", "a.xls"):
        write_workbook(tmp_path / name, Sheet=[[value] for value in range(20)])
    files, read = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}, 0
    for rng in fuzz(30):
        for path, intact in files.items():
            path.write_bytes(mutated(intact, rng))
            with suppress(EcgError):
                read += len(values_of(open_source(path, **RATE, max_gap_hours=0.1))) > 0
    assert read > 10


def test_a_folder_takes_these_too_but_does_not_fail_for_what_lies_beside_its_records(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(CLEAN)
    (tmp_path / "a.json").write_text('{"age": 30}')
    write_workbook(tmp_path / "subjects.xlsx", Sheet=[["name"], ["A"]])
    savemat(tmp_path / "b.mat", {"ecg": MV, "fs": 250})
    assert main(["encode", str(tmp_path), str(tmp_path / "out")]) == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.ecgz", "b.ecgz"]
    assert capsys.readouterr().err.count("Left out") == 2
