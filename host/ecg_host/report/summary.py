"""The Holter summary: one page of figures and a table by hour, with which the report of a long recording opens."""

from collections.abc import Sequence

import numpy as np

from ecg_host.analysis.beats import LABEL_NOTICE, SHORTEST_PAUSE_S
from ecg_host.analysis.holter import SHORTEST_RUN, Episode
from ecg_host.recording.time_text import duration_text
from ecg_host.report import hours
from ecg_host.report.chart import draw_chart
from ecg_host.report.facts import Rows, length_text, start_text, total_text
from ecg_host.report.findings import Findings
from ecg_host.report.sheet import BOTTOM_MM, FAINT_INK, INK, LEFT_MM, RIGHT_MM, TOP_MM, Sheet, shortened

LISTED_PAUSES = 3

_CHART_MM = 30, 62
_FIGURES_TOP_MM = 75.5
_TABLE_LEFT_MM = 134
_COLUMN_ENDS_MM = (176, 190, 205, 218, 229, 242, 254, 265, RIGHT_MM)  # of all but the first, which starts the table
_ROW_MM = 3.7
_ROWS_ON_SUMMARY = int((BOTTOM_MM - _FIGURES_TOP_MM - 13) / _ROW_MM)
_ROWS_ON_OWN_PAGE = int((BOTTOM_MM - TOP_MM - 17) / _ROW_MM)
_COARSER_HOURS = (2, 3, 4, 6, 12, 24)


def draw_summary(findings: Findings) -> tuple[Sheet, list[Sheet]]:
    """The summary of `findings`, and the pages of the table by hour if that is too long to be on it."""
    sheet = Sheet()
    title = shortened(f"Holter summary: {findings.excerpt.recording.path.name}", RIGHT_MM - LEFT_MM, 14)
    sheet.text(LEFT_MM, TOP_MM + 4, title, 14)
    sheet.text(
        LEFT_MM, TOP_MM + 9.5, f"Counted by a program from one lead; check it against the strips. {LABEL_NOTICE}"
    )
    draw_chart(sheet, findings, *_CHART_MM)
    top = _FIGURES_TOP_MM
    for heading, rows in summary_facts(findings).items():
        sheet.text(LEFT_MM, top, heading, 9, weight="bold")
        sheet.text_rows((LEFT_MM, LEFT_MM + 20), top + 0.3, [(name, shortened(text, 94)) for name, text in rows])
        top += 4 * len(rows) + 5.9

    by_hour = hours.periods(findings)
    if len(by_hour) <= _ROWS_ON_SUMMARY:
        _draw_table(sheet, findings, _FIGURES_TOP_MM, "By hour", by_hour)
        return sheet, []
    for step in _COARSER_HOURS:
        if len(coarse := hours.periods(findings, step)) <= _ROWS_ON_SUMMARY:
            break
    heading = (
        f"By {step} hours{', in part' if coarse[_ROWS_ON_SUMMARY:] else ''}. Each hour is at the end of the report."
    )
    _draw_table(sheet, findings, _FIGURES_TOP_MM, heading, coarse[:_ROWS_ON_SUMMARY])
    pages = []
    for first in range(0, len(by_hour), _ROWS_ON_OWN_PAGE):
        pages.append(Sheet())
        _draw_table(pages[-1], findings, TOP_MM + 4, "By hour", by_hour[first : first + _ROWS_ON_OWN_PAGE], LEFT_MM)
    return sheet, pages


