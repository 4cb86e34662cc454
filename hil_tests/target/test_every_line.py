"""The other tests of this folder run every line of viper, so that on a board they try all of its machine code."""

import subprocess
import sys
from pathlib import Path

import pytest

from hil_tests.target.plain import PlainCopy
from hil_tests.target.runner import FIRMWARE, find_micropython

_FOLDER = Path(__file__).parent


@pytest.mark.timeout(900)
def test_the_tests_reach_every_line_of_viper(pytestconfig, tmp_path):
    if pytestconfig.getoption("--target", None) or not find_micropython():
        pytest.skip("lines are counted on this computer's MicroPython")
    reach_file = tmp_path / "reached.txt"
    left_out = [f"--ignore={__file__}", f"--ignore={_FOLDER / 'test_budget.py'}", "-m", "not hypothesis"]
    options = [f"--reach={reach_file}", f"--junitxml={tmp_path / 'junit.xml'}", "-p", "no:cacheprovider", "-qx"]
    result = subprocess.run([sys.executable, "-m", "pytest", _FOLDER, *left_out, *options], capture_output=True)
    assert result.returncode == 0, result.stdout.decode(errors="replace")[-4000:]

    copy = PlainCopy(notes_lines=True)
    for source in FIRMWARE.glob("ecg_node/**/*.py"):
        copy.of_firmware(source.read_text(encoding="utf-8"), source.relative_to(FIRMWARE).as_posix())
    unreached = sorted(set(copy.lines) - set(reach_file.read_text(encoding="utf-8").split()))
    assert copy.lines
    assert not unreached, "No on-target test runs " + ", ".join(unreached)
