"""Endless clean ECGs with known beats: recorded ones, and ones put together from single beats in new rhythms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ecg_host.signals import Counts, Floats
from training.beats.people import EITHER, NORMAL, RATE_HZ, VENTRICULAR, People, Person
from training.signals import log_uniform

SECONDS = 20
TIME_S = np.arange(SECONDS * RATE_HZ) / RATE_HZ
_SHAPE_S = np.arange(-0.3, 0.55, 1 / RATE_HZ)  # of a single beat, from its label
_QRS_HALF_S = 0.07
_Item = TypeVar("_Item")


@dataclass(frozen=True, eq=False)
class Heart:
    values: Floats  # at TIME_S
    beats_s: Floats
    kinds: Counts
    is_readable: bool | NDArray[np.bool_] = True  # False where there is no heart that the detector is meant for


def no_beats(values: Floats) -> Heart:
    return Heart(values, np.zeros(0), np.zeros(0, np.int64), is_readable=False)


def pick(random: Generator, items: Sequence[_Item]) -> _Item:
    return items[int(random.integers(len(items)))]


def draw_heart(random: Generator, people: People) -> Heart:
    choice = random.random()
    if choice < 0.05:
        return _out_of_range(random, people)
    if choice < 0.54:
        heart = _recorded(random, people, 1.0 if random.random() < 0.3 else log_uniform(random, 0.7, 1.45))
    elif choice < 0.60:
        heart = _recorded(
            random, people, log_uniform(random, 1.5, 3.3) if choice < 0.58 else log_uniform(random, 0.35, 0.7)
        )
    else:
        heart = _composed(
            random, people, log_uniform(random, 45, 130) if choice < 0.86 else log_uniform(random, 22, 270)
        )
    if _rate_bpm(heart) > 280:
        return no_beats(heart.values)
    return _with_pause(random, heart) if random.random() < 0.09 else heart


def _rate_bpm(heart: Heart) -> float:
    return float(60 / np.median(np.diff(heart.beats_s))) if len(heart.beats_s) > 1 else 0.0


def _out_of_range(random: Generator, people: People) -> Heart:
    """A small animal's rate, where finding only some of the beats would give a plausible wrong number."""
    while True:
        if random.random() < 0.6:
            heart = _recorded(random, people, log_uniform(random, 3, 12))
        else:
            heart = _composed(random, people, log_uniform(random, 300, 750), log_uniform(random, 0.2, 1))
        if _rate_bpm(heart) > 300:
            return no_beats(heart.values)


def _view(random: Generator, person: Person) -> Floats:
    """How much of each lead to take: often a blend of two, as if the electrodes sat elsewhere."""
    shares = np.zeros(len(person.leads))
    first, second = random.choice(len(shares), 2, replace=False)
    if len(shares) == 2 and random.random() < 0.3:
        first, second = 0, 1
    angle = random.normal(0, 0.6) if random.random() < 0.4 else 0
    shares[[first, second]] = np.cos(angle), np.sin(angle)
    return shares


def _recorded(random: Generator, people: People, speed: float) -> Heart:
    at = TIME_S * RATE_HZ * speed
    length = int(at[-1]) + 2
    if random.random() < 0.27:
        person = pick(random, people.ludb)
        period = person.leads.shape[1]
        start, laps = int(random.integers(period)), length // period + 2
        values = np.tile(_view(random, person) @ person.leads, laps)[start : start + length]
        beats, kinds = (person.beats + period * np.arange(laps)[:, None]).ravel(), np.tile(person.kinds, laps)
    else:
        person = pick(random, people.mitdb)
        start = int(random.integers(person.leads.shape[1] - length))
        if random.random() < 0.35:  # rare beats are what there is to learn
            person = pick(random, people.with_ventricular)
            centre = random.choice(person.beats[person.kinds == VENTRICULAR])
            start = int(np.clip(centre - random.integers(length), 0, person.leads.shape[1] - length))
        if any(first < start + length and last > start for first, last in person.flutter):
            return _recorded(random, people, speed)
        values = _view(random, person) @ person.leads[:, start : start + length]
        beats, kinds = person.beats, person.kinds
    beats_s = (beats - start) / (RATE_HZ * speed)
    inside = (beats_s >= 0) & (beats_s < SECONDS)
    kinds = kinds[inside] if 0.65 < speed < 1.5 else np.where(kinds[inside] == NORMAL, NORMAL, EITHER)
    return Heart(np.interp(at, np.arange(length), values - np.median(values[::16])), beats_s[inside], kinds)


