"""An experiment's results as Markdown, CSV and plots."""

import csv
import math
from pathlib import Path

from ecg_host.bench.experiment import Cell, Plot, Report, Row, Table
from ecg_host.system.safe_files import staged


def as_markdown(name: str, report: Report) -> str:
    """Tables are padded, so that the same text reads well in a terminal."""
    return "\n\n".join([f"# {name}", report.method, *map(_table_text, report.tables)]) + "\n"


def write_results(folder: Path, name: str, rows: list[Row], report: Report) -> list[Path]:
    """Write `name.md`, `name.csv` and a PNG for each plot, in place of those of an earlier run."""
    pictures = {folder / f"{name}-{plot.name}.png": plot for plot in report.plots}
    targets = [folder / f"{name}.md", folder / f"{name}.csv", *pictures]
    with staged(*targets, force=True) as scratch:
        (scratch / f"{name}.md").write_text(as_markdown(name, report), encoding="utf-8")
        with (scratch / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
            writer.writeheader()
            writer.writerows(rows)
        for path, plot in pictures.items():
            _draw(plot, scratch / path.name)
    return targets


def _cell_text(cell: Cell) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    return f"{cell:.2f}" if isinstance(cell, float) else str(cell)


def _table_text(table: Table) -> str:
    lines = [list(table.columns), *([_cell_text(cell) for cell in row] for row in table.rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    grid = "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
    return f"## {table.title}\n\n{grid}" + (f"\n\n{table.note}" if table.note else "")


def _draw(plot: Plot, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    figure = Figure(figsize=(10, 5.5), layout="constrained")
    axes = figure.subplots()
    for curve in plot.curves:
        axes.plot(curve.x, curve.y, curve.style, label=curve.label, markersize=11 if "*" in curve.style else 4)
        for text, x, y in zip(curve.point_labels, curve.x, curve.y, strict=False):
            axes.annotate(text, (x, y), xytext=(-4, -13), textcoords="offset points", ha="right", fontsize=9)
    axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
    for logarithmic, axis, set_scale in (
        (plot.log_x, axes.xaxis, axes.set_xscale),
        (plot.log_y, axes.yaxis, axes.set_yscale),
    ):
        if logarithmic:
            set_scale("log")
            axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize=9)
    figure.savefig(path, dpi=110)
