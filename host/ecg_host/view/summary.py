"""What the page says about a whole recording. Nothing is decoded for it."""

from collections.abc import Iterator

from ecg_host.analysis.spans import Span
from ecg_host.recording import Recording
from ecg_host.recording.signal_file import SignalFile
from ecg_host.recording.undated import dated_apart, unmeasured_gaps
from ecg_host.signals import LEAD_OFF
from ecg_host.view.tiles import Json, Tiles

_TIMELINE_STEPS = 2000
_CLOCK_TOLERANCE_S = 0.2
_MOST_CLOCK_HALVINGS = 8  # a clock that is far off the signal's would otherwise take a piece for every second


def summarise(tiles: Tiles) -> Json:
    """The facts of the recording of `tiles`, which hold until its file changes."""
    recording = tiles.recording
    samples, unmeasured = recording.samples, unmeasured_gaps(recording)
    outages = recording.outages
    measured = [span for span in outages if span not in unmeasured]
    return {
        "file": recording.path.name,
        "is_signal_file": isinstance(recording, SignalFile),
        "is_exact": recording.is_exact,
        "node": recording.node_name,
        "profile": recording.profile,
        "sample_rate_hz": recording.sample_rate_hz,
        "unit": recording.unit,
        "calendar": list(_calendar(recording)),
        "end_unix_s": recording.unix_time_s(samples),
        "clock_stepped_s": sum(step.forward_s for step in recording.clock_steps),
        "samples": samples,
        "finished": recording.finished,
        "frame_s": recording.parameters.frame_samples / recording.sample_rate_hz,
        "bits_per_sample": recording.bits_per_sample or None,
        "outages": len(measured),
        "outage_samples": sum(stop - start for start, stop in measured),
        "unmeasured_gaps": unmeasured,
        "late_samples": recording.late_samples,
        "damaged_frames": recording.damaged_frames,
        "battery_mv": recording.battery_mv,
        "missing": _coarse(outages, samples),
        "lead_off": _coarse(recording.spans(LEAD_OFF), samples),
        "markers": [{"sample": marker.sample, "note": marker.note} for marker in recording.markers],
        "restarts": [{"sample": restart.sample, "cause": restart.cause} for restart in recording.restarts],
        "tile_samples": tiles.tile_samples,
        "revision": tiles.revision,
        "changes": list(tiles.changes),
    }


def _calendar(recording: Recording) -> Iterator[tuple[int, float | None]]:
    """From each sample on, the local time in seconds since 1970 less the signal's time, or None if it is not known."""

    def lead_s(sample: int) -> float | None:
        moment = recording.time_at(sample)
        zone_s = offset.total_seconds() if moment and (offset := moment.utcoffset()) else 0
        return moment.timestamp() + zone_s - sample / recording.sample_rate_hz if moment else None

    def pieces(start: int, stop: int, halvings: int) -> Iterator[tuple[int, float | None]]:
        first_s, last_s = lead_s(start), lead_s(stop - 1)
        drifts = first_s is not None and last_s is not None and abs(last_s - first_s) > _CLOCK_TOLERANCE_S
        if drifts and halvings:
            yield from pieces(start, (start + stop) // 2, halvings - 1)
            yield from pieces((start + stop) // 2, stop, halvings - 1)
        else:
            yield start, first_s

    for start, stop in dated_apart(recording, 0, max(recording.samples, 1)):
        yield from pieces(start, stop, _MOST_CLOCK_HALVINGS)


def _coarse(spans: list[Span], samples: int) -> list[Span]:
    """Spans that the timeline cannot tell apart are joined, which bounds their number."""
    joined: list[Span] = []
    for start, stop in spans:
        is_near = joined and start - joined[-1][1] < samples / _TIMELINE_STEPS
        joined.append((joined.pop()[0] if is_near else start, stop))
    return joined
