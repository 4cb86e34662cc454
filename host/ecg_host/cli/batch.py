"""Running one conversion, or a folder of them in several processes."""

import argparse
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from ecg_host.cli.options import tell
from ecg_host.errors import EcgError
from ecg_host.system.progress import progress_bar


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    tell: Callable[[str], None]  # for notices
    show_progress: bool


Convert = Callable[[Job, argparse.Namespace], str]  # returns a one-line summary


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=_job_count, default=1, metavar="N", help="files of a folder to do at once")


def _job_count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError("must be a whole number, 1 or more")
    return int(text)


def convert_file(convert: Convert, arguments: argparse.Namespace) -> None:
    print(convert(Job(arguments.input, arguments.output, tell, show_progress=True), arguments))


def convert_folder(
    convert: Convert, arguments: argparse.Namespace, suffixes: tuple[str, ...], target_name: Callable[[Path], str]
) -> None:
    """Convert each file with one of `suffixes`. One that fails does not stop the rest."""
    pairs = _plan(arguments.input, arguments.output, suffixes, target_name)
    arguments.output.mkdir(exist_ok=True)
    failures = 0
    with progress_bar(len(pairs), "converting", "files") as bar:
        for (source, _), (summary, messages) in zip(pairs, _outcomes(convert, arguments, pairs), strict=True):
            bar.clear()
            for message in messages:
                tell(f"{source.name}: {message}")
            if summary:
                print(summary, flush=True)
            failures += not summary
            bar.update(1)
    if failures:
        raise EcgError(f"{failures} of {len(pairs)} files failed, for the reasons above.")


def _plan(
    folder: Path, output: Path, suffixes: tuple[str, ...], target_name: Callable[[Path], str]
) -> list[tuple[Path, Path]]:
    if output.is_file() or (not output.exists() and output.suffix.lower() in (".ecgz", ".csv", ".hea", ".edf")):
        raise EcgError(f"{folder} is a folder, so the output must be one too, and {output} is a file's name.")
    sources: dict[str, Path] = {}
    for source in sorted(folder.iterdir()):
        if source.suffix.lower() in suffixes and source.is_file() and not source.name.startswith("."):
            name = target_name(source)
            if (other := sources.setdefault(name.casefold(), source)) != source:
                raise EcgError(f"{other} and {source} would both be written to {name}. Rename or move one of them.")
    if not sources:
        raise EcgError(f"{folder} holds no {', '.join(suffixes)} file. Check the folder's name.")
    return [(source, output / target_name(source)) for source in sources.values()]


def _outcomes(
    convert: Convert, arguments: argparse.Namespace, pairs: list[tuple[Path, Path]]
) -> Iterator[tuple[str | None, list[str]]]:
    workers = min(arguments.jobs, len(pairs), os.cpu_count() or 1)
    if workers == 1:
        yield from map(partial(_attempt, convert, arguments), pairs)
        return
    # Spawned, as forking a process with BLAS threads can hang.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield from pool.map(partial(_attempt_in_worker, convert, arguments), pairs)
    except BrokenProcessPool as error:
        raise EcgError("A thread was killed, perhaps for lack of memory. Try again with fewer --jobs.") from error
    finally:
        pool.shutdown(cancel_futures=True)


_interrupted = False


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # an idle thread would print a traceback
    threadpool_limits(1)


def _attempt_in_worker(
    convert: Convert, arguments: argparse.Namespace, pair: tuple[Path, Path]
) -> tuple[str | None, list[str]]:
    """Ctrl-C unwinds the job in hand, so that it clears up, and the jobs already queued here are skipped."""
    global _interrupted
    try:
        if not _interrupted:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            return _attempt(convert, arguments, pair)
    except KeyboardInterrupt:
        _interrupted = True
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return None, ["interrupted."]


def _attempt(convert: Convert, arguments: argparse.Namespace, pair: tuple[Path, Path]) -> tuple[str | None, list[str]]:
    """The summary, or None after a failure, and the messages for the user."""
    messages: list[str] = []
    try:
        return convert(Job(*pair, messages.append, show_progress=False), arguments), messages
    except (EcgError, OSError) as error:
        return None, [*messages, str(error)]
