"""A signal on its way into the codec (`Source`) and on its way out of a decoder (`Trace`)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ecg_node.spec import protocol

Floats = NDArray[np.float64]
Counts = NDArray[np.int64]
Flags = NDArray[np.uint8]

# Bits of a sample's flags.
MISSING = protocol.MISSING
LEAD_OFF = protocol.LEAD_OFF
CLIPPED = protocol.CLIPPED

BRIEF_GAP_S = 0.04  # a shorter gap is what a timer's late ticks leave, and is too short to hide a beat


@dataclass(frozen=True)
class InputScale:
    """Leads from counts back to the numbers of an input without a unit: `(count + offset_counts) * per_count`."""

    per_count: Fraction
    offset_counts: int


@dataclass(frozen=True)
class Source:
    """One lead as whole counts around 0 mV, readable in blocks any number of times."""

    read_blocks: Callable[[], Iterator[tuple[Counts, Flags]]]  # counts under a MISSING flag mean nothing
    samples: int
    sample_rate_hz: float  # for the codec, 128 to 500 and a whole number of millihertz
    uv_per_count: Fraction  # a guess from the amplitude where `input_scale` is set
    sample_bits: int = 16  # every count fits a signed integer this wide: 16 or 24
    input_scale: InputScale | None = None
    start_time: datetime | None = None
    notices: tuple[str, ...] = ()  # what the user should be told about how the input was read


@dataclass(frozen=True, eq=False)
class Trace:
    """A stretch of rebuilt signal.

    Args:
        values: NaN wherever nothing was received or sampled.
        flags: for each sample, the sum of `MISSING`, `LEAD_OFF` and `CLIPPED`.
        sample_rate_hz: of the values.
        first_sample: the position of the first value in its recording.
        unit: "mV", or "counts" for the input's own scale, where it had no unit.
    """

    values: Floats
    flags: Flags
    sample_rate_hz: float
    first_sample: int = 0
    unit: str = "mV"

    @property
    def time_s(self) -> Floats:
        """Each sample's time since the start of the recording."""
        return np.arange(self.first_sample, self.first_sample + len(self.values)) / self.sample_rate_hz


def runs_of(mask: Flags | NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The `(start, stop)` of each run of non-zero entries."""
    edges = np.flatnonzero(np.diff(mask.astype(bool), prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
