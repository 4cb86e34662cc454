"""Live beats for a program: print each heartbeat as it comes, and drop a marker after the tenth.

python examples/live_beats.py

It runs on an emulated node. With a real one, leave out `emulate` and pass `ble=True` in place of `serial=port`.
"""

import math
import tempfile
from pathlib import Path

import ecg_host

with (
    tempfile.TemporaryDirectory() as folder,
    ecg_host.emulate(speed=10) as port,
    ecg_host.stream(Path(folder, "live.ecgz"), serial=port, seconds=30) as live,
):
    count = 0
    for _trace in live:  # the samples come in pieces of about two seconds
        beats = live.new_beats()
        for time_s, interval_ms, label in zip(beats.time_s, beats.rr_ms, beats.labels, strict=True):
            # There is no interval before the first beat, or across a gap or an unclear stretch.
            interval = "" if math.isnan(interval_ms) else f"{interval_ms:4.0f} ms"
            print(f"{time_s:6.2f} s  {label}  {interval}")
            count += 1
            if count == 10:
                live.mark("ten beats counted")

    print(f"{count} beats. V marks one that looks ventricular, which is no diagnosis.")
