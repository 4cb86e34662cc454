"""`encode`, `decode` and `report` as a user runs them: mistakes, folders, and files made to cost too much."""

import errno
import json
import os
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import wfdb

from ecg_host.cli import main
from ecg_host.exports.excerpt import Excerpt
from ecg_host.inputs import source_from_array
from ecg_host.recording import Recording
from ecg_host.recording.encoder import encode_frames, make_header
from ecg_host.recording.records import Placement
from ecg_host.recording.writer import Writer
from ecg_host.signals import InputScale
from support.signal_files import MV, RATE_HZ
from support.text_forms import CLEAN

# Runs each argument as a command line, and prints its status and its messages as a line of JSON.
_CAPPED = """
import contextlib, io, json, resource, sys
for limit, cap in ((resource.RLIMIT_DATA, 1 << 30), (resource.RLIMIT_CPU, 60), (resource.RLIMIT_FSIZE, 1 << 20)):
    resource.setrlimit(limit, (cap, cap))
from ecg_host.cli import main
for command in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as messages:
        status = main(command.split())
    print(json.dumps([status, messages.getvalue()]))
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(CLEAN)
    write_with_outage("in.ecgz", 0)


def write_with_outage(name, outage_s, input_scale=None):
    source = source_from_array(MV, RATE_HZ)
    header = make_header(source, "lossless")
    frame_samples = header.parameters.frame_samples
    skipped = outage_s * RATE_HZ // frame_samples
    writer = Writer(Path(name))
    writer.begin_stream(Placement(header, 0, input_scale))
    for frame in next(encode_frames(source, header, len(MV))):
        writer.write_frame(replace(frame, index=frame.index + skipped * (frame.index > 0)))
    writer.finish(len(MV) + skipped * frame_samples)
    writer.close()


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def run_capped(commands):
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    result = subprocess.run([sys.executable, "-B", "-c", _CAPPED, *commands], capture_output=True, env=environment)
    assert result.returncode == 0, result.stderr.decode()
    return dict(zip(commands, map(json.loads, result.stdout.splitlines()), strict=True))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("encode absent.csv out.ecgz", "no file or WFDB record named absent.csv"),
        ("encode in.csv in.ecgz", "--force"),
        ("encode in.ecgz in.csv", "The input comes first"),
        ("encode in.ecgz out.ecgz", "a recording already"),
        ("encode in.ecgz in.ecgz --force", "the input itself"),
        ("encode in.csv absent/out.ecgz", "does not exist"),
        ("encode in.csv out.ecgz --window 3", "window must be"),
        ("encode . out.ecgz", "the output must be one too"),
        ("decode in.ecgz in.csv", "--force"),
        ("decode in.ecgz out.xlsx", "End it in .csv, .hea (WFDB) or .edf"),
        ("decode in.ecgz a.b.hea", "Name it a_b.hea"),
        ("decode in.ecgz out.csv --start 12", "only 12.000 s long"),
        ("decode in.ecgz out.csv --format edf", "End it in .edf"),
        ("report in.ecgz out.jpg", "End it in .pdf or .png"),
        ("report absent.ecgz out.pdf", "absent.ecgz"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_nothing(capsys, command, message):
    before = files()
    assert main(command.split()) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert files() == before


def test_seconds_takes_the_start_of_the_input():
    assert main(["encode", "in.csv", "in.ecgz", "--seconds", "2.5", "--profile", "lossless", "--force"]) == 0
    np.testing.assert_array_equal(Recording("in.ecgz").read().values, MV[:625])


def test_a_wfdb_records_companions_are_protected_and_replaced_with_it(capsys):
    Path("out.mrk").write_text("of another record")
    assert main(["decode", "in.ecgz", "out.hea"]) == 1
    assert "out.mrk already exists" in capsys.readouterr().err
    assert main(["decode", "in.ecgz", "out.hea", "--force"]) == 0
    assert sorted(path.suffix for path in Path().glob("out.*")) == [".dat", ".hea", ".qrs"]


@pytest.mark.parametrize("command", ["decode out.csv", "decode out.hea", "decode out.edf", "report out.pdf"])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_run_leaves_the_old_file_and_no_half_one(monkeypatch, command, error):
    def failing(excerpt):
        yield excerpt.recording.read(0, 500)
        raise error

    def failing_page(*_):  # a report reads no blocks, and fails here with its file begun
        raise error

    monkeypatch.setattr("matplotlib.backends.backend_pdf.PdfPages.savefig", failing_page)
    name, output = command.split()
    Path(output).write_text("old")
    before = files()
    monkeypatch.setattr(Excerpt, "blocks", failing)
    assert main([name, "in.ecgz", output, "--force"]) != 0
    assert files() == before


def test_a_folder_is_converted_in_parallel_and_a_bad_file_stops_no_other(capsys):
    Path("second one.txt").write_text(CLEAN)
    Path("bad.csv").write_text("nothing here")
    assert main(["encode", ".", "packed", "--jobs", "2", "--profile", "lossless"]) == 1
    assert "1 of 3 files failed" in capsys.readouterr().err
    assert main(["decode", "packed", "unpacked", "--format", "hea"]) == 0
    for name in ("in", "second_one"):
        np.testing.assert_array_equal(wfdb.rdrecord(f"unpacked/{name}").p_signal[:, 0], MV)


def test_two_inputs_cannot_share_an_output(capsys):
    Path("IN.txt").write_text(CLEAN)
    assert main(["encode", ".", "packed", "--force"]) == 1
    assert "would both be written" in capsys.readouterr().err


def test_a_long_outage_is_exported_once_asked_for(capsys):
    write_with_outage("outage.ecgz", 1800)
    assert main(["decode", "outage.ecgz", "out.hea", "--max-gap", "0.25"]) == 1
    message = capsys.readouterr().err
    assert "--max-gap 1 " in message
    assert "--start 1802 " in message
    assert main(["decode", "outage.ecgz", "out.hea", "--max-gap", "1"]) == 0
    np.testing.assert_array_equal(wfdb.rdrecord("out").p_signal[:, 0], np.insert(MV, 500, [np.nan] * 1800 * RATE_HZ))


@pytest.mark.parametrize("per_count", [Fraction(0), Fraction(-1)])
def test_a_scale_that_is_not_positive_is_refused(per_count):
    write_with_outage("odd.ecgz", 0, InputScale(per_count, 0))
    assert main(["decode", "odd.ecgz", "out.csv"]) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_files_made_to_cost_too_much_are_refused_under_caps_on_memory_time_and_disk():
    inputs = {
        "line.csv --rate 250": ("ecg\n1\n2\n" + "7" * 10**7, "Line 4 is longer than 65536 characters"),
        "value.csv --rate 250": ("1,2,3," + "7" * 10**7, "longer than 65536 characters"),
        "wide.csv": (("1," * 30_000 + "1\n") * 40, "Save one sample a row"),
        "years.csv": (CLEAN + "1e9,0\n", "the limit is 24"),
        "fast.csv": ("t (s),x\n0,1\n2e-5,3\n4e-5,2\n6e-5,5\n80000,1\n", "--max-gap"),
        "hole.hea": ("hole/3 1 250 9999999999\npart 9\n~ 9999999981\npart 9\n", "the limit is 24"),
        "long.hea": ("long 1 250 99999999999\nin.csv 16\n", "cut short"),
        "askew.hea": ("askew 1 250 9\nin.csv 16:9999999999\n", "has a skew"),
    }
    Path("part.hea").write_text("part 1 250 9\nin.csv 16 200 16 0 0 0 0 II\n")
    write_with_outage("weeks.ecgz", 80 * 86400)
    refusals = {f"decode weeks.ecgz out.{suffix}": "1920.0 hours of gap" for suffix in ("csv", "hea", "edf")}
    for arguments, (content, message) in inputs.items():
        Path(arguments.split()[0]).write_text(content)
        refusals[f"encode {arguments} out.ecgz"] = message

    results = run_capped([*refusals, "decode weeks.ecgz after.csv --start 6912002", "report weeks.ecgz weeks.pdf"])
    for command, (status, messages) in results.items():
        assert status == (command in refusals), (command, messages)
        assert refusals.get(command, "") in messages
    assert not list(Path().glob("out.*"))
    assert len(Path("after.csv").read_text().splitlines()) == 1 + 10 * RATE_HZ
