"""From a lead in its file's scale to the whole counts that the codec takes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.grid import MAX_COUNT, find_grid
from ecg_host.inputs.lead import UV_PER_UNIT, Blocks, Lead
from ecg_host.inputs.resample import CODEC_RATES, RateRange, check_rate, into_range
from ecg_host.signals import MISSING, Counts, Flags, InputScale, Source

_FINEST_UV = Fraction(1, 1000)  # the node's scale is a whole number of nanovolts
_FINEST_UNITLESS = Fraction(1, 10**9)
_LEAST_ROUNDED_SWING = 200  # counts
_COARSEST_UV = 10**6
_TYPICAL_SWING_UV = 1500  # from the lowest point to the highest in two seconds of ECG
_PLAUSIBLE_SWING_UV = (20, 50_000)


@dataclass(frozen=True)
class _Survey:
    """In counts. `swing` is the median peak-to-peak of two-second stretches."""

    low: int
    high: int
    mean: int
    swing: float


def to_source(lead: Lead, rates: RateRange = CODEC_RATES) -> Source:
    """`lead` as whole counts, at a rate among `rates`."""
    check_rate(lead.rate_hz)
    uv_per_unit = UV_PER_UNIT.get(lead.unit or "")
    lead, exact = _in_counts(lead, uv_per_unit)
    lead = into_range(lead, rates)
    survey = _survey(lead)
    reach = max(-survey.low, survey.high) if uv_per_unit else (survey.high - survey.low + 1) // 2
    assert lead.per_count is not None
    factor = math.ceil((reach + 1) / MAX_COUNT) if reach > MAX_COUNT else 1
    if uv_per_unit and survey.swing * lead.per_count * uv_per_unit >= 1:  # 32 bits may make steps finer than any use
        factor = max(factor, math.ceil(_FINEST_UV / (lead.per_count * uv_per_unit)))
    if factor > 1:
        lead, exact = _coarser(lead, factor), False
        survey = _survey(lead)
    if not exact:
        lead = _admit_rounding(lead, survey)
    assert lead.per_count is not None
    if uv_per_unit:
        offset, scale, uv_per_count = 0, None, lead.per_count * uv_per_unit
        notices = _doubts_about_unit(lead, survey.swing * float(uv_per_count))
        if not _FINEST_UV <= uv_per_count <= _COARSEST_UV:
            raise EcgError(
                f"A step of {float(uv_per_count):g} µV between values is no ECG's. "
                "Give the true unit with --unit, or --unit counts."
            )
    else:
        offset = _offset(survey)
        scale = InputScale(lead.per_count, offset)
        uv_per_count = Fraction(min(max(round(1000 * _TYPICAL_SWING_UV / (survey.swing or 300)), 1), 10**6), 1000)
        notices = () if lead.unit else ("The input states no unit, so it keeps its own scale. --unit gives it one.",)

    def read_blocks() -> Iterator[tuple[Counts, Flags]]:
        for values, flags in lead.read_blocks():
            yield np.nan_to_num(np.rint(values) - offset).astype(np.int64), flags

    return Source(
        read_blocks,
        lead.samples,
        round(lead.rate_hz, 3) if rates == CODEC_RATES else lead.rate_hz,
        uv_per_count,
        sample_bits=16 if _fits(survey, offset, 16) else 24,
        input_scale=scale,
        start_time=lead.start_time,
        notices=lead.notices + notices,
    )


def flags_of(values: np.typing.NDArray[np.float64]) -> Flags:
    return np.isnan(values) * np.uint8(MISSING)


def _in_counts(lead: Lead, uv_per_unit: Fraction | None) -> tuple[Lead, bool]:
    """The lead in counts, and whether those hold its values exactly."""
    if lead.per_count is not None:
        return lead, True
    finest = _FINEST_UV / uv_per_unit if uv_per_unit else _FINEST_UNITLESS
    grid = find_grid((values for values, _ in lead.read_blocks()), finest, centred=not uv_per_unit)
    return replace(_divided(lead, float(grid.step)), per_count=grid.step), grid.exact


def _coarser(lead: Lead, factor: int) -> Lead:
    assert lead.per_count is not None
    return replace(_divided(lead, factor), per_count=lead.per_count * factor)


def _divided(lead: Lead, divisor: float) -> Lead:
    def read_blocks() -> Blocks:
        return ((values / divisor, flags) for values, flags in lead.read_blocks())

    return replace(lead, read_blocks=read_blocks)


def _admit_rounding(lead: Lead, survey: _Survey) -> Lead:
    """Rounding off the last digits earns a notice. Rounding that would cost the ECG its shape is refused."""
    step, unit = float(lead.per_count or 0), f" {lead.unit}" if lead.unit in UV_PER_UNIT else ""
    extreme = max(survey.low, survey.high, key=abs)
    if 0 < survey.swing < _LEAST_ROUNDED_SWING and abs(extreme) > MAX_COUNT // 100:
        raise EcgError(
            f"A value of about {extreme * step:.4g}{unit} dwarfs the rest of the signal, and 24-bit counts cannot hold "
            "both. If it is no sample, delete it or write nan."
        )
    notice = f"The values have more digits than 24-bit counts hold, and were rounded to steps of {step:g}{unit}."
    return replace(lead, notices=(*lead.notices, notice))


def _survey(lead: Lead) -> _Survey:
    low, high, total, count = math.inf, -math.inf, 0.0, 0
    swings = []
    for values, _ in lead.read_blocks():
        present = values[~np.isnan(values)]
        if len(present):
            low, high = min(low, present.min()), max(high, present.max())
            total, count = total + present.sum(), count + len(present)
            stretch = min(len(present), round(2 * lead.rate_hz))
            stretches = present[: len(present) // stretch * stretch].reshape(-1, stretch)
            own = np.ptp(stretches, axis=1)
            swings.append(own[own > 1e-12 * np.abs(stretches[:, 0])])  # a flat line says nothing about the scale
    if not count:
        raise EcgError("The signal has no valid sample. Check the input, or choose another --channel.")
    moving = np.concatenate(swings)
    return _Survey(round(low), round(high), round(total / count), float(np.median(moving)) if len(moving) else 0.0)


def _fits(survey: _Survey, offset: int, bits: int) -> bool:
    return -(1 << bits - 1) <= survey.low - offset and survey.high - offset < 1 << bits - 1


def _offset(survey: _Survey) -> int:
    """The mean stands in for 0 mV, unless the middle of the range lets the counts fit where the mean does not."""
    middle = (survey.low + survey.high + 1) // 2
    return survey.mean if _fits(survey, survey.mean, 16 if _fits(survey, middle, 16) else 24) else middle


def _doubts_about_unit(lead: Lead, swing_uv: float) -> tuple[str, ...]:
    if not swing_uv or _PLAUSIBLE_SWING_UV[0] <= swing_uv <= _PLAUSIBLE_SWING_UV[1]:
        return ()
    return (
        f"Read as {lead.unit}, the signal swings by {swing_uv / 1000:.3g} mV, while the profiles are made for the "
        "1 or 2 mV at the skin. If the unit is wrong, give --unit; for an amplifier's output, --unit counts.",
    )
