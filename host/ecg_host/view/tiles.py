"""A recording cut into tiles: ten seconds of rebuilt signal each, with its flags, beats and heart rate."""

import math
import time
from collections import OrderedDict, deque
from typing import Any

import numpy as np

from ecg_host.analysis.beats import RATE_WINDOW_S, Beats
from ecg_host.analysis.finder import CONTEXT_AFTER_S, CONTEXT_BEFORE_S, beats_in
from ecg_host.analysis.spans import Span, within
from ecg_host.recording import Recording
from ecg_host.signals import CLIPPED, LEAD_OFF, Counts, Flags, Floats, Trace, runs_of

Json = dict[str, Any]

_TILE_S = 10
_RATES_PER_TILE = 20
_BASELINE_POINTS_HZ = 20
_BASELINE_SIGMA_S = 0.375  # a Gaussian this wide passes half of a wave at 0.5 Hz
_KEPT_TILES = 64
_KEPT_CHANGES = 32


class Tiles:
    """Decodes only what is asked for, and keeps the latest of it. Use it from one thread at a time."""

    def __init__(self, recording: Recording, decoder: str, original: Trace | None) -> None:
        self.recording = recording
        self.tile_samples = _TILE_S * round(recording.sample_rate_hz)
        self.revision = 0
        self.changes: deque[int] = deque(maxlen=_KEPT_CHANGES)  # the first tile that each revision touched
        self.changed_at_s = -math.inf  # on the monotonic clock
        self.decoder = decoder
        self.surveyed: tuple[int, Beats] | None = None  # a revision, and all the beats that the recording then had
        self._original = original
        self._outages = recording.outages
        self._decoded: OrderedDict[int, tuple[Floats, Flags]] = OrderedDict()  # each tile's start, or all of it
        self._tiles_before = -(-round(RATE_WINDOW_S + CONTEXT_BEFORE_S) // _TILE_S)
        self._tiles_after = -(-round(CONTEXT_AFTER_S) // _TILE_S)

    def refresh(self) -> None:
        changed_from = self.recording.refresh()
        if changed_from is None:
            return
        for index, (values, flags) in list(self._decoded.items()):
            unchanged = max(changed_from - index * self.tile_samples, 0)
            self._decoded[index] = values[:unchanged], flags[:unchanged]
        self._outages = self.recording.outages
        self.revision += 1
        self.changed_at_s = time.monotonic()
        self.changes.append(changed_from // self.tile_samples - self._tiles_after)

    def tile(self, index: int) -> Json:
        """Past the end of the recording a tile is empty."""
        start = index * self.tile_samples
        trace, found = self._signal_and_beats(index)
        own = slice(start - trace.first_sample, start - trace.first_sample + self.tile_samples)
        values, flags = trace.values[own], trace.flags[own]
        stop = start + len(values)
        beats = found.between(start, stop)
        baseline_step = round(trace.sample_rate_hz / _BASELINE_POINTS_HZ)
        rate_step = self.tile_samples // _RATES_PER_TILE

        def flagged(flag: int) -> list[Span]:
            return [(start + first, start + last) for first, last in runs_of(flags & flag != 0)]

        tile = {
            "revision": self.revision,
            "start": start,
            "values": json_numbers(values),
            "missing": within(self._outages, start, stop),  # a late tick breaks the trace, and gets no band
            "lead_off": flagged(LEAD_OFF),
            "clipped": flagged(CLIPPED),
            "unclear": beats.noisy,
            "pauses": within(found.pauses, start, stop),
            "beats": beats.samples.tolist(),
            "labels": "".join(beats.labels),
            "rr_ms": json_numbers(beats.rr_ms),
            "baseline_step": baseline_step,
            "baseline": json_numbers(_baseline(trace, np.arange(start, stop + baseline_step, baseline_step))),
            "heart_rate_step": rate_step,
            "heart_rate_bpm": json_numbers(found.heart_rate_bpm(np.arange(start, stop, rate_step))),
        }
        if self._original is not None:
            tile["original"] = json_numbers(self._original.values[np.arange(start, stop) % len(self._original.values)])
        return tile

    def _signal_and_beats(self, index: int) -> tuple[Trace, Beats]:
        """Around a tile. Finding its beats takes over a minute of signal, and its baseline only the neighbours."""
        if self.surveyed and self.surveyed[0] == self.revision:
            return self._read(max(index - 1, 0), index + 1), self.surveyed[1]
        trace = self._read(max(index - self._tiles_before, 0), index + self._tiles_after)
        return trace, beats_in([trace])

    def _read(self, first: int, last: int) -> Trace:
        size, recording = self.tile_samples, self.recording
        values, flags = np.full((last + 1 - first) * size, np.nan), np.zeros((last + 1 - first) * size, np.uint8)
        start, length = first * size, min(max(recording.samples - first * size, 0), len(values))
        is_due = np.arange(len(values)) < length
        for index in range(first, last + 1):
            if kept := self._decoded.pop(index, None):
                part = slice(index * size - start, index * size - start + len(kept[0]))
                values[part], flags[part], is_due[part] = *kept, False
        for run_start, run_stop in runs_of(is_due):  # in one piece, as every read also decodes the decoder's context
            trace = recording.read(start + run_start, start + run_stop, self.decoder)
            values[run_start:run_stop], flags[run_start:run_stop] = trace.values, trace.flags
        for at in range(0, length, size):
            self._decoded[first + at // size] = values[:length][at : at + size], flags[:length][at : at + size]
        while len(self._decoded) > _KEPT_TILES:
            self._decoded.popitem(last=False)
        return Trace(values[:length], flags[:length], recording.sample_rate_hz, start, recording.unit)


def _baseline(trace: Trace, at: Counts) -> Floats:
    """The slow wander at the samples `at`: a centred mean, which shifts no wave, and leaves out gaps and lead-off."""
    sigma = _BASELINE_SIGMA_S * trace.sample_rate_hz
    offsets = np.arange(-round(4 * sigma), round(4 * sigma) + 1)
    is_sound = np.isfinite(trace.values) & (trace.flags & LEAD_OFF == 0)
    rows = (at - trace.first_sample)[:, None] + offsets + 1  # beyond either end lies the padding, which has no weight
    values, weights = (
        np.pad(each, 1).take(rows, mode="clip") for each in (np.where(is_sound, trace.values, 0), is_sound)
    )
    kernel = np.exp(-0.5 * (offsets / sigma) ** 2)
    return np.asarray(values @ kernel / np.maximum(weights @ kernel, 1e-9))


def json_numbers(values: Floats) -> list[float | None]:
    """The `values` with null for NaN, and with no more digits than a screen can show."""
    known = np.isfinite(values)
    extent = float(np.ptp(values[known])) if known.any() else 0.0
    rounded = values.round(4 - math.floor(math.log10(extent))) if extent else values
    return [value if is_known else None for value, is_known in zip(rounded.tolist(), known.tolist(), strict=True)]
