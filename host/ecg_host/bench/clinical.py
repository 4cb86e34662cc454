"""Whether a profile and the default decoder invent, hide or distort a beat. `monitor` and `holter` must not."""

from dataclasses import replace
from typing import Any

import numpy as np

from ecg_host.analysis.classical import classical_beats
from ecg_host.analysis.metrics import prd
from ecg_host.bench import clinical_measures as measures
from ecg_host.bench.experiment import Cell, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import recorded, records_for, verdict
from ecg_host.inputs.physionet import MITDB_RATE_HZ, MITDB_UV_PER_COUNT, Data, Lead
from ecg_host.signals import Counts, Floats
from ecg_node.spec.profiles import NAMES

PACED_RECORDS = ("102", "104", "107", "217")
# The AAMI classes, by the database's symbols.
CLASSES = {"normal": "NLRej", "supraventricular": "AaJS", "ventricular": "VE", "fusion": "F", "paced or unknown": "/fQ"}
HUM_MV = 0.1
HUM_OFFSETS_HZ = (-0.3, 0.0, 0.3)
PAUSE_S = 4

MOST_DETECTION_CHANGE = 0.2  # points
MOST_R_ERROR_PERCENT = 6
MOST_ST_ERROR_UV = 25
MOST_SEAM_RATIO = 1.2
MOST_HUM_PRD_RISE = 1.0
MOST_HUM_BITS_RISE_PERCENT = 10

_SHORT_S = 60  # of the signal, for the checks that need many runs


def tasks(settings: Settings) -> list[Task]:
    seconds = settings.excerpt_s(300, 20)
    short_s = min(seconds, _SHORT_S)
    found = []
    for profile in NAMES:
        for record in records_for(settings):
            arguments = {"profile": profile, "record": record}
            found.append(Task(measure_beats, {**arguments, "seconds": seconds}))
            found += [Task(check, {**arguments, "seconds": short_s}) for check in (measure_pause, measure_hum)]
        found.append(Task(measure_beatless, {"profile": profile, "seconds": short_s}))
    return found


def measure_beats(data: Data, profile: str, record: str, seconds: float) -> list[Row]:
    lead = data.lead(record, seconds=seconds)
    original, rate_hz = lead.values_mv, lead.sample_rate_hz
    with recorded(lead, profile) as recording:
        rebuilt, window = recording.read().values, recording.parameters.window
    labels, classes = _labelled_beats(data, record, len(original))
    key = {"profile": profile, "record": record, "records": "paced" if record in PACED_RECORDS else "unpaced"}
    summary = {
        **key,
        "check": "record",
        "labels": len(labels),
        "seam": measures.seam_ratio(original, rebuilt, window),
    }
    for name, signal in (("original", original), ("rebuilt", rebuilt)):
        found = classical_beats(signal, rate_hz)
        summary |= {
            f"{name}_found": len(found),
            f"{name}_matched": measures.matched_beats(labels, found, rate_hz),
        }
    whole = measures.whole_beats(labels, len(original), rate_hz)
    errors = measures.beat_errors(original, rebuilt, labels[whole], rate_hz)
    return [summary] + [
        {**key, "check": "beat", "class": str(name), **{column: values[index] for column, values in errors.items()}}
        for index, name in enumerate(classes[whole])
    ]


def measure_pause(data: Data, profile: str, record: str, seconds: float) -> list[Row]:
    lead = data.lead(record, seconds=seconds)
    labels, _ = _labelled_beats(data, record, len(lead.counts))
    paused, pause = measures.with_pause(lead.values_mv, labels, lead.sample_rate_hz, PAUSE_S)
    return [_beatless_row(profile, "pause", _holding(lead, paused), pause) | {"record": record}]


def measure_beatless(data: Data, profile: str, seconds: float) -> list[Row]:
    time_s = np.arange(round(seconds * MITDB_RATE_HZ)) / MITDB_RATE_HZ
    hiss = np.random.default_rng(0).normal(size=len(time_s))
    signals = [
        *(("flat line", np.full(len(time_s), level_mv)) for level_mv in (0, 0.33)),
        *(("noise", rms_mv * hiss) for rms_mv in (0.02, 0.1, 0.5)),
        *(("sine", np.sin(2 * np.pi * frequency_hz * time_s)) for frequency_hz in (1.2, 5, 10, 17)),
    ]
    blank = Lead(np.zeros(0, np.int64), MITDB_RATE_HZ, MITDB_UV_PER_COUNT)
    return [_beatless_row(profile, name, _holding(blank, values), slice(0, len(time_s))) for name, values in signals]


