"""Runs tasks on several cores, and saves each result so that an interrupted experiment carries on."""

import hashlib
import json
import multiprocessing
import signal
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

from threadpoolctl import threadpool_limits

import ecg_host
import ecg_node
from ecg_host.bench.experiment import Row, Task
from ecg_host.errors import EcgError
from ecg_host.inputs.physionet import Data
from ecg_host.system.progress import progress_bar


def run_tasks(
    tasks: list[Task], data: Data, saved: Path, *, jobs: int, fresh: bool = False, description: str = ""
) -> tuple[list[Row], int]:
    """Every task's rows in order, and how many tasks were answered from the folder `saved`."""
    saved.mkdir(parents=True, exist_ok=True)
    paths = [saved / f"{_key(task, data)}.json" for task in tasks]
    results = [None if fresh else _load(path) for path in paths]
    pending = {index: task for index, task in enumerate(tasks) if results[index] is None}
    with progress_bar(len(pending), description, "tasks") as bar, closing(_finished(pending, data, jobs)) as finished:
        for index, text in finished:
            paths[index].write_text(text, encoding="utf-8")
            results[index] = json.loads(text)["rows"]
            bar.update(1)
    return [row for rows in results for row in rows or ()], len(tasks) - len(pending)


def _finished(pending: dict[int, Task], data: Data, jobs: int) -> Generator[tuple[int, str], None, None]:
    if min(jobs, len(pending)) <= 1:
        for index, task in pending.items():
            yield index, _execute(task, data)
        return
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")  # forking is unsafe once BLAS has threads
    with ProcessPoolExecutor(min(jobs, len(pending)), context, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        try:
            futures = {pool.submit(_execute, task, data): index for index, task in pending.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenProcessPool as error:
            raise EcgError("A thread died, perhaps for lack of memory. Run again with fewer --jobs.") from error
        except BaseException:
            for thread in set(multiprocessing.active_children()) - others:  # Ctrl-C must not wait for long tasks
                thread.terminate()
            raise


def _execute(task: Task, data: Data) -> str:
    import scipy.linalg  # noqa: F401  (its own BLAS must be loaded for the limit to reach it)

    data = replace(data, files_read=set())
    with threadpool_limits(1):  # times are those of one core
        rows = task.run(data)
    stamps = {str(path): _stamp(path) for path in data.files_read}
    return json.dumps({"rows": rows, "files": stamps}, default=lambda number: number.item())


def _load(path: Path) -> list[Row] | None:
    """A saved result, unless it is absent, torn, or made from files that have since changed."""
    try:
        result = json.loads(path.read_text(encoding="utf-8"))
        if all(_stamp(Path(name)) == stamp for name, stamp in result["files"].items()):
            return cast(list[Row], result["rows"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _key(task: Task, data: Data) -> str:
    function = task.function
    identity: list[Any] = [function.__module__, function.__name__, task.arguments, str(data.folder), code_digest()]
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]


@cache
def code_digest() -> str:
    """Changes with the project's code and weights, and with the numerical libraries."""
    digest = hashlib.sha256(" ".join(version(name) for name in ("numpy", "scipy", "PyWavelets", "spgl1")).encode())
    for package in (ecg_host, ecg_node):
        for path in sorted(Path(package.__path__[0]).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()
