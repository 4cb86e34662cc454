"""Finding the beats of sections: in this thread if they are few, and otherwise in worker processes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import lru_cache, partial
from multiprocessing.connection import Connection
from pathlib import Path

from threadpoolctl import threadpool_limits

from ecg_host.analysis.beats import Beats
from ecg_host.analysis.spans import Span
from ecg_host.recording import Recording
from ecg_host.recording.signal_file import SignalFile
from ecg_host.survey import cache
from ecg_host.survey.sections import Section, joined, plan_sections, section_of

_FEWEST_FOR_WORKERS = 12  # sections; a worker takes seconds to start
_MOST_WORKERS = 4


def survey(recording: Recording, decoder: str, span: Span, progress: Callable[[int], object]) -> Beats:
    """The beats in `span` of `recording`, as `decoder` rebuilds it. `progress` is told of each batch of samples."""
    sections = plan_sections(recording, decoder, span)
    surveyor = Surveyor(recording.path, decoder, recording)
    parts = surveyor.recall(sections)
    progress(sum(section.stop - section.start for section in parts))
    with closing(surveyor.find([section for section in sections if section not in parts])) as found:
        for section, parts[section] in found:
            progress(section.stop - section.start)
    return joined(parts.values(), span, recording.sample_rate_hz)


class Surveyor:
    """For the recording at `path`, rebuilt by `decoder`. It opens the file when it must, unless that is `opened`."""

    def __init__(self, path: Path, decoder: str, opened: Recording | None = None) -> None:
        self.path = path
        self._decoder = decoder
        self._opened = opened
        self._is_own_reader = opened is None
        self._is_stopped = False
        self._held_lifeline: Connection | None = None

    def recall(self, sections: Sequence[Section]) -> dict[Section, Beats]:
        """Those of `sections` that the cache holds."""
        return {section: beats for section in sections if (beats := cache.load(section.key)) is not None}

    def find(self, sections: Sequence[Section]) -> Generator[tuple[Section, Beats], None, None]:
        """Each of `sections` with its beats, as they are found. Closing the generator stops the work."""
        done = set()
        if len(sections) >= _FEWEST_FOR_WORKERS and _cores() > 1 and not isinstance(self._opened, SignalFile):
            # What workers cannot do is done here.
            with suppress(BrokenProcessPool, OSError), closing(self._find_in_workers(sections)) as results:
                for section, beats in results:
                    yield section, beats
                    done.add(section)
        for section in (section for section in sections if section not in done):
            if self._is_stopped:
                return
            yield section, _search(self._reader(), self._decoder, section)
        if any(section.is_settled for section in sections):
            cache.prune()

    def stop(self) -> None:
        """End the work for good, from any thread."""
        self._is_stopped = True
        if self._held_lifeline:
            self._held_lifeline.close()

    def _reader(self) -> Recording:
        if self._opened is None:
            self._opened = Recording(self.path)
        elif self._is_own_reader:
            self._opened.path = self.path
            self._opened.refresh()
        return self._opened

    def _find_in_workers(self, sections: Sequence[Section]) -> Generator[tuple[Section, Beats], None, None]:
        context = multiprocessing.get_context("spawn")  # forking a process with threads can hang
        lifeline, held = context.Pipe(duplex=False)
        self._held_lifeline = held
        workers = min(_cores(), _MOST_WORKERS)
        with ExitStack() as stack:
            start_pool = partial(ProcessPoolExecutor, 1, context, _start_worker, (lifeline,))
            pools = [stack.enter_context(start_pool()) for _ in range(workers)]
            stack.callback(lifeline.close)
            stack.callback(held.close)  # first, or the pools would wait for all their work
            results = {}
            with _ctrl_c_held_back():
                for number, section in enumerate(sections):
                    # Each takes one unbroken part, as a reader decodes `holter` frames far faster by reading ahead.
                    pool = pools[number * workers // len(sections)]
                    results[pool.submit(_search_in_worker, self.path, self._decoder, section)] = section
            for result in as_completed(results):
                yield results[result], result.result()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Workers that start in this block inherit that, and print no traceback if Ctrl-C comes while they load."""
    if sys.platform == "win32":
        yield
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _search(recording: Recording, decoder: str, section: Section) -> Beats:
    beats = recording.beats(section.start, section.stop, decoder)
    # The file may have changed since the plan was made, so the key is that of what was really read.
    if (read := section_of(recording, decoder, section.start, section.stop)).is_settled:
        cache.store(read.key, beats)
    return beats


def _start_worker(lifeline: Connection) -> None:
    """A worker ends as soon as its parent lets go or dies."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    threadpool_limits(1)


_open_once = lru_cache(Recording)


def _search_in_worker(path: Path, decoder: str, section: Section) -> Beats:
    return _search(_open_once(path), decoder, section)
