"""The chart of the heart rate over a whole excerpt, with its faults, markers and ventricular beats."""

import math

import numpy as np

from ecg_host.recording.time_text import clock_text
from ecg_host.recording.undated import UNKNOWN_TIME
from ecg_host.report.findings import Findings
from ecg_host.report.sheet import FAINT_INK, LEFT_MM, MARKER_INK, RIGHT_MM, SHADES, VENTRICULAR_INK, Sheet

_LEFT_MM = LEFT_MM + 10
_BINS = 1000
_LANE_MM = 3.0
_RULE = "#999999"
_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400)


def draw_chart(sheet: Sheet, findings: Findings, top: float, bottom: float) -> None:
    """On `sheet`, the `findings` from `top` to `bottom`. The title goes above that, and two rows of times below."""
    sheet.text(LEFT_MM, top - 2.5, "Heart rate in bpm, over 10 s", 9, weight="bold")
    for column, (name, spans) in enumerate(findings.spans.items()):
        sheet.shade([(_x(findings, start), _x(findings, stop)) for start, stop in spans], top, bottom, SHADES[name])
        key_left = RIGHT_MM - 98 + 21 * column
        sheet.shade([(key_left, key_left + 4)], top - 4.7, top - 2.3, SHADES[name])
        sheet.text(key_left + 5, top - 2.6, name, 7)
    sheet.uprights([RIGHT_MM - 11], top - 4.9, top - 2.1, 0.3, MARKER_INK)
    sheet.text(RIGHT_MM, top - 2.6, "marker", 7, ha="right")
    sheet.uprights([_x(findings, at) for at, _ in findings.markers], top, bottom, 0.3, MARKER_INK)
    _draw_rate(sheet, findings, top, bottom - _LANE_MM - 1.5)
    _draw_ventricular(sheet, findings, bottom)
    _draw_times(sheet, findings, top, bottom)


def _x(findings: Findings, position: float) -> float:
    return _LEFT_MM + (position - findings.excerpt.start) * (RIGHT_MM - _LEFT_MM) / findings.excerpt.samples


def _draw_rate(sheet: Sheet, findings: Findings, top: float, bottom: float) -> None:
    """Where a bin holds many seconds, the line is their mean and the band their range."""
    lows, means, highs = findings.holter.trend(findings.excerpt.start, findings.excerpt.stop, _BINS)
    low, high = 40, 120
    if np.isnan(means).all():
        sheet.text((_LEFT_MM + RIGHT_MM) / 2, top + 9, "Withheld: there are too few clear beats.", ha="center")
    else:
        low, high = 20 * math.floor(np.nanmin(lows) / 20 - 0.1), 20 * math.ceil(np.nanmax(highs) / 20 + 0.1)
    mm_per_bpm = (bottom - top) / (high - low)
    for bpm in range(low, high + 1, 10 if high - low <= 40 else 20 if high - low <= 120 else 40):
        sheet.levels([y := bottom - (bpm - low) * mm_per_bpm], _LEFT_MM, RIGHT_MM, 0.1, _RULE)
        sheet.text(_LEFT_MM - 1.5, y + 0.9, str(bpm), 7, FAINT_INK, ha="right")
    x = _LEFT_MM + (np.arange(_BINS) + 0.5) * (RIGHT_MM - _LEFT_MM) / _BINS
    sheet.band(x, bottom - (lows - low) * mm_per_bpm, bottom - (highs - low) * mm_per_bpm, "#bbbbbb")
    sheet.curve(x, bottom - (means - low) * mm_per_bpm, 0.25)


def _draw_ventricular(sheet: Sheet, findings: Findings, bottom: float) -> None:
    counts, edges = np.histogram(findings.holter.ventricular, _BINS, (findings.excerpt.start, findings.excerpt.stop))
    sheet.text(_LEFT_MM - 1.5, bottom - 0.3, "V", 7, VENTRICULAR_INK, ha="right")
    for count in np.unique(counts[counts > 0]):
        xs = [_x(findings, edge) + 0.125 for edge in edges[:-1][counts == count]]
        sheet.uprights(xs, bottom - _LANE_MM * (0.25 + 0.75 * count / counts.max()), bottom, 0.25, VENTRICULAR_INK)


def _draw_times(sheet: Sheet, findings: Findings, top: float, bottom: float) -> None:
    excerpt = findings.excerpt
    first_s, last_s = excerpt.start / excerpt.rate_hz, excerpt.stop / excerpt.rate_hz
    least_s = (last_s - first_s) / 12.5
    step_s = next((step for step in _TICK_STEPS_S if step >= least_s), math.ceil(least_s / 86400) * 86400)
    for tick_s in range(math.ceil(first_s / step_s) * step_s, int(last_s) + 1, step_s):
        position = min(round(tick_s * excerpt.rate_hz), excerpt.stop - 1)
        x = _x(findings, position)
        sheet.uprights([x], top, bottom + 1, 0.1, _RULE)
        sheet.text(x, bottom + 3.6, clock_text(tick_s), 7, FAINT_INK, ha="center")
        if words := findings.time_of_day(position):
            sheet.text(x, bottom + 6.3, "clock unknown" if words == UNKNOWN_TIME else words, 6, FAINT_INK, ha="center")
