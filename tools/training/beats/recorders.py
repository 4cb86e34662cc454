"""What happens to a heart's signal before the detector sees it: noise, an amplifier, a converter and the codec."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter

from ecg_host.analysis.detector.conditioning import on_grid
from ecg_host.inputs import source_from_array
from ecg_host.recording import Recording
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import Floats
from training.beats.hearts import SECONDS, TIME_S, Heart, draw_heart, no_beats, pick
from training.beats.people import RATE_HZ, People
from training.signals import log_uniform

_GROUP = 16  # signals that share a rate and a profile, so that the codec takes them in one go
_RATES_HZ = (128, 200, 250, 256, 360, 360, 360, 500)


@dataclass(frozen=True, eq=False)
class Example:
    grid: Floats  # as `conditioning.on_grid` gives it
    heart: Heart


def draw_examples(random: Generator, people: People, count: int) -> list[Example]:
    examples: list[Example] = []
    while len(examples) < count:
        rate_hz = pick(random, _RATES_HZ)
        hearts = [_disturbed(random, people) for _ in range(_GROUP)]
        signals = np.stack([_digitised(random, heart.values, rate_hz) for heart in hearts])
        if random.random() < 0.2:
            signals = _decoded(random, signals, rate_hz)
        for heart, values in zip(hearts, signals, strict=True):
            grid = on_grid(_with_late_ticks(random, values), 0, rate_hz)[0]
            examples.append(Example(grid, replace(heart, values=np.zeros(0))))
    return examples[:count]


def _disturbed(random: Generator, people: People) -> Heart:
    if random.random() < 0.15:
        return no_beats(_amplified(random, _no_heart(random, people)))
    heart = draw_heart(random, people)
    values, height = heart.values, _height(heart)
    if random.random() < 0.1:  # contact that comes and goes
        knots_s = np.sort(random.uniform(0, SECONDS, 4))
        values = values * np.interp(TIME_S, knots_s, np.exp(random.normal(0, 0.6, 4)))
    for _ in range(random.choice(3, p=(0.33, 0.52, 0.15))):
        ratio_db = random.uniform(-4, 12) if random.random() < 0.6 else random.uniform(10, 30)
        noise = _noise(random, people) * height / np.sqrt(8) / 10 ** (ratio_db / 20)
        values = values + (noise * _burst(random) * log_uniform(random, 1, 3) if random.random() < 0.3 else noise)
    if random.random() < 0.08:  # the heart is lost for a while
        lost = _burst(random) > 0.5
        values = np.where(lost, height * _noise(random, people) * log_uniform(random, 0.2, 5), values)
        is_seen = np.interp(heart.beats_s, TIME_S, lost) < 0.5
        heart = replace(
            heart, beats_s=heart.beats_s[is_seen], kinds=heart.kinds[is_seen], is_readable=~lost & heart.is_readable
        )
    if random.random() < 0.15:
        hum_hz = pick(random, (50, 60)) + random.normal(0, 0.2)
        values = values + height * log_uniform(random, 0.01, 1) * np.sin(2 * np.pi * hum_hz * TIME_S)
    size = log_uniform(random, 0.5, 2.5) if random.random() < 0.8 else log_uniform(random, 0.15, 6)
    values = _amplified(random, values * size / height * pick(random, (-1, 1)))
    if random.random() < 0.5:
        values = values + random.normal(0, size * log_uniform(random, 0.002, 0.04), len(values))
    return replace(heart, values=values)


def _height(heart: Heart) -> float:
    """A beat's typical height from peak to peak."""
    if not len(heart.beats_s):
        return float(np.ptp(heart.values)) + 0.01
    near = np.rint(heart.beats_s * RATE_HZ).astype(np.int64)[:, None] + np.arange(-20, 21)
    return float(np.median(np.ptp(heart.values.take(near, mode="clip"), axis=1))) + 0.01


def _burst(random: Generator) -> Floats:
    start_s, length_s = random.uniform(-2, SECONDS - 1), log_uniform(random, 1, 12)
    return np.interp(TIME_S - start_s, (0, 0.1, length_s, length_s + 0.1), (0, 1, 1, 0))