def measure_hum(data: Data, profile: str, record: str, seconds: float) -> list[Row]:
    lead = data.lead(record, seconds=seconds)
    time_s = np.arange(len(lead.counts)) / lead.sample_rate_hz

    def cost(hum_mv: Floats, mains_hz: int | None) -> Row:
        with recorded(_holding(lead, lead.values_mv + hum_mv), profile, mains_hz=mains_hz) as recording:
            return {"prd": prd(lead.values_mv, recording.read().values), "bits": recording.bits_per_sample}

    clean = {f"clean_{name}": value for name, value in cost(0 * time_s, None).items()}
    return [
        {"check": "hum", "profile": profile, "record": record, "hum_hz": mains_hz + offset_hz, **clean}
        | cost(HUM_MV * np.sin(2 * np.pi * (mains_hz + offset_hz) * time_s), mains_hz)
        for mains_hz in (50, 60)
        for offset_hz in HUM_OFFSETS_HZ
    ]


def _labelled_beats(data: Data, record: str, samples: int) -> tuple[Counts, Any]:
    """Where the database's cardiologists saw beats, and of which class."""
    positions, symbols = data.labels(record)
    class_of = {symbol: name for name, members in CLASSES.items() for symbol in members}
    kept = np.isin(symbols, list(class_of)) & (positions < samples)
    return positions[kept], np.array([class_of[symbol] for symbol in symbols[kept]])


def _holding(lead: Lead, values_mv: Floats) -> Lead:
    return replace(lead, counts=np.rint(values_mv * 1000 / lead.uv_per_count).astype(np.int64))


def _beatless_row(profile: str, name: str, lead: Lead, span: slice) -> Row:
    with recorded(lead, profile) as recording:
        rebuilt = recording.read().values
    beats = classical_beats(rebuilt, lead.sample_rate_hz)
    return {
        "check": "beatless",
        "profile": profile,
        "signal": name,
        "beats": np.count_nonzero((beats >= span.start) & (beats < span.stop)),
        "added_uv": 1000 * max(np.ptp(rebuilt[span]) - np.ptp(lead.values_mv[span]), 0),
    }


def report(rows: list[Row], settings: Settings) -> Report:
    seconds = settings.excerpt_s(300, 20)
    return Report(
        f"The first {seconds:g} s ({min(seconds, _SHORT_S):g} s for pauses and hum) of the first lead of "
        f"{len(distinct(rows, 'record'))} test records, through real files and the default decoder. The limits bind "
        "monitor and holter on unpaced records; the other rows are held to them for comparison.",
        [table(rows) for table in (_detection, _classes, _shapes, _beatless, _hum)],
    )


def _groups(rows: list[Row], check: str, column: str) -> list[tuple[list[Cell], list[Row]]]:
    """The rows of a check for each profile and each value of `column`, under those two as labels."""
    own = select(rows, check=check)
    return [
        ([profile, value], select(own, profile=profile, **{column: value}))
        for value in distinct(own, column)
        for profile in distinct(own, "profile")
    ]


def _percentile(rows: list[Row], column: str, rank: float) -> float:
    return float(np.percentile([row[column] for row in rows], rank)) if rows else float("nan")


def _detection(rows: list[Row]) -> Table:
    lines: list[list[Cell]] = []
    for label, own in _groups(rows, "record", "records"):
        shares = [
            100 * sum(row[f"{name}_matched"] for row in own) / max(sum(row[total.format(name)] for row in own), 1)
            for total in ("labels", "{}_found")
            for name in ("original", "rebuilt")
        ]
        met = max(abs(shares[0] - shares[1]), abs(shares[2] - shares[3])) <= MOST_DETECTION_CHANGE
        lines.append([*label, sum(row["labels"] for row in own), *shares, verdict(met)])
    return Table(
        "Beat detection against the reference labels",
        ["profile", "records", "beats", "Se original", "Se rebuilt", "+P original", "+P rebuilt", "within limit"],
        lines,
        f"Sensitivity and positive predictivity in per cent of all beats; each may move by {MOST_DETECTION_CHANGE}.",
    )


