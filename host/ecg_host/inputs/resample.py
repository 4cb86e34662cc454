"""Bringing a rate into a range by a whole factor, block by block, with gaps kept in their place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import Blocks, Lead
from ecg_host.signals import MISSING, Flags, Floats

MIN_INPUT_RATE_HZ, MAX_INPUT_RATE_HZ = 20, 50_000

_HALF_WIDTH = 16  # of the low-pass filter, in samples of the slower rate


@dataclass(frozen=True)
class RateRange:
    """The rates that a `user` of the signal takes as they are."""

    low_hz: int
    high_hz: int
    user: str


CODEC_RATES = RateRange(128, 500, "the codec")
DRAWN_RATES = RateRange(100, 2048, "drawing")  # more would only slow the page and swell the PDF
ANY_RATE = RateRange(MIN_INPUT_RATE_HZ, MAX_INPUT_RATE_HZ, "reading")


def check_rate(rate_hz: float) -> None:
    if not MIN_INPUT_RATE_HZ <= rate_hz <= MAX_INPUT_RATE_HZ:
        raise EcgError(
            f"A sample rate of {rate_hz:g} Hz is outside the {MIN_INPUT_RATE_HZ} to {MAX_INPUT_RATE_HZ} Hz that can "
            "be read as an ECG. If it is wrong, give the true one with --rate."
        )


def into_range(lead: Lead, rates: RateRange) -> Lead:
    """`lead` itself if its rate is among `rates`, and otherwise a resampled one that says so."""
    up, down = math.ceil(rates.low_hz / lead.rate_hz), math.ceil(lead.rate_hz / rates.high_hz)
    if up == down == 1:
        return lead
    if down > 1:  # a whole rate suits other software better: 2048 Hz becomes 256, not 409.6
        factors = range(down, math.floor(2 * lead.rate_hz / rates.high_hz) + 1)
        down = next((factor for factor in factors if lead.rate_hz % factor == 0), down)
    rate_hz = lead.rate_hz * up / down
    reason = f"{rates.user} takes {rates.low_hz} to {rates.high_hz} Hz"
    notice = f"Resampled from {lead.rate_hz:g} Hz to {rate_hz:g} Hz: {reason}."
    return replace(
        lead,
        read_blocks=lambda: _resampled(lead.read_blocks(), up, down),
        samples=-(-lead.samples * up // down),
        rate_hz=rate_hz,
        notices=(*lead.notices, notice),
    )


def _resampled(blocks: Blocks, up: int, down: int) -> Blocks:
    margin = _HALF_WIDTH * down
    taps = _low_pass(up, down)
    # The margins before the first sample and after the last are empty, and are bridged as any gap is.
    values, flags = np.full(margin, np.nan), np.zeros(margin, np.uint8)
    for more_values, more_flags in blocks:
        values, flags = np.concatenate([values, more_values]), np.concatenate([flags, more_flags])
        ready = (len(values) - 2 * margin) // down * down
        if ready > 0:
            yield _convert(values, flags, margin, ready, taps, up, down)
            values, flags = values[ready:], flags[ready:]
    if ready := len(values) - margin:
        values, flags = np.pad(values, (0, margin), constant_values=np.nan), np.pad(flags, (0, margin))
        yield _convert(values, flags, margin, ready, taps, up, down)


def _low_pass(up: int, down: int) -> Floats:
    factor = max(up, down)
    offsets = np.arange(-_HALF_WIDTH * factor, _HALF_WIDTH * factor + 1)
    taps = np.sinc(offsets / factor) * np.kaiser(len(offsets), 8.0)
    for phase in range(up):  # each phase passes DC exactly, or a large offset would turn into a ripple
        taps[phase::up] /= taps[phase::up].sum()
    return taps


def _convert(
    values: Floats, flags: Flags, margin: int, count: int, taps: Floats, up: int, down: int
) -> tuple[Floats, Flags]:
    """Resample `values[margin : margin + count]`, with the rest as context."""
    from scipy.signal import upfirdn

    present = np.flatnonzero(~np.isnan(values))
    bridged = np.interp(np.arange(len(values)), present, values[present]) if len(present) else np.zeros(len(values))
    first = (margin * up + len(taps) // 2) // down
    result: Floats = upfirdn(taps, bridged, up, down)[first : first - (-count * up // down)]
    own = flags[margin : margin + count]
    if down > 1:
        result_flags = np.bitwise_or.reduceat(own, np.arange(0, count, down))
    else:  # a new sample between two old ones is as doubtful as either
        result_flags = np.repeat(own | flags[margin + 1 : margin + count + 1], up)
        result_flags[::up] = own
    result[result_flags & MISSING > 0] = np.nan
    return result, result_flags
