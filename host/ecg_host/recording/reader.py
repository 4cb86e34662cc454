"""Opening a recording."""

import os
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecg_host.analysis.beats import Beats
from ecg_host.arguments import as_number, as_path, as_whole, real_array
from ecg_host.decoders import DEFAULT_DECODER, check_decoder_name
from ecg_host.errors import EcgError
from ecg_host.recording.audit import Audit, Auditor
from ecg_host.recording.beat_search import beats_of, searched_span
from ecg_host.recording.contents import Contents
from ecg_host.recording.rebuild import Rebuilder
from ecg_host.recording.records import MAX_GAP_DAYS, ClockStep, Marker, Placement, Restart
from ecg_host.signals import BRIEF_GAP_S, LEAD_OFF, MISSING, Floats, InputScale, Trace
from ecg_host.wire.messages import Status
from ecg_node.spec.parameters import Parameters

_READ_BYTES = 1 << 20
_LEAST_DRIFT_S = 600
_BLOCK_SAMPLES = 1 << 18
_MAX_READ_SAMPLES = 50_000_000  # more than 24 hours at any rate, and 450 MB


class Recording:
    """The `.ecgz` file at `path`, finished or still growing. Positions count samples from its start, gaps included.

    Use one object from one thread at a time.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = as_path(path)
        self._contents = Contents()
        self._make_decoders()
        self._spans: dict[int, list[tuple[int, int]]] = {}
        self._decoders_used: set[str] = set()
        self.refresh()
        if not self._contents.streams:
            if self._contents.refusal:
                raise EcgError(f"{path} cannot be opened: {self._contents.refusal}.")
            raise EcgError(
                f"{path} is not an .ecgz recording, or no header in it is intact. "
                "Recordings come from `ecg-host listen` and `ecg-host encode`."
            )
        longest_gap = max((stop - start for start, stop in self.spans(MISSING)), default=0)
        if (days := longest_gap / self.sample_rate_hz / 86400) > MAX_GAP_DAYS:
            raise EcgError(f"{path} claims a gap of {days:.0f} days, and the limit is {MAX_GAP_DAYS}. It is not sound.")

    def _make_decoders(self) -> None:
        self._rebuilder = Rebuilder()
        self._auditor = Auditor(self._contents, self._rebuilder)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds what has been read so far, and no decoder."""
        return {name: value for name, value in vars(self).items() if name not in ("_rebuilder", "_auditor")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_decoders()

    def refresh(self) -> int | None:
        """Read what has been appended. Returns the earliest sample that may now read differently, if there is one."""
        changes = []
        try:
            with self.path.open("rb") as file:
                file.seek(self._contents.size_bytes)
                while data := file.read(_READ_BYTES):
                    changes.append(self._contents.feed(data))
        except OSError as error:
            raise EcgError(f"Cannot read {self.path}: {error.strerror}. Check the name.") from error
        changed_from = min((position for position in changes if position is not None), default=None)
        if changed_from is None:
            return None
        self._spans.clear()
        changed_from = max(changed_from - max(map(self._lookahead_samples, self._decoders_used), default=0), 0)
        self._auditor.forget_from(changed_from)
        return changed_from

    @property
    def _placement(self) -> Placement:
        return next(reversed(self._contents.streams.values())).placement

    @property
    def format_version(self) -> int:
        """Of the `.ecgz` format, which docs/formats.md describes."""
        return self._contents.format_version

    @property
    def sample_rate_hz(self) -> float:
        """The nominal rate. `clock_drift_ppm` tells how far a node strayed from it."""
        return self._placement.header.sample_rate_hz

    @property
    def samples(self) -> int:
        """The length, gaps included."""
        return self._contents.samples

    @property
    def missing_samples(self) -> int:
        """How many of the samples lie in gaps."""
        return sum(stop - start for start, stop in self.spans(MISSING))

    @property
    def frames(self) -> int:
        """How many intact frames the file holds."""
        return sum(len(stream.frames) for stream in self._contents.streams.values())

    @property
    def damaged_frames(self) -> int:
        """Packets in the file that fail their check or are cut short."""
        return self._contents.damaged_packets

    @property
    def bits_per_sample(self) -> float:
        """Every byte of the file, over the samples that it holds."""
        held = self.samples - self.missing_samples
        return 8 * self._contents.size_bytes / held if held else 0.0

    @property
    def unit(self) -> str:
        """Of the values that `read` gives: "mV", or "counts" for an input that had no unit."""
        return "counts" if self._placement.input_scale else "mV"

    @property
    def input_scale(self) -> InputScale | None:
        """How counts turn back into the values of an input that had no unit. Not part of the public API."""
        return self._placement.input_scale

    @property
    def uv_per_count(self) -> float:
        """The size of the smallest step between two samples, before compression."""
        return float(self._placement.header.uv_per_count)

    @property
    def profile(self) -> str:
        """The name of the profile that compressed it, such as "monitor"."""
        return self._placement.header.profile

    @property
    def is_exact(self) -> bool:
        """Every sample reads as it was taken: no lossy profile has been at it."""
        return self.profile == "lossless"

    @property
    def parameters(self) -> Parameters:
        """The codec's numbers, from the header. Not part of the public API."""
        return self._placement.header.parameters

    @property
    def node_name(self) -> str:
        """Empty for an encoded file."""
        return self._placement.header.node_name

    @property
    def firmware_version(self) -> str:
        """Of the node that recorded it."""
        return self._placement.header.firmware_version

    @property
    def mains_hz(self) -> int | None:
        """The notch's frequency, 50 or 60, whether it was set or found. None if there was no notch."""
        return self._placement.header.mains_hz or self._contents.notch_hz or None

    @property
    def mains_is_auto(self) -> bool:
        """The notch was left to find the mains frequency. If `mains_hz` is None, it found no hum."""
        return self._placement.header.mains_is_auto

    @property
    def node_status(self) -> Status | None:
        """The last status that the node sent; None for an encoded file. Not part of the public API."""
        return self._contents.status

    @property
    def health(self) -> dict[str, int]:
        """The node's counters as last reported; empty for an encoded file."""
        return dict(self._contents.status.health) if self._contents.status else {}

    @property
    def scale_is_approximate(self) -> bool:
        """The node's ADC had no calibration, so heights may be off by a tenth or more."""
        return bool(self._contents.status and self._contents.status.scale_is_approximate)

    @property
    def battery_mv(self) -> int | None:
        """The node's battery as last reported; None if it has no battery pin."""
        return self._contents.status.battery_mv if self._contents.status else None

    @property
    def backlog_capacity_bytes(self) -> int | None:
        """How many bytes of frames the node could hold in RAM; None if it did not tell."""
        return self._contents.status.backlog_capacity_bytes if self._contents.status else None

    @property
    def free_heap_bytes(self) -> int | None:
        """What was left of the node's heap as it began to sample; None if it did not tell."""
        return self._contents.status.free_heap_bytes if self._contents.status else None

    @property
    def restarts(self) -> list[Restart]:
        """Each time that the node started over: the `sample`, the `cause`, and what the board `printed`."""
        return list(self._contents.restarts.values())

    @property
    def clock_steps(self) -> list[ClockStep]:
        """Each time that the host's clock was set: the `sample`, and `forward_s`. The recording's times ignore it."""
        return list(self._contents.clock_steps)

    @property
    def outages(self) -> list[tuple[int, int]]:
        """The `(start, stop)` of each gap, but for those under 40 ms that a node's late ticks leave."""
        shortest = BRIEF_GAP_S * self.sample_rate_hz if self.node_name else 0
        return [(start, stop) for start, stop in self.spans(MISSING) if stop - start >= shortest]

    @property
    def late_samples(self) -> int:
        """How many of the missing samples lie outside the outages."""
        return self.missing_samples - sum(stop - start for start, stop in self.outages)

    @property
    def finished(self) -> bool:
        """False while it is being recorded, and if the recorder was killed or the file cut."""
        return self._contents.end is not None

    @property
    def markers(self) -> list[Marker]:
        """Each with its `sample` and `note`, in order of time."""
        return sorted(self._contents.markers.elements(), key=lambda marker: marker.sample)

    @property
    def notices(self) -> list[str]:
        """What decoding has had to say so far, such as a fallback to another decoder."""
        return list(self._rebuilder.notices)

    @property
    def loss_notice(self) -> str | None:
        """What is wrong with the file itself, for whoever decodes all of it."""
        faults = []
        if count := self.damaged_frames:
            faults.append(f"has {count} damaged {'piece' if count == 1 else 'pieces'}, left out")
        if not self.finished:
            faults.append(
                f"has no ending: it was cut short at {self.samples / self.sample_rate_hz:.1f} s, or is growing"
            )
        gaps = (
            f" Its gaps add up to {self.missing_samples / self.sample_rate_hz:.1f} s." if self.missing_samples else ""
        )
        return f"Warning: {self.path} {', and '.join(faults)}.{gaps}" if faults else None

    @property
    def start_time(self) -> datetime | None:
        """When the first sample was taken; None if that is not known."""
        return self.time_at(0)

    def time_at(self, sample: float) -> datetime | None:
        """When a `sample` was taken, in the time zone in which the recording began. None if that is not known."""
        unix_s = self.unix_time_s(as_number(sample, "sample"))
        if unix_s is None:
            return None
        zone = timezone(timedelta(minutes=self._contents.clocks[min(self._contents.clocks)].utc_offset_min))
        try:
            return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=unix_s)).astimezone(zone)
        except OverflowError:
            return None

    @overload
    def unix_time_s(self, sample: float) -> float | None: ...
    @overload
    def unix_time_s(self, sample: NDArray[Any] | Sequence[float]) -> Floats: ...
    def unix_time_s(self, sample: ArrayLike) -> float | Floats | None:
        """When a `sample` was taken, by the host's clock, which also shows the drift of the node's.

        None if that is not known. An array of samples gives an array, with NaN for None.
        """
        samples = real_array(sample, "sample")
        times_s = self._unix_times_s(samples)
        if samples.ndim:
            return times_s
        return None if np.isnan(times_s) else float(times_s)

    def _unix_times_s(self, samples: Floats) -> Floats:
        positions = sorted(self._contents.clocks)
        if not positions:
            return np.full(samples.shape, np.nan)
        times_s = [self._contents.clocks[position].unix_us / 1e6 for position in positions]
        nearest = np.clip(samples, positions[0], positions[-1])
        known_s = np.array(np.interp(nearest, positions, times_s) + (samples - nearest) / self.sample_rate_hz)
        for start, stop in self._contents.undated():
            known_s[(samples >= start) & (samples < stop)] = np.nan
        return known_s

    @property
    def undated(self) -> list[tuple[int, int]]:
        """The `(start, stop)` of each stretch whose time of day is not known, as between two power cuts.

        It lies in its right order, but the gaps on either side of it have a stand-in length.
        """
        spans = [(int(max(start, 0)), int(min(stop, self.samples))) for start, stop in self._contents.undated()]
        return [(start, stop) for start, stop in spans if start < stop]

    @property
    def clock_drift_ppm(self) -> float | None:
        """How much faster the node's clock ran than the host's. None unless it was compared over ten minutes."""
        samples, seconds = self._contents.clocked_length()
        return 1e6 * (samples / self.sample_rate_hz / seconds - 1) if seconds >= _LEAST_DRIFT_S else None

    def spans(self, flag: int) -> list[tuple[int, int]]:
        """The `(start, stop)` of each stretch with a `flag`: `MISSING`, `LEAD_OFF` or `CLIPPED`. Decodes nothing."""
        flag = as_whole(flag, "flag", 0, 255)
        if flag not in self._spans:
            merged: list[tuple[int, int]] = []
            for start, stop in self._flagged(flag):
                if start < stop:
                    merged.append((merged.pop()[0] if merged and merged[-1][1] == start else start, stop))
            self._spans[flag] = merged
        return list(self._spans[flag])

    def _flagged(self, flag: int) -> Iterator[tuple[int, int]]:
        covered = 0
        for stream, start, stop in self._contents.extents():
            origin, frame_samples = stream.placement.origin, stream.frame_samples
            for index in sorted(stream.frames):
                frame, position = stream.frames[index], origin + index * frame_samples
                if position >= stop or position + frame.samples <= start:
                    continue
                if flag & MISSING and covered < position:
                    yield covered, position
                covered = min(position + frame.samples, stop)
                may_have_it = frame.flag_changes or (frame.brief and flag != LEAD_OFF)
                for run_start, run_stop, flags in frame.flag_runs() if may_have_it else ():
                    if flags & flag:
                        yield max(position + run_start, start), min(position + run_stop, stop)
        if flag & MISSING:
            yield covered, self.samples

    def settled_samples(self, decoder: str = DEFAULT_DECODER) -> int:
        """The samples before this are final with that `decoder`, unless a gap among them is filled later."""
        decoder = check_decoder_name(decoder)
        return self.samples if self.finished else max(self.samples - self._lookahead_samples(decoder), 0)

    def _lookahead_samples(self, decoder: str) -> int:
        return self._rebuilder.context_samples(self._placement.header, decoder)[1]

    def fingerprint(self, start: int, stop: int, decoder: str = DEFAULT_DECODER) -> bytes:
        """A hash of all that `decoder` rebuilds the samples from `start` to `stop` from. Decodes nothing."""
        headers = [stream.placement.header for stream in self._contents.streams.values()]
        reach = max(max(self._rebuilder.context_samples(header, decoder)) for header in headers)
        return self._contents.fingerprint(start - reach, stop + reach)

    def read(self, start: int = 0, stop: int | None = None, decoder: str = DEFAULT_DECODER) -> Trace:
        """Rebuild the samples from `start` up to `stop`, or to the end, with the `decoder` so named.

        Negative positions count from the end, as in a slice. But a negative `start` that would then lie after a `stop`
        of 0 or more is taken as 0, so that `read(beat - 100, beat + 100)` also serves the first beat.
        """
        start, stop = self._readable(start, stop)
        decoder = check_decoder_name(decoder)
        self._decoders_used.add(decoder)
        values = np.full(stop - start, np.nan)
        flags = np.full(stop - start, MISSING, np.uint8)
        for stream, own_start, own_stop in self._contents.extents():
            for first in range(max(start, own_start), min(stop, own_stop), _BLOCK_SAMPLES):
                last = min(first + _BLOCK_SAMPLES, stop, own_stop)
                counts, flags[first - start : last - start] = self._rebuilder.rebuild(stream, first, last, decoder)
                values[first - start : last - start] = in_own_unit(counts, stream.placement)
        return Trace(values, flags, self.sample_rate_hz, start, self.unit)

    def blocks(self, start: int = 0, stop: int | None = None, decoder: str = DEFAULT_DECODER) -> Iterator[Trace]:
        """As `read`, with the same `start`, `stop` and `decoder`, but in pieces of bounded size."""
        start, stop = self._clamp(start, stop)
        decoder = check_decoder_name(decoder)
        firsts = range(start, stop, _BLOCK_SAMPLES)
        return (self.read(first, min(first + _BLOCK_SAMPLES, stop), decoder) for first in firsts)

    def beats(self, start: int = 0, stop: int | None = None, decoder: str = DEFAULT_DECODER) -> Beats:
        """The heartbeats from sample `start` up to `stop`, or to the end, in the signal that `decoder` rebuilds.

        A part has the beats that the whole recording has there.
        """
        start, stop = self._clamp(start, stop)
        span = self._clamp(*searched_span(start, stop, self.sample_rate_hz))
        read = partial(self.blocks, decoder=decoder)
        return beats_of(read, span, self.outages, self.sample_rate_hz).between(start, stop)

    def audit(self, decoder: str = DEFAULT_DECODER) -> Audit | None:
        """The error of `decoder`, measured on the audit windows; None if there are none."""
        decoder = check_decoder_name(decoder)
        self._decoders_used.add(decoder)
        return self._auditor.measure(decoder)

    def _readable(self, start: int, stop: int | None) -> tuple[int, int]:
        start, stop = self._clamp(start, stop)
        if stop - start > _MAX_READ_SAMPLES:
            raise EcgError(f"{stop - start} samples are too many to hold at once. Read a part, or use blocks().")
        return start, stop

    def _clamp(self, start: int | None, stop: int | None) -> tuple[int, int]:
        first = 0 if start is None else int(as_number(start, "start"))
        last = self.samples if stop is None else int(as_number(stop, "stop"))
        if first < 0 and 0 <= last < first + self.samples:
            first = 0
        first, last, _ = slice(first, last).indices(self.samples)
        return first, max(first, last)


def in_own_unit(counts: Floats, placement: Placement) -> Floats:
    """The `counts` of the stream at `placement` in mV, or in the scale of an input that had no unit."""
    scale = placement.input_scale
    per_count = scale.per_count if scale else placement.header.uv_per_count / 1000
    offset = float(scale.offset_counts) if scale else 0.0
    # Dividing last gives the float nearest to the exact value, so `lossless` returns the very numbers that went in.
    return (counts + offset) * float(per_count.numerator) / float(per_count.denominator)
