"""Laying a report out: the summary and the first strips, further strips, then the list of markers and faults."""

import math

import numpy as np

from ecg_host.exports.excerpt import Excerpt
from ecg_host.recording.time_text import clock_text, duration_text
from ecg_host.report.findings import (
    Findings,
    compression_facts,
    examine,
    recording_facts,
    signal_facts,
)
from ecg_host.report.sheet import (
    BOTTOM_MM,
    FAINT_INK,
    LEFT_MM,
    MARKER_INK,
    RIGHT_MM,
    SHADES,
    TOP_MM,
    Sheet,
    rows_between,
    shortened,
    wrapped,
)
from ecg_host.report.strips import CAPTION_MM, WHOLE_UP_TO_S, choose_strips, draw_strip, shows_everything
from ecg_node import VERSION

_CHART_LEFT_MM, _CHART_TOP_MM, _CHART_BOTTOM_MM = LEFT_MM + 10, 58, 84
_STRIPS_TOP_MM = 90
_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400)
_MAX_LISTED = 100  # of markers, and of faults
_NOTE_LEFT_MM = LEFT_MM + 45


def draw_pages(excerpt: Excerpt) -> list[Sheet]:
    findings = examine(excerpt)
    sheets = [Sheet()]
    _draw_facts(sheets[0], findings)
    _draw_heart_rate(sheets[0], findings)
    top: float = _STRIPS_TOP_MM
    for strip in choose_strips(findings):
        if top + CAPTION_MM + strip.height_mm > BOTTOM_MM:
            sheets.append(Sheet())
            top = TOP_MM
        draw_strip(sheets[-1], top, strip, findings)
        top += CAPTION_MM + strip.height_mm
    events = _events(findings)
    while events:
        if (room := rows_between(top + 10, BOTTOM_MM)) > 0:
            sheets[-1].text(LEFT_MM, top + 8, "Markers and faults", 9, weight="bold")
            sheets[-1].text_rows((LEFT_MM, LEFT_MM + 25, _NOTE_LEFT_MM), top + 10, events[:room])
            events = events[room:]
        if events:
            sheets.append(Sheet())
            top = TOP_MM - 4
    for number, sheet in enumerate(sheets, 1):
        _draw_footer(sheet, findings, f"Page {number} of {len(sheets)}")
    return sheets


def _draw_facts(sheet: Sheet, findings: Findings) -> None:
    title = shortened(f"ECG report: {findings.excerpt.recording.path.name}", RIGHT_MM - LEFT_MM, 14)
    sheet.text(LEFT_MM, TOP_MM + 4, title, 14)
    groups = {"Recording": recording_facts, "Signal": signal_facts, "Compression": compression_facts}
    for column, (heading, facts) in enumerate(groups.items()):
        left = LEFT_MM + 88 * column
        sheet.text(left, TOP_MM + 11.5, heading, 9, weight="bold")
        rows = [(name, shortened(value, 68)) for name, value in facts(findings)]
        sheet.text_rows((left, left + 18), TOP_MM + 12.5, rows)


def _draw_heart_rate(sheet: Sheet, findings: Findings) -> None:
    left, top, bottom = _CHART_LEFT_MM, _CHART_TOP_MM, _CHART_BOTTOM_MM
    excerpt = findings.excerpt
    mm_per_sample = (RIGHT_MM - left) / excerpt.samples
    sheet.text(LEFT_MM, top - 2.5, "Heart rate in bpm, over 10 s", 9, weight="bold")
    for column, (name, spans) in enumerate(findings.spans.items()):
        spans_mm = [(left + start * mm_per_sample, left + stop * mm_per_sample) for start, stop in spans]
        sheet.shade(spans_mm, top, bottom, SHADES[name])
        key_left = RIGHT_MM - 98 + 21 * column
        sheet.shade([(key_left, key_left + 4)], top - 4.7, top - 2.3, SHADES[name])
        sheet.text(key_left + 5, top - 2.6, name, 7)
    sheet.uprights([RIGHT_MM - 11], top - 4.9, top - 2.1, 0.3, MARKER_INK)
    sheet.text(RIGHT_MM, top - 2.6, "marker", 7, ha="right")
    sheet.uprights([left + at * mm_per_sample for at, _ in excerpt.markers()], top, bottom, 0.3, MARKER_INK)

    known = findings.rate_bpm[~np.isnan(findings.rate_bpm)]
    low, high = (
        (20 * math.floor(known.min() / 20 - 0.1), 20 * math.ceil(known.max() / 20 + 0.1)) if len(known) else (40, 120)
    )
    mm_per_bpm = (bottom - top) / (high - low)
    for bpm in range(low, high + 1, 10 if high - low <= 40 else 20 if high - low <= 160 else 40):
        sheet.levels([y := bottom - (bpm - low) * mm_per_bpm], left, RIGHT_MM, 0.1, "#999999")
        sheet.text(left - 1.5, y + 0.9, str(bpm), 7, FAINT_INK, ha="right")
    sheet.curve(left + findings.rate_at * mm_per_sample, bottom - (findings.rate_bpm - low) * mm_per_bpm, 0.3)
    if not len(known):
        sheet.text((left + RIGHT_MM) / 2, top + 10.5, "Withheld: there are too few clear beats.", ha="center")

    first_s, last_s = findings.time_s(0), findings.time_s(excerpt.samples)
    least_s = (last_s - first_s) / 12
    step_s = next((step for step in _TICK_STEPS_S if step >= least_s), math.ceil(least_s / 86400) * 86400)
    for tick_s in range(math.ceil(first_s / step_s) * step_s, int(last_s) + 1, step_s):
        x = left + (tick_s - first_s) * excerpt.rate_hz * mm_per_sample
        sheet.uprights([x], top, bottom + 1, 0.1, "#999999")
        sheet.text(x, bottom + 3.8, clock_text(tick_s), 7, FAINT_INK, ha="center")


def _events(findings: Findings) -> list[tuple[str, str, str]]:
    """Rows of time, kind and detail, in order of time."""
    markers = findings.excerpt.markers()
    faults = [(stop - start, start, name) for name in ("gap", "lead-off") for start, stop in findings.spans[name]]
    events = [(at, "marker", note) for at, note in markers[:_MAX_LISTED]]
    for samples, at, name in sorted(faults, reverse=True)[:_MAX_LISTED]:
        events.append((at, name, duration_text(samples / findings.excerpt.rate_hz)))
    rows = []
    for at, name, detail in sorted(events):
        first, *more = wrapped(detail, RIGHT_MM - _NOTE_LEFT_MM)
        rows += [(clock_text(findings.time_s(at), 1), name, first), *(("", "", line) for line in more)]
    for left_out, what in ((markers[_MAX_LISTED:], "later markers"), (faults[_MAX_LISTED:], "shorter faults")):
        if left_out:
            rows.append(("", "", f"And {len(left_out)} {what}. An EDF export lists them all."))
    return rows


def _draw_footer(sheet: Sheet, findings: Findings, page: str) -> None:
    words = f"ecg-host {VERSION}. Not a medical device. Print at 100%: a large square is 5 mm."
    if not shows_everything(findings):
        words += f" Selected strips: --start and --seconds show any {WHOLE_UP_TO_S // 60} minutes in full."
    sheet.text(LEFT_MM, BOTTOM_MM + 4, words, 7, FAINT_INK)
    sheet.text(RIGHT_MM, BOTTOM_MM + 4, page, 7, FAINT_INK, ha="right")
