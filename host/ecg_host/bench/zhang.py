"""Zhang 2019, figure 7 and table 1: QRS-aware undersampling, and the least m/n for four decoders at four rates."""

from typing import Any

import numpy as np

from ecg_host.analysis.classical import classical_beats
from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import (
    GOOD_PRD,
    crossing,
    quantized,
    records_for,
    scores,
    spread_windows,
    timed_decode,
    verdict,
)
from ecg_host.inputs.physionet import MITDB_BITS, Data
from ecg_host.schemes import cut_and_align, qrs_mask, sensing_matrix
from ecg_host.signals import Floats

_UNDERSAMPLING_RATES_HZ = (128, 360)  # the paper's, and MIT-BIH's own
_KEPT_PERCENTS = (70, 60, 50, 40, 30)
_UNDERSAMPLING_FACTOR = 10  # its rows are beats, so it needs more signal than the decoders
_PERCENTS = (70, 55, 45, 35, 30, 25, 20, 15)
# Label: decoder and options. The paper's pursuits work in frequency; their sparsity is from the training records.
_DECODERS: dict[str, tuple[str, dict[str, Any]]] = {
    "omp on dct": ("omp", {"basis": "dct", "sparsity": 0.4}),
    "cosamp on dct": ("cosamp", {"basis": "dct"}),
    "bsbl-bo": ("bsbl-bo", {}),
    "bsbl-em": ("bsbl-em", {}),
    "omp": ("omp", {}),
}
# Table 1: the least m/n in percent for the first four, or None where 70 is too few.
_PUBLISHED = {128: (None, None, 55, 55), 260: (None, None, 40, 45), 360: (50, None, 35, 45), 480: (35, None, 30, 45)}


def tasks(settings: Settings) -> list[Task]:
    seconds = settings.excerpt_s(6, 1)
    percents = (70, 35, 15) if settings.quick else _PERCENTS
    kept_percents = _KEPT_PERCENTS[::4] if settings.quick else _KEPT_PERCENTS
    undersampled_s = _UNDERSAMPLING_FACTOR * seconds
    return [
        Task(
            measure_undersampling,
            {"record": record, "rate_hz": rate_hz, "percents": kept_percents, "seconds": undersampled_s},
        )
        for record in records_for(settings)
        for rate_hz in _UNDERSAMPLING_RATES_HZ
    ] + [
        Task(measure_decoders, {"record": record, "rate_hz": rate_hz, "percents": percents, "seconds": seconds})
        for record in records_for(settings)
        for rate_hz in list(_PUBLISHED)[: 2 if settings.quick else None]
    ]


def undersampled(values_mv: Floats, rate_hz: float, kept_share: float) -> Row:
    """The scheme from end to end, with 11-bit samples and the mask's bits counted."""
    mask = qrs_mask(len(values_mv), classical_beats(values_mv, rate_hz), rate_hz, kept_share)
    kept, _ = quantized(values_mv[mask.kept], MITDB_BITS)
    joined = np.interp(np.arange(len(values_mv)), np.flatnonzero(mask.kept), kept)
    return {
        **scores(values_mv, cut_and_align(kept, mask)),
        "bits_per_sample": (MITDB_BITS * len(kept) + mask.bits) / len(values_mv),
        "mask_bits_per_sample": mask.bits / len(values_mv),
        "straight_lines_prd": scores(values_mv, joined)["prd"],
    }


def measure_undersampling(data: Data, record: str, rate_hz: int, percents: list[int], seconds: float) -> list[Row]:
    values = data.lead(record, seconds=seconds).resampled_mv(rate_hz)
    case = {"record": record, "rate_hz": rate_hz, "method": "cut and align"}
    return [{**case, "percent": percent, **undersampled(values, rate_hz, percent / 100)} for percent in percents]


