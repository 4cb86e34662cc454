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
from ecg_host.inputs import main_file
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
    convert: Convert,
    arguments: argparse.Namespace,
    suffixes: tuple[str, ...],
    target_name: Callable[[Path], str],
    extras: tuple[str, ...] = (),
) -> None:
    """`convert` each file of the input folder that has one of `suffixes`, to its `target_name`.

    One that fails does not stop the rest. Files with a suffix among `extras` are converted too, but beside the others
    they give way to a namesake, and one that cannot be read is only left out.
    """
    pairs = _plan(arguments.input, arguments.output, suffixes, extras, target_name)
    optional = extras if any(source.suffix.lower() in suffixes for source, _ in pairs) else ()
    arguments.output.mkdir(exist_ok=True)
    failures = 0
    with progress_bar(len(pairs), "converting", "files") as bar:
        for (source, _), (summary, messages) in zip(pairs, _outcomes(convert, arguments, pairs), strict=True):
            bar.clear()
            for message in messages:
                tell(f"{source.name}: {message}")
            if summary:
                print(summary, flush=True)
            elif source.suffix.lower() in optional:
                tell(f"{source.name}: Left out.")
            else:
                failures += 1
            bar.update(1)
    if failures:
        raise EcgError(f"{failures} of {len(pairs)} files failed, for the reasons above.")


def _plan(
    folder: Path, output: Path, suffixes: tuple[str, ...], extras: tuple[str, ...], target_name: Callable[[Path], str]
) -> list[tuple[Path, Path]]:
    if output.is_file() or (not output.exists() and output.suffix.lower() in (".ecgz", ".csv", ".hea", ".edf")):
        raise EcgError(f"{folder} is a folder, so the output must be one too, and {output} is a file's name.")
    sources: dict[str, Path] = {}
    for source in sorted(folder.iterdir(), key=lambda path: (path.suffix.lower() in extras, path)):
        if source.suffix.lower() in suffixes + extras and source.is_file() and not source.name.startswith((".", "~$")):
            name = target_name(source)
            if (other := sources.setdefault(name.casefold(), source)) == source or main_file(source) == other:
                continue
            if source.suffix.lower() not in extras:
                raise EcgError(f"{other} and {source} would both be written to {name}. Rename or move one of them.")
            tell(f"{source.name}: Left out, as {other.name} is written to {name}.")
    if not sources:
        raise EcgError(f"{folder} holds no {', '.join(suffixes + extras)} file. Check the folder's name.")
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
