"""A rebuilt signal as whole counts in a scratch file: binary formats need its range before its first sample."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecg_host.analysis.beats import Beats
from ecg_host.analysis.finder import beats_in
from ecg_host.analysis.spans import merged
from ecg_host.exports.excerpt import Excerpt
from ecg_host.recording.beat_search import searched_span
from ecg_host.signals import Trace, runs_of

INVALID = -(1 << 31)
_BLOCK_SAMPLES = 1 << 20


class Spool:
    """A value in the recording's unit is `(count + offset_counts) * excerpt.per_count`. A gap holds `INVALID`."""

    def __init__(self, excerpt: Excerpt, folder: Path) -> None:
        scale = excerpt.recording.input_scale
        self.offset_counts = scale.offset_counts if scale else 0
        self.low, self.high = 0, 0
        self.gaps: list[tuple[int, int]] = []  # also of frames that pass their check but do not decode
        self._excerpt = excerpt
        self._path = folder / "counts.spool"

    def fill_and_find_beats(self) -> Beats:
        """One pass of the decoder serves both. The beats are those that the whole recording has in the excerpt."""
        excerpt = self._excerpt
        first, last = searched_span(excerpt.start, excerpt.stop, excerpt.rate_hz)
        before = excerpt.recording.blocks(first, excerpt.start, excerpt.decoder)
        after = excerpt.recording.blocks(excerpt.stop, last, excerpt.decoder)
        return beats_in(chain(before, self._fill(), after)).between(excerpt.start, excerpt.stop)

    def _fill(self) -> Iterator[Trace]:
        per_count = float(self._excerpt.per_count)
        extremes = []
        with self._path.open("wb") as file:
            for trace in self._excerpt.blocks():
                counts = np.clip(np.rint(trace.values / per_count - self.offset_counts), INVALID + 1, -INVALID - 1)
                missing = np.isnan(counts)
                if not missing.all():
                    extremes += [int(np.nanmin(counts)), int(np.nanmax(counts))]
                counts[missing] = INVALID
                shift = trace.first_sample - self._excerpt.start
                self.gaps += [(start + shift, stop + shift) for start, stop in runs_of(missing)]
                file.write(counts.astype("<i4").tobytes())
                yield trace
        self.gaps = merged(self.gaps)
        self.low, self.high = min(extremes, default=0), max(extremes, default=0)

    def blocks(self) -> Iterator[NDArray[np.int32]]:
        with self._path.open("rb") as file:
            while data := file.read(4 * _BLOCK_SAMPLES):
                yield np.frombuffer(data, "<i4")