def _noise(random: Generator, people: People) -> Floats:
    """Recorded or made up, with a standard deviation of 1 in an average second."""
    choice = random.random()
    if choice < 0.85:
        leads = people.noises["em" if choice < 0.53 else "ma" if choice < 0.72 else "bw"]
        at = TIME_S * RATE_HZ * log_uniform(random, 0.7, 1.5)
        length, angle = int(at[-1]) + 2, random.uniform(0, 2 * np.pi)
        start = random.integers(leads.shape[1] - length)
        noise = np.array([np.cos(angle), np.sin(angle)]) @ leads[:, start : start + length]
        noise = np.interp(at, np.arange(length), noise)[:: pick(random, (1, 1, -1))]
    elif choice < 0.88:  # static, and a loose wire: spikes too narrow for a heart
        is_spike = random.random(len(TIME_S)) < log_uniform(random, 0.5, 100) / RATE_HZ
        noise = is_spike * random.laplace(size=len(TIME_S)) ** random.integers(1, 4) / 2
    elif choice < 0.95:
        low_hz = log_uniform(random, 0.3, 30)
        band = butter(1, (low_hz, min(low_hz * log_uniform(random, 1.5, 100), 170)), "band", fs=RATE_HZ)
        noise = lfilter(*band, random.normal(size=len(TIME_S)))
    else:  # an electrode that pops: jumps that die away
        jumps = random.normal(size=len(TIME_S)) * (random.random(len(TIME_S)) < log_uniform(random, 0.2, 3) / RATE_HZ)
        noise = lfilter([1], [1, -np.exp(-1 / (RATE_HZ * log_uniform(random, 0.08, 2)))], jumps)
    return np.asarray(
        (noise - noise.mean()) / (noise.reshape(SECONDS, -1).std(axis=1).mean() + 0.05 * noise.std() + 1e-9)
    )


def _no_heart(random: Generator, people: People) -> Floats:
    choice, hiss = random.random(), random.normal(size=len(TIME_S))
    cycles = log_uniform(random, 0.2, 6 if random.random() < 0.6 else 170) * TIME_S + random.random()
    if choice < 0.65:
        values = _noise(random, people) * 0.3
    elif choice < 0.73:  # a last bit that flickers
        held = hiss.repeat(pick(random, (1, 1, 2, 3, 10, 40)))[: len(TIME_S)]
        return np.asarray(
            0.005 * (np.sign(held) if random.random() < 0.5 else 1) * (np.abs(held) > random.uniform(0.3, 3.2))
        )
    elif choice < 0.84:
        values = np.sin(2 * np.pi * cycles)
    elif choice < 0.93:
        swings = np.sin(2 * np.pi * cycles) * log_uniform(random, 1.5, 300)
        values = pick(random, (swings.clip(-1, 1), cycles % 1, np.abs(cycles % 1 - 0.5)))
    elif choice < 0.97:  # from rail to rail
        values = (_noise(random, people) * log_uniform(random, 1, 30) + random.normal(0, 2)).clip(-1, 1)
    else:
        values = 0.01 * pick(random, (0 * hiss, hiss, 0.1 * hiss.cumsum()))
    return values * log_uniform(random, 0.03, 2) + hiss * pick(random, (0, 0.002, 0.01))


def _amplified(random: Generator, values: Floats) -> Floats:
    """As it is, or through an AD8232 with its rails, or through a recorder with another band."""

    def filtered(values: Floats, order: int, corner_hz: float, kind: str) -> Floats:
        return np.asarray(lfilter(*butter(order, corner_hz, kind, fs=RATE_HZ), values - values[0]))

    choice = random.random()
    if choice < 0.2:
        values = filtered(filtered(values, 2, random.uniform(0.4, 0.7), "high"), 2, random.uniform(35, 47), "low")
        return values.clip(-1.5, 1.5 if random.random() < 0.6 else 0.73)
    if choice < 0.24:  # the AD8232's circuit for sport, and chest straps
        return filtered(filtered(values, 2, log_uniform(random, 1, 7), "high"), 2, random.uniform(22, 40), "low")
    if choice < 0.3:
        return filtered(values, int(random.integers(1, 3)), log_uniform(random, 18, 60), "low")
    return values


def _digitised(random: Generator, values: Floats, rate_hz: int) -> Floats:
    values = np.interp(np.arange(SECONDS * rate_hz) / rate_hz, TIME_S, values)
    count_mv = pick(random, (0.001, 0.001, 0.0025, 0.005, 0.005, 0.005, 0.012))
    return np.rint(values / count_mv) * count_mv


def _decoded(random: Generator, signals: Floats, rate_hz: int) -> Floats:
    """Through the real codec. Shrinking a signal first stands for any profile that is coarser still."""
    profile, shrink = pick(random, (("monitor", 1), ("monitor", 1), ("saver", 1), ("saver", 0.7)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "signals.ecgz")
        values_mv = (shrink * signals.ravel()).clip(-30, 30).round(3)
        encode_source(source_from_array(values_mv, rate_hz), path, profile=profile)
        return Recording(path).read().values.reshape(signals.shape)


def _with_late_ticks(random: Generator, values: Floats) -> Floats:
    """Missing samples, bridged as the finder bridges them."""
    if random.random() > 0.15:
        return values
    kept = np.flatnonzero((random.random(len(values)) > 0.03).repeat(pick(random, (1, 1, 1, 4)))[: len(values)])
    return np.interp(np.arange(len(values)), kept, values[kept])
