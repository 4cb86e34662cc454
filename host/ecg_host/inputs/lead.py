"""One lead as a file holds it, and what every reader shares: units, and choosing among channels."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

from ecg_host.errors import EcgError
from ecg_host.signals import Flags, Floats

BLOCK_SAMPLES = 1 << 18

UV_PER_UNIT = {"V": Fraction(10**6), "mV": Fraction(1000), "uV": Fraction(1), "nV": Fraction(1, 1000)}
COUNTS = "counts"

DEFAULT_MAX_GAP_HOURS = 24  # a gap costs a file a few bytes, and whoever fills it in as much as signal does
_LONGEST_GAP_HOURS = 90 * 24  # what a recording can hold
_FULL_GAP_RATE_HZ = 1000  # above this rate an hour of hole is more work, and counts for more

_PREFIXES = {
    "": "V",
    "m": "mV",
    "milli": "mV",
    "u": "uV",
    "μ": "uV",
    "micro": "uV",
    "mikro": "uV",
    "mc": "uV",
    "n": "nV",
}
_VOLTS = re.compile(r"(|m|milli|u|μ|mi[ck]ro|mc|n)v(?:olts?)?")
_CYRILLIC = {"мв": "mv", "мкв": "uv"}
_ECG = re.compile(r"e[ck]g|экг|心電|心电|electrocardio|elektrokardio", re.IGNORECASE)
_DERIVED = re.compile(
    r"(?<![a-z])(?:hrv?|rri?|ibi|bpm|pulse?|resp)(?![a-z])|rate|quality|status|peak|imped|lead.?off", re.IGNORECASE
)
_SLOWEST_LEAD_HZ = 50
_STANDARD_LEAD = re.compile(r"(?:lead ?|ml)?(?:i{1,3}|av[rlf]|v[1-9]?|mcl[1-6])", re.IGNORECASE)

Blocks = Iterator[tuple[Floats, Flags]]


@dataclass(frozen=True)
class Lead:
    """Numbers in the file's own scale and at its own rate."""

    read_blocks: Callable[[], Blocks]  # NaN where a sample is missing
    samples: int
    rate_hz: float
    unit: str | None  # a key of UV_PER_UNIT, COUNTS, or None where the file does not say
    per_count: Fraction | None = None  # set where the blocks are whole counts, each worth this much of `unit`
    start_time: datetime | None = None
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Choices:
    """What the user has said about how to read a file."""

    channel: str | int | None
    rate_hz: float | None
    max_gap_hours: float

    def check_gap(self, samples: float, rate_hz: float, longest: str) -> None:
        """Refuse holes that a few bytes of input could make endless. `longest` says where the longest is."""
        hours = samples / rate_hz / 3600
        weight = max(rate_hz / _FULL_GAP_RATE_HZ, 1)
        limit_hours = min(self.max_gap_hours / weight, _LONGEST_GAP_HOURS)
        if hours > limit_hours:
            possible = hours < _LONGEST_GAP_HOURS
            advice = f"if the outage is real, give --max-gap {math.ceil(hours * weight)}" if possible else "split it"
            raise EcgError(
                f"The holes add up to {hours:.4g} hours, and the limit is {limit_hours:.4g}. "
                f"The longest comes {longest}. Mend the time there, or {advice}."
            )


def unit_named(text: str) -> str | None:
    """The unit that `text` spells, if any."""
    word = unicodedata.normalize("NFKC", text).strip().lower()
    if match := _VOLTS.fullmatch(_CYRILLIC.get(word, word)):
        return _PREFIXES[match[1]]
    return COUNTS if word in ("count", "counts", "adu", "adc", "lsb") else None


def says_ecg(name: str) -> bool:
    """Is `name` an ECG's, and not that of something drawn from one, such as "ECG HR"?"""
    return bool(_ECG.search(name)) and not _DERIVED.search(name)


def first_ecg(names: Sequence[str], rates_hz: Sequence[float]) -> int | None:
    """The first channel that is named like an ECG lead. One too slow to show a beat comes last."""
    leads = [i for i, name in enumerate(names) if says_ecg(name) or _STANDARD_LEAD.fullmatch(name.strip())]
    return min(leads, key=lambda i: rates_hz[i] < _SLOWEST_LEAD_HZ, default=None)


def quoted(text: str) -> str:
    """A piece of the user's file, short and harmless enough for a terminal."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def list_channels(names: Sequence[str], numbers: Sequence[int] | None = None) -> str:
    shown = [f"{i} {quoted(names[i])}" if names[i] else str(i) for i in numbers or range(len(names))]
    return ", ".join(shown[:24]) + (", ..." if len(shown) > 24 else "")


def chosen_notice(names: Sequence[str], index: int) -> str:
    return f"Reading channel {list_channels(names, [index])} of {len(names)}. --channel selects another."


def find_channel(names: Sequence[str], wanted: str | int) -> int:
    """The channel with this name, or else with this number, counted from 0."""
    if isinstance(wanted, str):
        for matches in (
            [i for i, name in enumerate(names) if name == wanted],
            [i for i, name in enumerate(names) if _plain(name) == _plain(wanted)],
            [i for i, name in enumerate(names) if _plain(re.sub(r"[(\[].*", "", name)) == _plain(wanted)],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                choices = list_channels(names, matches)
                raise EcgError(f"Several channels are named {quoted(wanted)}. Give --channel a number: {choices}.")
    if re.fullmatch(r"[0-9]{1,6}", str(wanted)) and int(wanted) < len(names):
        return int(wanted)
    raise EcgError(f"There is no channel {quoted(str(wanted))}. Give --channel one of: {list_channels(names)}.")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).strip("'")
