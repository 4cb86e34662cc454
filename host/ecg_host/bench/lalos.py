"""Lalos 2014, figures 5, 7 and 8 and section 5.3: the three LASSOs at 128 Hz, the Huffman chain and the radio model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecg_host.analysis.metrics import prd
from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import GOOD_PRD, crossing, records_for, scores
from ecg_host.decoders import make_decoder
from ecg_host.inputs.physionet import MITDB_UV_PER_COUNT, Data, windows_of
from ecg_host.schemes import difference_codec, radio_power_mw, sensing_matrix, wavelet_codec
from ecg_host.signals import Floats

_RATE_HZ, _WINDOW, _SAMPLE_BITS = 128, 256, 12
_MOST_OFFSET_COUNTS = 100
_COUNTS = (252, 240, 224, 192, 160, 128, 112, 96, 64, 32)
_MATRICES = ("bernoulli-sparse", "bernoulli", "gaussian")
_FIGURE_5_COUNT = 160
_WAVELET = "wavelet codec"
# Label: decoder and options. The first three are the paper's forms, with penalties chosen on the training records.
_METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "pwig-lasso": ("pwig-lasso", {"block": 16, "correlation": 0.945, "penalty": 0.01}),
    "ig-lasso on samples": ("ig-lasso", {"basis": "samples", "block": 16, "sweeps": 40}),
    "lasso on samples": ("lasso", {"basis": "samples", "penalty": 0.003}),
    "ig-lasso": ("ig-lasso", {}),
    "lasso": ("lasso", {}),
}
# Measurements for a good PRD, and the share of bits saved there. The text gives 112, and savings of 44% and 20% from
# plain LASSO's count, which set the other two.
_PUBLISHED = {
    "pwig-lasso": (112, 75),
    "ig-lasso on samples": (160, 50),
    "lasso on samples": (200, 40),
    _WAVELET: (None, 73),
}


def tasks(settings: Settings) -> list[Task]:
    counts = (_FIGURE_5_COUNT, 96) if settings.quick else _COUNTS
    return [
        Task(measure, {"record": record, "counts": counts, "seconds": settings.excerpt_s(60, 10)})
        for record in records_for(settings)
    ]


def measure(data: Data, record: str, counts: list[int], seconds: float) -> list[Row]:
    windows = windows_of(data.lead(record, seconds=seconds).resampled_mv(_RATE_HZ), _WINDOW)
    offsets = np.random.default_rng(int(record)).uniform(0, _MOST_OFFSET_COUNTS, (len(windows), 1))
    windows = windows + offsets * MITDB_UV_PER_COUNT / 1000
    rows = []
    for count in counts:
        coded = wavelet_codec(windows, count / _WINDOW)
        bits = coded.bits / windows.size
        results = [
            {
                "method": _WAVELET,
                **scores(windows, coded.values),
                "bits_per_sample": bits,
                "coded_prd": prd(windows, coded.values),
            }
        ]
        for kind in _MATRICES if count == _FIGURE_5_COUNT else _MATRICES[:1]:
            results += [{"matrix": kind, **row} for row in _sensed(windows, sensing_matrix(kind, count, _WINDOW))]
        rows += [{"record": record, "measurements": count, **row} for row in results]
    return rows


def _sensed(windows: Floats, matrix: Floats) -> Iterator[Row]:
    """Each method's error from exact measurements, and its PRD through the Huffman chain."""
    exact = windows @ matrix.T
    coded = difference_codec(exact)
    both, steps = np.vstack([exact, coded.values]), np.repeat([0, coded.step], len(exact))
    for label, (name, options) in _METHODS.items():
        from_exact, from_coded = np.split(make_decoder(name, matrix, _RATE_HZ, **options).decode(both, steps), 2)
        chain = {"bits_per_sample": coded.bits / windows.size, "coded_prd": prd(windows, from_coded)}
        yield {"method": label, **scores(windows, from_exact), **chain}


def report(rows: list[Row], settings: Settings) -> Report:
    counts, labels = distinct(rows, "measurements"), [*_METHODS, _WAVELET]
    sweep = select(rows, matrix=_MATRICES[0]) + select(rows, method=_WAVELET)
    prds, coded_prds, bits = (
        {label: [mean(sweep, column, method=label, measurements=count) for count in counts] for label in labels}
        for column in ("prd", "coded_prd", "bits_per_sample")
    )
    lines: list[list[Cell]] = []
    for label in labels:
        published_count, published_saving = _PUBLISHED.get(label, (None, None))
        count, needed = crossing(counts, prds[label], GOOD_PRD), crossing(bits[label], coded_prds[label], GOOD_PRD)
        saving = None if needed is None else 100 * (1 - needed / _SAMPLE_BITS)
        power_uw = None if needed is None else 1000 * radio_power_mw(needed * _RATE_HZ / 8)
        lines.append([label, count and round(count), published_count, saving, published_saving, power_uw])
    in_order = [m for m, a, b, c in zip(counts, *(prds[label] for label in labels[:3]), strict=True) if a < b < c]
    method = (
        f"The paper's database is not used: this is the first {settings.excerpt_s(60, 10):g} s of "
        f"{len(distinct(rows, 'record'))} MIT-BIH test records, resampled to {_RATE_HZ} Hz. n = {_WINDOW}; as in the "
        f"paper, each window gains an offset of 0 to {_MOST_OFFSET_COUNTS} counts, which PRD includes. m is for exact "
        "measurements. The saving is through differences, 9-bit quantization and Huffman coding, tables included."
    )
    by_matrix: list[list[Cell]] = [
        [label, *(mean(rows, "prd", method=label, matrix=kind, measurements=_FIGURE_5_COUNT) for kind in _MATRICES)]
        for label in _METHODS
    ]
    tables = [
        Table(
            f"Figures 7 and 8: what a PRD of {GOOD_PRD:g} takes",
            ["method", "m", "published", f"saving from {_SAMPLE_BITS} bits (%)", "published", "modelled radio (µW)"],
            lines,
            f"On samples, the order PWIG, IG, plain LASSO holds at {len(in_order)} of {len(counts)} values of m: "
            f"{', '.join(map(str, in_order))}. A dash: not reached at m = {counts[0]}, or not published. For the "
            "wavelet codec, m is the number of coefficients kept.",
        ),
        Table(
            f"Figure 5: PRD on each matrix at m = {_FIGURE_5_COUNT}",
            ["method", *_MATRICES],
            by_matrix,
            "Published: alike.",
        ),
    ]
    by_count = [Curve(label, counts, prds[label]) for label in labels]
    by_bits = [Curve(label, bits[label], coded_prds[label]) for label in labels]
    plots = [
        Plot("measurements", "Lalos, figure 7", f"measurements of {_WINDOW} samples", "PRD (%)", by_count, log_y=True),
        Plot("bits", "Lalos, after Huffman coding", "bits per sample", "PRD (%)", by_bits, log_y=True),
    ]
    return Report(method, tables, plots)
