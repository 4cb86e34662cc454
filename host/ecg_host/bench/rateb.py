"""Rateb 2020, tables 3 and 4 and figure 6: FCE against four sparse decoders, on two matrices. CR is (n − m)/n."""

import time
from typing import Any

import numpy as np
from scipy import signal

from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import crossing, quantized, records_for, scores, spread_windows, timed_decode
from ecg_host.inputs.physionet import MITDB_RATE_HZ, Data, windows_of
from ecg_host.schemes import recover, sensing_matrix
from ecg_host.signals import Floats

_RECORDS = ("100", "112", "123", "200", "222")
_WINDOW, _ONES, _BITS = 512, 12, 11
_MATRICES = ("scattered", "demodulator")
_RATIOS = (40, 50, 60, 68, 74, 77, 80, 84)
_FCE_DRAWS = 10
_VERY_GOOD_DB, _GOOD_DB = 34, 21
_CLAIMS = {74: (_VERY_GOOD_DB, _VERY_GOOD_DB), 80: (_GOOD_DB, _GOOD_DB - 1)}  # CR: published, and least accepted
_QUANTIZERS = ("one range", "a range for each window", "unquantized")
# The paper's λ for FCE. Two other defaults allow for noise that this filtered signal lacks.
_OPTIONS: dict[str, dict[str, Any]] = {
    "fce": {"penalty": 1.0},
    "bpdn": {"misfit": 0.0},
    "bsbl-bo": {},
    "wlm": {"penalty": 1e-5},
    "womp": {},
}
# Table 3: the greatest CR for a very good and a good grade, on each matrix in turn.
_PUBLISHED_RATIOS = {
    "fce": (74, 80, 74, 81),
    "bpdn": (None, 62, None, None),
    "bsbl-bo": (50, 75, None, None),
    "wlm": (54, 76, None, 66),
    "womp": (56, 76, None, None),
}
# Table 4: how many times as long as FCE the other four take, at each n.
_PUBLISHED_GAINS = {
    256: (771, 477, 631, 23),
    512: (619, 510, 611, 24),
    1024: (258, 465, 383, 28),
    2048: (117, 547, 428, 58),
}


def tasks(settings: Settings) -> list[Task]:
    seconds = settings.excerpt_s(14, 1.5)
    cases = [{"record": record, "kind": kind} for record in records_for(settings, _RECORDS) for kind in _MATRICES]
    claims = [Task(measure_claim, {**case, "ratio": ratio}) for case in cases for ratio in _CLAIMS]
    accuracy = [
        Task(measure_accuracy, {**case, "ratio": ratio, "seconds": seconds})
        for case in cases
        for ratio in (_CLAIMS if settings.quick else _RATIOS)
    ]
    windows = (256,) if settings.quick else _PUBLISHED_GAINS
    return claims + accuracy + [Task(measure_time, {"window": window, "seconds": seconds}) for window in windows]