def measure_decoders(data: Data, record: str, rate_hz: int, percents: list[int], seconds: float) -> list[Row]:
    windows = spread_windows(data.lead(record).resampled_mv(rate_hz), rate_hz, seconds * rate_hz)
    rows = []
    for percent in percents:
        matrix = sensing_matrix("gaussian", round(rate_hz * percent / 100), rate_hz, seed=int(record))
        for label, (name, options) in _DECODERS.items():
            rebuilt, time_ms = timed_decode(name, matrix, windows @ matrix.T, rate_hz, **options)
            case = {"record": record, "rate_hz": rate_hz, "method": label, "percent": percent}
            rows.append({**case, **scores(windows, rebuilt), "ms": time_ms})
    return rows


def report(rows: list[Row], settings: Settings) -> Report:
    seconds = settings.excerpt_s(6, 1)
    method = (
        f"The paper's database of normal rhythms is not used: these are {len(distinct(rows, 'record'))} MIT-BIH test "
        f"records, resampled. Undersampling takes the first {_UNDERSAMPLING_FACTOR * seconds:g} s of each, with beats "
        f"found in the full signal. Table 1 takes {seconds:g} s spread through each, in windows of 1 s, with a "
        "Gaussian matrix and exact measurements."
    )
    figure_7, plot_7 = _undersampling_results(select(rows, method="cut and align"))
    percents = distinct(select(rows, method="omp"), "percent")
    lines, plots = [], [plot_7]
    for rate_hz in distinct(select(rows, method="omp"), "rate_hz"):
        prds = {
            name: [mean(rows, "prd", method=name, rate_hz=rate_hz, percent=each) for each in percents]
            for name in _DECODERS
        }
        least = [crossing(percents, prds[name], GOOD_PRD) for name in _DECODERS]
        lines.append([rate_hz, *map(_pair, least, _PUBLISHED[rate_hz]), _found(least[-1])])
        curves = [Curve(name, percents, prds[name]) for name in _DECODERS]
        plots.append(Plot(f"{rate_hz}hz", f"Zhang, figure 8: {rate_hz} Hz", "m/n (%)", "PRD (%)", curves, log_y=True))
    title = f"Table 1: the least m/n in percent for a mean PRD of {GOOD_PRD:g}, ours (published)"
    return Report(method, [figure_7, Table(title, ["rate (Hz)", *_DECODERS], lines)], plots)


def _undersampling_results(rows: list[Row]) -> tuple[Table, Plot]:
    lines: list[list[Cell]] = []
    curves, percents = [], distinct(rows, "percent")
    for rate_hz in _UNDERSAMPLING_RATES_HZ:
        for percent in percents:
            chosen = select(rows, rate_hz=rate_hz, percent=percent)
            good = sum(row["prd"] < GOOD_PRD for row in chosen)
            means = [
                mean(chosen, column)
                for column in ("bits_per_sample", "mask_bits_per_sample", "straight_lines_prd", "prdn", "prd")
            ]
            lines.append([rate_hz, percent, *means, verdict(means[-1] < GOOD_PRD), f"{good} of {len(chosen)}"])
        curves.append(
            Curve(f"{rate_hz} Hz", percents, [mean(rows, "prd", rate_hz=rate_hz, percent=each) for each in percents])
        )
    curves.append(Curve("published, one record at 128 Hz", _KEPT_PERCENTS, (4.33, 4.64, 5.34, 5.62, 6.23), "o--"))
    columns = [
        "rate (Hz)",
        "kept (%)",
        "bits per sample",
        "of them the mask's",
        "PRD of straight lines",
        "PRDN",
        "PRD",
        "under 9",
        "records under 9",
    ]
    note = "Published: under 9 on each of ten records at 128 Hz, from 30% up. Straight lines join the same samples."
    plot = Plot("undersampling", "Zhang, figure 7", "samples kept (%)", "PRD (%)", curves)
    return Table("Figure 7: cut and align", columns, lines, note), plot


def _found(percent: float | None) -> str:
    return ">70" if percent is None else f"{'<' if percent == _PERCENTS[-1] else ''}{percent:.0f}"


def _pair(ours: float | None, published: int | None) -> str:
    return f"{_found(ours)} ({published or '>70'})"
