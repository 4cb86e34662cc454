"""Runs the scripts in board/ on a MicroPython: this computer's, or one that mpremote reaches. Nothing is installed."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import mpy_cross

from hil_tests.target.plain import without_viper

FIRMWARE = Path(__file__).parents[2] / "firmware"
_SCRIPTS = Path(__file__).with_name("board")
# By the number in `sys.implementation._mpy`.
_ARCHITECTURES = "none x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc rv64imc"
_TIMEOUT_S = 280
_CHATTER = ("Local directory", "ecg-node")  # what mpremote and the firmware print as they start


def find_micropython():
    return shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")


def cross_compile(source, architecture, output, name):
    command = [mpy_cross.mpy_cross, f"-march={architecture}", "-s", name, "-o", output, source]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


class Target:
    """`plain` runs the same sources as bytecode, for comparison. A board gets `folder` mounted, with .mpy files."""

    def __init__(self, port, folder, plain=False, frozen=False):
        self.port = port
        self.plain = plain
        self.frozen = frozen
        self._folder = folder
        architecture = None
        if port:
            architecture = _ARCHITECTURES.split()[self._exec("import sys; print(sys.implementation._mpy >> 10)")[0]]
        sources = {path.relative_to(FIRMWARE): path for path in FIRMWARE.glob("ecg_node/**/*.py") if not frozen}
        for name, source in (sources | {Path(path.name): path for path in _SCRIPTS.glob("*.py")}).items():
            copy = folder / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            text = source.read_text(encoding="utf-8")
            copy.write_text(without_viper(text) if plain and name in sources else text, encoding="utf-8")
            if architecture:
                cross_compile(copy, architecture, copy.with_suffix(".mpy"), name.as_posix())
                copy.unlink()

    def run(self, script, counts=None, **arguments):
        """Call the script's `main`, and return the JSON values that it prints. It finds `counts` in samples.bin."""
        if counts is not None:
            (counts + 32768).astype("<u2").tofile(self._folder / "samples.bin")
        return self._exec(f"import {script}; {script}.main(**{arguments!r})")

    def counts_instructions(self):
        """Whether a nanosecond of its clock is one Thumb instruction, as under QEMU's `-icount shift=0`."""
        is_qemu = self._exec("import sys; print(int(sys.platform == 'qemu'))")[0]
        return bool(is_qemu) and abs(self.run("calibrate")[0] - 2000) <= 10

    def _exec(self, code):
        if self.port:
            command = [sys.executable, "-m", "mpremote", "connect", self.port, "mount", ".", "exec", code]
        else:
            command = [find_micropython(), "-c", code]
        result = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, timeout=_TIMEOUT_S)
        assert result.returncode == 0, result.stdout[-2000:] + result.stderr
        return [json.loads(line) for line in result.stdout.splitlines() if not line.startswith(_CHATTER)]
