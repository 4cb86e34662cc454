"""`ecg-host bench`: run named experiments, and print our figures beside the published ones."""

import argparse
import os
from importlib import import_module
from pathlib import Path
from typing import cast

from ecg_host.bench import EXPERIMENTS
from ecg_host.bench.experiment import Experiment, Settings
from ecg_host.bench.results import as_markdown, write_results
from ecg_host.bench.runner import run_tasks
from ecg_host.cli.options import duration, tell
from ecg_host.errors import EcgError
from ecg_host.inputs.physionet import DATA_VARIABLE, Data

_SAVED = ".saved"  # holds each task's result, and marks the folder as one that bench may write in
_SHORTEST_S = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = f"experiments:\n{_listing()}"
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT", help="one or more of those below, or all")
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help=f"the folder that holds mitdb/ (default: {DATA_VARIABLE}, or else download from PhysioNet)",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("bench-results"), metavar="DIR", help="where to write (default: bench-results)"
    )
    parser.add_argument("--quick", action="store_true", help="take a rough look, on far less signal")
    parser.add_argument("--seconds", type=duration, metavar="S", help="how much of each record to use")
    parser.add_argument("--jobs", type=int, metavar="N", help="how many cores to use (default: all)")
    parser.add_argument("--fresh", action="store_true", help="measure again what an earlier run has saved")


def run(arguments: argparse.Namespace) -> None:
    if not arguments.experiments:
        print(f"Name one or more experiments, or all:\n{_listing()}")
        return
    for name in arguments.experiments:
        if name not in (*EXPERIMENTS, "all"):
            raise EcgError(f"There is no experiment named {name!r}. Choose from: {', '.join(EXPERIMENTS)}, all.")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise EcgError("--jobs must be at least 1. Leave it out to use every core.")
    if arguments.seconds is not None and arguments.seconds < _SHORTEST_S:
        raise EcgError(f"--seconds must be at least {_SHORTEST_S}, so that every experiment has whole windows.")
    data = Data.locate(arguments.data)
    _check_folder(arguments.out)
    if data.may_fetch:
        tell(f"Records that are not yet in {data.folder} will be downloaded from PhysioNet.")
    for name in EXPERIMENTS if "all" in arguments.experiments else dict.fromkeys(arguments.experiments):
        _run_experiment(name, data, arguments)


def _run_experiment(name: str, data: Data, arguments: argparse.Namespace) -> None:
    experiment = cast(Experiment, import_module(f"ecg_host.bench.{EXPERIMENTS[name][0]}"))
    settings = Settings(arguments.quick, arguments.seconds)
    tasks = experiment.tasks(settings)
    rows, reused = run_tasks(
        tasks, data, arguments.out / _SAVED, jobs=arguments.jobs or _cores(), fresh=arguments.fresh, description=name
    )
    if reused:
        tell(f"{name}: {reused} of {len(tasks)} tasks were saved by an earlier run. --fresh measures them again.")
    report = experiment.report(rows, settings)
    # Other settings get other names, so that a quick look never replaces a long run's results.
    label = name + ("-quick" if settings.quick else "") + (f"-{settings.seconds:g}s" if settings.seconds else "")
    written = write_results(arguments.out, label, rows, report)
    print(as_markdown(label, report), flush=True)
    if settings.quick:
        tell("A quick look takes too little signal to judge a claim. Leave out --quick before trusting a verdict.")
    tell(f"Wrote {', '.join(map(str, written))}")


def _check_folder(folder: Path) -> None:
    if folder.exists() and not (folder / _SAVED).is_dir() and (not folder.is_dir() or any(folder.iterdir())):
        raise EcgError(f"{folder} exists and is not a folder of benchmark results. Give --out a new or empty folder.")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _listing() -> str:
    return "\n".join(f"  {name:10}{summary}" for name, (_, summary) in EXPERIMENTS.items())