def _filtered_test_part(data: Data, record: str) -> Floats:
    values = data.lead(record).values_mv
    for kind, corner_hz in (("highpass", 0.5), ("lowpass", 40)):
        values = signal.sosfiltfilt(signal.butter(4, corner_hz, kind, fs=MITDB_RATE_HZ, output="sos"), values)
    return values[len(values) * 3 // 4 :]


def _matrix(kind: str, ratio: int, window: int, seed: int) -> Floats:
    return sensing_matrix(kind, round(window * (1 - ratio / 100)), window, ones=_ONES, seed=seed)


def _trial(name: str, windows: Floats, kind: str, ratio: int, seed: int) -> tuple[Floats, float]:
    matrix = _matrix(kind, ratio, windows.shape[1], seed)
    measurements, step_mv = quantized(windows @ matrix.T, _BITS)
    return timed_decode(name, matrix, measurements, MITDB_RATE_HZ, step_mv, **_OPTIONS[name])


def _scores(windows: Floats, rebuilt: Floats) -> Row:
    snr = np.mean((windows**2).sum(axis=1) / ((windows - rebuilt) ** 2).sum(axis=1))
    return {"mean_snr": snr, **scores(windows, rebuilt)}


def measure_claim(data: Data, record: str, kind: str, ratio: int) -> list[Row]:
    """As in the paper, each window has a new matrix. With fewer, one lucky matrix can move the ARSNR by 1 dB."""
    windows = windows_of(_filtered_test_part(data, record), _WINDOW)
    matrices = [_matrix(kind, ratio, _WINDOW, 1000 * int(record) + index) for index in range(len(windows))]
    exact = np.array([matrix @ window for matrix, window in zip(matrices, windows, strict=True)])
    versions = np.stack([quantized(exact, _BITS)[0], [quantized(row, _BITS)[0] for row in exact], exact], axis=1)
    rebuilt = np.array(
        [recover("fce", *pair, MITDB_RATE_HZ, **_OPTIONS["fce"]) for pair in zip(matrices, versions, strict=True)]
    )
    case = {"record": record, "matrix": kind, "cr": ratio}
    return [
        {**case, "decoder": f"fce, {quantizer}", **_scores(windows, rebuilt[:, index])}
        for index, quantizer in enumerate(_QUANTIZERS)
    ]


def measure_accuracy(data: Data, record: str, kind: str, ratio: int, seconds: float) -> list[Row]:
    values, rows = _filtered_test_part(data, record), []
    for name in _OPTIONS:
        windows = spread_windows(values, _WINDOW, len(values) if name == "fce" else seconds * MITDB_RATE_HZ)
        parts = enumerate(
            np.array_split(windows, min(_FCE_DRAWS if name == "fce" else 1, len(windows))), 100 * int(record)
        )
        rebuilt = np.concatenate([_trial(name, part, kind, ratio, seed)[0] for seed, part in parts])
        rows.append({"record": record, "matrix": kind, "cr": ratio, "decoder": name, **_scores(windows, rebuilt)})
    return rows


def _arsnr_db(rows: list[Row], decoder: str, kind: str, ratio: int) -> float:
    return float(10 * np.log10(mean(rows, "mean_snr", decoder=decoder, matrix=kind, cr=ratio)))


def measure_time(data: Data, window: int, seconds: float) -> list[Row]:
    windows = spread_windows(_filtered_test_part(data, _RECORDS[0]), window, seconds * MITDB_RATE_HZ)
    matrix = sensing_matrix("scattered", window // 4, window, ones=_ONES)
    rows = [
        {"window": window, "decoder": name, "ms": _trial(name, windows, "scattered", 75, 1)[1]} for name in _OPTIONS
    ]
    start_s = time.process_time()
    for one in windows:  # as in the paper, where each window has a new matrix
        timed_decode("fce", matrix, one[None] @ matrix.T, MITDB_RATE_HZ)
    rows.append(
        {"window": window, "decoder": "fce, built anew", "ms": 1000 * (time.process_time() - start_s) / len(windows)}
    )
    return rows


def report(rows: list[Row], settings: Settings) -> Report:
    ratios = sorted(distinct(rows, "cr"))
    arsnr = {
        (name, kind): [_arsnr_db(rows, name, kind, cr) for cr in ratios] for name in _OPTIONS for kind in _MATRICES
    }
    claims: list[list[Cell]] = []
    for kind in _MATRICES:
        for ratio, (published_db, least_db) in _CLAIMS.items():
            each_db = [_arsnr_db(rows, f"fce, {quantizer}", kind, ratio) for quantizer in _QUANTIZERS]
            judged = [f"{db:.1f}, {'reproduced' if db >= least_db else 'lower'}" for db in each_db[:2]]
            prdn = mean(rows, "prdn", decoder=f"fce, {_QUANTIZERS[0]}", matrix=kind, cr=ratio)
            claims.append([kind, ratio, published_db, *judged, f"{each_db[2]:.1f}", prdn])
    grades = [(kind, least_db) for kind in _MATRICES for least_db in (_VERY_GOOD_DB, _GOOD_DB)]
    greatest = [
        [name]
        + [
            _pair(crossing(ratios, [-db for db in arsnr[name, kind]], -least_db), paper)
            for (kind, least_db), paper in zip(grades, published, strict=True)
        ]
        for name, published in _PUBLISHED_RATIOS.items()
    ]
    method = (
        f"The last quarter of records {', '.join(distinct(rows, 'record'))}, filtered to 0.5-40 Hz with zero phase; "
        f"n = {_WINDOW}, d = {_ONES}, {_BITS}-bit measurements. FCE decodes all of it, with {_FCE_DRAWS} matrices a "
        f"record in table 3; the others decode {settings.excerpt_s(14, 1.5):g} s of it, with one. ARSNR is the mean of "
        "the windows' power ratios, so easy windows dominate it."
    )
    tables = [
        Table(
            "ARSNR of FCE in dB, with a new matrix for each window",
            ["matrix", "CR", "published", *_QUANTIZERS, "PRDN"],
            claims,
            "The paper does not say what range its 11 bits span. The other tables use one for all the windows of a "
            "matrix. At CR 80 the claim is about 21 dB, and 20 counts as reproducing it.",
        ),
        Table(
            "Table 3: the greatest CR for each ARSNR, ours (published)",
            ["decoder", *(f"{kind}, {least_db} dB" for kind, least_db in grades)],
            greatest,
            f"A dash: not reached at CR {ratios[0]}.",
        ),
        _speed_table(rows),
    ]
    plots = [
        Plot(
            kind,
            f"Rateb, figure 6: {kind}",
            "CR (%)",
            "ARSNR (dB)",
            [Curve(name, ratios, arsnr[name, kind]) for name in _OPTIONS],
        )
        for kind in _MATRICES
    ]
    return Report(method, tables, plots)


def _speed_table(rows: list[Row]) -> Table:
    others = [name for name in _OPTIONS if name != "fce"]
    lines: list[list[Cell]] = []
    for window in distinct(rows, "window"):
        times_ms = {row["decoder"]: row["ms"] for row in select(rows, window=window)}
        anew_ms = max(times_ms["fce, built anew"], 1e-3)  # some systems' CPU clocks are coarse
        gains = zip(others, _PUBLISHED_GAINS[window], strict=True)
        lines.append(
            [
                window,
                1000 * times_ms["fce"],
                anew_ms,
                *(f"{times_ms[name] / anew_ms:.1f} ({paper})" for name, paper in gains),
            ]
        )
    return Table(
        "Table 4: time at CR 75 over that of FCE built anew for each window, ours (published)",
        ["n", "FCE (µs)", "FCE built anew (ms)", *others],
        lines,
    )


def _pair(ours: float | None, published: int | None) -> str:
    return f"{'-' if ours is None else f'{ours:.1f}'} ({published or '-'})"
