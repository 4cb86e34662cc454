"""One recording, as the server sees it. Files are read and decoded on threads, as a page asks for them."""

import asyncio
import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.exports.excerpt import Excerpt
from ecg_host.recording import Marker, Recording, append_marker
from ecg_host.recording.marker_edits import edit_marker
from ecg_host.recording.records import MAX_GAP_DAYS
from ecg_host.recording.signal_file import SignalFile
from ecg_host.signals import Trace
from ecg_host.view.chart import Chart
from ecg_host.view.file_watch import FileWatch
from ecg_host.view.latest import Latest
from ecg_host.view.overview import Overview
from ecg_host.view.summary import summarise
from ecg_host.view.tiles import Json, Tiles

if TYPE_CHECKING:
    from ecg_host.analysis.checkup.finding import Finding
    from ecg_host.recording.checkup import Hints

_FRESH_WAIT_S = 0.15  # after this the page gets the previous summary
_AUDIT_EVERY_S = 2.0
_AUDIT_DELAY_S = 1.0  # after the first tile, so that a cached overview need not share the interpreter with it
_HINT_EVERY_S = 3.0
_MOST_WAITING_TILES = 16
_SILENCE_S = 5.0  # beyond a frame's length, after which nobody seems to be writing the file
_NOT_BEGUN = "The recording has not begun yet."


@dataclass(frozen=True)
class Channel:
    """A recording to show. `status` is its recorder's, and `original` the signal that went in, played in a loop."""

    path: Path
    status: LinkStatus | None = None
    original: Trace | None = None
    opened: Recording | None = None  # what is at `path`, if that has been opened already or is a signal file


