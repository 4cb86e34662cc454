"""What the API's functions share."""

import logging
import math
import os

from numpy.typing import ArrayLike

from ecg_host.errors import EcgError
from ecg_host.inputs import open_source, source_from_array
from ecg_host.inputs.lead import DEFAULT_MAX_GAP_HOURS
from ecg_host.signals import Source
from ecg_node.spec.profiles import NAMES

AnyPath = str | os.PathLike[str]

_log = logging.getLogger("ecg_host")


def signal_source(
    signal: ArrayLike | AnyPath,
    rate_hz: float | None,
    unit: str | None,
    channel: str | int | None,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
) -> Source:
    check_positive(sample_rate_hz=rate_hz)
    if isinstance(signal, str | os.PathLike):
        source = open_source(signal, channel=channel, rate_hz=rate_hz, unit=unit, max_gap_hours=max_gap_hours)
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


def check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise EcgError(f"`{name}` must be a finite number above 0, not {value}.")


def check_profile(profile: str) -> None:
    if profile not in NAMES:
        raise EcgError(f"There is no profile named {profile!r}. Choose one of: {', '.join(NAMES)}.")