def _with_pause(random: Generator, heart: Heart) -> Heart:
    """Everything after one T wave comes up to ten seconds later."""
    roomy = np.flatnonzero((np.diff(heart.beats_s) > 0.5) & (heart.beats_s[:-1] < SECONDS - 5))
    if not len(roomy):
        return heart
    index = random.choice(roomy)
    cut_s = heart.beats_s[index] + 0.68 * (heart.beats_s[index + 1] - heart.beats_s[index])
    cut, length = round(cut_s * RATE_HZ), round(random.uniform(1, 10.5) * RATE_HZ)
    quiet = heart.values[cut] + random.normal(0, pick(random, (0, 0.003, 0.01)), length)
    beats_s = heart.beats_s + (heart.beats_s > cut_s) * length / RATE_HZ
    values = np.insert(heart.values, cut, quiet)[: len(TIME_S)]
    return replace(heart, values=values, beats_s=beats_s[beats_s < SECONDS], kinds=heart.kinds[beats_s < SECONDS])


def _composed(random: Generator, people: People, bpm: float, width: float = 1.0) -> Heart:
    """One person's usual beat in a made-up rhythm, with ectopic beats of other people's or of no one's."""
    width *= log_uniform(random, 0.75, 1.25)
    usual = _usual_shape(random, people)
    ectopic = [_ventricular_shape(random, people) * log_uniform(random, 0.6, 2.2) for _ in range(random.integers(1, 3))]
    is_fibrillating = random.random() < 0.15
    beats_s, kinds = _rhythm(random, 60 / bpm, is_fibrillating, has_ectopy=bpm < 160 and random.random() < 0.6)
    values = np.zeros(len(TIME_S))
    early_size = random.uniform(0.7, 1.15)  # a beat that comes early from the atria is often a little different
    p_wave = usual * np.interp(_SHAPE_S, (-0.1, -0.07), (1, 0))
    if is_fibrillating:
        usual = usual - p_wave
        phase = np.cumsum(random.uniform(4, 8) + random.normal(0, pick(random, (0, 12)), len(TIME_S))) / RATE_HZ
        values += log_uniform(random, 0.01, 0.12) * (np.sin(2 * np.pi * phase) + 0.3 * np.sin(4 * np.pi * phase))
    elif bpm < 100 and random.random() < 0.25:  # a block: the atria go on alone
        first_s = random.uniform(0, SECONDS)
        blocked = (beats_s > first_s) & (beats_s < first_s + random.uniform(1, 9))
        for beat_s in beats_s[blocked] if bpm > 50 else np.arange(0, SECONDS, random.uniform(0.6, 1)):
            _add(values, p_wave, beat_s, width, 1)
        beats_s, kinds = beats_s[~blocked], kinds[~blocked]
    # The other waves draw closer as the rate rises, and the QRS complex keeps its width.
    closeness = min((60 / bpm / 0.8) ** random.uniform(0.5, 0.9), 1.15) * random.uniform(0.85, 1.15)
    breath = 1 + random.uniform(0, 0.25) * np.sin(random.uniform(0.8, 2.5) * beats_s + random.uniform(0, 7))
    breath *= np.where(np.diff(beats_s, prepend=-np.inf) < 0.8 * 60 / bpm, early_size, 1)
    for beat_s, kind, size in zip(beats_s, kinds, breath, strict=True):
        _add(values, size * (usual if kind == NORMAL else pick(random, ectopic)), beat_s, width, closeness)
    inside = (beats_s >= 0) & (beats_s < SECONDS)
    return Heart(values * log_uniform(random, 0.6, 2), beats_s[inside], kinds[inside])


def _rhythm(random: Generator, interval_s: float, is_fibrillating: bool, has_ectopy: bool) -> tuple[Floats, Counts]:
    spread = 0.22 if is_fibrillating else log_uniform(random, 0.003, 0.08)
    ectopic_share = pick(random, (0.08, 0.15, 0.4, 0.9)) if has_ectopy else 0
    run_share, early_share = (
        pick(random, (0, 0, 0.2, 0.55) if ectopic_share < 0.5 else (0, 0.1)),
        pick(random, (0, 0, 0.05, 0.25)),
    )
    coupling = random.uniform(0.5, 0.92)
    beats_s, kinds = [-random.uniform(0, interval_s)], [NORMAL]
    while beats_s[-1] < SECONDS + 0.3:
        after_ectopic = kinds[-1] == VENTRICULAR
        is_ectopic = len(kinds) > 2 and random.random() < (run_share if after_ectopic else ectopic_share)
        share = float(np.exp(random.normal(0, spread)))
        if is_ectopic:
            share = coupling * random.uniform(0.92, 1.08) if random.random() < 0.95 else 1.4
        elif after_ectopic:
            share *= 2 - coupling if random.random() < 0.75 else 1
        elif random.random() < early_share:  # from the atria: early, but of the usual shape
            share = random.uniform(0.55, 0.85)
        beats_s.append(beats_s[-1] + max(share * interval_s, min(0.28, 0.95 * interval_s)))
        kinds.append(VENTRICULAR if is_ectopic else NORMAL)
    return np.array(beats_s), np.array(kinds)


