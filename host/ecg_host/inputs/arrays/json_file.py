"""Reading JSON: arrays of numbers, or a record for each sample or packet, among any settings."""

import json
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.arrays.variables import Array, lead_in
from ecg_host.inputs.formats import check_unpacked_size
from ecg_host.inputs.lead import Choices, Lead, quoted
from ecg_host.inputs.table.cells import is_missing
from ecg_host.inputs.text import read_text

_MAX_BYTES = 1 << 26  # parsed, it takes ten times the room
_MAX_FIELDS = 256
_MAX_TEXT_CHARACTERS = 64
_FEWEST_PACKETS = 4
_NAME_KEYS = ("name", "label", "lead", "channel")


def read_json(path: Path, choices: Choices) -> Lead:
    """The lead that `choices` select at `path`, which may also hold text that merely begins with a bracket."""
    with path.open("rb") as file:
        is_object = b'"' in (head := file.read(64)) and b"{" in head
    if path.stat().st_size > _MAX_BYTES and not is_object:
        return read_text(path, choices)
    check_unpacked_size(path.stat().st_size, _MAX_BYTES)
    try:
        content = _as_arrays(_parsed(path.read_bytes(), is_object))
    except (ValueError, RecursionError) as error:
        # Settings in JSON may stand above a table.
        if path.suffix.lower().startswith(".json") or (is_object and "Extra data" not in str(error)):
            raise EcgError(f"It cannot be read as JSON ({quoted(str(error))}). Mend it, or save it again.") from error
        return read_text(path, choices)
    try:
        return lead_in(content, choices)
    except EcgError as error:
        raise EcgError(f"Read as JSON: {error}") from error


def _parsed(data: bytes, is_object: bool) -> object:
    try:
        return json.loads(data)
    except json.JSONDecodeError:
        with suppress(ValueError):
            records = [json.loads(line) for line in data.splitlines() if line.strip()] if is_object else []
            if records and all(isinstance(record, dict) for record in records):  # JSON Lines
                return records
        raise


def _as_arrays(value: Any) -> object:
    """`value` with each of its lists as an array, or as a dict of them."""
    if isinstance(value, dict) and len(value) > _MAX_FIELDS and all(map(str.isdecimal, value)):  # as pandas writes
        return {"": _as_arrays(list(value.values())), "index": _vector(list(value))}
    if isinstance(value, dict):
        return {key: _as_arrays(inner) for key, inner in value.items()}
    if not isinstance(value, list):
        return value
    kinds = {type(item) for item in value} - {type(None)}
    if kinds == {dict} and None not in value:
        return _records(value)
    if kinds & {list, dict}:
        with suppress(ValueError, TypeError, OverflowError):
            return np.array(value, np.float64)
        if len(value) > _MAX_FIELDS:  # rows that hold a date beside their numbers
            if not all(isinstance(row, list) and len(row) == len(value[0]) <= _MAX_FIELDS for row in value):
                raise ValueError("its lists differ in length")
            value = [list(column) for column in zip(*value, strict=True)]
        return {str(number): _as_arrays(inner) for number, inner in enumerate(value)}
    return _vector(value)


def _vector(items: list[Any]) -> Array:
    with suppress(ValueError, OverflowError):  # null is a missing value, and numbers may come as text
        return np.array(items, np.int64 if all(type(item) is int for item in items) else np.float64)
    with suppress(ValueError, OverflowError):
        return np.array([None if is_missing(str(item)) else item for item in items], np.float64)
    check_unpacked_size(4 * _MAX_TEXT_CHARACTERS * len(items))
    return np.array([str(item)[:_MAX_TEXT_CHARACTERS] for item in items])


def _records(records: list[dict[str, Any]]) -> object:
    """Records are samples, or packets of them, or else a few things of their own, such as leads."""
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    if len(keys) > _MAX_FIELDS and len(records) >= _FEWEST_PACKETS:
        raise ValueError(f"its records have more than {_MAX_FIELDS} fields")
    lists = [key for key in keys if isinstance(records[-1].get(key), list)]
    is_named = any(isinstance(item, str) and not any(map(str.isdigit, item[:1])) for item in records[-1].values())
    if len(records) < _FEWEST_PACKETS or (lists and is_named and len(records) <= 16):
        names = [
            next((record[key] for key in keys if key.lower() in _NAME_KEYS and key in record), "") for record in records
        ]
        unique = len(set(map(str, names))) == len(names) and all(names)
        return {str(names[at]) if unique else str(at): _as_arrays(record) for at, record in enumerate(records)}
    check_unpacked_size(8 * len(keys) * len(records))
    if not lists:
        return {key: _as_arrays([record.get(key) for record in records]) for key in keys}
    # A packet's other fields, such as its time, go with each of its samples.
    samples = max(lists, key=lambda key: len(records[-1][key]))
    packets = [record for record in records if isinstance(record.get(samples), list)]
    sizes = [len(packet[samples]) for packet in packets]
    columns: dict[str, object] = {samples: _as_arrays([item for packet in packets for item in packet[samples]])}
    for key in [key for key in keys if key not in lists][:16]:
        if isinstance(field := _as_arrays([packet.get(key) for packet in packets]), np.ndarray):
            check_unpacked_size(field.itemsize * sum(sizes) * len(columns))
            columns[key] = np.asarray(field[0]) if (field == field[0]).all() else field.repeat(sizes)
    return columns
