"""Recordings with something of every kind to find in them."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
from sleepecg import get_toy_ecg

from ecg_host.recording import append_marker
from ecg_host.recording.records import Placement, Restart
from ecg_host.signals import MISSING
from support.growing import GrowingRecording
from support.heartbeats import ecg_with_beats

RATE_HZ = 360
START = datetime(2024, 3, 14, 23, 58, tzinfo=timezone(timedelta(hours=5, minutes=30)))
PAUSE_S, GAP_S, MARKERS_S, LENGTH_S = (79.5, 83.5), (180, 186), (30, 100), 260


def write_eventful_night(path):
    """60 bpm with a pause, 120 bpm from 100 s, a gap, then a minute of real ECG that is rich in ventricular beats."""
    beats_s = np.concatenate([np.arange(0.5, 80), np.arange(83.5, 100), np.arange(100, 170, 0.5), np.arange(170, 185)])
    real_mv = get_toy_ecg()[0][: (LENGTH_S - GAP_S[1]) * RATE_HZ]
    values = np.concatenate([ecg_with_beats(beats_s, GAP_S[1]), real_mv])
    flags = np.zeros(len(values), np.uint8)
    flags[GAP_S[0] * RATE_HZ : GAP_S[1] * RATE_HZ] = MISSING
    flags[100 : 20 * RATE_HZ : 50] = MISSING  # late ticks
    GrowingRecording(path, values, flags).begin(START).write().finish()
    for second, note in zip(MARKERS_S, ("first", "second"), strict=True):
        append_marker(path, second * RATE_HZ, note)
    return path


def write_with_power_cuts(path, seconds=20):
    """Three streams of `seconds` each, as `fetch` places them. No clock saw the second; the third began at 03:00."""
    node = GrowingRecording(path, ecg_with_beats(np.arange(0.5, seconds), seconds)).begin(START).write()
    later = timedelta(hours=3, minutes=2)
    for number, origin in ((1, (seconds + 2) * RATE_HZ), (2, later.seconds * RATE_HZ)):
        node.writer.begin_stream(Placement(replace(node.header, stream_id=number + 1), origin, is_undated=number == 1))
        node.writer.write_message(Restart(origin, "power", "").pack())
        node.write()
    node.writer.write_clock(origin, START + later)
    node.samples += origin
    return node.finish().path
