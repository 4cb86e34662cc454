"""How well beats are found, labelled and timed through `monitor`, beside sleepecg and NeuroKit2."""

import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from ecg_host.analysis.beats import LABEL_NOTICE, VENTRICULAR, Beats
from ecg_host.analysis.finder import detect_beats
from ecg_host.bench.clinical_measures import matched_beats
from ecg_host.bench.experiment import Cell, Report, Row, Settings, Table, Task, distinct, select
from ecg_host.bench.trials import recorded, records_for, verdict
from ecg_host.inputs.physionet import MITDB_RATE_HZ, MITDB_UV_PER_COUNT, NOISE_RECORDS, Data, Lead
from ecg_host.signals import Counts, Floats

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
VENTRICULAR_SYMBOLS = list("VE")
UNJUDGED_SYMBOLS = list("Ff/")  # fusion and paced beats count neither for nor against a V label
CLEAN, LATE_TICKS = "as recorded", "2% of samples missing"
MOTION_DB = {f"electrode motion, {ratio_db} dB": ratio_db for ratio_db in (12, 6, 0)}
# Sensitivity and positive predictivity in per cent.
TARGETS = {CLEAN: (99.7, 99.85), LATE_TICKS: (99.7, 99.85)} | dict(
    zip(MOTION_DB, ((99.3, 99.3), (96, 97), (60, 93)), strict=True)
)
VENTRICULAR_TARGET = (92, 90)
MOST_RMSSD_CHANGE_MS = 1.5
LEAST_SPEED = 3000  # times real time

OURS = "ecg-host"
_WHOLE_S = 1806.0
_NOISY_S = 900.0
_TEST_NOISE_FROM_S = 903  # the first half of each noise is training data
_MISSING_SHARE = 0.02
_STEADY_SHARE = 0.98  # of a record's beats, that come from the sinus node


def tasks(settings: Settings) -> list[Task]:
    seconds = settings.excerpt_s(_WHOLE_S, 60)
    peers = ["sleepecg", *(["NeuroKit2"] if find_spec("neurokit2") else [])]
    found = [
        Task(measure_record, {"record": record, "signal": signal, "seconds": seconds, "peers": peers})
        for signal in TARGETS
        for record in records_for(settings)
    ]
    return [*found, Task(measure_heartless, {"seconds": min(seconds, _NOISY_S), "peers": peers})]


def measure_record(data: Data, record: str, signal: str, seconds: float, peers: list[str]) -> list[Row]:
    lead = data.lead(record, seconds=min(seconds, _NOISY_S) if signal in MOTION_DB else seconds)
    labels, symbols = data.labels(record)
    is_beat = np.isin(symbols, BEAT_SYMBOLS) & (labels < len(lead.counts))
    labels, symbols, values_mv = labels[is_beat], symbols[is_beat], lead.values_mv
    if signal in MOTION_DB:
        noise = data.lead("em", start_s=_TEST_NOISE_FROM_S, database="nstdb").values_mv
        values_mv = with_noise(values_mv, labels, noise, MOTION_DB[signal])
    elif signal == LATE_TICKS:
        values_mv[np.random.default_rng(int(record)).random(len(values_mv)) < _MISSING_SHARE] = np.nan
    rebuilt = through_profile(values_mv)
    started_s = time.process_time()
    beats = detect_beats(rebuilt, MITDB_RATE_HZ)
    key = {"check": "detection", "signal": signal, "record": record, "labelled": len(labels)}
    ours = {"detector": OURS, "cpu_s": time.process_time() - started_s, "seconds": len(rebuilt) / MITDB_RATE_HZ}
    ours |= detection_counts(labels, beats.samples) | ventricular_counts(labels, symbols, beats)
    if signal == CLEAN and np.isin(symbols, list("NLR")).mean() >= _STEADY_SHARE:
        exact = detect_beats(values_mv, MITDB_RATE_HZ)
        ours |= {"rmssd_ms": beats.hrv()["rmssd_ms"], "exact_rmssd_ms": exact.hrv()["rmssd_ms"]}
    theirs = [{"detector": peer} | detection_counts(labels, _peer_beats(peer, rebuilt)) for peer in peers]
    return [key | row for row in (ours, *theirs)]


