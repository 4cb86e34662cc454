"""One lead from a file's named values: the arrays are the columns of a table, and the rest are its settings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecg_host.errors import EcgError
from ecg_host.inputs.counts import flags_of
from ecg_host.inputs.lead import BLOCK_SAMPLES, Blocks, Choices, Lead, quoted, unit_named
from ecg_host.inputs.table.cells import MAX_NUMBER, StampReader, is_stamp
from ecg_host.inputs.table.columns import Column, choose_columns
from ecg_host.inputs.table.rows import ROW, Rows
from ecg_host.inputs.table.settings import stated_rate_hz, stated_start, stated_unit, unit_in
from ecg_host.inputs.table.timeline import place_rows
from ecg_host.signals import Floats

Array = NDArray[Any]

_MAX_VARIABLES = 10_000
_MAX_DEPTH = 8
_MAX_LEADS = 256  # in one matrix
_MAX_COLUMNS = 1000
_FIRST_ROWS = 20_000
_FEWEST_SAMPLES = 16
_LABELS = re.compile(r"label|name|lead|channel|column", re.IGNORECASE)


@dataclass(frozen=True, eq=False, kw_only=True)
class _ArrayColumn(Column):
    values: Array
    variable: str


def lead_in(content: object, choices: Choices) -> Lead:
    """The lead that `choices` select of `content`: an array, or arrays and settings nested in dicts and records."""
    variables = dict(islice(_flattened("", content, _MAX_DEPTH), _MAX_VARIABLES))
    columns = _columns(variables)
    signal, clocks = choose_columns(columns, _channel(columns, choices.channel))
    clocks = [clock for clock in clocks if len(clock.values) == len(signal.values)]
    settings = _settings(variables, signal.variable)
    rates = (None if choices.rate_hz else stated_rate_hz(lines) for lines in settings)
    stated_hz = next(filter(None, rates), None)

    def read_rows(clock: _ArrayColumn | None) -> Rows:
        rows, stamps = Rows(), StampReader()
        for first in range(0, len(signal.values), BLOCK_SAMPLES):
            values = _numbers(signal, first)
            table = np.zeros(len(values), ROW)
            table["value"], table["time"] = values, _numbers(clock, first, stamps) if clock else np.nan
            rows.append(table)
        return rows

    def read_blocks() -> Blocks:
        blocks = (_numbers(signal, first) for first in range(0, len(signal.values), BLOCK_SAMPLES))
        return ((values, flags_of(values)) for values in blocks)

    if not clocks and (rate_hz := choices.rate_hz or stated_hz):  # which needs no scratch file
        lead = Lead(read_blocks, len(signal.values), rate_hz, None)
    else:
        lead = place_rows(read_rows, clocks, choices, stated_hz)
    chosen = choices.channel is None and len(columns) > 1 + bool(clocks)
    stamps = [f"start: {clock.values[0]}" for clock in clocks if clock.holds_stamps]
    return replace(
        lead,
        unit=unit_named(signal.unit)
        or unit_in(signal.name.rpartition(".")[2])
        or next(filter(None, map(stated_unit, settings)), None),
        start_time=lead.start_time or stated_start(stamps + settings[-1]),
        notices=(*[f"Reading {signal}. --channel selects another."] * chosen, *lead.notices),
    )


def _flattened(name: str, value: object, depth: int) -> Iterator[tuple[str, Array]]:
    """Each plain array in `value`, under a name such as data.ecg. A setting is an array of no dimension."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif isinstance(value, np.ndarray) and value.dtype == object:  # as MATLAB's cells and the fields of its structs
        cells = value.ravel()[:_MAX_VARIABLES].tolist()
        if len(cells) > 1 and all(np.size(cell) == 1 and np.asarray(cell).dtype.kind == "U" for cell in cells):
            value = np.array([np.asarray(cell).item() for cell in cells])
        else:
            value = {"" if len(cells) == 1 else str(number): cell for number, cell in enumerate(cells)}
    if isinstance(value, dict):
        for key, inner in value.items() if depth else ():
            yield from _flattened(".".join(filter(None, (name, key))), inner, depth - bool(key))
    elif isinstance(value, np.ndarray | str | int | float) and np.asarray(value).dtype.kind in "iufUM":
        yield name, np.asarray(value).squeeze()


