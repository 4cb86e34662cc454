"""The ECG export of an Apple Watch, which comes in the phone's language and so is known by its shape.

Lines of a name and a value end with the sample rate. After an empty line come two more, the lead and the unit.
"""

import re
from dataclasses import dataclass
from datetime import datetime

from ecg_host.inputs.lead import unit_named
from ecg_host.inputs.table.settings import moment_in

_USUAL_RATE_HZ = 512
_RATE = re.compile(r"\D{0,20}?(\d{3})(?:[.,](\d+))?\s*(\D*)")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d \d\d?:\d\d:\d\d(?: ?[AP]M)? [-+]\d{4}")


@dataclass(frozen=True)
class WatchExport:
    rate_hz: float
    unit: str
    start_time: datetime | None


def watch_export(preamble: list[str]) -> WatchExport | None:
    """What the lines above the values say, if they have that shape."""
    text = "\n".join(line.strip(' \t,;"') for line in preamble).strip()
    values = [_value(line) for line in text.split("\n") if line]
    if len(values) < 3 or not all(values[-2:]) or not (rate := _RATE.fullmatch(values[-3])):
        return None
    if text.split("\n")[-3] and abs(int(rate[1]) - _USUAL_RATE_HZ) > 5:  # saving it again may drop the empty lines
        return None
    moment, unit = _MOMENT.search(text), unit_named(values[-1])
    if not rate[3] or not (moment or unit == "uV"):
        return None
    # A watch writes microvolts, however the language spells them.
    return WatchExport(float(f"{rate[1]}.{rate[2] or 0}"), unit or "uV", moment_in(moment[0]) if moment else None)


def _value(line: str) -> str:
    return "".join(re.split(r"[,;\t]", line, maxsplit=1)[1:]).strip(' "')
