"""Holds the Holter summary of each test record, compressed and rebuilt, against that of the cardiologists' labels."""

import argparse
import os
import tempfile
from collections.abc import Sized
from pathlib import Path

import numpy as np

import ecg_host
from ecg_host.analysis.beats import NORMAL, VENTRICULAR, Beats
from ecg_host.analysis.holter import Holter
from ecg_host.cli.options import add_decoder, add_profile
from ecg_host.exports.excerpt import select
from ecg_host.inputs.physionet import MITDB_RATE_HZ, TEST_RECORDS, Data
from ecg_host.report.findings import examine

BEAT_SYMBOLS = "NLRBAaJSVrFejnE/fQ?"
VENTRICULAR_SYMBOLS = "VrE"
ECTOPIC_SYMBOLS = VENTRICULAR_SYMBOLS + "AaJSF"  # a cardiologist's HRV leaves out the early atrial beats too
COUNTS = ("beats", "V beats", "pairs", "runs", "pauses")
HRV = {"SDNN": "sdnn_ms", "RMSSD": "rmssd_ms", "pNN50": "pnn50_percent"}


def labelled(data: Data, record: str, samples: int, as_ventricular: str) -> Beats:
    at, symbols = data.labels(record)
    is_beat = np.isin(symbols, list(BEAT_SYMBOLS))
    time_s = at[is_beat] / MITDB_RATE_HZ
    labels = np.where(np.isin(symbols[is_beat], list(as_ventricular)), VENTRICULAR, NORMAL)
    return Beats(MITDB_RATE_HZ, 0, samples, time_s, labels, 1000 * np.diff(time_s, prepend=np.nan))


def figures(holter: Holter, for_hrv: Beats) -> dict[str, float | None]:
    counted: tuple[Sized, ...] = (holter.beats, holter.ventricular, holter.pairs, holter.runs, holter.beats.pauses)
    lowest, highest = (minute.rate_bpm for minute in minutes) if (minutes := holter.extreme_minutes()) else (None, None)
    hrv = for_hrv.hrv(spectrum=False)
    rates = {"lowest rate": lowest, "mean rate": hrv["mean_rate_bpm"], "highest rate": highest}
    return {**dict(zip(COUNTS, map(len, counted), strict=True)), **rates, **{name: hrv[HRV[name]] for name in HRV}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/")
    add_profile(parser)
    add_decoder(parser)
    arguments = parser.parse_args()
    data, reported, true = Data.locate(arguments.data), [], []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ECG_HOST_CACHE"] = folder
        for record in TEST_RECORDS:
            path, values_mv = Path(folder, f"{record}.ecgz"), data.lead(record).values_mv
            recording = ecg_host.encode(values_mv, path, sample_rate_hz=MITDB_RATE_HZ, profile=arguments.profile)
            holter = examine(select(recording, 0, None, arguments.decoder)).holter
            reported.append(figures(holter, holter.beats))
            beats, for_hrv = (labelled(data, record, len(values_mv), v) for v in (VENTRICULAR_SYMBOLS, ECTOPIC_SYMBOLS))
            true.append(figures(Holter(beats), for_hrv))
            pairs = (f"{name} {reported[-1][name] or 0:.0f}/{value or 0:.0f}" for name, value in true[-1].items())
            print(f"{record}, reported/labelled: {', '.join(pairs)}")
    print("| figure | reported | labelled | median error | worst error (record) |\n| --- | --- | --- | --- | --- |")
    for name in true[0]:
        ours, theirs = (np.array([each[name] for each in side], float) for side in (reported, true))
        errors, worst = ours - theirs, int(np.argmax(np.abs(ours - theirs)))  # a withheld figure shows as nan
        totals = f"{ours.sum():,.0f} | {theirs.sum():,.0f}" if name in COUNTS else " | "
        print(f"| {name} | {totals} | {np.median(np.abs(errors)):.1f} | {errors[worst]:+.1f} ({TEST_RECORDS[worst]}) |")


if __name__ == "__main__":
    main()
