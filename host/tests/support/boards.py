"""Emulated boards for flashing."""

import json
import subprocess
import sys

from ecg_host.cli import main
from ecg_host.emulator.front_ends import AdcSignal
from ecg_host.emulator.node import EmulatedNode
from ecg_node.settings import FILE_NAME
from support.nodes import PATIENCE_S, real_ecg

# For `--set`: the board's ADC reads the record's counts as they are.
RECORD_SCALE = [
    f"--set={setting}"
    for setting in (
        "mains=off",
        "span_uv=5",
        "span_counts=1",
        "zero_count=2048",
        "clip_low_count=-1",
        "clip_high_count=4096",
    )
]


def blank_board(**options):
    counts, flags = next(real_ecg().read_blocks())
    return EmulatedNode(AdcSignal(lambda: iter([(counts + 2048, flags)]), 360), speed=5, with_firmware=False, **options)


def mpremote(port, *arguments):
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def flash(node, *options):
    return main(["flash", node.console_port, *options])


def settings_on(node):
    return json.loads((node.folder / FILE_NAME).read_text())


def files_on(node):
    paths = (path for path in node.folder.rglob("*") if path.is_file())
    return {path.relative_to(node.folder).as_posix(): path.read_bytes() for path in paths}
