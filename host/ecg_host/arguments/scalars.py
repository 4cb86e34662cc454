"""Single numbers, switches and words. Each function takes the value, and the `name` to call it by in the error."""

import math
import reprlib
from collections.abc import Collection
from decimal import Decimal
from numbers import Real

import numpy as np

from ecg_host.errors import EcgError


def plain(value: object) -> object:
    """Python's own form of a NumPy scalar or an array of one element. Anything else is returned as it is."""
    if isinstance(value, np.generic | np.ndarray) and value.size == 1 and not np.ma.is_masked(value):
        return value if value.dtype.kind in "mM" else value.item()  # a time would become a bare count of its unit
    return value


def shown(value: object) -> str:
    """`value` for an error message: short, and on one line."""
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number that large"
    return " ".join(reprlib.repr(value).split())


def _as_float(value: object) -> float:
    """NaN for what is no real number."""
    if not isinstance(value, Real | Decimal) or isinstance(value, np.timedelta64):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan


def as_number(value: object, name: str, lowest: float = -math.inf, highest: float = math.inf) -> float:
    """A finite number from `lowest` to `highest`."""
    number = _as_float(value := plain(value))
    if not (math.isfinite(number) and lowest <= number <= highest):
        raise EcgError(f"`{name}` must be a finite number{_limits(lowest, highest)}, not {shown(value)}.")
    return number


def as_positive(value: object, name: str, highest: float = math.inf) -> float:
    """A finite number above 0, up to `highest`."""
    number = _as_float(value := plain(value))
    if not (math.isfinite(number) and 0 < number <= highest):
        limit = f" and at most {highest:,.10g}" if highest < math.inf else ""
        raise EcgError(f"`{name}` must be a finite number above 0{limit}, not {shown(value)}.")
    return number


def as_whole(value: object, name: str, lowest: float = 0, highest: float = math.inf) -> int:
    """A whole number from `lowest` to `highest`. 50.0 is one."""
    number = _as_float(value := plain(value))
    if not (number.is_integer() and lowest <= number <= highest):
        raise EcgError(f"`{name}` must be a whole number{_limits(lowest, highest)}, not {shown(value)}.")
    return int(value if isinstance(value, int) else number)  # a float cannot hold every large integer


def _limits(lowest: float, highest: float) -> str:
    if highest < math.inf:
        return f" from {lowest:,.15g} to {highest:,.15g}"
    return f" of at least {lowest:,.15g}" if lowest > -math.inf else ""


def as_flag(value: object, name: str) -> bool:
    """True or False. A word is refused, as "no" would count as True."""
    if not isinstance(value := plain(value), int | float | None):
        raise EcgError(f"`{name}` must be True or False, not {shown(value)}.")
    return bool(value)


def as_text(value: object, name: str) -> str:
    """A string that UTF-8 can hold."""
    if not isinstance(value := plain(value), str):
        raise EcgError(f"`{name}` must be text, not {shown(value)}.")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise EcgError(f"`{name}` holds bytes that are no characters: {shown(value)}.") from None
    return value


def as_choice(value: object, name: str, choices: Collection[str]) -> str:
    """One of `choices`."""
    if not (isinstance(value := plain(value), str) and value in choices):
        raise EcgError(f"There is no {name} named {shown(value)}. Choose one of: {', '.join(choices)}.")
    return value
