"""The stretch of ECG that is played in a loop, as a node's counts and as a DAC's codes."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.signal import resample

from ecg_host.emulator.demo_signal import demo_source
from ecg_host.errors import EcgError
from ecg_host.inputs import open_source
from ecg_host.signals import MISSING, Counts, Floats, Source
from hil_tests.rig.description import Rig

LOOP_S = 20  # 50 KB of 12-bit codes, which a pyboard's memory and flash both hold
UV_PER_COUNT = 5
# Both chips' timers make this rate exactly. At about four steps a sample, the staircase needs no filter.
DAC_RATE_HZ = 1250
SUPPLY_MV = 3300

_LOWEST_MV, _HIGHEST_MV = 300, 2300  # within what both DACs drive and both ADCs read linearly
_MOST_GAIN = 1100  # the AD8232's


@dataclass(frozen=True, eq=False)
class Excerpt:
    counts: Counts

    @property
    def values_mv(self) -> Floats:
        return self.counts * UV_PER_COUNT / 1000

    @property
    def rate_hz(self) -> float:
        return len(self.counts) / LOOP_S

    @property
    def dac_gain(self) -> float:
        return min((_HIGHEST_MV - _LOWEST_MV) / float(np.ptp(self.values_mv)), _MOST_GAIN)

    @property
    def dac_zero_mv(self) -> float:
        middle_mv = float(self.values_mv.min() + self.values_mv.max()) / 2
        return (_LOWEST_MV + _HIGHEST_MV) / 2 - self.dac_gain * middle_mv

    def dac_codes(self, family: str) -> bytes:
        highest, kind = (255, "u1") if family == "esp32" else (4095, "<u2")
        output_mv = self.dac_zero_mv + self.dac_gain * resample(self.values_mv, LOOP_S * DAC_RATE_HZ)
        return bytes(np.rint(output_mv / SUPPLY_MV * highest).clip(0, highest).astype(kind))

    def replay_file(self) -> bytes:
        return (self.counts + 32768).astype("<u2").tobytes()

    def looped(self, seconds: float) -> Source:
        counts = np.tile(self.counts, math.ceil(seconds / LOOP_S) + 1)
        blocks = [(counts, np.zeros(len(counts), np.uint8))]
        return Source(lambda: iter(blocks), len(counts), self.rate_hz, Fraction(UV_PER_COUNT))


def load_excerpt(rig: Rig) -> Excerpt:
    source = open_source(rig.record, channel=rig.channel or None) if rig.record else demo_source()
    start, length = (round(seconds * source.sample_rate_hz) for seconds in (rig.start_s, LOOP_S))
    parts, position = [], 0
    for counts, flags in source.read_blocks():
        own = slice(max(start - position, 0), max(start + length - position, 0))
        parts.append(counts[own][flags[own] & MISSING == 0])
        position += len(counts)
    values_uv = np.concatenate(parts) * float(source.uv_per_count)
    if len(values_uv) < length or not 100 < np.ptp(values_uv) < 100_000:
        raise EcgError(f"The record has no {LOOP_S} s of unbroken ECG from {rig.start_s:g} s on. Change start_s.")
    values_uv -= np.linspace(values_uv[0], values_uv[-1], length)  # so that the loop has no step at its seam
    return Excerpt(np.rint((values_uv - np.median(values_uv)) / UV_PER_COUNT).astype(np.int64))