class ServedRecording:
    """The recording of `channel`, rebuilt by `decoder`. Those that share a `turn` look for beats one after another."""

    def __init__(self, channel: Channel, decoder: str, turn: asyncio.Lock) -> None:
        self.channel = channel
        self.is_replaced = False  # another file has the name, and this object is of no more use
        self._decoder = decoder
        self._turn = turn
        self._signal_file = channel.opened if isinstance(channel.opened, SignalFile) else None
        self._watch = FileWatch()
        self._tiles: Tiles | None = None
        self._summary: Latest[Json | None] = Latest(self._summarise)
        self._overview: Overview | None = None  # from the first tile on: the trace comes first
        # An audit decodes windows from all over the file. With its own reader and thread it holds up no tile.
        self._audited: Recording | None = None
        self._audit: Latest[Json | None] = Latest(self._measure_audit, _AUDIT_EVERY_S)
        self._audit_from_s = 0.0  # on the monotonic clock
        self._warming: asyncio.Task[None] | None = None
        self._hinter: Hints | None = None
        self._hints = Latest(self._find_hints, _HINT_EVERY_S)

    @property
    def path(self) -> Path:
        return Path(self.channel.status.path if self.channel.status else self.channel.path)

    async def open(self) -> None:
        """A file that no recorder is about to write has to be readable now."""
        if self.channel.status is None:
            await self._summary.renew()
            if self._summary.problem:
                raise EcgError(self._summary.problem)
            self._warming = asyncio.create_task(self._summary.thread.run(self._warm_up))

    async def close(self) -> None:
        if self._warming:
            self._warming.cancel()
        await asyncio.gather(
            *(part.close() for part in (self._summary, self._audit, self._hints, self._overview) if part)
        )

    async def state(self) -> Json:
        """All that the page shows but the signal and its beats."""
        status, asked_unix_s = self.channel.status, time.time()
        if status is None or status.has_file:
            await asyncio.wait([self._summary.renew()], timeout=_FRESH_WAIT_S)
        summary, overview = self._summary.value, self._overview
        if overview:
            overview.renew()
            if time.monotonic() > self._audit_from_s:
                self._audit.renew()
        link = self._link(summary)
        if overview and status is None and link["state"] == "streaming":  # its recorder is another process
            self._hints.renew()
        # A recording's times ignore a step of the computer's clock. The recorder knows of one before the file.
        asked_unix_s -= status.clock.stepped_s() if status else summary["clock_stepped_s"] if summary else 0
        end_unix_s = summary and summary["end_unix_s"]
        return {
            "name": (summary and summary["node"]) or (status.name if status else self.path.stem),
            "link": link,
            "recording": summary and summary | self._changing_facts(summary),
            "age_s": asked_unix_s - end_unix_s if end_unix_s else None,
            "hints": [asdict(hint) for hint in (status.hints if status else self._hints.value or [])],
            "problem": self._summary.problem or self._audit.problem or (overview and overview.problem),
        }

    async def tile_json(self, index: int) -> str:
        """The tile with this `index`."""
        if (tiles := self._tiles) is None:
            raise EcgError(_NOT_BEGUN)
        if self._summary.thread.waiting >= _MOST_WAITING_TILES:
            raise EcgError(f"The {self._decoder} decoder cannot keep up. Close other tabs, or choose a quicker one.")
        text = await self._summary.thread.run(lambda: json.dumps(tiles.tile(index), separators=(",", ":")))
        if self._overview is None:
            self._overview = Overview(tiles, self._summary.thread, self._turn)
            self._overview.renew()
            self._audit_from_s = time.monotonic() + _AUDIT_DELAY_S
        return text

    @property
    def chart(self) -> Chart:
        """The beats that have been found so far."""
        return self._overview.chart if self._overview else Chart.empty(self._facts["sample_rate_hz"])

    async def markers(self) -> list[Json]:
        """As they stand in the file."""
        await self.state()
        return list(self._facts["markers"])

    def excerpt(self, start: int, stop: int) -> Excerpt:
        """The samples from `start` to `stop`, with a reader that the calling thread has to itself."""
        recording = self._signal_file or Recording(self.path)
        if not 0 <= start < min(stop, recording.samples):
            raise EcgError("That stretch holds nothing of the recording.")
        return Excerpt(recording, start, min(stop, recording.samples), self._decoder)

    async def add_marker(self, sample: int | None, note: str) -> int:
        """Without a `sample` the marker with this `note` is put at the present. Returns where it went."""
        age_s = await self._prepare_to_write()
        if sample is None:
            if self._facts["finished"] or age_s is None:
                raise EcgError("This recording is not running. Give the marker a sample.")
            sample = int(self._facts["samples"] + max(age_s, 0) * self._facts["sample_rate_hz"])
        self._check_reach(sample)
        await asyncio.to_thread(append_marker, self.path, sample, note)
        return sample

    async def edit_marker(self, old: Marker, new: Marker | None) -> None:
        """Replace the marker `old` with `new`, or with None delete it."""
        await self._prepare_to_write()
        if asdict(old) not in self._facts["markers"]:
            raise EcgError("That marker has been changed or deleted in the meantime.")
        if new and new.sample != old.sample:
            self._check_reach(new.sample)
        if new != old:
            await asyncio.to_thread(edit_marker, self.path, old, new)

    @property
    def _facts(self) -> Json:
        if self._summary.value is None:
            raise EcgError(_NOT_BEGUN)
        return self._summary.value

    async def _prepare_to_write(self) -> float | None:
        """Returns the age in seconds of the last sample."""
        if self._signal_file:
            self._signal_file.refuse_marker()
        age_s: float | None = (await self.state())["age_s"]
        if self.is_replaced:
            raise EcgError(f"{self.path.name} has been replaced by another file. Look at it again first.")
        return age_s

    def _check_reach(self, sample: int) -> None:
        facts = self._facts
        # During an outage the present lies far beyond the last frame.
        reach = 0 if facts["finished"] else MAX_GAP_DAYS * 86400 * facts["sample_rate_hz"]
        if sample >= facts["samples"] + reach:
            raise EcgError("That moment is after the end of the recording.")

    def _changing_facts(self, summary: Json) -> Json:
        """What can change while the file does not."""
        assert self._tiles is not None
        status = self.channel.status
        return {
            "decoder": self._decoder,
            "has_original": bool(self.channel.original),
            "audit": self._audit.value,
            "notices": self._tiles.recording.notices,
            "survey": self._overview.progress if self._overview else {"revision": 0, "share": 0.0},
            "battery_mv": (status and status.battery_mv) or summary["battery_mv"],
        }

    def _link(self, summary: Json | None) -> Json:
        if (status := self.channel.status) is None:
            silent_s = time.monotonic() - self._tiles.changed_at_s if self._tiles else 0
            is_growing = summary and not summary["finished"] and silent_s < summary["frame_s"] + _SILENCE_S
            return {"state": "streaming" if is_growing else "file"}
        return {
            "state": "finished" if status.done else status.state,
            "pending_frames": status.pending_frames,
            "backlog_s": status.backlog_s,
            "lead_off": status.lead_off and status.state == "streaming",
        }

    def _summarise(self) -> Json | None:
        change = "same" if self._signal_file else self._watch.look(self.path)
        # A recorder that has lost its file saves the same bytes again, perhaps under another name.
        self.is_replaced |= change == "replaced" and not self.channel.status and self._tiles is not None
        if self._tiles is None:
            self._tiles = Tiles(self.channel.opened or Recording(self.path), self._decoder, self.channel.original)
        elif change == "same" or self.is_replaced:
            return self._summary.value
        self._tiles.recording.path = self.path
        self._tiles.refresh()
        return summarise(self._tiles)

    def _warm_up(self) -> None:
        """Load the decoder and the detector while the browser starts."""
        assert self._tiles is not None
        with suppress(EcgError):  # the page is told when it asks
            self._tiles.tile(0)

    def _find_hints(self) -> list["Finding"]:
        from ecg_host.recording.checkup import Hints  # slow to import

        self._hinter = self._hinter or Hints()
        self._hinter.poll(self.path)
        return self._hinter.findings

    def _measure_audit(self) -> Json | None:
        if self._signal_file:
            return None
        if self._audited is None or self._audited.path != self.path:
            self._audited = Recording(self.path)
        elif self._audited.refresh() is None:
            return self._audit.value
        audit = self._audited.audit(self._decoder)
        return asdict(audit) | {"too_coarse": audit.too_coarse, "text": audit.text} if audit else None
