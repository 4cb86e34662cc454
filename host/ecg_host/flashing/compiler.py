"""Compiling the firmware here spares a board the memory that it takes, and more than half of the space."""

import ast
import re
import subprocess
import tempfile
import zlib
from collections.abc import Collection
from functools import cache
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.flashing.firmware_files import firmware_files

ARCHIVE_PLACE = "lib/ecg_node.mpy"
_PACKAGE_PLACE = "lib/ecg_node/"
_WINDOW_BITS = 10  # as the board inflates


def emitted_format() -> tuple[int, int]:
    match = re.search(r"mpy v(\d+)(?:\.(\d+))?", _mpy_cross("--version"))
    if not match:
        raise EcgError("mpy-cross does not tell its version. Run `pip install --force-reinstall mpy-cross`.")
    return int(match[1]), int(match[2] or 0)


def compile_firmware(architecture: str, without: Collection[str] = ()) -> dict[str, bytes]:
    """The files to install, by their place on a board. `main.py` is not among them: a board runs only its source.

    The modules make one archive, whose layout `ecg_node.storage.archive` describes. Those named in `without`, as
    `links/ble`, are left out together with all that only they import.
    """
    sources = {
        name.removeprefix(_PACKAGE_PLACE).removesuffix(".py"): path.read_text(encoding="utf-8")
        for name, path in firmware_files().items()
        if name.startswith(_PACKAGE_PLACE)
    }
    for name in _imported_by(without, sources, ()) - _imported_by(["app"], sources, without):
        del sources[name]
    folders = tuple(sorted({"/" + name.rpartition("/")[0] for name in sources}))
    head = sources.pop("__init__") + sources.pop("storage/archive") + f"__path__ = mount_archive(__file__, {folders})\n"
    options = (f"-march={architecture}", "-O3")  # without line numbers, which would take 3 KB of heap
    archive, index = _compile("__init__", head, options), "\n"
    for name, source in sources.items():
        index += f"/{name}.mpy {len(archive)}\n"
        archive += zlib.compress(_compile(name, source, options), 9, -_WINDOW_BITS)
    return {ARCHIVE_PLACE: archive + index.encode() + len(index).to_bytes(2, "little")}


def _imported_by(roots: Collection[str], sources: dict[str, str], avoided: Collection[str]) -> set[str]:
    """The roots and all that they import, at any depth, short of the avoided modules and of packages' `__init__`."""
    found: set[str] = set()
    waiting = list(roots)
    while waiting:
        name = waiting.pop()
        if name in found or name in avoided or not (source := sources.get(name) or sources.get(f"{name}/__init__")):
            continue
        found.add(name)
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom):
                module = (node.module or "").removeprefix("ecg_node").strip(".").replace(".", "/")
                waiting += [module, *(f"{module}/{alias.name}".lstrip("/") for alias in node.names)]
    return found & sources.keys()


@cache
def _compile(name: str, source: str, options: tuple[str, ...]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="ecg-mpy-") as folder:
        given, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        given.write_text(source, encoding="utf-8")
        module_name = f"ecg_node/{name}".removesuffix("/__init__").replace("/", ".")  # which is in the heap anyway
        _mpy_cross(*options, "-s", module_name, "-o", str(output), str(given))
        return output.read_bytes()


def _mpy_cross(*arguments: str) -> str:
    try:
        import mpy_cross
    except ImportError as error:
        raise EcgError(
            "Compiling the firmware needs mpy-cross: run `pip install mpy-cross`. On Windows on ARM, use an x64 Python."
        ) from error
    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
    output: str = process.communicate()[0]
    if process.returncode:
        raise EcgError(f"mpy-cross failed ({' '.join(output.split())[-200:]}). Run `pip install --upgrade mpy-cross`.")
    return output
