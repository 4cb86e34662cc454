"""Text as people save it: tables, serial logs, and the exports of watches and lab kits."""

from itertools import chain
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import Choices, Lead, unit_named
from ecg_host.inputs.text.cells import LEAD_OFF_MARK
from ecg_host.inputs.text.columns import Column, choose_columns, read_columns
from ecg_host.inputs.text.layout import Kind, find_layout
from ecg_host.inputs.text.lines import TextFile
from ecg_host.inputs.text.rows import RowParser
from ecg_host.inputs.text.settings import stated_rate_hz, stated_start, stated_unit, unit_in
from ecg_host.inputs.text.timeline import timed, untimed
from ecg_host.system.progress import progress_bar

_LAYOUT_CHARACTERS = 1 << 19
_LAYOUT_LEAD_OFF_LINES = 500


def read_text(path: Path, choices: Choices) -> Lead:
    try:
        return _read(path, choices)
    except EcgError as error:
        raise EcgError(f"{path}: {error}") from error


def _read(path: Path, choices: Choices) -> Lead:
    text = TextFile(path)
    layout = find_layout(_first_lines(text), choices.channel is not None)
    columns = read_columns(layout)
    signal, clock = choose_columns(layout, columns, choices.channel)
    stated_hz = None if choices.rate_hz else stated_rate_hz(layout.preamble)
    if clock is None:
        timeline = untimed(choices.rate_hz or stated_hz)  # before the long part, as it may refuse

    parser = RowParser(layout, signal, clock, text.place)
    with progress_bar(path.stat().st_size, "reading", "bytes") as bar:
        for lines in text.batches():
            parser.feed(lines)
            bar.update(sum(map(len, lines)) + len(lines))
    rows = parser.finish()
    if clock is not None:
        timeline = timed(rows, clock, choices, stated_hz)

    notices = [*_about_numbers(signal), *parser.notices(), *timeline.notices]
    if choices.channel is None and layout.kinds.count(Kind.NUMBER) > 1 + bool(clock and clock.style):
        notices.insert(0, f"Reading {signal}. --channel selects another.")
    stamps = [column.stamps for column in columns if column.stamps]
    notices += [
        f"The date {own.unclear_date} has two readings, so it is not kept." for own in stamps if own.unclear_date
    ]
    start_time = next((own.start_time for own in stamps if own.start_time), None)
    assert signal.style
    return Lead(
        lambda: timeline.blocks(rows),
        timeline.samples(rows),
        timeline.rate_hz,
        unit_named(signal.style.unit) or unit_in(signal.name) or stated_unit(layout.preamble),
        start_time=timeline.start_time or start_time or stated_start(layout.preamble),
        notices=tuple(notices),
    )


def _first_lines(text: TextFile) -> list[str]:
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


def _about_numbers(signal: Column) -> list[str]:
    if signal.style and signal.style.thousands:
        return [f"Read 1{signal.style.thousands}000 as a thousand, as the other values suggest."]
    if signal.style and signal.style.doubtful:
        return ["Read the commas as decimal marks. If they set off thousands, the values are 1000 times too small."]
    return []
