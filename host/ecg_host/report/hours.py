"""The table by hour: by the clock where the time of day is known, and elsewhere by the hours of signal."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

from ecg_host.analysis.holter import Holter
from ecg_host.analysis.spans import within
from ecg_host.recording.undated import UNKNOWN_TIME, dated_apart
from ecg_host.report.findings import Findings

HEADINGS = ("Clock", "From", "Minutes", "Beats", "Lowest", "Mean", "Highest", "V", "Runs", "Pauses")

_SLACK_S = 2  # a node's drift can leave an hour's first sample just short of the hour


@dataclass(frozen=True)
class Period:
    """The samples from `start` to `stop`, and what the `clock` showed at the first."""

    start: int
    stop: int
    clock: str


def periods(findings: Findings, hours: int = 1) -> list[Period]:
    """The excerpt of `findings` in steps of so many `hours`. Those that hold no signal are joined."""
    joined: list[Period] = []
    was_empty = False
    for period in _steps(findings, hours):
        is_empty = within(findings.spans["gap"], period.start, period.stop) == [(period.start, period.stop)]
        if is_empty and was_empty:
            joined[-1] = Period(joined[-1].start, period.stop, joined[-1].clock)
        elif not (is_empty and within(findings.unmeasured_gaps, period.start, period.stop)):
            joined.append(period)
            was_empty = is_empty
    return joined


def row(findings: Findings, period: Period) -> tuple[str, ...]:
    """The cells under `HEADINGS` for one `period` of the `findings`. A run or a minute counts in one period only."""
    whole, part = findings.holter, Holter(findings.holter.beats.between(period.start, period.stop))
    minutes = whole.extreme_minutes((period.start, period.stop))
    slowest, fastest = (f"{minute.rate_bpm:.0f}" for minute in minutes) if minutes else "––"
    mean_bpm = part.beats.hrv(spectrum=False)["mean_rate_bpm"]
    runs = sum(period.start <= run.start < period.stop for run in whole.runs)
    counts = (len(part.beats), len(part.ventricular), runs, len(part.beats.pauses))
    beats, *events = (f"{count:,}" if part.analysed_s else "–" for count in counts)
    rates = (slowest, f"{mean_bpm:.0f}" if mean_bpm else "–", fastest)
    return period.clock, findings.elapsed(period.start), f"{part.analysed_s / 60:.0f}", beats, *rates, *events


def _steps(findings: Findings, hours: int) -> Iterator[Period]:
    excerpt, step_s = findings.excerpt, 3600 * hours
    for start, stop in dated_apart(excerpt.recording, excerpt.start, excerpt.stop):
        slack_s = 0
        while start < stop:
            left_s, clock = float(step_s), UNKNOWN_TIME
            if moment := excerpt.recording.time_at(start):
                moment += timedelta(seconds=slack_s)
                since_midnight_s = (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
                left_s, clock = step_s - since_midnight_s % step_s + slack_s, f"{moment:%a %H:%M}"
            end = start + max(round(left_s * excerpt.rate_hz), 1)
            end = stop if end > stop - _SLACK_S * excerpt.rate_hz else end
            yield Period(start, end, clock)
            start, slack_s = end, _SLACK_S * hours
