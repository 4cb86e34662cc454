"""`ecg-host decode`: rebuild a recording as CSV, WFDB or EDF+."""

import argparse
from pathlib import Path

from ecg_host.cli.batch import Job, add_jobs, convert_file, convert_folder
from ecg_host.cli.excerpts import add_excerpt_options, open_excerpt
from ecg_host.errors import EcgError
from ecg_host.exports import export
from ecg_host.exports.wfdb_record import record_name_for
from ecg_host.inputs import main_file
from ecg_host.signals import MISSING


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help="a recording, a folder of them, or a signal file")
    parser.add_argument("output", type=Path, metavar="OUT", help="a .csv, .hea (WFDB) or .edf file, or a folder")
    add_excerpt_options(parser)
    parser.add_argument("--format", choices=("csv", "hea", "edf"), help="what to write for a folder (default: csv)")
    add_jobs(parser)


def run(arguments: argparse.Namespace) -> None:
    if main_file(arguments.input).is_dir():
        suffix = arguments.format or "csv"
        rename = record_name_for if suffix == "hea" else str
        convert_folder(_decode, arguments, (".ecgz",), lambda source: f"{rename(source.stem)}.{suffix}")
    elif arguments.format and arguments.output.suffix.lower() != f".{arguments.format}":
        raise EcgError(f"A single output takes its format from its name. End it in .{arguments.format}.")
    else:
        convert_file(_decode, arguments)


def _decode(job: Job, arguments: argparse.Namespace) -> str:
    with open_excerpt(job, arguments) as excerpt:
        notices = export(excerpt, job.target, arguments.force, arguments.max_gap)
    for notice in notices:
        job.tell(notice)
    missing = excerpt.flagged_samples(MISSING)
    return (
        f"{job.target}: {excerpt.samples} samples ({excerpt.samples / excerpt.rate_hz:.1f} s at {excerpt.rate_hz:g} Hz)"
        f" in {excerpt.recording.unit}, {missing or 'none'} missing"
    )