def _add(values: Floats, shape: Floats, beat_s: float, width: float, closeness: float) -> None:
    core_s = _SHAPE_S.clip(-_QRS_HALF_S, _QRS_HALF_S)
    time_s = beat_s + width * core_s + closeness * (_SHAPE_S - core_s)
    near = slice(max(int(time_s[0] * RATE_HZ), 0), max(int(time_s[-1] * RATE_HZ), 0))
    values[near] += np.interp(TIME_S[near], time_s, shape)


def _usual_shape(random: Generator, people: People) -> Floats:
    choice = random.random()
    if choice > 0.8:  # broad, as in a bundle branch block: only its being the usual beat makes it no ectopic one
        p_wave = _bumps((random.uniform(-0.24, -0.16), random.uniform(0.02, 0.035), random.uniform(-0.05, 0.15)))
        return _ventricular_shape(random, people) + p_wave
    if choice > 0.13:
        return _cut_shape(random, people.ludb if choice > 0.3 else people.mitdb, NORMAL)
    spread = log_uniform(random, 0.006, 0.018)
    return _bumps(
        (random.uniform(-0.22, -0.13), random.uniform(0.018, 0.04), random.uniform(0, 0.25)),
        (-2.5 * spread, spread, -random.uniform(0, 0.25)),
        (0, spread, 1),
        (2.5 * spread, spread, -log_uniform(random, 0.05, 1)),
        (random.uniform(0.2, 0.34), random.uniform(0.03, 0.07), random.uniform(-0.3, 0.8)),
    )


def _ventricular_shape(random: Generator, people: People) -> Floats:
    choice, sign = random.random(), pick(random, (-1, 1))
    if choice < 0.65:
        return sign * _cut_shape(random, people.with_ventricular, VENTRICULAR)
    if choice < 0.88:  # a usual complex, slowed and with its T wave against it
        shape = np.interp(_SHAPE_S / random.uniform(1.8, 2.8), _SHAPE_S, _cut_shape(random, people.ludb, NORMAL))
        shape = shape * np.interp(np.abs(_SHAPE_S), (0.1, 0.18), (1, 0))
    else:
        shape = _bumps((0, random.uniform(0.022, 0.045), 1), (random.normal(0, 0.05), 0.025, random.uniform(-0.5, 0.3)))
    t_wave = _bumps((random.uniform(0.2, 0.3), random.uniform(0.05, 0.08), random.uniform(0.15, 0.55)))
    return np.asarray(sign * (shape - np.sign(shape.sum()) * t_wave))


def _bumps(*waves: tuple[float, float, float]) -> Floats:
    """The sum of Gaussians, each given by its delay and width in seconds and its height."""
    bumps = [height * np.exp(-0.5 * ((_SHAPE_S - at_s) / width_s) ** 2) for at_s, width_s, height in waves]
    return np.asarray(np.sum(bumps, axis=0))


def _cut_shape(random: Generator, persons: list[Person], kind: int) -> Floats:
    """A recorded beat with no other in its span, with a QRS complex of height 1 and ends that fade to 0."""
    while True:
        person = pick(random, persons)
        room_s = np.diff(person.beats) / RATE_HZ
        (fitting,) = np.nonzero((person.kinds[1:-1] == kind) & (room_s[:-1] > 0.4) & (room_s[1:] > 0.65))
        if len(fitting):
            break
    start = person.beats[1 + random.choice(fitting)] + round(_SHAPE_S[0] * RATE_HZ)
    shape = _view(random, person) @ person.leads[:, start : start + len(_SHAPE_S)]
    onset_s = -0.27 if kind == NORMAL else -0.14  # before an early beat lies the T wave of the last
    ends_s = (onset_s, 0.5)
    shape -= np.interp(_SHAPE_S, ends_s, np.interp(ends_s, _SHAPE_S, shape))
    shape *= np.interp(_SHAPE_S, (onset_s, onset_s + 0.04, 0.44, 0.52), (0, 1, 1, 0))
    return np.asarray(shape / max(np.ptp(shape[np.abs(_SHAPE_S) < 0.08]), 0.4 * np.ptp(shape)))