def _classes(rows: list[Row]) -> Table:
    lines: list[list[Cell]] = []
    for label, own in _groups(rows, "beat", "records"):
        normal_prdn = _percentile(select(own, **{"class": "normal"}), "prdn", 50)
        for name in CLASSES:
            if beats := select(own, **{"class": name}):
                prdn = _percentile(beats, "prdn", 50)
                is_judged = name == "ventricular" and not np.isnan(normal_prdn)
                judged = verdict(prdn <= normal_prdn + 1e-9) if is_judged else None
                lines.append([*label, name, len(beats), prdn, _percentile(beats, "rms_uv", 50), judged])
    return Table(
        "Median error of a beat",
        ["profile", "records", "class", "beats", "PRDN", "RMS µV", "within limit"],
        lines,
        f"From {-measures.BEAT_S[0]} s before the label to {measures.BEAT_S[1]} s after. The PRDN of ventricular beats "
        "must be no worse than that of normal ones.",
    )


def _shapes(rows: list[Row]) -> Table:
    lines: list[list[Cell]] = []
    for label, own in _groups(rows, "beat", "records"):
        r_error, st_error = _percentile(own, "r_error_percent", 95), _percentile(own, "st_error_uv", 95)
        seam = mean(rows, "seam", check="record", profile=label[0], records=label[1])
        limits = ((r_error, MOST_R_ERROR_PERCENT), (st_error, MOST_ST_ERROR_UV), (seam, MOST_SEAM_RATIO))
        lines.append([*label, *(cell for figure, most in limits for cell in (figure, verdict(figure <= most)))])
    return Table(
        "R amplitude, ST level and seams",
        [
            "profile",
            "records",
            "R error %",
            "within limit",
            "ST error µV",
            "within limit",
            "seam ratio",
            "within limit",
        ],
        lines,
        f"R (at most {MOST_R_ERROR_PERCENT}) and ST (at most {MOST_ST_ERROR_UV}) are 95th percentiles over beats, both "
        f"measured from the level {-measures.ISOELECTRIC_S[0]} to {-measures.ISOELECTRIC_S[1]} s before the label. "
        f"ST is the mean from {measures.ST_S[0]} to {measures.ST_S[1]} s after it. "
        f"The seam ratio (at most {MOST_SEAM_RATIO}) is RMS error within {measures.SEAM_SAMPLES} samples of a window "
        "boundary over that elsewhere; mean over records.",
    )


def _beatless(rows: list[Row]) -> Table:
    lines: list[list[Cell]] = []
    for label, own in _groups(rows, "beatless", "signal"):
        beats = sum(row["beats"] for row in own)
        lines.append([*label, len(own), beats, round(max(row["added_uv"] for row in own)), verdict(beats == 0)])
    return Table(
        "Signals without beats",
        ["profile", "signal", "trials", "beats found", "swing added µV", "within limit"],
        lines,
        f"A pause replaces at least {PAUSE_S} s of each record. The swing added is the most by which a rebuilt "
        "signal's peak-to-peak exceeds its original's: it would show a wave that the detector passed over.",
    )


def _hum(rows: list[Row]) -> Table:
    lines: list[list[Cell]] = []
    for profile in distinct(rows, "profile"):
        own = select(rows, check="hum", profile=profile)
        cases = [select(own, hum_hz=hum_hz) for hum_hz in distinct(own, "hum_hz")]
        prd_rise = max(mean(case, "prd") - mean(case, "clean_prd") for case in cases)
        bits_rise = max(100 * (mean(case, "bits") / mean(case, "clean_bits") - 1) for case in cases)
        met = prd_rise <= MOST_HUM_PRD_RISE and bits_rise <= MOST_HUM_BITS_RISE_PERCENT
        lines.append([profile, prd_rise, MOST_HUM_PRD_RISE, bits_rise, MOST_HUM_BITS_RISE_PERCENT, verdict(met)])
    return Table(
        f"{1000 * HUM_MV:g} µV of hum, with the notch on",
        ["profile", "PRD rise", "at most", "bits rise %", "at most", "within limit"],
        lines,
        f"The worst of 50 and 60 Hz, on pitch and {HUM_OFFSETS_HZ[-1]} Hz to either side, against the clean signal "
        "with the notch off; means over records.",
    )
