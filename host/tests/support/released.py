"""The source of an earlier release, out of the repository's history."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

FIRST_RELEASE = "f8b5529"


def released_tree(folder, commit=FIRST_RELEASE):
    """Unpacks `firmware/` and `host/ecg_host/` into a new folder."""
    command = ["git", "archive", commit, "firmware", "host/ecg_host"]
    archive = shutil.which("git") and subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True)
    if not archive or archive.returncode:
        pytest.skip("this is not a clone with the project's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def put_released_firmware(node, tree):
    """As `mip install` of that release would leave an emulated node. It runs from the next reboot."""
    shutil.rmtree(node.folder / "lib/ecg_node", ignore_errors=True)
    shutil.copytree(tree / "firmware/ecg_node", node.folder / "lib/ecg_node")
    shutil.copyfile(tree / "firmware/main.py", node.folder / "main.py")


def released_host(tree, *arguments):
    """Runs that release's `ecg-host`."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(tree / part) for part in ("host", "firmware"))}
    command = [sys.executable, "-m", "ecg_host", *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