def summary_facts(findings: Findings) -> dict[str, Rows]:
    """The figures of `findings`, under their headings."""
    holter, excerpt = findings.holter, findings.excerpt
    hrv = holter.beats.hrv()
    beats, ventricular = len(holter.beats), len(holter.ventricular)
    share = f"{holter.analysed_s * excerpt.rate_hz / excerpt.samples:.1%} of the recording"
    unclear_s = hrv["unclear_s"] or 0
    return {
        "Time": [
            ("Start", start_text(findings)),
            ("Length", length_text(findings)),
            ("Analysed", duration_text(holter.analysed_s) + ("" if findings.unmeasured_gaps else f", {share}")),
            (
                "Unclear",
                f"{duration_text(unclear_s)} of lead-off, clipping, noise or a rhythm too chaotic to count"
                if unclear_s
                else "none",
            ),
            ("Gaps", total_text(findings, "gap")),
        ],
        "Heart rate": _rate_facts(findings, hrv["mean_rate_bpm"]),
        "Beats": [
            ("All", f"{beats:,}"),
            ("Labelled V", f"{ventricular:,}" + (f" ({ventricular / beats:.1%})" if ventricular else "")),
            *_run_facts(findings),
        ],
        f"Pauses of {SHORTEST_PAUSE_S:g} s or more: {len(holter.beats.pauses) or 'none'}": [
            (name, f"{(stop - start) / excerpt.rate_hz:.1f} s {_when(findings, start)}")
            for name, (start, stop) in zip(("Longest", "Second", "Third"), holter.longest_pauses, strict=False)
        ],
        "Heart-rate variability, between normal beats": [
            (
                "Time",
                _figures(hrv, sdnn_ms="SDNN {:.0f} ms", rmssd_ms="RMSSD {:.0f} ms", pnn50_percent="pNN50 {:.1f}%"),
            ),
            ("Frequency", _figures(hrv, lf_ms2="LF {:.0f} ms²", hf_ms2="HF {:.0f} ms²", lf_hf_ratio="LF/HF {:.1f}")),
        ],
    }


def _when(findings: Findings, position: int) -> str:
    return ", ".join(filter(None, [f"at {findings.elapsed(position)}", findings.time_of_day(position)]))


def _figures(hrv: dict[str, float | None], **forms: str) -> str:
    return ", ".join(form.format(hrv[key]) for key, form in forms.items() if hrv[key] is not None) or "withheld"


def _rate_facts(findings: Findings, mean_bpm: float | None) -> Rows:
    lowest, highest = (
        [f"{minute.rate_bpm:.0f} bpm, in the minute {_when(findings, minute.middle)}" for minute in minutes]
        if (minutes := findings.holter.extreme_minutes())
        else ["withheld: no minute is clear enough"] * 2
    )
    known = findings.rate_bpm[~np.isnan(findings.rate_bpm)]
    return [
        ("Lowest", lowest),
        ("Mean", f"{mean_bpm:.0f} bpm" if mean_bpm else "withheld"),
        ("Highest", highest),
        ("Over 10 s", f"{known.min():.0f} to {known.max():.0f} bpm" if len(known) else "withheld"),
    ]


def _run_facts(findings: Findings) -> Rows:
    def told(run: Episode) -> str:
        return f"{run.beats} beats, {run.rate_bpm:.0f} bpm, {_when(findings, run.start)}"

    holter = findings.holter
    rows = [("V in a row", f"pairs: {len(holter.pairs):,}; runs of {SHORTEST_RUN} or more: {len(holter.runs):,}")]
    if holter.runs:
        rows.append(("Longest run", told(max(holter.runs, key=lambda run: run.beats))))
        rows.append(("Fastest run", told(max(holter.runs, key=lambda run: run.rate_bpm))))
    return rows


def _draw_table(
    sheet: Sheet,
    findings: Findings,
    top: float,
    heading: str,
    periods: Sequence[hours.Period],
    left: float = _TABLE_LEFT_MM,
) -> None:
    ends = [end + left - _TABLE_LEFT_MM for end in _COLUMN_ENDS_MM]
    sheet.text(left, top, heading, 9, weight="bold")
    for number, (clock, *cells) in enumerate([hours.HEADINGS, *(hours.row(findings, period) for period in periods)]):
        baseline, ink = top + 4.6 + number * _ROW_MM, INK if number else FAINT_INK
        if number % 2:
            sheet.shade([(left - 1, ends[-1] + 1)], baseline - _ROW_MM + 0.9, baseline + 0.9, "#f0f0f0")
        sheet.text(left, baseline, clock, 7.5, ink)
        for end, cell in zip(ends, cells, strict=True):
            sheet.text(end, baseline, cell, 7.5, ink, ha="right")
    note = "Minutes are those analysed. Lowest and highest are rates over a minute, in bpm."
    sheet.text(left, baseline + _ROW_MM + 0.7, note, 7, FAINT_INK)