def measure_heartless(data: Data, seconds: float, peers: list[str]) -> list[Row]:
    time_s = np.arange(round(seconds * MITDB_RATE_HZ)) / MITDB_RATE_HZ
    signals = {
        f"noise {record}": data.lead(record, seconds=seconds, start_s=_TEST_NOISE_FROM_S, database="nstdb").values_mv
        for record in NOISE_RECORDS
    } | {
        "flat": 0 * time_s,
        "flickering": np.random.default_rng(1).integers(0, 2, len(time_s)) * MITDB_UV_PER_COUNT / 1000,
        "sine, 1.2 Hz": np.sin(2 * np.pi * 1.2 * time_s),
        "sine, 10 Hz": np.sin(2 * np.pi * 10 * time_s),
        "rail to rail": 1.5 * np.sign(np.sin(2 * np.pi * 0.6 * time_s)),
    }
    rows = []
    for name, values_mv in signals.items():
        rebuilt = through_profile(values_mv)
        beats = detect_beats(rebuilt, MITDB_RATE_HZ)
        key = {"check": "heartless", "signal": name, "seconds": len(rebuilt) / MITDB_RATE_HZ}
        rows.append(key | {"detector": OURS, "found": len(beats), "has_rate": bool(beats.hrv()["mean_rate_bpm"])})
        rows += [key | {"detector": peer, "found": len(_peer_beats(peer, rebuilt))} for peer in peers]
    return rows


