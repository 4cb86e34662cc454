"""What each profile costs and keeps: compress one signal as a node would, rebuild it, and measure the error.

python examples/compare_profiles.py

The signal is two minutes of MIT-BIH record 208. Its busy rhythm takes more bits than most.
"""

import tempfile
from pathlib import Path

from sleepecg import get_toy_ecg

import ecg_host

values_mv, rate_hz = get_toy_ecg()
signal_mv = values_mv[: 120 * rate_hz]

print("profile   bits a sample  PRDN, %")
with tempfile.TemporaryDirectory() as folder:
    for profile in ("lossless", "classic", "fine", "monitor", "holter", "saver"):
        path = Path(folder, f"{profile}.ecgz")
        recording = ecg_host.encode(signal_mv, path, sample_rate_hz=rate_hz, profile=profile)
        error_percent = ecg_host.prdn(signal_mv, ecg_host.decode(path).values)
        print(f"{profile:9} {recording.bits_per_sample:13.2f} {error_percent:8.1f}")
