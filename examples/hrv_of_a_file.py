"""Heart rate and its variability, minute by minute, of a recording or of any signal file that states its rate.

python examples/hrv_of_a_file.py [FILE]

Without a file it takes five minutes of MIT-BIH record 208, whose rhythm is far from steady.
"""

import sys
import tempfile
from pathlib import Path

from sleepecg import get_toy_ecg

import ecg_host


def open_recording(folder: str) -> ecg_host.Recording:
    """A signal becomes a recording first. The `lossless` profile keeps its values."""
    copy = Path(folder, "copy.ecgz")
    if len(sys.argv) < 2:
        values_mv, rate_hz = get_toy_ecg()
        return ecg_host.encode(values_mv, copy, sample_rate_hz=rate_hz, profile="lossless")
    if sys.argv[1].endswith(".ecgz"):
        return ecg_host.Recording(sys.argv[1])
    return ecg_host.encode(sys.argv[1], copy, profile="lossless")


def print_row(name: str, beats: ecg_host.Beats) -> None:
    """A figure is None where there are too few clear beats for it."""
    hrv = beats.hrv()
    figures = (hrv[key] for key in ("beats", "mean_rate_bpm", "sdnn_ms", "rmssd_ms"))
    print(f"{name:>6}", *("       -" if figure is None else f"{figure:8.0f}" for figure in figures))


with tempfile.TemporaryDirectory() as folder:
    try:
        recording = open_recording(folder)
        beats = recording.beats()
    except ecg_host.EcgError as error:
        sys.exit(str(error))

print("minute    beats      bpm  SDNN ms RMSSD ms")
minute_samples = round(60 * beats.sample_rate_hz)
for minute, start in enumerate(range(beats.start, beats.stop, minute_samples), 1):
    print_row(str(minute), beats.between(start, start + minute_samples))
print_row("all", beats)
