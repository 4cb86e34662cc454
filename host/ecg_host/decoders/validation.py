"""Checks on the arrays and numbers that callers pass to the decoders and schemes."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.errors import EcgError
from ecg_host.signals import Floats


def finite_array(values: ArrayLike, name: str, dimensions: tuple[int, ...]) -> Floats:
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise EcgError(f"{name} must be an array of numbers.") from error
    if array.ndim not in dimensions or not array.size:
        wanted = " or ".join(map(str, dimensions))
        raise EcgError(f"{name} must be an array of {wanted} dimensions that is not empty; its shape is {array.shape}.")
    if not np.isfinite(array).all():
        raise EcgError(f"{name} holds NaN or infinity. Pass a stretch that has no gaps.")
    return array


def check_range(value: float, name: str, lowest: float, highest: float = math.inf) -> None:
    if not (isinstance(value, Real) and lowest <= value <= highest and math.isfinite(value)):
        limits = f"at least {lowest:g}" if highest == math.inf else f"from {lowest:g} to {highest:g}"
        raise EcgError(f"{name} must be {limits}, not {value!r}.")


def check_whole(value: int, name: str, lowest: int, highest: float = math.inf) -> None:
    check_range(value, name, lowest, highest)
    if not isinstance(value, Integral):
        raise EcgError(f"{name} must be a whole number, not {value!r}.")
