"""The labelled training records, as whole leads and as single beats."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from ecg_host.inputs.physionet import LUDB_RECORDS, MITDB_RATE_HZ, NOISE_RECORDS, TRAINING_RECORDS, Data
from ecg_host.signals import Counts, Floats

RATE_HZ = MITDB_RATE_HZ
# Training people whom the detector never sees. Its thresholds were chosen on them.
VALIDATION_RECORDS = ("105", "116", "214")
LUDB_VALIDATION_RECORDS = LUDB_RECORDS[9::10]
VALIDATION_NOISE_S = 120  # the end of each noise's training half

NORMAL, VENTRICULAR, EITHER = 0, 1, -1
_KINDS = dict.fromkeys("NLRBAaJSejn/", NORMAL) | dict.fromkeys("VEr", VENTRICULAR) | dict.fromkeys("FfQ?", EITHER)


@dataclass(frozen=True, eq=False)
class Person:
    leads: Floats  # a row a lead, at RATE_HZ
    beats: Counts
    kinds: Counts
    flutter: list[tuple[int, int]]  # of the ventricles: there are no beats to count


def mitdb_person(data: Data, record: str) -> Person:
    samples, symbols = data.labels(record)
    is_beat = np.isin(symbols, list(_KINDS))
    leads = np.stack([data.lead(record, lead).values_mv for lead in (0, 1)])
    flutter = list(zip(samples[symbols == "["].tolist(), samples[symbols == "]"].tolist(), strict=True))
    return Person(leads, samples[is_beat], np.array([_KINDS[symbol] for symbol in symbols[is_beat]]), flutter)


def ludb_person(data: Data, record: str) -> Person:
    """The labelled beats alone, as a loop: the record's first and last have no label."""
    import wfdb

    leads = resample_poly(wfdb.rdrecord(str(data.path(record, "ludb"))).p_signal.T, 18, 25, axis=1, padtype="line")
    samples, symbols = data.labels(record, "ii", database="ludb")
    beats = np.rint(samples[symbols == "N"] * 18 / 25).astype(np.int64)
    lead_in = min(round(0.3 * np.diff(beats).min()), beats[0])
    start, stop = beats[0] - lead_in, beats[-1] - lead_in
    leads = leads[:, start:stop] - np.linspace(leads[:, start], leads[:, stop], stop - start, axis=1)
    beats = beats[:-1] - start
    # LUDB does not say which beats are ventricular, but those shaped like most of their record's are not.
    shapes = np.stack([np.diff(leads.take(range(at - 30, at + 30), axis=1, mode="wrap")).ravel() for at in beats])
    usual = np.median(shapes, axis=0)
    likeness = shapes @ usual / (np.linalg.norm(shapes, axis=1) * np.linalg.norm(usual))
    return Person(leads, beats, np.where(likeness > 0.7, NORMAL, EITHER), [])


class People:
    """Those to learn from, or with `validation` those to check on."""

    def __init__(self, data: Data, validation: bool = False) -> None:
        self.mitdb = [
            mitdb_person(data, record) for record in TRAINING_RECORDS if (record in VALIDATION_RECORDS) == validation
        ]
        self.ludb = [
            ludb_person(data, record) for record in LUDB_RECORDS if (record in LUDB_VALIDATION_RECORDS) == validation
        ]
        self.with_ventricular = [person for person in self.mitdb if (person.kinds == VENTRICULAR).sum() >= 10]
        self.noises: dict[str, Floats] = {}
        for record in NOISE_RECORDS:
            leads = np.stack([data.lead(record, lead, database="nstdb").values_mv for lead in (0, 1)])
            half = leads.shape[1] // 2
            split = half - VALIDATION_NOISE_S * RATE_HZ
            self.noises[record] = leads[:, split:half] if validation else leads[:, :split]
