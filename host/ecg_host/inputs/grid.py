"""Finding the step on which a signal's numbers lie, so that whole counts hold them with nothing lost."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.signals import Floats

MAX_COUNT = (1 << 23) - 1
MAX_MAGNITUDE = 1e15

_MAX_LEVELS = 1 << 21  # more distinct values than any ECG from a converter has
_DOUBLE_ERROR = 2.0**-46  # a few operations' worth, or fifteen printed digits
_SINGLE_ERROR = 2.0**-23


@dataclass(frozen=True)
class Grid:
    step: Fraction
    exact: bool


def find_grid(blocks: Iterable[Floats], finest: Fraction, centred: bool) -> Grid:
    """The coarsest step, down to `finest`, that holds every value in 24 bits; failing that, the finest that fits.

    `centred` says that an offset will be taken out, so that only the values' spread has to fit.
    """
    levels = np.empty(0)
    low, high = math.inf, -math.inf
    for values in blocks:
        present = np.unique(values[~np.isnan(values)])
        if len(present):
            low, high = min(low, float(present[0])), max(high, float(present[-1]))
            if len(levels) < _MAX_LEVELS:
                levels = np.union1d(levels, present)
    magnitude = max(-low, high)
    if magnitude > MAX_MAGNITUDE:
        raise EcgError(f"The signal reaches {magnitude:.3g}, which is no ECG in any unit. Check the input.")
    if magnitude <= 0:
        return Grid(max(finest, Fraction(1, 1000)), exact=True)
    reach = (high - low) / 2 if centred else magnitude
    smallest = max(float(finest), reach / MAX_COUNT)
    if len(levels) < _MAX_LEVELS:
        for step in _steps(levels, magnitude):
            if step is not None and float(step) >= smallest:
                return Grid(step, exact=True)
    # Resampling may overshoot, so the fallback keeps some headroom.
    needed = max(1.25 * reach / MAX_COUNT, magnitude * 1e-14, float(finest) / 2)
    return Grid(Fraction(10) ** math.ceil(math.log10(needed)), exact=False)


def _steps(levels: Floats, magnitude: float) -> Iterator[Fraction | None]:
    """Steps that hold every level as well as it is known, the strictest first."""
    single = np.array_equal(levels, levels.astype(np.float32))
    for error in (_DOUBLE_ERROR, _SINGLE_ERROR) if single else (_DOUBLE_ERROR,):
        yield (last_digit := _decimal_step(levels, magnitude * error))
        yield _converter_step(levels, magnitude * error)
        if last_digit:  # too fine for 24 bits, but it may be a converter's steps, printed to so many decimals
            yield _converter_step(levels, 0.6 * float(last_digit))


def _decimal_step(levels: Floats, tolerance: float) -> Fraction | None:
    """For numbers that were printed with a fixed count of decimals: 0.145 and 0.15 give 0.005."""
    for decimals in range(19):
        scale = 10**decimals
        if decimals and tolerance * scale > 0.05:  # from here on any number would pass
            break
        whole = np.rint(levels * scale)
        if np.abs(levels * scale - whole).max() <= tolerance * scale:
            divisor = int(np.gcd.reduce(whole.astype(np.int64)))
            # A few levels (a flat line, a square wave) share a huge divisor, which says nothing about the converter.
            return Fraction(divisor if len(levels) > 16 else 1, scale)
    return None


def _converter_step(levels: Floats, tolerance: float) -> Fraction | None:
    """For counts that were multiplied by a constant such as 3.3 / 4095."""
    spacings = np.diff(levels)
    spacings = spacings[spacings > 4 * tolerance]
    if len(spacings) < 16:
        return None
    estimate = float(spacings[spacings < 1.5 * spacings.min()].mean())
    if estimate < 20 * tolerance:
        return None
    for size in (estimate, estimate / 2):  # taking off half the supply leaves zero between two levels
        counts = np.rint(levels / size)
        fitted = Fraction(float(counts @ levels) / float(counts @ counts))
        for digits in range(1, 10):
            step = fitted.limit_denominator(10**digits)
            if step and np.abs(levels - counts * float(step)).max() <= tolerance:
                return step
    return None
