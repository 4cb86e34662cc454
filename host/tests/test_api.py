"""The public Python API, and the demo. What these tests use is promised to keep working."""

import asyncio
import subprocess
import sys

import numpy as np
import pytest

import ecg_host
from ecg_host import cli
from ecg_host.cli import demo
from support.extremes import real_ecg
from support.nodes import COMMAND, assert_undisturbed, needs_emulator
from support.nodes import ecg_host as run_command


def test_every_public_name_is_there_and_the_command_line_starts_without_numpy():
    assert all(getattr(ecg_host, name) is not None for name in ecg_host.__all__)
    script = "import sys, ecg_host.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_an_array_goes_in_and_comes_out_with_its_gap(tmp_path):
    values_mv = real_ecg()[:5000] / 200
    values_mv[1000:1100] = np.nan
    recording = ecg_host.encode(values_mv, tmp_path / "a.ecgz", sample_rate_hz=360)
    trace = ecg_host.decode(tmp_path / "a.ecgz")
    assert recording.spans(ecg_host.MISSING) == [(1000, 1100)]
    np.testing.assert_array_equal(np.isnan(trace.values), np.isnan(values_mv))
    assert 0 < ecg_host.prd(values_mv, trace.values) < 8
    ecg_host.export(tmp_path / "a.ecgz", tmp_path / "a.csv")
    again = ecg_host.encode(tmp_path / "a.csv", tmp_path / "b.ecgz", profile="lossless")
    np.testing.assert_allclose(again.read().values, trace.values, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "sample_rate_hz"),
        ({"sample_rate_hz": float("nan")}, "finite"),
        ({"sample_rate_hz": 360, "profile": "best"}, "one of: monitor"),
        ({"sample_rate_hz": 360, "seconds": -1}, "above 0"),
        ({"sample_rate_hz": 360, "window": 100000}, "2048"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(tmp_path, options, words):
    with pytest.raises(ecg_host.EcgError, match=words):
        ecg_host.encode(real_ecg()[:1000] / 200, tmp_path / "a.ecgz", **options)
    assert not list(tmp_path.iterdir())


@needs_emulator
def test_listening_works_inside_a_running_event_loop_as_in_a_notebook(tmp_path):
    async def cell():
        with ecg_host.emulate(speed=20) as port:
            return ecg_host.listen(tmp_path / "a.ecgz", serial=port, seconds=5)

    assert_undisturbed(asyncio.run(cell()).path, 5)


@needs_emulator
def test_emulate_and_listen_give_the_csv_that_encode_gives(tmp_path):
    np.savetxt(tmp_path / "in.txt", real_ecg()[:7000] / 200, "%.3f")
    reading = "in.txt", "--rate", "360", "--unit", "mV"
    emulate = [*COMMAND, "emulate", *reading, "--speed", "20"]
    with subprocess.Popen(emulate, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as node:
        label, _, port = node.stdout.readline().strip().partition(": ")
        run_command("listen", "--serial", port, "--seconds", 9, "--out", "a.ecgz", cwd=tmp_path)
        node.terminate()
    assert (label, node.returncode) == ("serial port", 0)
    run_command("encode", *reading, "b.ecgz", "--seconds", 9, cwd=tmp_path)
    for name in "ab":
        assert cli.main(["decode", str(tmp_path / f"{name}.ecgz"), str(tmp_path / f"{name}.csv")]) == 0
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


@pytest.mark.parametrize("obstacle", [pytest.param(None, marks=needs_emulator), "this system has no pseudo-terminals"])
def test_the_demo_ends_with_a_summary_with_or_without_the_emulator(tmp_path, monkeypatch, capsys, obstacle):
    monkeypatch.setattr(demo, "why_unavailable", lambda: obstacle)
    assert cli.main(["demo", "--seconds", "11", "--speed", "20", "--no-view", "--out", str(tmp_path / "a.ecgz")]) == 0
    output, notices = capsys.readouterr()
    trace = ecg_host.decode(tmp_path / "a.ecgz")
    assert f"{ecg_host.prd(real_ecg()[: 11 * 360] / 200, trace.values):.2f}%" in output
    assert f"{8 * (tmp_path / 'a.ecgz').stat().st_size / (11 * 360):.2f}" in output
    assert ("host's encoder" in notices) == bool(obstacle)
    assert_undisturbed(tmp_path / "a.ecgz", 11)
