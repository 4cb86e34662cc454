"""The options that say how to read a signal file, for `encode` and `emulate`."""

import argparse
from collections.abc import Callable
from pathlib import Path

from ecg_host.cli.max_gap import add_max_gap
from ecg_host.cli.options import positive_number, tell
from ecg_host.inputs import open_source
from ecg_host.inputs.lead import unit_named
from ecg_host.signals import Source


def add_input_options(parser: argparse.ArgumentParser) -> None:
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
    """Open the input, and tell the user how it was read."""
    source = open_source(
        path, channel=arguments.channel, rate_hz=arguments.rate, unit=arguments.unit, max_gap_hours=arguments.max_gap
    )
    for notice in source.notices:
        tell(notice)
    return source
