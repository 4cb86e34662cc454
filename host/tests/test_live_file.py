"""A file that is being recorded cannot be replaced, and survives what other programs do to it."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ecg_host
from ecg_host import EcgError, Recording, append_marker
from ecg_host.cli import main
from ecg_host.recording.encoder import encode_frames, make_header
from ecg_host.recording.records import Placement
from ecg_host.recording.writer import Writer
from support.nodes import source_of

COUNTS = np.random.default_rng(0).integers(-200, 200, 7200)
HEADER = make_header(source_of(COUNTS), "lossless")
FRAMES = [frame for batch in encode_frames(source_of(COUNTS), HEADER, len(COUNTS)) for frame in batch]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses to move or delete an open file")


def begun(path, notices):
    writer = Writer(path, notices.append)
    writer.begin_stream(Placement(HEADER, 0))
    for frame in FRAMES[:3]:
        writer.write_frame(frame)
    return writer


def complete(writer, frames=FRAMES[3:]):
    for frame in frames:
        writer.write_frame(frame)
    writer.finish(len(COUNTS))
    writer.close()
    recording = Recording(writer.path)
    assert (recording.finished, recording.damaged_frames) == (True, 0)
    np.testing.assert_array_equal(np.rint(recording.read().values * 200), COUNTS)
    return recording


def test_nothing_replaces_a_file_that_is_being_recorded(tmp_path, capsys):
    path, table = tmp_path / "a.ecgz", tmp_path / "in.csv"
    np.savetxt(table, COUNTS / 200, header="ecg_mv", comments="")
    writer = begun(path, [])
    for command in (["encode", table, path, "--rate", 360], ["listen", "--serial", "x", "--out", path]):
        assert main([*map(str, command), "--force"]) == 1
        assert "being recorded" in capsys.readouterr().err
    with pytest.raises(EcgError, match="being recorded"):
        Writer(path, reopen=True)
    complete(writer)
    assert ecg_host.encode(np.zeros(360), path, sample_rate_hz=360, force=True).samples == 360


def test_the_lock_holds_between_processes_and_ends_with_a_killed_one(tmp_path):
    path = tmp_path / "a.ecgz"
    begun(path, []).close()
    program = (
        "import pathlib, sys; from ecg_host.system.append_file import AppendFile\n"
        "file = AppendFile(pathlib.Path(sys.argv[1])); print(file.claim(), flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        assert other.stdout.readline().strip() == b"True"
        with pytest.raises(EcgError, match="being recorded"):
            Writer(path, reopen=True)
        other.kill()
    writer = Writer(path, print, reopen=True)
    assert writer.size_bytes == path.stat().st_size
    writer.begin_stream(Placement(HEADER, 0))
    complete(writer)


def test_only_a_recording_is_reopened(tmp_path):
    (tmp_path / "a.ecgz").write_text("thesis")
    with pytest.raises(EcgError, match="does not begin like a recording"):
        Writer(tmp_path / "a.ecgz", reopen=True)
    assert (tmp_path / "a.ecgz").read_text() == "thesis"


def replace(path):
    path.unlink()
    path.write_bytes(b"other")


@pytest.mark.parametrize("frames_to_come", [True, False])
@pytest.mark.parametrize(
    ("mishap", "name", "left"),
    [
        pytest.param(Path.unlink, "a.ecgz", None, marks=posix_only),
        pytest.param(lambda path: path.rename(path.with_name("b.ecgz")), "a.ecgz", None, marks=posix_only),
        pytest.param(lambda path: shutil.rmtree(path.parent), "a.ecgz", None, marks=posix_only),
        pytest.param(replace, "a-rescued.ecgz", b"other", marks=posix_only),
        (lambda path: path.write_bytes(b""), "a-rescued.ecgz", b""),
        (lambda path: path.write_bytes(b"long" * 9999), "a-rescued.ecgz", b"long" * 9999),
    ],
    ids=["deleted", "moved", "folder deleted", "replaced", "emptied", "written over"],
)
def test_a_file_that_goes_is_saved_again_whole(tmp_path, mishap, name, left, frames_to_come):
    path, notices = tmp_path / "data" / "a.ecgz", []
    path.parent.mkdir()
    writer = begun(path, notices)
    append_marker(path, 5, "kept")
    cut = 4 if frames_to_come else len(FRAMES)
    for frame in FRAMES[3:cut]:
        writer.write_frame(frame)
    mishap(path)
    writer.sync()
    assert Recording(path.with_name(name)).frames == cut  # before the node may forget them
    with pytest.raises(EcgError, match="being recorded"):
        Writer(path.with_name(name), reopen=True)
    recording = complete(writer, FRAMES[cut:])
    assert (recording.path.name, [marker.note for marker in recording.markers], len(notices)) == (name, ["kept"], 1)
    assert left is None or path.read_bytes() == left


def test_a_change_of_directory_is_no_mishap(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    writer = begun(Path("a.ecgz"), notices := [])
    monkeypatch.chdir(tmp_path.parent)
    writer.sync()
    monkeypatch.chdir(tmp_path)
    complete(writer)
    assert not notices


def test_processes_that_append_at_once_lose_nothing(tmp_path):
    path = tmp_path / "a.ecgz"
    path.touch()
    program = (
        "import pathlib, sys; from ecg_host.system.append_file import AppendFile\n"
        "file = AppendFile(pathlib.Path(sys.argv[1])); print(flush=True); input()\n"
        "for _ in range(3000): file.append(sys.argv[2].encode() * 9 + b'\\n')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    writers = [subprocess.Popen([sys.executable, "-c", program, path, letter], **pipes) for letter in "ab"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
    for writer in writers:
        writer.communicate()
    assert sorted(path.read_bytes().split(b"\n")[:-1]) == [b"a" * 9] * 3000 + [b"b" * 9] * 3000
