"""Checks on what callers pass to the schemes."""

import inspect
import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.arrays import Floats
from ecg_host.decoders import decoder_class
from ecg_host.errors import EcgError

_OPTION_RANGES = {
    "correlation": (-0.999, 0.999),
    "misfit": (0, 1),
    "noise": (1e-9, 1),
    "penalty": (1e-9, math.inf),
    "ridge": (0, math.inf),
    "softness": (1e-9, math.inf),
    "sparsity": (0, 1),
    "weighting": (0, 2),
}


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


def check_options(decoder: str, options: dict[str, Any], window: int) -> None:
    """An option's name means the same in every decoder, so its range is known by name."""
    known = list(inspect.signature(decoder_class(decoder)).parameters)[2:]
    for name, value in options.items():
        if name not in known:
            raise EcgError(f"{decoder} has no option {name!r}. It takes: {', '.join(known) or 'none'}.")
        if name in ("block", "coefficients"):
            check_whole(value, name, 1, window)
        elif name in ("iterations", "sweeps", "reweightings"):
            check_whole(value, name, 0 if name == "reweightings" else 1)
        elif name in _OPTION_RANGES:
            check_range(value, name, *_OPTION_RANGES[name])
