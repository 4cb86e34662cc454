"""`ecg-host beats`: list the heartbeats of a recording or a signal file, and sum them up."""

import argparse
import json
import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from ecg_host.analysis.beats import LABEL_NOTICE, Beats
from ecg_host.cli.excerpts import add_excerpt_options
from ecg_host.cli.input_options import INPUT_HELP, input_from_arguments
from ecg_host.cli.options import tell
from ecg_host.errors import EcgError
from ecg_host.exports.excerpt import select
from ecg_host.inputs import main_file
from ecg_host.inputs.resample import RateRange
from ecg_host.recording.time_text import length_text
from ecg_host.system.progress import progress_bar
from ecg_host.system.safe_files import check_output, staged

_SEARCHED_RATES = RateRange(100, 2048, "the beat finder")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = LABEL_NOTICE
    parser.add_argument("input", type=Path, metavar="INPUT", help=INPUT_HELP)
    parser.add_argument(
        "output", type=Path, nargs="?", metavar="OUT.csv", help="for time_s, rr_ms and label (default: standard output)"
    )
    parser.add_argument("--json", action="store_true", help="print the counts, rate and variability as JSON")
    add_excerpt_options(parser)


def run(arguments: argparse.Namespace) -> None:
    output: Path | None = arguments.output
    if output:
        _check_target(output, arguments)
    beats = _find(arguments)
    if output:
        with (
            staged(output, force=arguments.force) as scratch,
            (scratch / output.name).open("w", encoding="ascii", newline="") as file,
        ):
            _write_rows(beats, file)
    figures = beats.hrv()
    if arguments.json:
        rounded = {name: value and round(value, 4) for name, value in figures.items()}
        print(json.dumps({**rounded, "notice": LABEL_NOTICE}, indent=2))
    elif output:
        print(f"{output}: {_summary(figures)}")
    else:
        _write_rows(beats, sys.stdout)
        sys.stdout.flush()
        tell(_summary(figures))


def _check_target(output: Path, arguments: argparse.Namespace) -> None:
    if output.suffix.lower() != ".csv":
        raise EcgError(f"Beats are written as CSV, so {output.name} must end in .csv. `decode` writes WFDB and EDF.")
    source = main_file(arguments.input)
    if output.exists() and source.exists() and output.samefile(source):
        raise EcgError(f"{output} is the input. Choose another name for its beats.")
    check_output(output, arguments.force)


def _find(arguments: argparse.Namespace) -> Beats:
    recording = input_from_arguments(arguments.input, arguments, rates=_SEARCHED_RATES)
    excerpt = select(recording, arguments.start, arguments.seconds, arguments.decoder)
    with progress_bar(excerpt.samples, "finding beats") as bar:
        beats = replace(excerpt, progress=bar.update).beats()
    for notice in filter(None, [recording.loss_notice, *recording.notices]):
        tell(notice)
    return beats


def _write_rows(beats: Beats, file: TextIO) -> None:
    file.write("time_s,rr_ms,label\n")
    for time_s, rr_ms, label in zip(beats.time_s.tolist(), beats.rr_ms.tolist(), beats.labels.tolist(), strict=True):
        file.write(f"{time_s:.6f},{'' if math.isnan(rr_ms) else f'{rr_ms:.3f}'},{label}\n")


def _summary(figures: dict[str, float | None]) -> str:
    def shown(name: str, unit: str) -> str:
        return "withheld" if figures[name] is None else f"{figures[name]:.1f}{unit}"

    spectrum = f"LF {shown('lf_ms2', ' ms²')}, HF {shown('hf_ms2', ' ms²')}"
    return "\n".join(
        [
            f"{figures['beats']} beats in {length_text(figures['duration_s'] or 0)}, "
            f"{figures['ventricular_beats']} of them labelled V",
            f"mean rate    {shown('mean_rate_bpm', ' bpm')}",
            f"variability  SDNN {shown('sdnn_ms', ' ms')}, RMSSD {shown('rmssd_ms', ' ms')}, "
            f"pNN50 {shown('pnn50_percent', '%')}",
            f"spectrum     {'withheld: it takes five clean minutes' if figures['lf_ms2'] is None else spectrum}",
            f"pauses       {figures['pauses']} of 3 s or more",
            f"left out     {shown('unclear_s', ' s')} unclear, {shown('gap_s', ' s')} of gaps",
            LABEL_NOTICE,
        ]
    )
