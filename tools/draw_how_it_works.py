"""Draws the figure of docs/how-it-works.md: one beat of the demo's signal, through the `monitor` profile.

python tools/draw_how_it_works.py
"""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sleepecg import get_toy_ecg

import ecg_host
from ecg_host.codec.codec import Codec
from ecg_host.signals import Floats

PATH = Path(__file__).parents[1] / "docs" / "how-it-works.png"
SECONDS = 180
NEAR_S = 135.0  # late enough for the decoder to have earlier beats
BEFORE_S, AFTER_S = 0.2, 0.35
INK, BLUE, RED, GRID = "#1b1b1b", "#1f5fa8", "#c62828", "#e8e8e8"


def measurements_mv(recording: ecg_host.Recording, values_mv: Floats) -> Floats:
    """What the host learns from the node's frames: the sum of each group of samples, rounded to a level."""
    codec, mv_per_count = Codec(recording.parameters), recording.uv_per_count / 1000
    frames = np.rint(values_mv / mv_per_count).astype(np.int64).reshape(-1, recording.parameters.frame_samples)
    return codec.decode(codec.encode(frames)).values.ravel() * mv_per_count


def draw(time_ms: Floats, original_mv: Floats, sums_mv: Floats, rebuilt_mv: Floats) -> None:
    """The three stages, one above the other."""
    group = len(original_mv) // len(sums_mv)
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    sampled, measured, rebuilt = figure.subplots(3, sharex=True)
    sampled.plot(time_ms, original_mv, ".", color=INK, markersize=3.5)
    measured.plot(time_ms.reshape(-1, group).mean(axis=1), sums_mv, "s", color=BLUE, markersize=3.5)
    rebuilt.plot(time_ms, original_mv, ".", color="#999999", markersize=3.5, label="the samples")
    rebuilt.plot(time_ms, rebuilt_mv, color=RED, linewidth=1.1, label="rebuilt")
    rebuilt.legend(frameon=False, fontsize=9)
    rebuilt.xaxis.set_major_formatter("{x:g} ms")
    titles = (
        f"1. The node takes {len(original_mv)} samples of this beat",
        f"2. It adds them in groups of {group}, rounds the sums, and sends these {len(sums_mv)} measurements",
        "3. The host rebuilds the trace from the measurements",
    )
    for axes, title in zip((sampled, measured, rebuilt), titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        axes.yaxis.set_major_formatter("{x:g} mV")
        axes.tick_params(labelsize=8, length=0)
        axes.grid(color=GRID, linewidth=0.6)
        axes.spines[:].set_color(GRID)
    figure.savefig(PATH, dpi=110, metadata={"Software": None})


def main() -> None:
    """Encode and decode the signal, and draw the beat labelled `N` that lies nearest to `NEAR_S`."""
    values_mv, rate_hz = get_toy_ecg()
    values_mv = values_mv[: SECONDS * rate_hz]
    with tempfile.TemporaryDirectory() as scratch:
        recording = ecg_host.encode(values_mv, Path(scratch, "a.ecgz"), sample_rate_hz=rate_hz, profile="monitor")
        rebuilt_mv, beats = recording.read().values, recording.beats()
    beat_s = min(beats.time_s[beats.labels == "N"], key=lambda time_s: abs(time_s - NEAR_S))
    group = recording.parameters.group
    first, last = (round((beat_s + offset_s) * rate_hz / group) for offset_s in (-BEFORE_S, AFTER_S))
    shown = np.arange(first * group, last * group)
    sums_mv = measurements_mv(recording, values_mv)[first:last]
    draw(1000 * (shown / rate_hz - beat_s), values_mv[shown], sums_mv, rebuilt_mv[shown])


if __name__ == "__main__":
    main()