def _columns(variables: dict[str, Array]) -> list[_ArrayColumn]:
    arrays = {name: array for name, array in variables.items() if array.ndim and array.size and _is_readable(array)}
    longest = max((max(array.shape) for array in arrays.values()), default=0)
    long = {name: array for name, array in arrays.items() if max(array.shape) >= max(longest / 100, _FEWEST_SAMPLES)}
    columns: list[_ArrayColumn] = []
    for name, array in long.items():
        if array.ndim > 2 or array.size > _MAX_LEADS * max(array.shape):
            continue
        leads = [array] if array.ndim == 1 else list(array if array.shape[0] < array.shape[1] else array.T)
        labels = _texts(variables, _LABELS, len(leads)) if array.ndim == 2 else []
        units = _texts(variables, re.compile("unit", re.IGNORECASE), len(leads)) if array.ndim == 2 else []
        for number, lead in enumerate(leads[: _MAX_COLUMNS - len(columns)]):
            label = labels[number] if labels else f"{name}.{number}" if name and array.ndim == 2 else name
            columns.append(_column(len(columns), label, units[number] if units else "", lead, name))
    if not columns:
        shapes = ", ".join(
            f"{quoted(name)} {array.shape}".removeprefix("'' ") for name, array in islice(long.items(), 8)
        )
        found = f"Its arrays have the shapes {shapes}" if long else "It holds no array of real numbers long enough"
        raise EcgError(f"{found}. Save the lead as a vector, or up to {_MAX_LEADS} leads as a matrix.")
    return columns


def _is_readable(array: Array) -> bool:
    return array.dtype.kind != "U" or (array.ndim == 1 and is_stamp(array[-1]))


def _texts(variables: dict[str, Array], key: re.Pattern[str], count: int) -> list[str]:
    """The list of `count` texts whose name has `key` in it."""
    lists = (array for name, array in variables.items() if key.search(name) and array.shape == (count,))
    return next(([text.strip() for text in array.tolist()] for array in lists if array.dtype.kind == "U"), [])


def _column(index: int, name: str, unit: str, values: Array, variable: str) -> _ArrayColumn:
    kind = values.dtype.kind
    column = _ArrayColumn(
        index=index,
        name=name,
        first_values=np.zeros(0),
        unit=unit,
        holds_stamps=kind in "UM",
        last_digit=float(kind in "iu"),
        values=values,
        variable=variable,
    )
    first = _as_numbers(values[:_FIRST_ROWS], StampReader())
    return replace(column, first_values=first[np.abs(first) <= MAX_NUMBER])


def _as_numbers(values: Array, stamps: StampReader) -> Floats:
    if values.dtype.kind == "M":
        seconds: Floats = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return seconds
    if values.dtype.kind != "U":
        with np.errstate(all="ignore"):
            return values.astype(np.float64)
    try:
        return np.array([stamps.parse(text) for text in values.tolist()])
    except ValueError as error:
        raise EcgError(f"Cannot read {quoted(str(error))} as a time like the others. Mend it.") from None


def _numbers(column: _ArrayColumn, first: int, stamps: StampReader | None = None) -> Floats:
    values = _as_numbers(column.values[first : first + BLOCK_SAMPLES], stamps or StampReader())
    if (endless := np.abs(values) > MAX_NUMBER).any():
        number = first + endless.argmax() + 1
        raise EcgError(f"Value {number} of its {column} is {values[endless][0]:g}. Use NaN for a missing sample.")
    return values


def _channel(columns: list[_ArrayColumn], wanted: str | int | None) -> str | int | None:
    """The last part of a name will do, where only one has it."""
    matches = [column.name for column in columns if column.name.casefold().endswith(f".{wanted}".casefold())]
    is_own = str(wanted).isdecimal() or any(column.name == wanted for column in columns)
    return matches[0] if wanted is not None and len(matches) == 1 and not is_own else wanted


def _settings(variables: dict[str, Array], signal: str) -> list[list[str]]:
    """The settings as lines of text: first those that belong to the variable `signal`, and last all of them."""
    values = {name: array.item() for name, array in variables.items() if not array.ndim}
    for name, array in variables.items():  # a unit that is repeated for every sample or lead
        if array.ndim == 1 and array.size and "unit" in name.lower() and (array == array[0]).all():
            values[name] = array[0].item()
    if "isi" in values and "isi_units" in values:  # as AcqKnowledge writes its interval
        values["interval"] = f"{values['isi']} {values['isi_units']}"
    lines = {name: f"{name.rpartition('.')[2]}: {value}"[:200] for name, value in values.items()}
    parent, _, own = signal.rpartition(".")
    return [
        [line for name, line in lines.items() if own and own.casefold() in name.casefold()],
        [line for name, line in lines.items() if name.rpartition(".")[0] == parent],
        list(lines.values()),
    ]
