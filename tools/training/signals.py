"""Endless variations on the training records, so that the networks learn hearts and not one database's recorders."""

from fractions import Fraction
from functools import cache

import numpy as np
from scipy.signal import butter, firwin, lfilter, lfilter_zi, resample_poly

from ecg_host.inputs.physionet import LUDB_RECORDS, MITDB_RATE_HZ, NOISE_RECORDS, TRAINING_RECORDS, Data
from ecg_host.signals import Floats

VALIDATION_RECORDS = ("116", "210", "231")  # training people that the networks never see
LUDB_VALIDATION_RECORDS = LUDB_RECORDS[9::10]  # likewise
LUDB_RATE_HZ = 500
LUDB_LONGEST_S = 9  # what a 10 s record gives when it is played fast


class Signals:
    def __init__(self, data: Data) -> None:
        import wfdb

        records = [record for record in TRAINING_RECORDS if record not in VALIDATION_RECORDS]
        self._mitdb = [np.stack([data.lead(record, lead).values_mv for lead in (0, 1)]) for record in records]
        records = [record for record in LUDB_RECORDS if record not in LUDB_VALIDATION_RECORDS]
        self._ludb = [wfdb.rdrecord(str(data.path(record, "ludb"))).p_signal.T for record in records]
        noises = [data.lead(record, lead, database="nstdb").values_mv for record in NOISE_RECORDS for lead in (0, 1)]
        self._noises = [noise[: len(noise) // 2] for noise in noises]

    def draw(self, random: np.random.Generator, samples: int, rate_hz: int) -> Floats:
        """A signal in mV. Those short enough for it come from LUDB."""
        time_s = np.arange(samples) / rate_hz
        if random.random() < 0.03:
            return _digitised(random, self._not_a_heart(random, time_s, rate_hz))
        if samples <= LUDB_LONGEST_S * rate_hz:
            leads = self._ludb[random.integers(len(self._ludb))][random.choice(12, 2, replace=False)]
            speed = random.uniform(0.8, 1.1)
            signal = _excerpt(random, leads, LUDB_RATE_HZ * speed, samples, rate_hz) * log_uniform(random, 0.6, 2.5)
            signal += self._noise(random, samples, rate_hz) * log_uniform(random, 0.01, 0.2)
            hiss_share = 0.7
        else:
            speed = 1.0 if random.random() < 0.4 else log_uniform(random, 0.78, 1.28)
            leads = self._mitdb[random.integers(len(self._mitdb))][:: 1 if random.random() < 0.65 else -1]
            signal = _excerpt(random, leads, MITDB_RATE_HZ * speed, samples, rate_hz)
            hiss_share = 0.15
        if random.random() < 0.06:
            _pause(random, signal, rate_hz)
        if random.random() < 0.2:
            signal += self._noise(random, samples, rate_hz) * log_uniform(random, 0.03, 0.7)
        if random.random() < 0.15:
            hum_hz = random.choice((50, 60)) + random.normal(0, 0.1)
            signal += log_uniform(random, 0.002, 0.03) * np.sin(2 * np.pi * (hum_hz * time_s + random.random()))
        signal = _recorded(random, signal * random.choice((-1, 1)), rate_hz)
        if random.random() < hiss_share:
            signal += random.normal(0, log_uniform(random, 0.001, 0.012), samples)
        return _digitised(random, signal)

    def _noise(self, random: np.random.Generator, samples: int, rate_hz: int) -> Floats:
        noise = self._noises[random.integers(len(self._noises))]
        return _excerpt(random, noise[None], MITDB_RATE_HZ, samples, rate_hz)

    def _not_a_heart(self, random: np.random.Generator, time_s: Floats, rate_hz: int) -> Floats:
        hiss = random.normal(0, 1, len(time_s))
        wave = np.sin(2 * np.pi * log_uniform(random, 0.3, 45) * time_s)
        shapes = (
            0 * hiss,
            0.2 * hiss,
            wave,
            np.sign(np.sin(2 * np.pi * log_uniform(random, 0.3, 3) * time_s)),
            self._noise(random, len(time_s), rate_hz),
        )
        signal = shapes[random.integers(len(shapes))] * log_uniform(random, 0.05, 1.5)
        return np.asarray(signal + random.normal(0, log_uniform(random, 0.0005, 0.01), len(time_s)) + random.normal())


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())


def _excerpt(random: np.random.Generator, leads: Floats, source_hz: float, samples: int, rate_hz: int) -> Floats:
    """The first lead, often with some of the second: as if the electrodes sat elsewhere."""
    ratio = Fraction(rate_hz / source_hz).limit_denominator(36)
    length = min(int(samples / ratio) + 2, leads.shape[1])
    start = random.integers(leads.shape[1] - length + 1)
    signal = leads[0, start : start + length].copy()
    if len(leads) > 1 and random.random() < 0.4:
        angle = random.normal(0, 0.5)
        signal = np.cos(angle) * signal + np.sin(angle) * leads[1, start : start + length]
    level = signal.mean()
    if ratio != 1:
        window = _low_pass(max(ratio.numerator, ratio.denominator))
        signal = (
            resample_poly(signal - level, ratio.numerator, ratio.denominator, window=window, padtype="edge") + level
        )
    return np.pad(signal[:samples], (0, max(samples - len(signal), 0)), "edge")


@cache
def _low_pass(factor: int) -> Floats:
    return np.asarray(firwin(20 * factor + 1, 1 / factor, window=("kaiser", 8.0)))


def _pause(random: np.random.Generator, signal: Floats, rate_hz: int) -> None:
    """Take out some beats, where the earlier ones would lead a careless network to expect them."""
    for _ in range(1 + len(signal) // (12 * rate_hz)):
        start = int(random.integers(len(signal) - 1))
        stop = min(start + round(random.uniform(0.5, 3) * rate_hz), len(signal) - 1)
        signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start) + random.normal(
            0, 0.005, stop - start
        )


def _recorded(random: np.random.Generator, signal: Floats, rate_hz: int) -> Floats:
    """As it is, or through an AD8232 with its rails, or through a recorder with a narrower or a brighter band."""

    def filtered(values: Floats, order: int, corner_hz: float, kind: str) -> Floats:
        numerator, denominator = butter(order, min(corner_hz, 0.45 * rate_hz), kind, fs=rate_hz)
        return np.asarray(lfilter(numerator, denominator, values, zi=lfilter_zi(numerator, denominator) * values[0])[0])

    choice = random.random()
    if choice < 0.15:
        signal = filtered(filtered(signal, 2, random.uniform(0.4, 0.7), "high"), 2, random.uniform(35, 47), "low")
        return signal.clip(-1.5, 1.5 if random.random() < 0.7 else 0.73)
    if choice < 0.23:
        return filtered(signal, int(random.integers(1, 4)), log_uniform(random, 30, 120), "low")
    if choice < 0.33:
        return np.asarray(signal - random.uniform(0.05, 0.3) * np.diff(np.pad(signal, 1, "edge"), 2))
    return signal


def _digitised(random: np.random.Generator, signal: Floats) -> Floats:
    count_mv = random.choice((0.0007, 0.001, 0.0025, 0.005, 0.005))
    return np.asarray(np.rint(signal / count_mv) * count_mv)
