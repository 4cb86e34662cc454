"""Lessons for the network that serves banded matrices."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import torch

from ecg_host.codec import banded
from ecg_host.codec.matrix import MatrixSpec
from ecg_host.decoders.learned.banded import INPUTS, OUTPUTS, BandedSolver
from ecg_host.decoders.learned.grid import STRIDE
from ecg_host.signals import Floats
from ecg_node.spec.parameters import Parameters
from training.model import Model, Tensor
from training.signals import LUDB_LONGEST_S, Signals, log_uniform

MV_PER_COUNT = 0.0005
_CROP_TOKENS = 120
_BATCH_CROPS = 32
_POOL_CROPS = 16384
_USES = 2.0  # of a crop, on average: making one costs about as much as learning from it

# How often, the sample rate, and samples a row. The rest of the time these are drawn freely.
_USUAL = (
    (0.33, 360, 3),
    (0.14, 360, 2),
    (0.07, 360, 4),
    (0.02, 250, 3),
    (0.18, 250, 2),
    (0.06, 250, 1),
    (0.03, 500, 4),
    (0.02, 500, 3),
    (0.02, 128, 1),
)


def new_model() -> Model:
    return Model(INPUTS, torch.zeros(OUTPUTS))


def losses(model: Model, signals: Signals, random: np.random.Generator) -> Iterator[Tensor]:
    return pooled_losses(model, lambda: _crops(signals, random), _USES, random)


def pooled_losses(
    model: Model, more_crops: Callable[[], Iterator[Tensor]], uses: float, random: np.random.Generator
) -> Iterator[Tensor]:
    """The error on a batch of crops, relative to that of plain interpolation."""
    pool = torch.empty(_POOL_CROPS, _CROP_TOKENS, INPUTS + OUTPUTS + STRIDE, dtype=torch.bfloat16)
    made = used = 0
    while True:
        while made < _POOL_CROPS // 8 + used / uses:
            for crop in more_crops():
                pool[made % _POOL_CROPS] = crop
                made += 1
        used += _BATCH_CROPS
        batch = pool[random.integers(min(made, _POOL_CROPS), size=_BATCH_CROPS)]
        tokens, factors, wanted = batch.split([INPUTS, OUTPUTS, STRIDE], dim=2)
        correction = (model(tokens) * factors.float()).unflatten(2, (3, STRIDE)).sum(dim=2)
        errors = (correction - wanted.float())[:, 2:-2].square().mean(dim=(1, 2))
        yield (errors + 0.01).sqrt().mean()


def _crops(signals: Signals, random: np.random.Generator) -> Iterator[Tensor]:
    parameters = _draw_parameters(random)
    rate_hz, window = parameters.rate_hz, parameters.window
    runs, seconds = (4, LUDB_LONGEST_S) if random.random() < 0.38 else (1, 56)
    originals = np.stack([signals.draw(random, seconds * rate_hz // window * window, rate_hz) for _ in range(runs)])
    counts = np.rint(originals / MV_PER_COUNT).astype(np.int64).reshape(-1, window)
    steps = banded.row_steps(parameters)
    measured = banded.quantize(banded.sense(counts, parameters), parameters) * steps * MV_PER_COUNT
    for original, measurements in zip(originals, np.split(measured, runs), strict=True):
        yield from crops_of(original, measurements, np.full(len(measurements), steps.mean() * MV_PER_COUNT), parameters)


def crops_of(original: Floats, measurements: Floats, steps_mv: Floats, p: Parameters) -> Iterator[Tensor]:
    """What the network is shown of one signal's measurements, beside what it should make of them. All is in mV."""
    solver = _solver(p.window, p.measurements, p.spread, p.seed, p.rate_hz)
    evidence = solver.gather(measurements, steps_mv)
    wanted: Floats = solver.to_grid.across_windows(original.reshape(-1, p.window) - evidence.interpolated)
    error = np.sqrt(np.mean(wanted**2) + 0.01 * np.mean(evidence.factors[:, 0] ** 2) + 1e-6)
    parts = [evidence.tokens, evidence.factors.reshape(-1, OUTPUTS) / error, wanted.reshape(-1, STRIDE) / error]
    table = torch.from_numpy(np.concatenate(parts, axis=1, dtype=np.float32)).bfloat16()
    yield from table[: len(table) // _CROP_TOKENS * _CROP_TOKENS].unflatten(0, (-1, _CROP_TOKENS))


def _draw_parameters(random: np.random.Generator) -> Parameters:
    shares = [share for share, _, _ in _USUAL]
    choice = random.choice(len(_USUAL) + 1, p=[*shares, 1 - sum(shares)])
    if choice < len(_USUAL):
        _, rate_hz, group = _USUAL[choice]
        window = rate_hz - rate_hz % (2 * group)
        rows = window // group
    else:
        rate_hz = int(random.choice((128, 160, 200, 250, 256, 300, 360, 360, 360, 400, 500)))
        window = rate_hz
        rows = min(int(random.choice((20, 30, 45, 60, 72, 90, 90, 100, 110, 128, 150, 180, 250, 360, 500))), window)
    wide = random.random() < 0.15
    mean_step_mv = log_uniform(random, 0.001, 0.4) if wide else log_uniform(random, 0.016, 0.11) * (120 / rows) ** 0.5
    if rows >= 150 and not wide:
        mean_step_mv *= 0.55  # those who ask for many measurements want them fine
    pulls = random.random() < 0.93
    hold = int(random.integers(5, 9))
    return Parameters(
        window=window,
        measurements=rows,
        spread=int(random.random() < 0.08),
        seed=int(random.integers(1, 4)),
        sample_bits=24,
        rate_hz=rate_hz,
        step=max(round(mean_step_mv * window / rows / MV_PER_COUNT), window // rows),
        hold=hold * pulls,
        lead=(hold - int(random.integers(1, 3))) * pulls,
    )


@cache
def _solver(window: int, rows: int, spread: int, seed: int, rate_hz: int) -> BandedSolver:
    return BandedSolver(MatrixSpec(window, rows, 1, spread, seed).dense(), rate_hz)
