"""A recording with one of everything that an export or a report has to carry."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np

from ecg_host.inputs import source_from_array
from ecg_host.recording import append_marker
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import LEAD_OFF
from support.heartbeats import ecg_with_beats
from support.signal_files import RATE_HZ, with_gap

START = datetime(2024, 3, 14, 9, 30, 5, 250_000, timezone(timedelta(hours=5, minutes=30)))
GAP, LOOSE = slice(2400, 2900), slice(4900, 5150)
BEATS = np.array([at for at in range(125, 7500, 250) if not (2400 <= at < 2900 or 4900 <= at < 5150)])
VALUES = with_gap(np.rint(ecg_with_beats(BEATS / RATE_HZ, 30.1, RATE_HZ) * 200) * 5 / 1000, GAP)
NOTES = {500: "=1+1 $\\frac{a$ µ", 1000: "two\nlines\x14BAD gap", 6000: "めまい"}


def write_eventful(path, profile="lossless"):
    source = source_from_array(VALUES, RATE_HZ)
    counts, flags = next(source.read_blocks())
    flags[LOOSE] |= LEAD_OFF
    encode_source(replace(source, read_blocks=lambda: iter([(counts, flags)]), start_time=START), path, profile=profile)
    for sample, note in NOTES.items():
        append_marker(path, sample, note)
    return path
