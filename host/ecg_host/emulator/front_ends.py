"""What an emulated node's ADC reads, given a signal at the electrodes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ecg_host.signals import LEAD_OFF, MISSING, Counts, Flags, Floats, Source

HUM_UV = 50.0  # the amplitude at the electrodes, unless another is asked for

_GAIN = 1100
_SUPPLY_MV = 3300
_RAIL_MARGIN_MV = 50
_NOISE_UV = 3.0  # RMS at the electrodes, within the band
_HUM_OFFSET_HZ = 0.05
_SEED = 1
# Counts a millivolt, the lowest and highest reading, and the converter's RMS noise in counts.
_ADCS = {"esp32": (1.0, 142, 3100, 3.0), "stm32": (4096 / _SUPPLY_MV, 0, 4095, 1.0)}


@dataclass(frozen=True)
class AdcSignal:
    """Readings from 0 to 65535, one a tick, and the node's settings that go with them."""

    read_blocks: Callable[[], Iterator[tuple[Counts, Flags]]]  # a MISSING sample is played as a lost tick
    sample_rate_hz: float
    settings: dict[str, object] = field(default_factory=dict)
    exact_timer: bool = False  # whether to spare ESP32's timer its rounding
    notices: tuple[str, ...] = ()


def ideal(source: Source) -> AdcSignal:
    """The signal's own counts, as far as 16 bits hold them."""
    shift = 0
    if source.sample_bits > 16:
        blocks = source.read_blocks()
        peak = max(int(np.abs(counts[flags & MISSING == 0]).max(initial=0)) for counts, flags in blocks)
        shift = max(peak.bit_length() - 15, 0)

    def read_blocks() -> Iterator[tuple[Counts, Flags]]:
        return (((counts >> shift) + 32768, flags) for counts, flags in source.read_blocks())

    uv_per_count = Fraction(source.uv_per_count * 2**shift).limit_denominator(1 << 40)
    settings = {
        "mains": "off",
        "span_uv": uv_per_count.numerator,
        "span_counts": uv_per_count.denominator,
        "zero_count": 32768,
        "clip_low_count": -1,
        "clip_high_count": 65536,
    }
    notices = []
    if shift:
        notices.append(f"A node's samples have 16 bits, so the lowest {shift} of this signal's are left out.")
    if source.input_scale:
        notices.append(f"The signal has no unit, so a count is played as {float(uv_per_count):.3g} µV. See --unit.")
    return AdcSignal(read_blocks, source.sample_rate_hz, settings, exact_timer=True, notices=tuple(notices))


def adc_readings(pin_mv: Floats, board: str, random: np.random.Generator) -> Counts:
    counts_per_mv, lowest, highest, noise = _ADCS[board]
    readings = np.rint(pin_mv * counts_per_mv + random.normal(0, noise, len(pin_mv)))
    return np.asarray(np.clip(readings, lowest, highest), np.int64)


def ad8232(source: Source, board: str, mains_hz: int = 50, hum_uv: float = HUM_UV, divider: float = 1.0) -> AdcSignal:
    """`source` through SparkFun's AD8232 board, with its band-pass, gain, rails and noise, into the ADC of a `board`.

    The electrodes pick up `hum_uv` at `mains_hz`. A `divider` lies between the two boards, and the node is not told.
    """
    from scipy import signal

    rate_hz = source.sample_rate_hz
    high_pass = signal.butter(2, 0.5, "highpass", fs=rate_hz, output="sos")
    sections = np.vstack([high_pass, signal.butter(2, 41, fs=rate_hz, output="sos")])

    def read_blocks() -> Iterator[tuple[Counts, Flags]]:
        random = np.random.default_rng(_SEED)
        state, position = None, 0
        for counts, flags in source.read_blocks():
            input_uv = np.where(flags & MISSING, 0, counts) * float(source.uv_per_count)
            if state is None:
                state = signal.sosfilt_zi(sections) * input_uv[0]
            phase = 2 * np.pi * (mains_hz + _HUM_OFFSET_HZ) / rate_hz * np.arange(position, position + len(counts))
            position += len(counts)
            band_uv, state = signal.sosfilt(sections, input_uv + hum_uv * np.sin(phase), zi=state)
            output_mv = _SUPPLY_MV / 2 + _GAIN / 1000 * (band_uv + random.normal(0, _NOISE_UV, len(counts)))
            output_mv[flags & LEAD_OFF != 0] = _SUPPLY_MV
            output_mv = np.clip(output_mv, _RAIL_MARGIN_MV, _SUPPLY_MV - _RAIL_MARGIN_MV)
            yield adc_readings(divider * output_mv, board, random), flags

    return AdcSignal(read_blocks, rate_hz)
