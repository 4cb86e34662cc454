"""Ten-second strips on ECG paper: which to show, and drawing them at 25 mm/s and 10 mm/mV."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from ecg_host.analysis.holter import Holter
from ecg_host.recording.time_text import duration_text
from ecg_host.report.findings import Findings
from ecg_host.report.sheet import (
    FAINT_INK,
    INK,
    LEFT_MM,
    MARKER_INK,
    RIGHT_MM,
    SHADES,
    VENTRICULAR_INK,
    Sheet,
    shortened,
)
from ecg_host.report.summary import LISTED_PAUSES
from ecg_host.signals import Floats

MM_PER_S, MM_PER_MV = 25, 10
STRIP_S = 10
CAPTION_MM = 5.5
WHOLE_UP_TO_S = 300
MARKER_STRIPS = 200  # 40 pages

_TRACE_LEFT_MM = RIGHT_MM - STRIP_S * MM_PER_S
_HEIGHTS_MM = range(30, 65, 5)  # a strip grows before its gain is halved
_SPREAD_STRIPS = 8
_FINE_GRID, _BOLD_GRID = "#f7d4d4", "#e59a9a"


@dataclass(frozen=True, eq=False)
class Strip:
    start: int
    reason: str
    heights_mm: Floats  # above the strip's lower edge
    height_mm: int
    mm_per_unit: float


def choose_strips(findings: Findings) -> list[Strip]:
    """All the signal of `findings` if it is short, and otherwise the places that a reader would look for first."""
    excerpt = findings.excerpt
    length = round(STRIP_S * excerpt.rate_hz)
    starts = [at for start, stop in findings.stretches for at in range(start, stop, length)]
    if shows_everything(findings):
        return [_strip(findings, start, "") for start in starts]
    centred = [*_extremes(findings), *((at, "at a marker") for at, _ in findings.markers[:MARKER_STRIPS])]
    chosen = [(at - length // 2, reason) for at, reason in centred] + [(starts[0], "first signal")]
    spread = np.linspace(0, len(starts) - 1, _SPREAD_STRIPS + 1)[1:]
    chosen += [(starts[round(index)], "at regular intervals") for index in spread]
    return [_strip(findings, max(min(at, excerpt.stop - length), excerpt.start), reason) for at, reason in chosen]


def _extremes(findings: Findings) -> Iterator[tuple[int, str]]:
    """The middle of a strip for each extreme of the summary, and its caption."""
    holter, rate_hz = findings.holter, findings.excerpt.rate_hz
    half = round(STRIP_S * rate_hz / 2)
    for name, minute in zip(("slowest", "fastest"), holter.extreme_minutes() or (), strict=False):
        yield minute.middle, f"in the {name} minute, {minute.rate_bpm:.0f} bpm"
    if not np.isnan(findings.rate_bpm).all():  # a rate is that of the ten seconds before it
        for name, find in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
            at = find(findings.rate_bpm)
            yield int(findings.rate_at[at]) - half, f"{name} heart rate, {findings.rate_bpm[at]:.0f} bpm over 10 s"
    for start, stop in holter.longest_pauses[:LISTED_PAUSES]:
        yield (start + stop) // 2, f"pause of {(stop - start) / rate_hz:.1f} s"
    if holter.runs:
        longest, fastest = (max(holter.runs, key=attrgetter(figure)) for figure in ("beats", "rate_bpm"))
        names = {longest: "longest and fastest"} if longest == fastest else {longest: "longest", fastest: "fastest"}
        for run, name in names.items():  # of one that is too long for a strip, the onset
            onset = run.start + half - round(rate_hz)
            yield min(run.middle, onset), f"{name} run of V, {run.beats} beats at {run.rate_bpm:.0f} bpm"
    elif len(holter.ventricular):
        yield int(holter.ventricular[0]), "first beat labelled V"
    if unclear := findings.spans["unclear"]:  # no count shows a rhythm that is too chaotic to count
        start, stop = max(unclear, key=lambda span: span[1] - span[0])
        yield (start + stop) // 2, f"in the longest unclear stretch, {duration_text((stop - start) / rate_hz)}"


def shows_everything(findings: Findings) -> bool:
    signal_s = sum(stop - start for start, stop in findings.stretches) / findings.excerpt.rate_hz
    return signal_s < WHOLE_UP_TO_S + 1 and len(findings.stretches) <= WHOLE_UP_TO_S / STRIP_S


def _strip(findings: Findings, start: int, reason: str) -> Strip:
    excerpt, recording = findings.excerpt, findings.excerpt.recording
    stop = min(start + round(STRIP_S * excerpt.rate_hz), excerpt.stop)
    values = recording.read(start, stop, excerpt.decoder).values
    low, high = (0.0, 0.0) if np.isnan(values).all() else (np.nanmin(values), np.nanmax(values))
    mm_per_unit = float(MM_PER_MV)
    if recording.input_scale:  # the size of a usual ECG, in round numbers
        per_mv = float(excerpt.per_count) * 1000 / recording.uv_per_count
        mm_per_unit /= float(f"{per_mv:.1g}")
    while (needed_mm := (high - low) * mm_per_unit + 3) > _HEIGHTS_MM[-1]:
        mm_per_unit /= 2
    height_mm = next(height for height in _HEIGHTS_MM if height >= needed_mm)
    return Strip(start, reason, (values - (low + high) / 2) * mm_per_unit + height_mm / 2, height_mm, mm_per_unit)


def draw_strip(sheet: Sheet, top: float, strip: Strip, findings: Findings) -> None:
    """The caption starts at `top`, and the paper below it."""
    excerpt = findings.excerpt
    top += CAPTION_MM
    bottom, stop = top + strip.height_mm, strip.start + len(strip.heights_mm)

    def x_of(position: float) -> float:
        return _TRACE_LEFT_MM + (min(max(position, strip.start), stop) - strip.start) * MM_PER_S / excerpt.rate_hz

    for name, spans in findings.spans.items():
        inside = [(x_of(first), x_of(last)) for first, last in spans if first < stop and last > strip.start]
        sheet.shade(inside, bottom - 2 if name == "unclear" else top, bottom, SHADES[name])
        for left, right in inside:
            if right - left > 12:  # shades alone do not survive a grey printer
                sheet.text(left + 1, bottom - (3 if name == "gap" else 0.4), name, 6)
    for spacing, width_mm, color in ((1, 0.08, _FINE_GRID), (5, 0.16, _BOLD_GRID)):
        sheet.uprights(np.arange(LEFT_MM, RIGHT_MM + 0.5, spacing).tolist(), top, bottom, width_mm, color)
        sheet.levels(np.arange(top, bottom + 0.5, spacing).tolist(), LEFT_MM, RIGHT_MM, width_mm, color)
    sheet.curve(_TRACE_LEFT_MM + np.arange(stop - strip.start) * MM_PER_S / excerpt.rate_hz, bottom - strip.heights_mm)
    beats = Holter(findings.holter.beats.between(strip.start, stop))
    sheet.uprights([x_of(beat) for beat in beats.beats.samples.tolist()], top, top + 1.2, 0.35, INK)
    for beat in beats.ventricular.tolist():
        sheet.text(x_of(beat) + 0.6, top + 2.6, "V", 7, VENTRICULAR_INK, weight="bold")

    markers = [(x_of(at), note) for at, note in findings.markers if strip.start <= at < stop]
    sheet.uprights([x for x, _ in markers], top, bottom, 0.3, MARKER_INK)
    for row, (x, note) in enumerate(markers[: strip.height_mm // 4 - 1]):
        side = 1 if x < RIGHT_MM - 75 else -1
        label = shortened(note or "marker", 70, 7)
        sheet.text(x + side, top + 5.4 + 3.2 * row, label, 7, MARKER_INK, ha="left" if side > 0 else "right")
    _draw_caption(sheet, top, strip, findings)


def _draw_caption(sheet: Sheet, paper_top: float, strip: Strip, findings: Findings) -> None:
    words = [findings.elapsed(strip.start, 1), findings.time_of_day(strip.start), strip.reason]
    sheet.text(LEFT_MM, paper_top - 1, "  ·  ".join(filter(None, words)), 7)
    if findings.excerpt.recording.input_scale:
        gain, unusual = f"not calibrated: 10 mm = {10 / strip.mm_per_unit:g} counts", True
    else:
        gain, unusual = f"{strip.mm_per_unit:g} mm/mV", strip.mm_per_unit != MM_PER_MV
        base = paper_top + strip.height_mm // 10 * 5 + 5
        pulse = np.array([0, 0, 1, 1, 0, 0]) * strip.mm_per_unit  # 1 mV for 0.2 s
        sheet.curve(LEFT_MM + np.array([0.5, 2, 2, 7, 7, 8.5]), base - pulse)
    color, weight = (INK, "bold") if unusual else (FAINT_INK, "normal")
    sheet.text(RIGHT_MM, paper_top - 1, f"{MM_PER_S} mm/s, {gain}", 7, color, ha="right", weight=weight)
