"""What `listen` and `demo` do around their recorders: Ctrl-C, the status line, the audit, the page and LSL."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from datetime import datetime
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Protocol

from ecg_host.capture.status import LinkStatus
from ecg_host.cli.page import PageOptions, offered_page
from ecg_host.cli.phrases import coarseness_warning, gaps_in_words
from ecg_host.cli.status_line import StatusLine
from ecg_host.errors import EcgError
from ecg_host.recording import Audit
from ecg_host.recording.recent import RecentAudit, RecentRate
from ecg_host.recording.time_text import length_text
from ecg_host.signals import Trace
from ecg_host.system.background_thread import BackgroundThread
from ecg_host.system.interrupts import on_interrupt

_REDRAW_S = 0.25
_AUDIT_EVERY_S = 3.0
_HINT_EVERY_S = 1.0
_PEN_LAG_S = 2.0  # the page draws behind the newest sample; its server waits one more second before it goes
_RATE_EVERY_S = 2.0
_RATE_REST = 4  # times as long as the rates took, so that many nodes or a slow decoder do not fill a core


class Job(Protocol):
    status: LinkStatus

    async def run(self) -> None: ...

    def stop(self) -> None: ...


def default_path(prefix: str) -> Path:
    return Path(f"{prefix}-{datetime.now():%Y%m%d-%H%M%S}.ecgz")


def check_suffix(path: Path) -> None:
    if path.suffix.lower() != ".ecgz":
        raise EcgError(f"The output {path} must end in .ecgz. `ecg-host decode` turns a recording into other formats.")


def summary(status: LinkStatus) -> str:
    gaps = gaps_in_words(status.gaps, status.gap_s, status.late_share)
    return f"{status.path}: {length_text(status.recorded_s)}, {status.bits_per_sample:.2f} bits a sample, {gaps}"


async def record(
    jobs: Sequence[Job],
    line: StatusLine,
    decoder: str,
    *,
    page: PageOptions | None,
    lsl: bool = False,
    original: Trace | None = None,
) -> list[EcgError]:
    """Run until every job has ended. One node's failure does not end the others; the failures are returned."""
    statuses = [job.status for job in jobs]
    audits: dict[Path, Audit] = {}
    failures: list[EcgError] = []
    was_stopped = False

    async def run(job: Job) -> None:
        try:
            await job.run()
        except EcgError as error:
            failures.append(error)
            if not all(status.done for status in statuses):
                line.tell(f"{job.status.name}: {error}")

    def stop() -> None:
        nonlocal was_stopped
        was_stopped = True
        if any(status.backlog_s > 0 for status in statuses):
            line.tell("Fetching what the node still holds. Ctrl-C again leaves that for the next `ecg-host listen`.")
        for job in jobs:
            job.stop()

    async with AsyncExitStack() as stack:
        if page:
            from ecg_host.view import Channel

            channels = [Channel(status.path, status, original) for status in statuses]
            await stack.enter_async_context(offered_page(channels, decoder, page))
        stack.enter_context(line.detached())
        publishers = [asyncio.create_task(_publish(status, decoder, line)) for status in statuses if lsl]
        for watcher in (
            _redraw(statuses, audits, line),
            _audit(statuses, audits, decoder, line),
            _hint(statuses, line),
            _follow_rates(statuses, decoder),
        ):
            stack.callback(asyncio.create_task(watcher).cancel)
        loop = asyncio.get_running_loop()
        with on_interrupt(lambda: loop.call_soon_threadsafe(stop)):
            await asyncio.gather(*map(run, jobs))
        await asyncio.gather(*publishers)
        if page and not (failures or was_stopped):
            await asyncio.sleep(_PEN_LAG_S)
    return failures


async def _redraw(statuses: Sequence[LinkStatus], audits: dict[Path, Audit], line: StatusLine) -> None:
    while True:
        await asyncio.sleep(_REDRAW_S)
        if active := [status for status in statuses if not status.done]:
            line.show(active, audits)


async def _audit(statuses: Sequence[LinkStatus], audits: dict[Path, Audit], decoder: str, line: StatusLine) -> None:
    """Decoding has a thread of its own, so that no decoder, however slow, holds up a frame."""
    auditors: dict[Path, RecentAudit] = {}
    told: set[str | Path] = set()
    thread = BackgroundThread()

    def tell_once(key: str | Path, message: str) -> None:
        if key not in told:
            told.add(key)
            line.tell(message)

    try:
        while True:
            await asyncio.sleep(_AUDIT_EVERY_S)
            for status in (status for status in statuses if status.has_file):
                if status.path not in auditors:  # a rescue can change the path
                    auditors[status.path] = RecentAudit(status.path, decoder)
                auditor = auditors[status.path]
                try:
                    audit = await thread.run(auditor.measure)
                except FileNotFoundError:  # the recorder is about to save it again
                    continue
                except (EcgError, OSError) as error:
                    tell_once(str(error), f"The recording goes on, but it cannot be decoded here: {error}")
                    continue
                for notice in auditor.notices:
                    tell_once(notice, notice)
                if audit:
                    audits[status.path] = audit
                    if audit.too_coarse:
                        tell_once(status.path, f"{status.name}: {coarseness_warning(audit)}")
    finally:
        await thread.close()


async def _hint(statuses: Sequence[LinkStatus], line: StatusLine) -> None:
    """Say once what `ecg-host check` would, and leave it in each status for the page."""
    thread = BackgroundThread()
    try:
        await asyncio.sleep(_HINT_EVERY_S)
        await thread.run(lambda: import_module("ecg_host.recording.checkup"))  # SciPy takes a second
        from ecg_host.recording.checkup import Hints

        hints = [Hints() for _ in statuses]
        while True:
            for status, own in zip(statuses, hints, strict=True):
                with suppress(EcgError, OSError):  # the audit tells of a file that cannot be read
                    for finding in await thread.run(partial(own.poll, status.path)) if status.has_file else ():
                        line.tell(f"{status.name}: {finding.message}")
                status.hints = own.findings
            await asyncio.sleep(_HINT_EVERY_S)
    finally:
        await thread.close()


async def _follow_rates(statuses: Sequence[LinkStatus], decoder: str) -> None:
    """Keep the heart rate in each status up to date."""
    rates, thread, took_s = [RecentRate(decoder) for _ in statuses], BackgroundThread(), 0.0
    try:
        while True:
            await asyncio.sleep(max(_RATE_EVERY_S, _RATE_REST * took_s))
            started_s = time.monotonic()
            for status, rate in zip(statuses, rates, strict=True):
                try:
                    measure = partial(rate.measure_bpm, status.path)
                    status.heart_rate_bpm = await thread.run(measure) if status.has_file else None
                except (EcgError, OSError):  # the audit tells of a file that cannot be read
                    status.heart_rate_bpm = None
            took_s = time.monotonic() - started_s
    finally:
        await thread.close()


async def _publish(status: LinkStatus, decoder: str, line: StatusLine) -> None:
    from ecg_host.exports.lsl import publish

    try:
        await publish(status, decoder)
    except EcgError as error:
        line.tell(f"The recording goes on, but LSL has stopped: {error}")
