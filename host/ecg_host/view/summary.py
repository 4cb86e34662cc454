"""What the page says about a whole recording. Nothing is decoded for it."""

import time

from ecg_host.analysis.spans import Span
from ecg_host.signals import LEAD_OFF, MISSING
from ecg_host.view.tiles import Json, Tiles

_TIMELINE_STEPS = 2000
_SILENCE_S = 5.0  # beyond a frame's length, after which nobody seems to be writing the file


def summarise(tiles: Tiles) -> Json:
    recording = tiles.recording
    samples, start_time = recording.samples, recording.start_time
    frame_s = recording.parameters.frame_samples / recording.sample_rate_hz
    return {
        "file": recording.path.name,
        "node": recording.node_name,
        "profile": recording.profile,
        "sample_rate_hz": recording.sample_rate_hz,
        "unit": recording.unit,
        "start_time": start_time and start_time.isoformat(),
        "end_unix_s": recording.unix_time_s(samples),
        "clock_stepped_s": sum(step.forward_s for step in recording.clock_steps),
        "samples": samples,
        "finished": recording.finished,
        "growing": not recording.finished and time.monotonic() - tiles.changed_at_s < frame_s + _SILENCE_S,
        "frame_s": frame_s,
        "bits_per_sample": recording.bits_per_sample or None,
        "missing_samples": recording.missing_samples,
        "damaged_frames": recording.damaged_frames,
        "missing": _coarse(recording.spans(MISSING), samples),
        "lead_off": _coarse(recording.spans(LEAD_OFF), samples),
        "markers": [{"sample": marker.sample, "note": marker.note} for marker in recording.markers],
        "notices": recording.notices,
        "tile_samples": tiles.tile_samples,
        "revision": tiles.revision,
        "changes": list(tiles.changes),
    }


def _coarse(spans: list[Span], samples: int) -> list[Span]:
    """Spans that the timeline cannot tell apart are joined, which bounds their number."""
    joined: list[Span] = []
    for start, stop in spans:
        is_near = joined and start - joined[-1][1] < samples / _TIMELINE_STEPS
        joined.append((joined.pop()[0] if is_near else start, stop))
    return joined
