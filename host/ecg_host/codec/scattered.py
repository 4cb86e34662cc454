"""Kumar's quantizer for scattered measurements: an adaptive shift, then clipping. See docs/codec.md."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from ecg_host.signals import Counts
from ecg_node.spec.parameters import Parameters

_UNIT_BITS = 13  # energies are taken of values scaled to this width, which keeps a board's sums within 32 bits
MAX_SIGMA = 32


@dataclass(frozen=True)
class Quantizer:
    """A frame's header. Levels lie within `reach * sigma << raw_bits` of zero, and a level is worth `1 << shift`."""

    shift: int
    raw_bits: int  # low bits of a level that are sent as they are
    sigma: int  # the deviation of the bits above them
    reach: int

    def levels(self, sums: Counts) -> Counts:
        limit = self.reach * self.sigma << self.raw_bits
        return _rounded(sums, self.shift).clip(-limit, limit)


def choose_quantizer(sums: Counts, parameters: Parameters) -> Quantizer:
    """The coarsest shift whose error is within rho, then the shortest reach whose error is within gamma."""
    peak = int(np.abs(sums).max())
    width = peak.bit_length()

    def mean_square(values: Counts) -> int:
        scaled = np.abs(values) << max(0, _UNIT_BITS - width) >> max(0, width - _UNIT_BITS)
        return int(scaled @ scaled) // len(sums)

    def allowed(ratio: int) -> int:
        return (rms * ratio >> 6) ** 2 >> 8

    rms = isqrt(mean_square(sums))
    shift = least_shift = parameters.step.bit_length() - 1
    if parameters.rho:
        shift = max(least_shift, (rms * parameters.rho).bit_length() + width - _UNIT_BITS - 8)
        while shift > least_shift and mean_square(sums - (_rounded(sums, shift) << shift)) > allowed(parameters.rho):
            shift -= 1
    # The deviation in levels is rms * 2**exponent.
    exponent = width - _UNIT_BITS - shift
    raw_bits = max(0, rms.bit_length() + exponent - 5)
    sigma = (rms << max(0, exponent - raw_bits) >> max(0, raw_bits - exponent)) + 1
    whole_reach = ((peak + (1 << shift >> 1)) >> shift + raw_bits) // sigma + 1
    levels = _rounded(sums, shift)
    for reach in range(2, min(whole_reach, 9) if parameters.gamma else 0):
        clipping = Quantizer(shift, raw_bits, sigma, reach)
        if mean_square(levels - clipping.levels(sums) << shift) < allowed(parameters.gamma):
            return clipping
    return Quantizer(shift, raw_bits, sigma, whole_reach)


def _rounded(sums: Counts, shift: int) -> Counts:
    return (sums + (1 << shift >> 1)) >> shift
