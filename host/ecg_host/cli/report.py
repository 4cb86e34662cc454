"""`ecg-host report`: draw a printable PDF or PNG of a recording."""

import argparse
from pathlib import Path

from ecg_host.cli.batch import Job, convert_file
from ecg_host.cli.excerpts import add_excerpt_options, open_excerpt
from ecg_host.cli.input_options import INPUT_HELP
from ecg_host.inputs.resample import DRAWN_RATES
from ecg_host.report import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("output", type=Path, metavar="OUT", help="a .pdf, or a .png of its first page")
    add_excerpt_options(parser)


def run(arguments: argparse.Namespace) -> None:
    convert_file(_report, arguments)


def _report(job: Job, arguments: argparse.Namespace) -> str:
    with open_excerpt(job, arguments, DRAWN_RATES) as excerpt:
        notices = write_report(excerpt, job.target, arguments.force)
    for notice in notices:
        job.tell(notice)
    return f"{job.target}: a report of {excerpt.samples / excerpt.rate_hz:.1f} s"
