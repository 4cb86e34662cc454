"""Keeps the beats of a whole recording up to date while a page is asking, and publishes them as they come."""

import asyncio
import time
from functools import partial

from ecg_host.analysis.beats import Beats
from ecg_host.analysis.holter import Holter
from ecg_host.errors import EcgError
from ecg_host.recording.signal_file import SignalFile
from ecg_host.recording.undated import unmeasured_gaps
from ecg_host.signals import LEAD_OFF
from ecg_host.survey import Section, Surveyor, joined, plan_sections
from ecg_host.system.background_thread import BackgroundThread
from ecg_host.view.chart import Chart, Outline
from ecg_host.view.tiles import Json, Tiles

_PUBLISH_EVERY_S = 1.0
_GROWING_SECTIONS = 2  # those that a new frame changes
_REST_FACTOR = 10  # so following a live recording takes a tenth of a core
_LONGEST_REST_S = 15.0
_RETRY_S = 2.0


class Overview:
    """For the recording of `tiles`, which only `reading` may touch. Overviews that share a `turn` work one by one."""

    def __init__(self, tiles: Tiles, reading: BackgroundThread, turn: asyncio.Lock) -> None:
        recording = tiles.recording
        self.chart = Chart.empty(recording.sample_rate_hz)
        self.problem: str | None = None
        self._tiles = tiles
        self._reading = reading
        self._turn = turn
        self._surveyor = Surveyor(
            recording.path, tiles.decoder, recording if isinstance(recording, SignalFile) else None
        )
        self._thread = BackgroundThread()
        self._task: asyncio.Task[None] | None = None
        self._parts: dict[Section, Beats] = {}
        self._rested_s = 0.0  # on the monotonic clock
        self._revision = 0
        self._share = 0.0

    @property
    def progress(self) -> Json:
        """A `revision` that counts the charts, and the `share` of the signal that the latest covers."""
        return {"revision": self._revision, "share": self._share}

    def renew(self) -> None:
        """Take in what has changed, unless that is under way."""
        is_rested = self._tiles.recording.finished or time.monotonic() >= self._rested_s
        is_current = self._tiles.surveyed and self._tiles.surveyed[0] == self._tiles.revision
        if not is_current and is_rested and (self._task is None or self._task.done()):
            self._task = asyncio.create_task(self._try_update())

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
        self._surveyor.stop()
        await self._thread.close()

    async def _try_update(self) -> None:
        started_s = time.monotonic()
        try:
            await self._update()
            self.problem = None
        except EcgError as error:
            self.problem = str(error)
            await asyncio.sleep(_RETRY_S)
        self._rested_s = time.monotonic() + min(_REST_FACTOR * (time.monotonic() - started_s), _LONGEST_REST_S)

    async def _update(self) -> None:
        revision, sections, outline = await self._reading.run(self._plan)
        self._parts = {section: self._parts[section] for section in sections if section in self._parts}
        unknown = [section for section in sections if section not in self._parts]
        self._parts |= await self._thread.run(partial(self._surveyor.recall, unknown))
        due = [section for section in unknown if section not in self._parts]
        if len(due) > _GROWING_SECTIONS:  # otherwise the end of a live chart would blink
            self._publish(sections, outline)
        if due:
            async with self._turn:
                found, published_s = self._surveyor.find(due), time.monotonic()
                while part := await self._thread.run(partial(next, found, None)):
                    self._parts[part[0]] = part[1]
                    if time.monotonic() - published_s > _PUBLISH_EVERY_S and len(due) > _GROWING_SECTIONS:
                        self._publish(sections, outline)
                        published_s = time.monotonic()
        self._publish(sections, outline)
        self._tiles.surveyed = revision, self.chart.holter.beats

    def _plan(self) -> tuple[int, list[Section], Outline]:
        recording = self._tiles.recording
        self._surveyor.path = recording.path
        outline = Outline(recording.samples, recording.outages, unmeasured_gaps(recording), recording.spans(LEAD_OFF))
        return self._tiles.revision, plan_sections(recording, self._tiles.decoder), outline

    def _publish(self, sections: list[Section], outline: Outline) -> None:
        beats = joined(self._parts.values(), (0, outline.samples), self.chart.holter.beats.sample_rate_hz)
        pending = [(section.start, section.stop) for section in sections if section not in self._parts]
        self.chart = Chart(Holter(beats), outline, pending)
        self._share = 1 - len(pending) / max(len(sections), 1)
        self._revision += 1
