"""Laying a report out: the Holter summary if it is long, the facts, the strips, and the list of markers and faults."""

from ecg_host.exports.excerpt import Excerpt, one_line
from ecg_host.recording.time_text import duration_text
from ecg_host.report.chart import draw_chart
from ecg_host.report.facts import compression_facts, recording_facts, signal_facts
from ecg_host.report.findings import Findings, examine
from ecg_host.report.sheet import (
    BOTTOM_MM,
    FAINT_INK,
    LEFT_MM,
    RIGHT_MM,
    TOP_MM,
    Sheet,
    rows_between,
    shortened,
    wrapped,
)
from ecg_host.report.strips import (
    CAPTION_MM,
    MARKER_STRIPS,
    WHOLE_UP_TO_S,
    choose_strips,
    draw_strip,
    shows_everything,
)
from ecg_host.report.summary import draw_summary
from ecg_node import VERSION

_FACTS_BOTTOM_MM = 55
_CHART_MM = 59, 83
_STRIPS_TOP_MM = 90
_MAX_FAULTS = 100
_COLUMNS_MM = LEFT_MM, LEFT_MM + 22, LEFT_MM + 56, LEFT_MM + 74


def draw_pages(excerpt: Excerpt) -> list[Sheet]:
    """The report of `excerpt`."""
    findings = examine(excerpt)
    sheets = [Sheet()]
    _draw_facts(sheets[0], findings)
    if shows_everything(findings):
        draw_chart(sheets[0], findings, *_CHART_MM)
        _draw_events(sheets, _draw_strips(sheets, _STRIPS_TOP_MM, findings), findings)
    else:
        summary, by_hour = draw_summary(findings)
        _draw_events(sheets, _draw_strips(sheets, _FACTS_BOTTOM_MM, findings), findings)
        sheets = [summary, *sheets, *by_hour]
    for number, sheet in enumerate(sheets, 1):
        _draw_footer(sheet, findings, f"Page {number} of {len(sheets)}")
    return sheets


def _draw_facts(sheet: Sheet, findings: Findings) -> None:
    title = shortened(f"ECG report: {findings.excerpt.recording.path.name}", RIGHT_MM - LEFT_MM, 14)
    sheet.text(LEFT_MM, TOP_MM + 4, title, 14)
    groups = {"Recording": recording_facts, "Signal": signal_facts, "Compression": compression_facts}
    for column, (heading, facts) in enumerate(groups.items()):
        left = LEFT_MM + 88 * column
        sheet.text(left, TOP_MM + 11, heading, 9, weight="bold")
        rows = [(name, shortened(value, 72)) for name, value in facts(findings)]
        sheet.text_rows((left, left + 17), TOP_MM + 11.5, rows)


def _draw_strips(sheets: list[Sheet], top: float, findings: Findings) -> float:
    """From `top` of the last sheet on. Returns where they end."""
    for strip in choose_strips(findings):
        if top + CAPTION_MM + strip.height_mm > BOTTOM_MM:
            sheets.append(Sheet())
            top = TOP_MM
        draw_strip(sheets[-1], top, strip, findings)
        top += CAPTION_MM + strip.height_mm
    return top


def _draw_events(sheets: list[Sheet], top: float, findings: Findings) -> None:
    events = _events(findings)
    while events:
        if (room := rows_between(top + 10, BOTTOM_MM)) > 0:
            sheets[-1].text(LEFT_MM, top + 8, "Markers and faults", 9, weight="bold")
            sheets[-1].text_rows(_COLUMNS_MM, top + 10, events[:room])
            events = events[room:]
        if events:
            sheets.append(Sheet())
            top = TOP_MM - 4


def _events(findings: Findings) -> list[tuple[str, str, str, str]]:
    """Rows of elapsed time, time of day, kind and detail, in order of time."""
    excerpt, markers = findings.excerpt, findings.markers
    restarts = [each for each in excerpt.recording.restarts if excerpt.start <= each.sample < excerpt.stop]
    faults = [(name, span) for name in ("gap", "lead-off") for span in findings.spans[name]]
    faults.sort(key=lambda fault: (fault[1] not in findings.unmeasured_gaps, fault[1][0] - fault[1][1]))
    events = [(at, "marker", note) for at, note in markers[:MARKER_STRIPS]]
    events += [(restart.sample, "restart", one_line(restart.cause)) for restart in restarts[:_MAX_FAULTS]]
    for name, (start, stop) in faults[:_MAX_FAULTS]:
        is_measured = (start, stop) not in findings.unmeasured_gaps
        events.append(
            (start, name, duration_text((stop - start) / excerpt.rate_hz) if is_measured else "length unknown")
        )
    rows = []
    for at, name, detail in sorted(events):
        first, *more = wrapped(detail, RIGHT_MM - _COLUMNS_MM[-1])
        rows.append((findings.elapsed(at, 1), findings.time_of_day(at), name, first))
        rows += [("", "", "", line) for line in more]
    for left_out, what in (
        (markers[MARKER_STRIPS:], "later markers, which have no strips"),
        (faults[_MAX_FAULTS:], "shorter faults"),
        (restarts[_MAX_FAULTS:], "later restarts"),
    ):
        if left_out:
            rows.append(
                ("", "", "", f"And {len(left_out)} {what}. `ecg-host info --json` or an EDF export lists them.")
            )
    return rows


def _draw_footer(sheet: Sheet, findings: Findings, page: str) -> None:
    words = f"ecg-host {VERSION}. Not a medical device. V marks a beat that looks ventricular, and is no diagnosis."
    advice = "Print at 100%: a large square is 5 mm."
    if not shows_everything(findings):
        advice += f" Selected strips: --start and --seconds show any {WHOLE_UP_TO_S // 60} minutes in full."
    sheet.text(LEFT_MM, BOTTOM_MM + 3.5, words, 7, FAINT_INK)
    sheet.text(LEFT_MM, BOTTOM_MM + 6.5, advice, 7, FAINT_INK)
    sheet.text(RIGHT_MM, BOTTOM_MM + 3.5, page, 7, FAINT_INK, ha="right")
