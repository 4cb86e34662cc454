"""The options of the decoders' constructors."""

import inspect
import math
from collections.abc import Callable
from typing import Any

from ecg_host.decoders.validation import check_range, check_whole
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


def check_options(decoder: str, constructor: Callable[..., object], options: dict[str, Any], window: int) -> None:
    """An option's name means the same in every decoder, so its range is known by name."""
    known = list(inspect.signature(constructor).parameters)[2:]
    for name, value in options.items():
        if name not in known:
            raise EcgError(f"{decoder} has no option {name!r}. It takes: {', '.join(known) or 'none'}.")
        if name in ("block", "coefficients"):
            check_whole(value, name, 1, window)
        elif name in ("iterations", "sweeps", "reweightings"):
            check_whole(value, name, 0 if name == "reweightings" else 1)
        elif name in _OPTION_RANGES:
            check_range(value, name, *_OPTION_RANGES[name])
