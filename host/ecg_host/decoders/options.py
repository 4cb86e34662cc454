"""The options of the decoders' constructors."""

import inspect
import math
from collections.abc import Callable
from typing import Any

from ecg_host.arguments import as_number, as_path, as_text, as_whole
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


def checked_options(
    decoder: str, constructor: Callable[..., object], options: dict[str, Any], window: int
) -> dict[str, Any]:
    """An option's name means the same in every decoder, so its range is known by name."""
    known = list(inspect.signature(constructor).parameters)[2:]
    checked: dict[str, Any] = {}
    for name, value in options.items():
        if name not in known:
            raise EcgError(f"{decoder} has no option {name!r}. It takes: {', '.join(known) or 'none'}.")
        if name in ("block", "coefficients"):
            checked[name] = as_whole(value, name, 1, window)
        elif name in ("iterations", "sweeps", "reweightings"):
            checked[name] = as_whole(value, name, 0 if name == "reweightings" else 1)
        elif name in _OPTION_RANGES:
            checked[name] = as_number(value, name, *_OPTION_RANGES[name])
        elif name == "weights":
            checked[name] = None if value is None else as_path(value, name)
        else:
            checked[name] = as_text(value, name)
    return checked
