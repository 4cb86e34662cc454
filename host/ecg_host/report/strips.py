"""Ten-second strips on ECG paper: which to show, and drawing them at 25 mm/s and 10 mm/mV."""

from dataclasses import dataclass

import numpy as np

from ecg_host.recording.time_text import clock_text
from ecg_host.report.findings import Findings
from ecg_host.report.sheet import FAINT_INK, INK, LEFT_MM, MARKER_INK, RIGHT_MM, SHADES, Sheet, shortened
from ecg_host.signals import Floats

MM_PER_S, MM_PER_MV = 25, 10
STRIP_S = 10
CAPTION_MM = 5.5
WHOLE_UP_TO_S = 300

_TRACE_LEFT_MM = RIGHT_MM - STRIP_S * MM_PER_S
_HEIGHTS_MM = range(30, 65, 5)  # a strip grows before its gain is halved
_SPREAD_STRIPS, _MARKER_STRIPS = 8, 20
_FINE_GRID, _BOLD_GRID = "#f7d4d4", "#e59a9a"


@dataclass(frozen=True, eq=False)
class Strip:
    start: int
    reason: str
    heights_mm: Floats  # above the strip's lower edge
    height_mm: int
    mm_per_unit: float


def choose_strips(findings: Findings) -> list[Strip]:
    """All the signal if it is short, and otherwise the places that a reader would look for first."""
    excerpt = findings.excerpt
    length = round(STRIP_S * excerpt.rate_hz)
    starts = [at for start, stop in findings.stretches for at in range(start, stop, length)]
    if shows_everything(findings):
        return [_strip(findings, start, "") for start in starts]
    chosen = [(starts[0], "first signal")]
    if not np.isnan(findings.rate_bpm).all():  # a rate is that of the ten seconds before it
        for name, find in (("lowest", np.nanargmin), ("highest", np.nanargmax)):
            at = find(findings.rate_bpm)
            chosen.append((int(findings.rate_at[at]) - length, f"{name} heart rate, {findings.rate_bpm[at]:.0f} bpm"))
    chosen += [(at - length // 2, "at a marker") for at, _ in excerpt.markers()[:_MARKER_STRIPS]]
    spread = np.linspace(0, len(starts) - 1, _SPREAD_STRIPS + 1)[1:]
    chosen += [(starts[round(index)], "at regular intervals") for index in spread]
    return [_strip(findings, max(min(start, excerpt.samples - length), 0), reason) for start, reason in chosen]


def shows_everything(findings: Findings) -> bool:
    signal_s = sum(stop - start for start, stop in findings.stretches) / findings.excerpt.rate_hz
    return signal_s < WHOLE_UP_TO_S + 1 and len(findings.stretches) <= WHOLE_UP_TO_S / STRIP_S


def _strip(findings: Findings, start: int, reason: str) -> Strip:
    excerpt, recording = findings.excerpt, findings.excerpt.recording
    stop = min(excerpt.start + start + round(STRIP_S * excerpt.rate_hz), excerpt.stop)
    values = recording.read(excerpt.start + start, stop, excerpt.decoder).values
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
    beats = findings.beats[(findings.beats >= strip.start) & (findings.beats < stop)]
    sheet.uprights([x_of(beat) for beat in beats.tolist()], top, top + 1.2, 0.35, INK)

    markers = [(x_of(at), note) for at, note in excerpt.markers() if strip.start <= at < stop]
    sheet.uprights([x for x, _ in markers], top, bottom, 0.3, MARKER_INK)
    for row, (x, note) in enumerate(markers[: strip.height_mm // 4 - 1]):
        side = 1 if x < RIGHT_MM - 75 else -1
        label = shortened(note or "marker", 70, 7)
        sheet.text(x + side, top + 4.2 + 3.2 * row, label, 7, MARKER_INK, ha="left" if side > 0 else "right")
    _draw_caption(sheet, top, strip, findings)


def _draw_caption(sheet: Sheet, paper_top: float, strip: Strip, findings: Findings) -> None:
    words = [clock_text(findings.time_s(strip.start), 1), strip.reason]
    if moment := findings.excerpt.time_at(strip.start):
        words.insert(1, f"clock {moment:%H:%M:%S}")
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
