"""Runs the scripts in board/ on a MicroPython: this computer's, or a board's. Nothing is installed."""

import json
import shutil
import subprocess
import sysconfig
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import mpy_cross
from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from ecg_host.flashing.board import architecture_name
from ecg_host.flashing.compiler import ARCHIVE_PLACE, compile_firmware
from hil_tests.target.plain import PlainCopy

FIRMWARE = Path(__file__).parents[2] / "firmware"
_SCRIPTS = Path(__file__).with_name("board")
_TIMEOUT_S = 280
_RESET_RETRIES = 4
_BANNER = "ecg-node"  # what the firmware prints as it starts
_PANIC_ENDS = b"Rebooting..."
_REPORT_REACHED = "\nimport pointers; print(list(pointers.reached))"


def find_micropython():
    return shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")


def cross_compile(source, architecture, output, name):
    command = [mpy_cross.mpy_cross, f"-march={architecture}", "-s", name, "-o", output, source]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


class Computer:
    """This computer's MicroPython. Each run is a new process."""

    architecture = None

    def execute(self, code, folder, fresh):
        command = [find_micropython(), "-c", code]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_TIMEOUT_S)
        assert result.returncode == 0, result.stdout[-2000:] + result.stderr
        return result.stdout

    def close(self):
        pass


class Board:
    """The MicroPython at a serial port. The port stays open, and modules stay loaded, as the line is slow."""

    def __init__(self, port):
        self._transport = SerialTransport(port, timeout=5)
        self._serial = self._transport.serial
        self._reusable_folder = None
        self._reset()
        self.architecture = architecture_name(self._transport.eval("__import__('sys').implementation._mpy"))

    def execute(self, code, folder, fresh):
        """With `folder` mounted. `fresh` code gets a heap to itself: there is a soft reset before it and after."""
        if fresh or folder != self._reusable_folder:
            self._reset()
            self._transport.mount_local(str(folder))
        self._reusable_folder = None
        printed = bytearray()

        def collect(data):
            printed.extend(data)
            assert not printed.endswith(_PANIC_ENDS), printed[-2000:].decode(errors="replace")

        _, error = self._transport.exec_raw(code, timeout=_TIMEOUT_S, data_consumer=collect)
        text = printed.rstrip(b"\x04").decode(errors="replace")
        assert not error, text[-2000:] + error.decode(errors="replace")
        self._reusable_folder = None if fresh else folder
        return text

    def close(self):
        self._transport.exit_raw_repl()
        self._transport.close()

    def _reset(self):
        self._transport.serial, self._transport.mounted = self._serial, False  # the reset undoes a mount
        for _ in range(_RESET_RETRIES):
            with suppress(TransportError):  # a board that is still booting does not hear Ctrl-C
                return self._transport.enter_raw_repl()
        return self._transport.enter_raw_repl()


class Target:
    """The firmware and the scripts in `folder`, ready to run on `machine`, a `Computer` or a `Board`.

    The firmware's `form` is "mpy" as `ecg-host flash` installs it, "source" as `mip install` does, "frozen" for a copy
    that is built into the board's MicroPython, or "plain" for bytecode in place of viper. With a `reach_file` the plain
    copy notes there each line of viper that it has run.
    """

    def __init__(self, machine, folder, form="mpy", reach_file=None):
        self.machine = machine
        self.architecture = machine.architecture
        self.form = form
        self._folder = folder
        self._reach_file = reach_file
        self._plain = PlainCopy(notes_lines=bool(reach_file))
        for source in FIRMWARE.glob("ecg_node/**/*.py") if form != "frozen" else ():
            self._add(source, source.relative_to(FIRMWARE), self._plain.of_firmware, compiled=form != "source")
        for source in _SCRIPTS.glob("*.py"):
            self._add(source, Path(source.name), self._plain.of_script, compiled=True)
        # An ESP32 has no RAM to spare for a copy, and imports the same modules one by one.
        self.has_archive = form == "mpy" and self.architecture not in (None, "xtensawin")
        if self.has_archive:
            (folder / "archive.bin").write_bytes(compile_firmware(self.architecture)[ARCHIVE_PLACE])

    def run(self, script, counts=None, *, fresh=False, **arguments):
        """Call the script's `main`, and return the JSON values that it prints. It finds `counts` in samples.bin.

        A script that measures the heap, or changes a module, must ask to be `fresh`.
        """
        if counts is not None:
            (counts + 32768).astype("<u2").tofile(self._folder / "samples.bin")
        code = f"import {script}; {script}.main(**{arguments!r})" + (_REPORT_REACHED if self._reach_file else "")
        printed = self.machine.execute(code, self._folder, fresh)
        try:
            values = [json.loads(line) for line in printed.splitlines() if not line.startswith(_BANNER)]
        except ValueError:
            raise AssertionError(printed[-2000:]) from None
        if self._reach_file:
            with open(self._reach_file, "a", encoding="utf-8") as file:
                file.writelines(self._plain.lines[number] + "\n" for number in values.pop())
        return values

    @cached_property
    def instruction_ns(self):
        """What each instruction takes by its clock: 1 or 8 under QEMU's `-icount shift=0` or `shift=3`, else None."""
        turn_ns = self.run("calibrate")[0] if self.architecture else 0
        for each_ns in (1, 8):
            instructions = turn_ns / each_ns
            if 5 <= round(instructions) <= 8 and abs(instructions - round(instructions)) < 0.03:
                return each_ns
        return None

    def _add(self, source, name, make_plain, compiled):
        copy = self._folder / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        text = source.read_text(encoding="utf-8")
        copy.write_text(make_plain(text, name.as_posix()) if self.form == "plain" else text, encoding="utf-8")
        if self.architecture and compiled:
            cross_compile(copy, self.architecture, copy.with_suffix(".mpy"), name.as_posix())
            copy.unlink()
