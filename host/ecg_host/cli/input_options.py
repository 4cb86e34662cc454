"""The options that say how to read a signal file, for every command that takes one."""

import argparse
from collections.abc import Callable
from pathlib import Path

from ecg_host.cli.max_gap import add_max_gap
from ecg_host.cli.options import positive_number, tell
from ecg_host.inputs import open_source
from ecg_host.inputs.lead import unit_named
from ecg_host.inputs.resample import ANY_RATE, RateRange
from ecg_host.recording import Recording
from ecg_host.recording.signal_file import SignalFile, open_input
from ecg_host.signals import Source

INPUT_HELP = "a recording, or any signal file that `encode` reads"


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add --channel, --rate, --unit and --max-gap to `parser`."""
    parser.add_argument("--channel", metavar="C", help="the lead or column: its name, or its number counted from 0")
    parser.add_argument("--rate", type=positive_number, metavar="HZ", help="the sample rate (default: the file's)")
    parser.add_argument(
        "--unit",
        type=lambda text: unit_named(text) or text,
        choices=("V", "mV", "uV", "counts"),
        help="the unit of the values (default: the file's, or else counts)",
    )
    add_max_gap(parser)


def source_from_arguments(
    path: Path | str, arguments: argparse.Namespace, tell: Callable[[str], None] = tell
) -> Source:
    """Open the signal file at `path` for the codec, as `arguments` say, and `tell` the user how it was read."""
    source = open_source(
        path, channel=arguments.channel, rate_hz=arguments.rate, unit=arguments.unit, max_gap_hours=arguments.max_gap
    )
    for notice in source.notices:
        tell(notice)
    return source


def input_from_arguments(
    path: Path | str, arguments: argparse.Namespace, tell: Callable[[str], None] = tell, rates: RateRange = ANY_RATE
) -> Recording:
    """Open the recording or signal file at `path` as `arguments` say, and `tell` the user how it was read.

    A signal file keeps its own rate, if that is among `rates`.
    """
    opened = open_input(
        path,
        channel=arguments.channel,
        rate_hz=arguments.rate,
        unit=arguments.unit,
        max_gap_hours=arguments.max_gap,
        rates=rates,
    )
    if isinstance(opened, SignalFile):
        for notice in opened.input_notices:
            tell(notice)
    elif given := [f"--{name}" for name in ("channel", "rate", "unit") if getattr(arguments, name) is not None]:
        tell(f"{path} is a recording, which holds one lead and states its rate and unit. Ignoring {', '.join(given)}.")
    return opened
