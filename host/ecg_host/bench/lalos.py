"""Lalos 2014, figures 5, 7 and 8 and section 5.3: the three LASSOs at 128 Hz, the Huffman chain and the radio model."""

from typing import Any

import numpy as np

from ecg_host.bench.data import MITDB_UV_PER_COUNT, Data, windows_of
from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import GOOD_PRD, crossing, records_for, scores, timed_decode, verdict
from ecg_host.schemes import difference_codec, radio_power_mw, sensing_matrix, wavelet_codec

_RATE_HZ, _WINDOW, _SAMPLE_BITS = 128, 256, 12
_MOST_OFFSET_COUNTS = 100
_COUNTS = (240, 224, 208, 192, 176, 160, 144, 128, 112, 96, 80, 64, 48, 32, 16)
_MATRICES = ("bernoulli-sparse", "bernoulli", "gaussian")
_FIGURE_5_COUNT = 160
_WAVELET = "wavelet codec"
# The paper's forms, which work on samples. Penalties were chosen on the training records.
_DECODERS: dict[str, dict[str, Any]] = {
    "pwig-lasso": {"block": 16, "correlation": 0.945},
    "ig-lasso": {"basis": "samples", "block": 16},
    "lasso": {"basis": "samples"},
}
# Measurements for a good PRD, and the share of bits saved there. The text gives 112, and savings of 44% and 20% from
# plain LASSO's count, which set the other two.
_PUBLISHED = {"pwig-lasso": (112, 75), "ig-lasso": (160, 50), "lasso": (200, 40), _WAVELET: (None, 73)}


def tasks(settings: Settings) -> list[Task]:
    counts = _COUNTS[2::3] if settings.quick else _COUNTS
    return [
        Task(measure, {"record": record, "counts": counts, "seconds": settings.excerpt_s(120, 10)})
        for record in records_for(settings)
    ]


def measure(data: Data, record: str, counts: list[int], seconds: float) -> list[Row]:
    windows = windows_of(data.lead(record, seconds=seconds).resampled_mv(_RATE_HZ), _WINDOW)
    offsets = np.random.default_rng(int(record)).uniform(0, _MOST_OFFSET_COUNTS, (len(windows), 1))
    windows = windows + offsets * MITDB_UV_PER_COUNT / 1000
    rows = []
    for count in counts:
        case = {"record": record, "measurements": count}
        coded = wavelet_codec(windows, count / _WINDOW)
        rows.append(
            {**case, "method": _WAVELET, "bits_per_sample": coded.bits / windows.size, **scores(windows, coded.values)}
        )
        for kind in _MATRICES if count == _FIGURE_5_COUNT else _MATRICES[:1]:
            matrix = sensing_matrix(kind, count, _WINDOW)
            coded = difference_codec(windows @ matrix.T)
            sent = {**case, "matrix": kind, "bits_per_sample": coded.bits / windows.size}
            for name, options in _DECODERS.items():
                rebuilt, time_ms = timed_decode(name, matrix, coded.values, _RATE_HZ, coded.step, **options)
                rows.append({**sent, "method": name, **scores(windows, rebuilt), "ms": time_ms})
    return rows


def report(rows: list[Row], settings: Settings) -> Report:
    counts = distinct(rows, "measurements")
    sweep = select(rows, matrix=_MATRICES[0]) + select(rows, method=_WAVELET)
    prds, bits = (
        {name: [mean(sweep, column, method=name, measurements=count) for count in counts] for name in _PUBLISHED}
        for column in ("prd", "bits_per_sample")
    )
    lines: list[list[Cell]] = []
    for name, (published_count, published_saving) in _PUBLISHED.items():
        needed = crossing(bits[name], prds[name], GOOD_PRD)
        saving = None if needed is None else 100 * (1 - needed / _SAMPLE_BITS)
        power_uw = None if needed is None else 1000 * radio_power_mw(needed * _RATE_HZ / 8)
        lines.append(
            [name, crossing(counts, prds[name], GOOD_PRD), published_count, saving, published_saving, power_uw]
        )
    in_order = [a < b < c for a, b, c in zip(*(prds[name] for name in _DECODERS), strict=True)]
    method = (
        f"The paper's database is not used: this is the first {settings.excerpt_s(120, 10):g} s of "
        f"{len(distinct(rows, 'record'))} MIT-BIH test records, resampled to {_RATE_HZ} Hz. n = {_WINDOW}; as in the "
        f"paper, each window gains an offset of 0 to {_MOST_OFFSET_COUNTS} counts, which PRD includes. Measurements "
        "pass through differences, 9-bit quantization and Huffman coding, whose tables are counted."
    )
    tables = [
        Table(
            f"Figures 7 and 8: what a PRD of {GOOD_PRD:g} takes",
            ["method", "m", "published", f"saving from {_SAMPLE_BITS} bits (%)", "published", "modelled radio (µW)"],
            lines,
            f"The order PWIG, IG, plain LASSO holds at {sum(in_order)} of {len(counts)} values of m: "
            f"{verdict(all(in_order))}. For the wavelet codec, m is the number of coefficients kept.",
        ),
        Table(
            f"Figure 5: PRD on each matrix at m = {_FIGURE_5_COUNT}, which the paper finds alike",
            ["method", *_MATRICES],
            [
                [
                    name,
                    *(mean(rows, "prd", method=name, matrix=kind, measurements=_FIGURE_5_COUNT) for kind in _MATRICES),
                ]
                for name in _DECODERS
            ],
        ),
    ]
    by_count = [Curve(name, counts, prds[name]) for name in _PUBLISHED]
    by_bits = [Curve(name, bits[name], prds[name]) for name in _PUBLISHED]
    plots = [
        Plot("measurements", "Lalos, figure 7", f"measurements of {_WINDOW} samples", "PRD (%)", by_count, log_y=True),
        Plot("bits", "Lalos, after Huffman coding", "bits per sample", "PRD (%)", by_bits, log_y=True),
    ]
    return Report(method, tables, plots)
