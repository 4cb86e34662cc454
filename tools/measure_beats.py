"""Scores the beat detector on the validation people, over leads and recorders: python tools/measure_beats.py

They are people of the training split whom the network never sees, so thresholds may be chosen on these figures.
`ecg-host bench beats` has the test records, which are only for reporting.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt
from training.beats.people import NORMAL, RATE_HZ, VENTRICULAR, People, Person

from ecg_host import detect_beats
from ecg_host.analysis.beats import Beats
from ecg_host.bench.beats import detection_counts, through_profile, ventricular_counts, with_noise
from ecg_host.inputs.physionet import Data
from ecg_host.signals import Floats


def trials(people: People) -> Iterator[tuple[str, Person, Floats, int]]:
    """What is tried, on whom, the signal, and its rate."""
    motion = people.noises["em"] - people.noises["em"].mean(axis=1, keepdims=True)
    ad8232 = np.vstack([butter(2, 0.5, "high", fs=RATE_HZ, output="sos"), butter(2, 41, fs=RATE_HZ, output="sos")])
    for person in people.mitdb:
        first, second = person.leads
        yield "first lead", person, first, RATE_HZ
        yield "second lead", person, second, RATE_HZ
        yield "at 128 Hz", person, resample_poly(first, 16, 45, padtype="line"), 128
        yield "AD8232 band, clipped at 0.73 mV", person, sosfilt(ad8232, first).clip(-1.5, 0.73), RATE_HZ
        yield "through saver", person, through_profile(first, "saver"), RATE_HZ
        for ratio_db in (6, 0):
            noisy = with_noise(first, person.beats, motion.ravel(), ratio_db)
            yield f"electrode motion, {ratio_db} dB", person, noisy, RATE_HZ
    for person in people.ludb:
        for lead in person.leads:
            yield "LUDB, 12 leads", person, lead, RATE_HZ


def counts_of(person: Person, beats: Beats) -> Counter[str]:
    on_labels_timeline = Beats(RATE_HZ, 0, person.leads.shape[1], beats.time_s, beats.labels)
    symbols = np.select([person.kinds == NORMAL, person.kinds == VENTRICULAR], ["N", "V"], "F")
    counts = detection_counts(person.beats, on_labels_timeline.samples) | {"labelled": len(person.beats)}
    return Counter(counts | ventricular_counts(person.beats, symbols, on_labels_timeline))


def main() -> None:
    parser = argparse.ArgumentParser(description="Score the beat detector on the validation people.")
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/, ludb/, nstdb/ (default: ECG_HOST_DATA)")
    people = People(Data.locate(parser.parse_args().data), validation=True)
    totals = defaultdict[str, Counter[str]](Counter)
    for name, person, values_mv, rate_hz in trials(people):
        totals[name] += counts_of(person, detect_beats(values_mv, rate_hz))
    for name, total in totals.items():
        print(
            f"{name}: sensitivity {total['matched'] / total['labelled']:.2%}, "
            f"positive predictivity {total['matched'] / max(total['found'], 1):.2%} of {total['labelled']} beats; "
            f"V on {total['v_matched']} of {total['v_labelled']}, and on {total['v_found'] - total['v_matched']} others"
        )
    for name, leads in people.noises.items():
        found = sum(len(detect_beats(lead, RATE_HZ)) for lead in leads)
        print(f"noise {name} alone: {found / (leads.size / RATE_HZ / 60):.2f} beats a minute")


if __name__ == "__main__":
    main()