def with_noise(values_mv: Floats, labels: Counts, noise: Floats, ratio_db: float) -> Floats:
    """Signal power is the square of a beat's median height over 8; noise is its mean deviation over single seconds."""
    reach = round(0.05 * MITDB_RATE_HZ)
    height = np.median(np.ptp(values_mv.take(labels[:, None] + np.arange(-reach, reach + 1), mode="clip"), axis=1))
    noise = np.resize(noise, len(values_mv))
    deviation = noise[: len(noise) // MITDB_RATE_HZ * MITDB_RATE_HZ].reshape(-1, MITDB_RATE_HZ).std(axis=1).mean()
    return np.asarray(values_mv + (noise - noise.mean()) * height / np.sqrt(8) / deviation / 10 ** (ratio_db / 20))


def through_profile(values_mv: Floats, profile: str = "monitor") -> Floats:
    """Rounded to MIT-BIH's counts, encoded and rebuilt. NaN stays NaN."""
    counts: Any = np.rint(values_mv * 1000 / MITDB_UV_PER_COUNT)
    with recorded(Lead(counts, MITDB_RATE_HZ, MITDB_UV_PER_COUNT), profile) as recording:
        return recording.read().values


def detection_counts(labels: Counts, found: Counts) -> Row:
    return {"found": len(found), "matched": matched_beats(labels, found, MITDB_RATE_HZ)}


def ventricular_counts(labels: Counts, symbols: Any, beats: Beats) -> Row:
    """A V label on something that is no beat at all counts against it."""
    marked, true = beats.samples[beats.labels == VENTRICULAR], labels[np.isin(symbols, VENTRICULAR_SYMBOLS)]
    unjudged = matched_beats(labels[np.isin(symbols, UNJUDGED_SYMBOLS)], marked, MITDB_RATE_HZ)
    return {
        "v_labelled": len(true),
        "v_found": len(marked) - unjudged,
        "v_matched": matched_beats(true, marked, MITDB_RATE_HZ),
    }


def _peer_beats(peer: str, values_mv: Floats) -> Counts:
    """With its default settings. Neither takes NaN, so missing samples are bridged for it."""
    present = np.flatnonzero(np.isfinite(values_mv))
    values_mv = np.interp(np.arange(len(values_mv)), present, values_mv[present])
    if np.ptp(values_mv) == 0:  # sleepecg refuses a constant
        return np.zeros(0, np.int64)
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(_PEERS[peer](values_mv), np.int64)


def _sleepecg(values_mv: Floats) -> Any:
    from sleepecg import detect_heartbeats

    # Its C code has no room to spare in its list of beats when every peak counts as one. A quiet tail gives it some.
    found = detect_heartbeats(np.pad(values_mv, (0, 3 * MITDB_RATE_HZ), "edge"), MITDB_RATE_HZ)
    return found[found < len(values_mv)]


def _neurokit(values_mv: Floats) -> Any:
    import neurokit2

    cleaned = neurokit2.ecg_clean(values_mv, sampling_rate=MITDB_RATE_HZ)
    return neurokit2.ecg_findpeaks(cleaned, sampling_rate=MITDB_RATE_HZ)["ECG_R_Peaks"]


_PEERS: dict[str, Callable[[Floats], Any]] = {"sleepecg": _sleepecg, "NeuroKit2": _neurokit}


def report(rows: list[Row], settings: Settings) -> Report:
    seconds = settings.excerpt_s(_WHOLE_S, 60)
    return Report(
        f"The first {seconds:g} s ({min(seconds, _NOISY_S):g} s with noise) of the first lead of "
        f"{len(distinct(rows, 'record'))} test records, through monitor and the default decoder. A beat counts within "
        "150 ms of its label, and a withheld one is missed. The noise is the second half of nstdb's."
        + ("" if select(rows, detector="NeuroKit2") else " NeuroKit2 is left out, as it is not installed."),
        [table(rows) for table in (_detection, _ventricular, _heartless, _timing, _speed)],
    )


def _shares(rows: list[Row], prefix: str = "") -> tuple[float, float]:
    """Sensitivity and positive predictivity in per cent, pooled over the beats."""
    matched, labelled, found = (sum(row[prefix + name] for row in rows) for name in ("matched", "labelled", "found"))
    return 100 * matched / labelled if labelled else np.nan, 100 * matched / found if found else np.nan


def _judged(shares: tuple[float, float], target: tuple[float, float]) -> list[Cell]:
    return [f"{target[0]:g} / {target[1]:g}", verdict(shares[0] >= target[0] and shares[1] >= target[1])]


def _detection(rows: list[Row]) -> Table:
    detectors = distinct(rows, "detector")
    lines: list[list[Cell]] = []
    for signal, target in TARGETS.items():
        shares = [_shares(select(rows, signal=signal, detector=detector)) for detector in detectors]
        lines.append([signal, *(f"{found:.2f} / {right:.2f}" for found, right in shares), *_judged(shares[0], target)])
    note = "Sensitivity / positive predictivity in per cent."
    return Table("Beats", ["signal", *detectors, "at least", "within limits"], lines, note)


def _ventricular(rows: list[Row]) -> Table:
    lines: list[list[Cell]] = []
    for signal in TARGETS:
        shares = _shares(select(rows, signal=signal, detector=OURS), "v_")
        lines.append([signal, *shares, *([None, None] if signal in MOTION_DB else _judged(shares, VENTRICULAR_TARGET))])
    columns = ["signal", "sensitivity", "positive predictivity", "at least", "within limits"]
    return Table("The V label", columns, lines, f"Fusion and paced beats count neither way. {LABEL_NOTICE}")


def _heartless(rows: list[Row]) -> Table:
    rows = select(rows, check="heartless")
    lines: list[list[Cell]] = []
    for ours in select(rows, detector=OURS):
        per_minute = [60 * row["found"] / row["seconds"] for row in select(rows, signal=ours["signal"])]
        is_met = per_minute[0] < 1 and not ours["has_rate"]
        lines.append([ours["signal"], *per_minute, "yes" if ours["has_rate"] else "no", verdict(is_met)])
    columns = ["signal", *distinct(rows, "detector"), "a rate shown", "within limits"]
    return Table("Beats a minute where there is no heart", columns, lines, "The limit is under one, and never a rate.")


def _timing(rows: list[Row]) -> Table:
    lines: list[list[Cell]] = []
    for row in rows:
        if row.get("rmssd_ms") and row.get("exact_rmssd_ms"):
            change_ms = row["rmssd_ms"] - row["exact_rmssd_ms"]
            is_met = abs(change_ms) <= MOST_RMSSD_CHANGE_MS
            lines.append([row["record"], row["exact_rmssd_ms"], row["rmssd_ms"], change_ms, verdict(is_met)])
    note = f"Records in which {_STEADY_SHARE:.0%} of beats are sinus beats. It may change by {MOST_RMSSD_CHANGE_MS} ms."
    return Table("RMSSD in ms", ["record", "lossless", "monitor", "change", "within limits"], lines, note)


def _speed(rows: list[Row]) -> Table:
    ours = select(rows, signal=CLEAN, detector=OURS)
    speed = round(sum(row["seconds"] for row in ours) / max(sum(row["cpu_s"] for row in ours), 1e-3))
    lines: list[list[Cell]] = [[speed, LEAST_SPEED, verdict(speed >= LEAST_SPEED)]]
    return Table("Speed", ["times real time", "at least", "within limits"], lines, "On one core, without decoding.")
