"""What the API's functions share."""

import logging
import math
import os

from numpy.typing import ArrayLike

from ecg_host.arguments import AnyPath, as_choice, as_number, as_path, as_positive, as_text, as_whole, plain
from ecg_host.errors import EcgError
from ecg_host.inputs import open_source, source_from_array
from ecg_host.inputs.lead import DEFAULT_MAX_GAP_HOURS
from ecg_host.signals import Source
from ecg_node.spec.profiles import NAMES

_log = logging.getLogger("ecg_host")


def signal_source(
    signal: ArrayLike | AnyPath,
    rate_hz: float | None,
    unit: str | None,
    channel: str | int | None,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
) -> Source:
    """The `signal` of `encode`, an array or a file, with that function's arguments."""
    rate_hz = None if rate_hz is None else as_positive(rate_hz, "sample_rate_hz")
    unit = None if unit is None else as_text(unit, "unit")
    max_gap_hours = gap_limit_hours(max_gap_hours)
    if channel is not None:
        channel = as_text(channel, "channel") if isinstance(plain(channel), str) else as_whole(channel, "channel")
    if isinstance(signal, str | os.PathLike):
        path = as_path(signal, "signal")
        source = open_source(path, channel=channel, rate_hz=rate_hz, unit=unit, max_gap_hours=max_gap_hours)
    elif rate_hz is None:
        raise EcgError("An array does not tell its sample rate. Give `sample_rate_hz`.")
    elif channel is not None:
        raise EcgError("`channel` chooses among a file's leads. Pass the array of the one lead instead.")
    else:
        source = source_from_array(signal, rate_hz, unit or "mV")
    tell(*source.notices)
    return source


def tell(*notices: str | None) -> None:
    for notice in filter(None, notices):
        _log.warning(notice)


def gap_limit_hours(value: object) -> float:
    """The argument `max_gap_hours`, which may be infinite."""
    is_unlimited = isinstance(value := plain(value), float) and value == math.inf
    return math.inf if is_unlimited else as_number(value, "max_gap_hours", 0)


def profile_named(name: object) -> str:
    return as_choice(name, "profile", NAMES)
