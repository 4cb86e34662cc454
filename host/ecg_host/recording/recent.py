"""The audit and heart rate of a recording in progress, in memory that does not grow with its length."""

import math
from pathlib import Path

from ecg_host.analysis.beats import LONGEST_PAUSE_S, RATE_WINDOW_S
from ecg_host.analysis.finder import SETTLING_S
from ecg_host.recording.audit import Audit, Auditor
from ecg_host.recording.contents import Contents
from ecg_host.recording.reader import Recording
from ecg_host.recording.rebuild import Rebuilder

_KEPT_S = 900
_LAST_MINUTES_S = 300


class LastMinutes(Recording):
    """Forgets old frames, so that following a day takes no more memory than following a minute."""

    def refresh(self) -> int | None:
        changed_from = super().refresh()
        if self._contents.streams:
            self._contents.forget_before(self.samples - round(_LAST_MINUTES_S * self.sample_rate_hz))
        return changed_from


class RecentRate:
    """Follows the heart rate in what `decoder` rebuilds of one growing recording. For one thread at a time."""

    def __init__(self, decoder: str) -> None:
        self._decoder = decoder
        self._recording: LastMinutes | None = None

    def measure_bpm(self, path: Path) -> float | None:
        """The rate where beats have just settled in the recording, which is now at `path`. None if it is withheld."""
        if not self._recording or self._recording.path != path:
            self._recording = LastMinutes(path)
        recording = self._recording
        recording.refresh()
        stop = recording.settled_samples(self._decoder) - round(SETTLING_S * recording.sample_rate_hz)
        if stop <= 0:
            return None
        start = max(stop - round((RATE_WINDOW_S + LONGEST_PAUSE_S) * recording.sample_rate_hz), 0)
        rate_bpm = float(recording.beats(start, stop, self._decoder).heart_rate_bpm(stop - 1))
        return None if math.isnan(rate_bpm) else rate_bpm


class RecentAudit:
    def __init__(self, path: Path, decoder: str) -> None:
        self._path = path
        self._decoder = decoder
        self._contents = Contents()
        self._rebuilder = Rebuilder()
        self._auditor = Auditor(self._contents, self._rebuilder)

    @property
    def notices(self) -> list[str]:
        return self._rebuilder.notices

    def measure(self) -> Audit | None:
        contents = self._contents
        with self._path.open("rb") as file:
            file.seek(contents.size_bytes)
            changed_from = contents.feed(file.read())
        if changed_from is not None:
            header = next(reversed(contents.streams.values())).placement.header
            contents.forget_before(contents.samples - round(_KEPT_S * header.sample_rate_hz))
            self._auditor.forget_from(changed_from - header.parameters.window)
        return self._auditor.measure(self._decoder)
