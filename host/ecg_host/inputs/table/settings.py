"""What a file says about itself, in the lines above its data and in its columns' names."""

import re
from contextlib import suppress
from datetime import datetime

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import COUNTS, unit_named
from ecg_host.inputs.table.cells import StampReader

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "min": 60.0, "days": 86400.0}

_TIME_UNITS = {
    "s": r"s|secs?|se[ck]onde?[sn]?|sekunden?|segundos?|secondi",
    "ms": r"ms|msecs?|millis|millise[ck]\w*",
    "µs": r"[uµμ]s|[uµμ]secs?|micros|mi[ck]rose[ck]\w*",
    "ns": r"ns|nsecs?|nanos|nanose[ck]\w*",
    "min": r"min|minutes?|minuten",
}
_FIGURE = re.compile(r"(?<![\w.])(\d+(?:[.,]\d+)*(?:[eE][-+]?\d\d?)?)\s*([^\W\d][\w/]*)?")
_SAMPLING = r"sampl|abtast|messrate|[ée]chantillon|muestreo|amostragem|campionamento|采样|サンプリング"
_RATE_KEY = re.compile(
    rf"(?:(?:{_SAMPLING})\w*[ _-]?(?:rate|freq\w*|frekv\w*)|abtast(?:rate|frequenz)|messrate|chantillonnage|muestreo"
    r"|amostragem|campionamento|samples.(?:per|a).second"
    r"|(?<![^\W_])(?:fs|sr|srate|sfreq|sps)|^\W*(?:rate|freq(?:uency)?|hz))"
    r"(?:[\W_]*(?:in )?(?P<unit>k?hz|sps))?[\W_]*$",
    re.IGNORECASE,
)
_INTERVAL_KEY = re.compile(
    rf"(?:(?:{_SAMPLING})\w*[ _-]?(?:interval+|period)|^\W*(?:interval|dt|delta_x))(?:[\W_]+(?P<unit>\w+))?[\W_]*$",
    re.IGNORECASE,
)
_OTHER_FREQUENCY = re.compile(
    r"filt|notch|mains|line|power|netz|pass|cut|band|heart|herz|puls|cardia|clock|hum|\b[hl]pf?\b|^\W*(?:-|to)\W*$",
    re.IGNORECASE,
)
_HZ_PER = {"hz": 1, "hertz": 1, "hercios": 1, "гц": 1, "sps": 1, "samples/s": 1, "samples/sec": 1, "khz": 1000}
_WORD = re.compile(r"(?:[^\W_]|[?\ufffd/])+")  # a mangled µ, or the slash of adu/mV, must not leave a bare V
_UNIT_KEY = re.compile(r"(?:units?|einheit|unit[éà]|unidad|unidade|eenheid|enhet)[\W_]+([^\s,;\"']+)", re.IGNORECASE)
_START = re.compile(
    r"(?:start|record|aufzeich|enregistr)\D{0,30}(\d{4}-\d\d-\d\d[T ][\d:.]{8,18}(?: ?(?:Z|[-+][\d:]{4,5}))?)",
    re.IGNORECASE,
)


def stated_rate_hz(preamble: list[str]) -> float | None:
    """A figure that is called the sample rate, or failing that, the only one in Hz that is not called anything else."""
    named, unnamed = set(), set()
    for line in preamble:
        previous_end = 0
        for figure in _FIGURE.finditer(line):
            key, previous_end = line[previous_end : figure.start()][-60:], figure.end()
            word = (figure[2] or "").lower()
            value = _figure_value(figure[1], word or " ".join(re.findall(r"\b(?:ms|khz)\b", key.lower())))
            if not value:
                continue
            if match := _RATE_KEY.search(key):
                if not _OTHER_FREQUENCY.search(key[: match.start()][-8:]):
                    named.add(value * _HZ_PER.get(word, _HZ_PER.get((match["unit"] or "").lower(), 1)))
            elif (match := _INTERVAL_KEY.search(key)) or word.endswith("/sample"):
                if unit := time_unit_in(word.removesuffix("/sample") or (match and match["unit"]) or ""):
                    named.add(1 / (value * SECONDS_PER[unit]))
            elif word in _HZ_PER and value * _HZ_PER[word] > 60:
                after = re.split(r"[,;\d]", line[figure.end() : figure.end() + 16])[0]
                if not (_OTHER_FREQUENCY.search(key) or _OTHER_FREQUENCY.search(after)):
                    unnamed.add(value * _HZ_PER[word])
    rates = sorted(named or unnamed)
    if rates and rates[-1] > 1.01 * rates[0]:
        raise EcgError(f"It mentions both {rates[0]:g} Hz and {rates[-1]:g} Hz. Give the sample rate with --rate.")
    return min(rates, key=lambda rate: len(f"{rate:g}"), default=None)


def _figure_value(text: str, word: str) -> float | None:
    if re.fullmatch(r"[1-9][.,]\d{3}", text) and word in ("", "hz", "hertz"):  # no ECG is sampled at 1.024 Hz
        return float(text[0] + text[2:])
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def stated_unit(preamble: list[str]) -> str | None:
    """The unit after a word for "unit", or else one that ends a line with no figure, as in "Amplitude in mV"."""
    units = {unit_named(match[1].strip("()[].")) for line in preamble for match in _UNIT_KEY.finditer(line)} - {None}
    if not units:
        endings = [_WORD.findall(line)[-1:] for line in preamble if not re.search(r"\d", line)]
        units = {unit_named(word) for ending in endings for word in ending if len(word) > 1} - {None}
    return units.pop() if len(units) == 1 else None


def is_unit_setting(line: str) -> bool:
    match = _UNIT_KEY.match(line)
    return bool(match and unit_named(match[1]))


def stated_start(preamble: list[str]) -> datetime | None:
    for line in preamble:
        day, time = (re.search(rf'"{key}": "([^"]{{1,20}})"', line) for key in ("date", "time"))  # as in OpenSignals
        match = _START.search(line)
        if stamp := f"{day[1]} {time[1]}" if day and time else match and match[1]:
            return moment_in(re.sub(r":(\d)\b", r":0\1", stamp))
    return None


def moment_in(stamp: str) -> datetime | None:
    """The date and time in `stamp`, if it has just one reading."""
    reader = StampReader()
    with suppress(ValueError):
        reader.parse(stamp)
    return reader.start_time


def unit_in(name: str) -> str | None:
    """The unit in a column's name: "ECG (mV)", "ecg_uv", "ecgMv". A bare V is a lead or a value, not volts."""
    name = re.sub(r"(?i)\b([mµμu]) (?=v\b)", r"\1", name)
    words = _WORD.findall(re.sub(r"(?i)^(e[ck]g)(?=[mµμu]v$)|(?<=\w{3}) ?/ ?(?=.?V$)(?<!adu/)", r"\1 ", name))
    if name.lower() in ("v", "lead v") or "/" in "".join(words):
        return None
    units = [unit for unit in map(unit_named, words) if unit]
    return next((unit for unit in reversed(units) if unit != COUNTS), COUNTS if units else None)


def time_unit_in(name: str) -> str | None:
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower())
    found = (unit for word in reversed(words) for unit, pattern in _TIME_UNITS.items() if re.fullmatch(pattern, word))
    return next(found, None)
