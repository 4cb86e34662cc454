"""The round of a day without a computer, in small: start a node, fetch at noon, change its battery, and fetch again.

python examples/day_in_flash.py

The node is an emulated ESP32 that runs 300 times as fast as life. With a real one, the calls are
`ecg_host.start(ble=True)` and, a day later, `ecg_host.fetch("day.ecgz", ble=True, stop=True)`.
"""

import tempfile
import time
from pathlib import Path

import ecg_host

SPEED = 300
AWAY_S = 2  # about ten minutes for the node

with tempfile.TemporaryDirectory() as folder:
    flash, day = Path(folder, "flash.img"), Path(folder, "day.ecgz")

    with ecg_host.emulate(speed=SPEED, flash_image=flash) as port:
        started = ecg_host.start(serial=port)
        print(f"Started. The flash has room for about {started.hours:.0f} hours.")
        time.sleep(AWAY_S)
        so_far = ecg_host.fetch(day, serial=port)  # without `stop`, the node records on
        print(f"A first fetch brings {so_far.samples / so_far.sample_rate_hz / 60:.1f} minutes.")
        time.sleep(AWAY_S)
    print("The power is cut. What the node had not yet written, 4 minutes at most, is lost.")

    with ecg_host.emulate(speed=SPEED, flash_image=flash) as port:
        print("The power is back, and the node records on by itself.")
        time.sleep(AWAY_S)
        recording = ecg_host.fetch(day, serial=port, stop=True)  # adds what is new

    minute_samples = 60 * recording.sample_rate_hz
    print(f"The file now has {recording.samples / minute_samples:.1f} minutes in {day.stat().st_size} bytes.")
    for restart in recording.restarts:
        print(f"The node restarted at minute {restart.sample / minute_samples:.1f}.")
    print(f"{len(recording.beats())} beats were found.")
