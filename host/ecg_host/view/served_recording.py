"""One recording, as the server sees it. Files are read and decoded on threads, and only while a page is asking."""

import asyncio
import json
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Generic, TypeVar

from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.recording import Recording, append_marker
from ecg_host.recording.records import MAX_GAP_DAYS
from ecg_host.recording.signal_file import SignalFile
from ecg_host.signals import Trace
from ecg_host.system.background_thread import BackgroundThread
from ecg_host.view.summary import summarise
from ecg_host.view.tiles import Json, Tiles

_Value = TypeVar("_Value")

_FRESH_WAIT_S = 0.15  # after this the page gets the previous summary
_AUDIT_EVERY_S = 2.0
_MOST_WAITING_TILES = 16


@dataclass(frozen=True)
class Channel:
    """A recording to show. `status` is its recorder's, and `original` the signal that went in, played in a loop."""

    path: Path
    status: LinkStatus | None = None
    original: Trace | None = None
    opened: Recording | None = None  # what is at `path`, if that has been opened already or is a signal file


class _Latest(Generic[_Value]):
    """The last result of a call that may be slow. At most one such call is under way."""

    def __init__(self, call: Callable[[], _Value], rest_s: float = 0.0) -> None:
        self.thread = BackgroundThread()
        self.value: _Value | None = None
        self.problem: str | None = None
        self._call = call
        self._rest_s = rest_s
        self._task: asyncio.Task[None] | None = None

    def renew(self) -> asyncio.Task[None]:
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        return self._task

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
        await self.thread.close()

    async def _run(self) -> None:
        try:
            self.value, self.problem = await self.thread.run(self._call), None
        except EcgError as error:
            self.problem = str(error)
        await asyncio.sleep(self._rest_s)


class ServedRecording:
    def __init__(self, channel: Channel, decoder: str) -> None:
        self._channel = channel
        self._decoder = decoder
        self._tiles: Tiles | None = None
        self._summary = _Latest(self._summarise)
        # An audit decodes windows from all over the file. With its own reader and thread it holds up no tile.
        self._audited: Recording | None = None
        self._audit = _Latest(self._measure_audit, _AUDIT_EVERY_S)
        self._has_served_tile = False

    @property
    def _path(self) -> Path:
        return Path(self._channel.status.path if self._channel.status else self._channel.path)

    async def open(self) -> None:
        """A file that no recorder is about to write has to be readable now."""
        if self._channel.status is None:
            await self._summary.renew()
            if self._summary.problem:
                raise EcgError(self._summary.problem)

    async def close(self) -> None:
        await asyncio.gather(self._summary.close(), self._audit.close())

    async def state(self) -> Json:
        status, asked_unix_s = self._channel.status, time.time()
        if status is None or status.has_file:
            await asyncio.wait([self._summary.renew()], timeout=_FRESH_WAIT_S)
        summary = self._summary.value
        if self._has_served_tile:  # the trace comes first
            self._audit.renew()
        extras = {"decoder": self._decoder, "has_original": bool(self._channel.original), "audit": self._audit.value}
        # A recording's times ignore a step of the computer's clock. The recorder knows of one before the file.
        asked_unix_s -= status.clock.stepped_s() if status else summary["clock_stepped_s"] if summary else 0
        end_unix_s = summary and summary["end_unix_s"]
        return {
            "name": (summary and summary["node"]) or (status.name if status else self._path.stem),
            "link": self._link(summary),
            "recording": summary and summary | extras,
            "age_s": asked_unix_s - end_unix_s if end_unix_s else None,
            "problem": self._summary.problem or self._audit.problem,
        }

    async def tile_json(self, index: int) -> str:
        if (tiles := self._tiles) is None:
            raise EcgError("The recording has not begun yet.")
        if self._summary.thread.waiting >= _MOST_WAITING_TILES:
            raise EcgError(f"The {self._decoder} decoder cannot keep up. Close other tabs, or choose a quicker one.")
        text = await self._summary.thread.run(lambda: json.dumps(tiles.tile(index), separators=(",", ":")))
        self._has_served_tile = True
        return text

    async def add_marker(self, sample: int | None, note: str) -> int:
        """Without a `sample` the marker is put at the present. Returns where it went."""
        if isinstance(self._channel.opened, SignalFile):
            self._channel.opened.refuse_marker()
        state = await self.state()
        if (summary := state["recording"]) is None:
            raise EcgError("The recording has not begun yet.")
        if sample is None:
            if summary["finished"] or state["age_s"] is None:
                raise EcgError("This recording is not running. Give the marker a sample.")
            sample = int(summary["samples"] + max(state["age_s"], 0) * summary["sample_rate_hz"])
        # During an outage the present lies far beyond the last frame.
        reach = 0 if summary["finished"] else MAX_GAP_DAYS * 86400 * summary["sample_rate_hz"]
        if sample >= summary["samples"] + reach:
            raise EcgError("That moment is after the end of the recording.")
        await asyncio.to_thread(append_marker, self._path, sample, note)
        return sample

    def _link(self, summary: Json | None) -> Json:
        if (status := self._channel.status) is None:
            return {"state": "streaming" if summary and summary["growing"] else "file"}
        return {
            "state": "finished" if status.done else status.state,
            "pending_frames": status.pending_frames,
            "backlog_s": status.backlog_s,
            "lead_off": status.lead_off and status.state == "streaming",
        }

    def _summarise(self) -> Json:
        if self._tiles is None:
            self._tiles = Tiles(self._channel.opened or Recording(self._path), self._decoder, self._channel.original)
        if self._channel.status:  # its file may have been rescued under another name
            self._tiles.recording.path = self._path
        self._tiles.refresh()
        return summarise(self._tiles)

    def _measure_audit(self) -> Json | None:
        if isinstance(self._channel.opened, SignalFile):
            return None
        if self._audited is None or self._audited.path != self._path:
            self._audited = Recording(self._path)
        elif self._audited.refresh() is None:
            return self._audit.value
        audit = self._audited.audit(self._decoder)
        return asdict(audit) | {"too_coarse": audit.too_coarse} if audit else None
