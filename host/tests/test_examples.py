"""Each script in examples/ runs as its docstring says, and prints what it promises."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from support.nodes import PATIENCE_S, needs_emulator

FOLDER = Path(__file__).parents[2] / "examples"


def run(name, *arguments):
    command = [sys.executable, FOLDER / f"{name}.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE_S)


def printed(name, *arguments):
    result = run(name, *arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def table(name, *arguments):
    """The numbers of each row under its first word, without the heading."""
    rows = (line.split() for line in printed(name, *arguments).splitlines()[1:])
    return {row[0]: [float(cell) for cell in row[1:]] for row in rows}


def test_every_example_is_tested_and_listed():
    listed = (FOLDER / "README.md").read_text(encoding="utf-8")
    names = [path.stem for path in FOLDER.glob("*.py")]
    assert names
    assert [name for name in names if f"test_{name}" not in globals() or f"({name}.py)" not in listed] == []


@needs_emulator
def test_live_beats():
    lines = printed("live_beats").splitlines()
    times_s = [float(line.split()[0]) for line in lines[:-1]]
    assert 50 <= len(times_s) <= 65
    assert times_s == sorted(set(times_s))
    assert lines[-1].startswith(f"{len(times_s)} beats")


def test_hrv_of_a_file():
    rows = table("hrv_of_a_file")
    assert list(rows) == ["1", "2", "3", "4", "5", "all"]
    assert sum(rows[minute][0] for minute in "12345") == rows["all"][0]
    assert 95 < rows["all"][1] < 110


def test_hrv_of_the_users_own_file(tmp_path):
    time_s = np.arange(30 * 250) / 250
    values_mv = np.exp(-0.5 * ((time_s % 0.8 - 0.4) / 0.012) ** 2)
    path = tmp_path / "steady.csv"
    np.savetxt(path, np.column_stack([time_s, values_mv]), "%.3f", ",", header="time_s,ecg_mv", comments="")
    assert table("hrv_of_a_file", path)["all"][1:] == [75, 0, 0]


@needs_emulator
def test_day_in_flash():
    text = printed("day_in_flash")
    patterns = (r"brings ([\d.]+)", r"at minute ([\d.]+)\.\n", r"now has ([\d.]+)", r"(\d+) beats")
    first_minutes, restart_minute, minutes, beats = (float(re.search(pattern, text)[1]) for pattern in patterns)
    assert 0 < first_minutes <= restart_minute < minutes
    assert beats > 80 * first_minutes  # the demo's heart beats about 100 times a minute


def test_own_decoder():
    errors = {name: row[0] for name, row in table("own_decoder").items()}
    assert errors["learned"] < errors["yours"] < errors["omp"] < 20


def test_compare_profiles():
    rows = table("compare_profiles")
    bits, errors = zip(*(rows[name] for name in ("lossless", "fine", "monitor", "saver")), strict=True)
    assert errors[0] == 0
    assert (list(bits), list(errors)) == (sorted(bits, reverse=True), sorted(errors))
    assert rows["holter"][0] < rows["monitor"][0]
