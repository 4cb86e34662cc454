"""One recording on a bench, measured against what was played."""

import math
import tempfile
from functools import cached_property
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ecg_host.analysis.classical import classical_beats
from ecg_host.analysis.metrics import prd, prdn
from ecg_host.recording import Recording
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import Counts
from hil_tests.rig.alignment import align
from hil_tests.rig.bench import Bench

_BEAT_WINDOW_S = 0.15
_EDGE_S = 0.5  # a beat that the recording's start or end cuts may be found in one signal alone
_CLOSE_UP_S = 5


class Trial:
    def __init__(self, bench: Bench, path: Path, profile: str, seconds: float) -> None:
        self.limits, self.is_replay, self.seconds = bench.setup.limits, not bench.setup.stimulus_port, seconds
        self.recording = bench.record(path, profile, seconds)
        self.rate_hz = self.recording.sample_rate_hz
        self.fit = fit = align(
            bench.excerpt.values_mv, bench.excerpt.rate_hz, self.recording.read().values, self.rate_hz
        )
        self.prd, self.prdn = prd(fit.played_mv, fit.corrected_mv), prdn(fit.played_mv, fit.corrected_mv)

        # The same signal through the host's encoder tells how much of the error is the profile's own.
        with tempfile.TemporaryDirectory() as folder:
            ideal_path = Path(folder, "ideal.ecgz")
            encode_source(bench.excerpt.looped(seconds), ideal_path, profile=profile, seconds=seconds, audit=True)
            self.ideal = Recording(ideal_path)
        ideal_mv = self.ideal.read().values
        self.ideal_prdn = prdn(np.resize(bench.excerpt.values_mv, len(ideal_mv)), ideal_mv)

    @property
    def added_prdn(self) -> float:
        return math.sqrt(max(self.prdn**2 - self.ideal_prdn**2, 0))

    @cached_property
    def beats(self) -> tuple[int, int, int]:
        """How many were played, how many of those the recording lacks, and how many it adds."""
        played, found = (
            classical_beats(values, self.rate_hz) for values in (self.fit.played_mv, self.fit.corrected_mv)
        )
        return len(played), self._unmatched(played, found), self._unmatched(found, played)

    def figures(self) -> dict[str, float]:
        fit, (beats, missed, invented) = self.fit, self.beats
        return {
            "delay_s": round(fit.delay_s, 4),
            "gain": round(fit.gain, 4),
            "offset_mv": round(fit.offset_mv, 3),
            "drift_ppm": round(fit.drift_ppm, 1),
            "prd": round(self.prd, 2),
            "prdn": round(self.prdn, 2),
            "added_prdn": round(self.added_prdn, 2),
            "beats": beats,
            "missed_beats": missed,
            "invented_beats": invented,
            "missing_samples": self.recording.missing_samples,
        }

    def plot(self, path: Path) -> None:
        played_mv, recorded_mv = self.fit.played_mv, self.fit.corrected_mv
        time_s = np.arange(len(played_mv)) / self.rate_hz
        figure = Figure(figsize=(13, 8), layout="constrained")
        whole, error, close_up = figure.subplots(3)
        for axes in (whole, close_up):
            axes.plot(time_s, played_mv, color="0.7", linewidth=2, label="played")
            axes.plot(time_s, recorded_mv, color="C3", linewidth=0.7, label="recorded, gain and offset removed")
        error.plot(time_s, 1000 * (recorded_mv - played_mv), linewidth=0.5)
        worst_s = time_s[np.nan_to_num(np.abs(recorded_mv - played_mv), nan=np.inf).argmax()]
        start_s = min(max(worst_s - _CLOSE_UP_S / 2, 0), time_s[-1] - _CLOSE_UP_S)
        whole.set(xlim=(0, time_s[-1]), ylabel="mV")
        error.set(xlim=(0, time_s[-1]), ylabel="error (µV)")
        close_up.set(xlim=(start_s, start_s + _CLOSE_UP_S), xlabel="s, around the largest error", ylabel="mV")
        whole.legend(loc="upper right", ncols=2)
        figures = ", ".join(f"{name} {value:g}" for name, value in self.figures().items())
        figure.suptitle(f"{path.stem}\n{figures}", fontsize=9)
        figure.savefig(path, dpi=100)

    def _unmatched(self, beats: Counts, others: Counts) -> int:
        edge = _EDGE_S * self.rate_hz
        inner = beats[(beats > edge) & (beats < self.recording.samples - edge)]
        return sum(not (np.abs(others - beat) <= _BEAT_WINDOW_S * self.rate_hz).any() for beat in inner)
