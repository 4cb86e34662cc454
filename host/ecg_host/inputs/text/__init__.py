"""Text as people save it: tables, serial logs, and the exports of watches and lab kits."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from ecg_host.inputs.lead import Choices, Lead, unit_named
from ecg_host.inputs.resample import MAX_INPUT_RATE_HZ, MIN_INPUT_RATE_HZ
from ecg_host.inputs.table.cells import LEAD_OFF_MARK
from ecg_host.inputs.table.columns import choose_columns
from ecg_host.inputs.table.rows import Rows
from ecg_host.inputs.table.settings import stated_rate_hz, stated_start, stated_unit, unit_in
from ecg_host.inputs.table.timeline import place_rows
from ecg_host.inputs.text.columns import TextColumn, read_columns, refuse_unread_values
from ecg_host.inputs.text.layout import Kind, Layout, find_dialect, find_layout
from ecg_host.inputs.text.lines import Lines, TextFile
from ecg_host.inputs.text.row_parser import RowParser
from ecg_host.inputs.text.watch import watch_export
from ecg_host.inputs.text.wrapped import find_wrapped
from ecg_host.system.progress import progress_bar

_LAYOUT_CHARACTERS = 1 << 19
_LAYOUT_LEAD_OFF_LINES = 500


def read_text(path: Path, choices: Choices) -> Lead:
    """The lead that `choices` select of the text at `path`, which is not needed afterwards."""
    text, lines, notices = _one_sample_a_line(TextFile(path), choices)
    layout, bare_hz = _without_bare_rate(find_layout(lines, choices.channel is not None), lines, choices)
    columns = read_columns(layout)
    if choices.channel is None:
        refuse_unread_values(layout, columns)
    signal, clocks = choose_columns(columns, choices.channel)
    if choices.channel is None and layout.kinds.count(Kind.NUMBER) > 1 + any(clock.style for clock in clocks[:1]):
        notices.append(f"Reading {signal}. --channel selects another.")
    if bare_hz:
        notices.append(f"Took the first value, {bare_hz:g}, for the sample rate: it is far from all the others.")
    watch = watch_export(layout.preamble) if layout.kinds.count(Kind.NUMBER) == 1 and not clocks else None
    stated_hz = None if choices.rate_hz else stated_rate_hz(layout.preamble) or (watch.rate_hz if watch else bare_hz)
    about_rows: list[str] = []

    def read_rows(clock: TextColumn | None) -> Rows:
        parser = RowParser(layout, signal, clock, text.place)
        with progress_bar(path.stat().st_size, "reading", "bytes") as bar:
            for batch in text.batches():
                parser.feed(batch)
                bar.update(sum(map(len, batch)) + len(batch))
        rows = parser.finish()
        about_rows[:] = parser.notices()
        return rows

    lead = place_rows(read_rows, clocks, choices, stated_hz)
    notices += [*([] if watch else _about_numbers(signal)), *about_rows, *lead.notices]
    stamps = [column.stamps for column in columns if column.stamps]
    notices += [
        f"The date {own.unclear_date} has two readings, so it is not kept." for own in stamps if own.unclear_date
    ]
    start_time = next((own.start_time for own in stamps if own.start_time), watch.start_time if watch else None)
    unit = watch.unit if watch else unit_named(signal.unit) or unit_in(signal.name) or stated_unit(layout.preamble)
    start_time = lead.start_time or start_time or stated_start(layout.preamble)
    return replace(lead, unit=unit, start_time=start_time, notices=tuple(notices))


def _one_sample_a_line(text: Lines, choices: Choices) -> tuple[Lines, list[str], list[str]]:
    """The text, unwrapped if need be; its first lines; and what to tell the user about that."""
    lines = _first_lines(text)
    wrapped = find_wrapped(text, find_dialect(lines), lines)
    if wrapped is None:
        return text, lines, []
    if choices.channel is not None:
        return text, lines, ["Warning: the signal seems to run along the rows. Without --channel all of it is read."]
    notice = "The signal runs along the rows, so they are read one after another. --channel reads one column instead."
    return wrapped, _first_lines(wrapped), [notice]


def _first_lines(text: Lines) -> list[str]:
    """Enough to show the layout. A log may open with minutes of lead-off, of which a few lines will do."""
    lines, characters, lead_off_lines = [], 0, 0
    for line in chain.from_iterable(text.batches()):
        lead_off = line.rstrip().endswith(LEAD_OFF_MARK)
        lead_off_lines += lead_off
        if not lead_off or lead_off_lines <= _LAYOUT_LEAD_OFF_LINES:
            lines.append(line)
            characters += len(line) + 1
            if characters > _LAYOUT_CHARACTERS:
                break
    return lines


def _without_bare_rate(layout: Layout, lines: list[str], choices: Choices) -> tuple[Layout, float | None]:
    """A lone column may begin with its rate, which shows where the samples have decimals and are far smaller."""
    if len(layout.kinds) > 1 or not layout.sample[0][0].isdecimal() or any(line.strip() for line in layout.preamble):
        return layout, None
    values = read_columns(layout)[0].first_values
    if len(values) < 100 or not MIN_INPUT_RATE_HZ <= values[0] <= MAX_INPUT_RATE_HZ or values[0] % 1:
        return layout, None
    stands_out = values[0] > 10 * np.abs(values[1:]).max() and (values % 1).any()
    if not stands_out or choices.rate_hz not in (None, values[0]):
        return layout, None
    preamble, sample = lines[: len(layout.preamble) + 1], [layout.sample[0][1:]]
    return replace(layout, preamble=preamble, sample=sample, consecutive_rows=layout.consecutive_rows - 1), values[0]


def _about_numbers(signal: TextColumn) -> list[str]:
    if signal.style and signal.style.thousands:
        return [f"Read 1{signal.style.thousands}000 as a thousand, as the other values suggest."]
    if signal.style and signal.style.doubtful:
        return ["Read the commas as decimal marks. If they set off thousands, the values are 1000 times too small."]
    return []
