"""What an experiment is: a module with `tasks(settings)` and `report(rows, settings)`.

Tasks are independent, so they run on any core and each is saved as it ends. `report` gets every task's rows, in the
order of the tasks, and measures nothing itself.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Protocol

from ecg_host.inputs.physionet import Data

Row = dict[str, Any]  # strings, numbers, booleans and None: one line of the experiment's CSV
Cell = str | int | float | None


@dataclass(frozen=True)
class Settings:
    quick: bool = False  # a rough look that takes seconds
    seconds: float | None = None  # of each record, in place of the experiment's own choice

    def excerpt_s(self, usual: float, quick: float) -> float:
        return self.seconds or (quick if self.quick else usual)


@dataclass(frozen=True)
class Task:
    """A call of `function(data, **arguments)`. The function is a module's own, and the arguments are JSON values.

    A saved result is found by these two, so every setting that the function depends on must be an argument.
    """

    function: Callable[..., list[Row]]
    arguments: dict[str, Any]

    def run(self, data: Data) -> list[Row]:
        return self.function(data, **self.arguments)


@dataclass(frozen=True)
class Table:
    """Our figures, with the published ones or the limits in columns beside them."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]  # floats print with two decimals, and None as a dash
    note: str = ""


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    style: str = "o-"  # a Matplotlib format string
    point_labels: Sequence[str] = ()


@dataclass(frozen=True)
class Plot:
    name: str  # part of the file's name
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Report:
    method: str  # which records, how much of each, and whatever differs from the source
    tables: Sequence[Table]
    plots: Sequence[Plot] = field(default_factory=tuple)


class Experiment(Protocol):
    def tasks(self, settings: Settings) -> list[Task]: ...

    def report(self, rows: list[Row], settings: Settings) -> Report: ...


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row.get(column) == value for column, value in wanted.items())]


def distinct(rows: Iterable[Row], column: str) -> list[Any]:
    """The values in `column`, in the order in which they first appear."""
    return list(dict.fromkeys(row[column] for row in rows if column in row))


def mean(rows: Iterable[Row], column: str, **wanted: Any) -> float:
    """The mean of `column` over the rows that match `wanted`, or NaN if none does."""
    values = [row[column] for row in select(rows, **wanted)]
    return fmean(values) if values else float("nan")
