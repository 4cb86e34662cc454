"""Scores the beat finder against the cardiologists' labels on the uncompressed test records, and on pure noise."""

import argparse
from pathlib import Path

import numpy as np
from wfdb.processing import compare_annotations

from ecg_host.analysis.beats import rhythm_in
from ecg_host.analysis.rhythm import Rhythm
from ecg_host.inputs.physionet import MITDB_RATE_HZ, NOISE_RECORDS, TEST_RECORDS, Data, Lead
from ecg_host.signals import Trace

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
MATCH_S = 0.15
CLOSE_BPM = 5


def analyse(lead: Lead) -> Rhythm:
    return rhythm_in([Trace(lead.values_mv, np.zeros(len(lead.counts), np.uint8), lead.sample_rate_hz)])


def score(data: Data, record: str) -> list[int]:
    """Beats matched, labelled and found; then seconds in all, with a rate, and with one close to the labels'."""
    found = analyse(data.lead(record))
    samples, symbols = data.labels(record)
    labelled = Rhythm(MITDB_RATE_HZ, found.start, found.stop, samples[np.isin(symbols, BEAT_SYMBOLS)], [], [])
    matched = compare_annotations(labelled.beats, found.beats, round(MATCH_S * MITDB_RATE_HZ)).tp
    rates_bpm, true_bpm = found.heart_rate_series()[1], labelled.heart_rate_series()[1]
    shown, close = np.isfinite(rates_bpm).sum(), (np.abs(rates_bpm - true_bpm) <= CLOSE_BPM).sum()
    return [matched, len(labelled.beats), len(found.beats), len(rates_bpm), int(shown), int(close)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/ and nstdb/")
    data = Data.locate(parser.parse_args().data)
    scores = {record: score(data, record) for record in TEST_RECORDS}
    scores["all"] = np.sum(list(scores.values()), axis=0).tolist()
    for name, (matched, labelled, found, seconds, shown, close) in scores.items():
        print(
            f"{name}: sensitivity {matched / labelled:.2%}, precision {matched / found:.2%}, "
            f"rate shown {shown / seconds:.1%}, of which within {CLOSE_BPM} bpm {close / shown:.1%}"
        )
    for record in NOISE_RECORDS:  # their first halves are training data
        rates_bpm = analyse(data.lead(record, start_s=903, database="nstdb")).heart_rate_series()[1]
        print(f"noise {record}: rate shown {np.isfinite(rates_bpm).mean():.1%}")


if __name__ == "__main__":
    main()
