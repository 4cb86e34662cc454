"""Arrays of samples and measurements. Each function takes the values, and the `name` to call them by in the error."""

import numpy as np

from ecg_host.arguments.scalars import shown
from ecg_host.errors import EcgError
from ecg_host.signals import Floats

_LARGEST = 1e30  # no signal in any unit comes near it, and sums of its squares still fit a float


def real_array(values: object, name: str) -> Floats:
    """Floats of any shape, with NaN where `values` are masked."""
    try:
        if values is None or np.asarray(values).dtype.kind in "cmMV":
            raise TypeError("not real")
        if isinstance(values, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise EcgError(f"`{name}` must be an array of real numbers, not {shown(values)}.") from error


def finite_array(values: object, name: str, dimensions: tuple[int, ...]) -> Floats:
    """Floats with no gap among them, in as many `dimensions` as one of those given."""
    array = real_array(values, name)
    if array.ndim not in dimensions or not array.size:
        wanted = " or ".join(map(str, dimensions))
        raise EcgError(f"`{name}` must have {wanted} dimensions and not be empty; its shape is {array.shape}.")
    if not np.isfinite(array).all():
        raise EcgError(f"`{name}` holds NaN or infinity. Pass a stretch that has no gaps.")
    if np.abs(array).max() > _LARGEST:
        raise EcgError(f"`{name}` holds values beyond {_LARGEST:g}. Check their unit.")
    return array
