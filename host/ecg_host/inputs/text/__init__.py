"""Text as people save it: tables, serial logs, and the exports of watches and lab kits."""

from itertools import chain
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import Lead, unit_named
from ecg_host.inputs.text.columns import Column, choose_columns
from ecg_host.inputs.text.layout import find_layout
from ecg_host.inputs.text.lines import find_line_of_values, read_chunks, read_lines, unfold
from ecg_host.inputs.text.rows import RowParser
from ecg_host.inputs.text.settings import stated_rate_hz, stated_start, stated_unit, unit_in
from ecg_host.inputs.text.timeline import timed, untimed
from ecg_host.progress import progress_bar

_LAYOUT_CHARACTERS = 1 << 19


def read_text(path: Path, channel: str | int | None, rate_hz: float | None) -> Lead:
    try:
        return _read(path, channel, rate_hz)
    except EcgError as error:
        raise EcgError(f"{path}: {error}") from error


def _read(path: Path, channel: str | int | None, rate_hz: float | None) -> Lead:
    chunks = read_chunks(path)
    head = next(chunks, "")
    if not head.strip():
        raise EcgError("It is empty. Check that it is the file with the samples.")
    chunks = chain([head], chunks)
    if one_line := find_line_of_values(head):
        chunks = unfold(chunks, *one_line)
    batches = read_lines(chunks)
    first_lines: list[str] = []
    while (
        sum(map(len, first_lines)) + len(first_lines) < _LAYOUT_CHARACTERS
        and (batch := next(batches, None)) is not None
    ):
        first_lines += batch

    layout = find_layout(first_lines, channel is not None)
    signal, clock = choose_columns(layout, channel)
    stated_hz = None if rate_hz else stated_rate_hz(layout.preamble)
    if clock is None:
        timeline = untimed(rate_hz or stated_hz)  # before the long part, as it may refuse

    lines_above = head.count("\n", 0, one_line[0]) if one_line else 0
    parser = RowParser(
        layout, signal, clock, lambda index: f"value {index + 1 - lines_above}" if one_line else f"line {index + 1}"
    )
    with progress_bar(path.stat().st_size, "reading", "bytes") as bar:
        for lines in chain([first_lines], batches):
            parser.feed(lines)
            bar.update(sum(map(len, lines)) + len(lines))
    rows = parser.rows
    if not rows.count:
        raise EcgError("It has no row that can be read as a sample. Check that it is the file with the samples.")
    if clock is not None:
        timeline = timed(rows, clock, rate_hz, stated_hz)

    notices = [*_about_numbers(signal), *parser.notices(), *timeline.notices]
    if channel is None and len(layout.kinds) > 1 + bool(clock):
        notices.insert(0, f"Reading {signal} of {len(layout.kinds)}. --channel selects another.")
    if parser.stamps.unclear_date:
        notices.append(f"The date {parser.stamps.unclear_date} has two readings, so no start time is kept.")
    assert signal.style
    return Lead(
        lambda: timeline.blocks(rows),
        timeline.samples(rows),
        timeline.rate_hz,
        unit_named(signal.style.unit) or unit_in(signal.name) or stated_unit(layout.preamble),
        start_time=parser.stamps.start_time or timeline.start_time or stated_start(layout.preamble),
        notices=tuple(notices),
    )


def _about_numbers(signal: Column) -> list[str]:
    if signal.style and signal.style.thousands:
        return [f"Read 1{signal.style.thousands}000 as a thousand, as the other values suggest."]
    if signal.style and signal.style.doubtful:
        return ["Read the commas as decimal marks. If they set off thousands, the values are 1000 times too small."]
    return []
