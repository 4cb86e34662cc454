"""Options of the hardware-in-the-loop suite, and where it leaves its results."""

import argparse
from pathlib import Path

import pytest

from ecg_host.errors import EcgError

RESULTS_FOLDER = Path(__file__).parents[1] / "hil-results"

pytest.register_assert_rewrite("hil_tests.rig.pass_criteria")


def pytest_addoption(parser):
    parser.addoption(
        "--target",
        metavar="PORT",
        help="run the on-target tests on the MicroPython at this port (default: the one on this computer)",
    )
    parser.addoption(
        "--form",
        choices=("mpy", "source", "frozen"),
        default="mpy",
        help="test the firmware as compiled here (the default), as the target compiles it, or as frozen into it",
    )
    parser.addoption("--frozen", action="store_const", dest="form", const="frozen", help="the same as --form frozen")
    parser.addoption("--reach", metavar="FILE", help="run viper as bytecode, and list in this file its lines that ran")
    parser.addoption("--rig", type=_rig, metavar="F.toml", help="test these real boards (default: emulated ones)")


@pytest.hookimpl(tryfirst=True)  # before the JUnit plugin looks
def pytest_configure(config):
    config.option.xmlpath = config.option.xmlpath or str(RESULTS_FOLDER / "junit.xml")
    if config.getoption("--rig", None) and config.getoption("numprocesses", None):
        raise pytest.UsageError("Two workers cannot share a real board. Leave out -n.")


def _rig(path):
    from hil_tests.rig.description import load_rig

    try:
        return load_rig(Path(path))
    except EcgError as error:
        raise argparse.ArgumentTypeError(str(error)) from error
