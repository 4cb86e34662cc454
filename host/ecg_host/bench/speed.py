"""The decoders' speed on one core, in CPU time, beside the limits."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from ecg_host.bench.decoders import CASES, decoders_for, marker_for
from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, mean, select
from ecg_host.bench.trials import verdict
from ecg_host.codec.codec import Codec
from ecg_host.decoders import DECODER_NAMES, make_decoder
from ecg_host.decoders.base import Decoder
from ecg_host.inputs.physionet import MITDB_RATE_HZ, Data
from ecg_host.signals import Floats
from ecg_node.spec.profiles import parameters_for

_RECORD = "100"
_PRODUCT_WINDOWS = 256
_CR_SPARSE_MS = 260  # its BSBL-BO on one core of an x86-64 virtual machine: n = 512, m = 180, 20 iterations
_LIVE_SHARE = 5  # one window in this many is also timed alone


def tasks(settings: Settings) -> list[Task]:
    """One task, so that timings never share the machine with each other."""
    return [Task(measure, {"seconds": settings.excerpt_s(30, 1), "least_s": 0.002 if settings.quick else 0.1})]


def measure(data: Data, seconds: float, least_s: float) -> list[Row]:
    rows = []
    for case in CASES:
        matrix, measurements, steps = _sensed(data, case, seconds)
        window_ms = 1000 * matrix.shape[1] / MITDB_RATE_HZ
        for name in decoders_for(case):
            decoder = make_decoder(name, matrix, MITDB_RATE_HZ)
            batch_ms = _time_ms(partial(decoder.decode, measurements, steps), least_s) / len(steps)
            live = steps[: max(len(steps) // _LIVE_SHARE, 1)]
            live_ms = _time_ms(partial(_decode_singly, decoder, measurements, live), least_s) / len(live)
            rows.append(
                {"case": case, "decoder": name, "ms": batch_ms, "live_ms": live_ms, "live_speed": window_ms / live_ms}
            )
            if name in ("fce", "linear"):
                rows[-1]["over_product"] = _over_product(decoder, measurements, steps, least_s)
            if (case, name) == ("classic", "bsbl-bo"):
                patient = make_decoder(name, matrix, MITDB_RATE_HZ, iterations=20)
                rows[-1]["ms_20_iterations"] = _time_ms(partial(patient.decode, measurements, steps), least_s) / len(
                    steps
                )
    return rows


def _sensed(data: Data, case: str, seconds: float) -> tuple[Floats, Floats, Floats]:
    """The matrix, and the measurements and steps in mV that the codec delivers."""
    lead, (profile, overrides) = data.lead(_RECORD), CASES[case]
    codec = Codec(parameters_for(profile, MITDB_RATE_HZ, round(1000 * lead.uv_per_count), **overrides))
    length = codec.parameters.frame_samples
    counts = lead.counts[: math.ceil(seconds * MITDB_RATE_HZ / length) * length]
    measured = codec.decode(codec.encode(counts[: len(counts) // length * length].reshape(-1, length)))
    wanted, mv_per_count = math.ceil(seconds * MITDB_RATE_HZ / codec.parameters.window), lead.uv_per_count / 1000
    return codec.matrix, measured.values[:wanted] * mv_per_count, measured.steps[:wanted] * mv_per_count


def _decode_singly(decoder: Decoder, measurements: Floats, steps: Floats) -> None:
    """As a live view does: one new window at a time, with the context that the decoder asks for."""
    context = np.arange(-decoder.history_windows, decoder.lookahead_windows + 1)
    for index in range(len(steps)):
        chosen = (index + context) % len(steps)
        decoder.decode(measurements[chosen], steps[chosen])


def _over_product(decoder: Decoder, measurements: Floats, steps: Floats, least_s: float) -> float:
    chosen = np.arange(_PRODUCT_WINDOWS) % len(steps)
    batch, operator = measurements[chosen], np.random.default_rng(1).normal(size=decoder.matrix.shape)
    calls = partial(decoder.decode, batch, steps[chosen]), partial(np.matmul, batch, operator)
    # In turns, so that a change in the machine's load falls on both.
    return float(np.median([_time_ms(calls[0], least_s / 2) / _time_ms(calls[1], least_s / 2) for _ in range(5)]))


def _time_ms(call: Callable[[], object], least_s: float) -> float:
    """The mean CPU time of as many calls as fill `least_s`."""
    start_s, calls = time.process_time(), 0
    while (spent_s := time.process_time() - start_s) < least_s:
        call()
        calls += 1
    return 1000 * spent_s / calls


def _digits(time_ms: float) -> str | None:
    """The times span four decades, so they get significant digits and not decimals."""
    return None if math.isnan(time_ms) else f"{time_ms:.3g}"


def report(rows: list[Row], settings: Settings) -> Report:
    limits: list[list[Cell]] = [
        [
            f"{row['decoder']} on {row['case']}, over one matrix product",
            row["over_product"],
            "at most 2",
            verdict(row["over_product"] <= 2),
        ]
        for row in rows
        if "over_product" in row
    ]
    bsbl_ms = mean(rows, "ms_20_iterations", case="classic", decoder="bsbl-bo")
    limit_ms = _CR_SPARSE_MS / 15
    limits.append(
        ["bsbl-bo on classic, 20 iterations (ms)", bsbl_ms, f"at most {limit_ms:.1f}", verdict(bsbl_ms <= limit_ms)]
    )
    slowest = min(rows, key=lambda row: row["live_speed"])
    label = f"slowest live ({slowest['decoder']} on {slowest['case']}), times real time"
    limits.append([label, slowest["live_speed"], "at least 10", verdict(slowest["live_speed"] >= 10)])
    speeds = [min(row["live_speed"] for row in select(rows, decoder=name)) for name in DECODER_NAMES]
    lines: list[list[Cell]] = [
        [name, *(_digits(mean(rows, "ms", decoder=name, case=case)) for case in CASES), round(speed)]
        for name, speed in zip(DECODER_NAMES, speeds, strict=True)
    ]
    method = (
        f"CPU time on one core, once the decoder is built, over {settings.excerpt_s(30, 1):g} s of record {_RECORD}. "
        f"Live decoding takes one window a call. Matrix products take {_PRODUCT_WINDOWS} windows."
    )
    note = (
        f"The limit for bsbl-bo is a fifteenth of the {_CR_SPARSE_MS} ms that cr-sparse takes on an x86-64 virtual "
        "machine. cr-sparse is not run here, so on other hardware the limit is only a guide."
    )
    tables = [
        Table("Limits", ["measure", "ours", "limit", "within limit"], limits, note),
        Table("Time a window", ["decoder", *(f"{case} (ms)" for case in CASES), "live, times real time"], lines),
    ]
    curves = [
        Curve(name, [row["ms"] for row in own], [row["live_ms"] for row in own], marker_for(name))
        for name in DECODER_NAMES
        if (own := select(rows, decoder=name))
    ]
    plot = Plot("time", "Time a window on each matrix", "in a batch (ms)", "live (ms)", curves, log_x=True, log_y=True)
    return Report(method, tables, [plot])
