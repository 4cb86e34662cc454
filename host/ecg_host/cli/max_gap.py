"""The option with which `encode` and `decode` take more gap than they would unasked."""

import argparse

from ecg_host.cli.options import positive_number
from ecg_host.inputs.lead import DEFAULT_MAX_GAP_HOURS


def add_max_gap(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-gap",
        type=positive_number,
        default=DEFAULT_MAX_GAP_HOURS,
        metavar="HOURS",
        help=f"refuse if the gaps add up to more than this (default: {DEFAULT_MAX_GAP_HOURS})",
    )
