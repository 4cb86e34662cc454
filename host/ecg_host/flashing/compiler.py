"""Compiling the firmware here spares a board the memory that it takes, and more than half of the space."""

import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from ecg_host.errors import EcgError
from ecg_host.flashing.firmware_files import firmware_files


def emitted_format() -> tuple[int, int]:
    match = re.search(r"mpy v(\d+)(?:\.(\d+))?", _mpy_cross("--version"))
    if not match:
        raise EcgError("mpy-cross does not tell its version. Run `pip install --force-reinstall mpy-cross`.")
    return int(match[1]), int(match[2] or 0)


def compile_firmware(architecture: str) -> dict[str, bytes]:
    """Each module by its place on a board. `main.py` is not among them: a board runs only its source."""
    compiled = {}
    with tempfile.TemporaryDirectory(prefix="ecg-mpy-") as folder:
        output = Path(folder, "module.mpy")
        for name, source in firmware_files().items():
            if name != "main.py":
                _mpy_cross(f"-march={architecture}", "-s", name.removeprefix("lib/"), "-o", str(output), str(source))
                compiled[name.removesuffix(".py") + ".mpy"] = output.read_bytes()
    return compiled


def _mpy_cross(*arguments: str) -> str:
    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
    output: str = process.communicate()[0]
    if process.returncode:
        raise EcgError(f"mpy-cross failed ({' '.join(output.split())[-200:]}). Run `pip install --upgrade mpy-cross`.")
    return output
