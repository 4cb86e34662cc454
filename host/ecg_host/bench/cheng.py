"""Cheng 2018, tables 1 and 2 and figure 7: BSBL-ADMM against the other BSBL algorithms and AIHT, at 250 Hz."""

from typing import Any

import numpy as np

from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import records_for, scores, spread_windows, timed_decode, verdict
from ecg_host.inputs.physionet import Data
from ecg_host.schemes import sensing_matrix

_RATE_HZ, _WINDOW, _ONES = 250, 500, 12
_TABLE_MEASUREMENTS = 200
# Label: decoder, options, and the published PRD, Pearson correlation and ms a window.
_METHODS: dict[str, tuple[str, dict[str, Any], tuple[Cell, Cell, Cell]]] = {
    "bsbl-admm": ("bsbl-admm", {}, (6.92, "0.9976", 62.9)),
    "bsbl-bo": ("bsbl-bo", {}, (6.74, "0.9976", 235.5)),
    "bsbl-l1": ("bsbl-l1", {}, (67.76, "0.7469", 29.2)),
    "bsbl-fm": ("bsbl-fm", {}, (36.19, "0.9293", 234.0)),
    "aiht on samples": ("aiht", {"basis": "samples"}, (104.11, "0.3790", 41.9)),
    "aiht": ("aiht", {}, (None, None, None)),
}


def tasks(settings: Settings) -> list[Task]:
    return [
        Task(measure, {"record": record, "measurements": measurements, "seconds": settings.excerpt_s(16, 2)})
        for record in records_for(settings)
        for measurements in ((100, 200) if settings.quick else (100, 150, 200, 250, 300))
    ]


def measure(data: Data, record: str, measurements: int, seconds: float) -> list[Row]:
    windows = spread_windows(data.lead(record).resampled_mv(_RATE_HZ), _WINDOW, seconds * _RATE_HZ)
    matrix = sensing_matrix("scattered", measurements, _WINDOW, ones=_ONES)
    rows = []
    for label, (name, options, _) in _METHODS.items():
        rebuilt, time_ms = timed_decode(name, matrix, windows @ matrix.T, _RATE_HZ, **options)
        pearson = np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(windows, rebuilt, strict=True)])
        case = {"record": record, "measurements": measurements, "method": label}
        rows.append({**case, **scores(windows, rebuilt), "pearson": pearson, "ms": time_ms})
    return rows


def report(rows: list[Row], settings: Settings) -> Report:
    chosen = select(rows, measurements=_TABLE_MEASUREMENTS)
    lines: list[list[Cell]] = []
    for label, (_, _, published) in _METHODS.items():
        prd, prdn, pearson, time_ms = (
            mean(chosen, column, method=label) for column in ("prd", "prdn", "pearson", "ms")
        )
        lines.append([label, prd, prdn, published[0], f"{pearson:.4f}", published[1], time_ms, published[2]])
    prd_ratio, time_ratio = (
        mean(chosen, column, method="bsbl-admm") / max(mean(chosen, column, method="bsbl-bo"), 1e-9)
        for column in ("prd", "ms")
    )
    claims: list[list[Cell]] = [
        ["PRD, at most 1.1", prd_ratio, 6.92 / 6.74, verdict(prd_ratio <= 1.1)],
        ["time, under 1", time_ratio, 62.9 / 235.5, verdict(time_ratio < 1)],
    ]
    method = (
        f"The paper's own recordings are not public, so this is MIT-BIH resampled to {_RATE_HZ} Hz: "
        f"{settings.excerpt_s(16, 2):g} s of windows spread through each of {len(distinct(rows, 'record'))} test "
        f"records. n = {_WINDOW}, d = {_ONES}, exact measurements. The published times are MATLAB's, on a laptop."
    )
    columns = ["decoder", "PRD", "PRDN", "published PRD", "Pearson", "published", "ms a window", "published"]
    tables = [
        Table(f"Tables 1 and 2: m = {_TABLE_MEASUREMENTS}", columns, lines),
        Table("BSBL-ADMM over BSBL-BO", ["ratio", "ours", "published", "reproduced"], claims),
    ]
    counts = distinct(rows, "measurements")
    plots = []
    for column, y_label in (("prd", "PRD (%)"), ("ms", "ms a window")):
        curves = [
            Curve(label, counts, [mean(rows, column, method=label, measurements=m) for m in counts])
            for label in _METHODS
        ]
        plots.append(Plot(column, "Cheng, figure 7", f"measurements of {_WINDOW} samples", y_label, curves, log_y=True))
    return Report(method, tables, plots)
