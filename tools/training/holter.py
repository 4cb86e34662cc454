"""Lessons that adapt the banded network that ships to the levels that the holter profile chooses."""

from collections.abc import Iterator

import numpy as np
import torch

from ecg_host.codec.codec import Codec
from ecg_host.decoders.learned.banded import INPUTS, OUTPUTS
from ecg_host.decoders.learned.network import WEIGHTS_PATH
from ecg_node.spec.profiles import parameters_for
from training.banded import MV_PER_COUNT, crops_of, pooled_losses
from training.model import Model, Tensor
from training.signals import LUDB_LONGEST_S, Signals, log_uniform

_USES = 3.0
_RATES_HZ = (360, 360, 360, 360, 360, 360, 360, 250, 250, 500, 128)
_SHORT_SHARE = 0.3  # of the batches, which then come from LUDB
_BATCH_FRAMES = 128  # the codec is quick only on many at once


def new_model() -> Model:
    model = Model(INPUTS, torch.zeros(OUTPUTS), torch.float32)
    with np.load(WEIGHTS_PATH) as arrays:
        model.load({name.removeprefix("banded."): arrays[name] for name in arrays if name.startswith("banded.")})
    return model


def losses(model: Model, signals: Signals, random: np.random.Generator) -> Iterator[Tensor]:
    return pooled_losses(model, lambda: _crops(signals, random), _USES, random)


def _crops(signals: Signals, random: np.random.Generator) -> Iterator[Tensor]:
    rate_hz = int(random.choice(_RATES_HZ))
    parameters, frames = parameters_for("holter", rate_hz, round(1e6 * MV_PER_COUNT), 24), 2
    if random.random() < _SHORT_SHARE:
        parameters, frames = parameters.replace(windows_per_frame=LUDB_LONGEST_S), 1
    runs, samples = _BATCH_FRAMES // frames, frames * parameters.frame_samples
    originals = [signals.draw(random, samples, rate_hz) * log_uniform(random, 0.7, 1.4) for _ in range(runs)]
    codec = Codec(parameters)
    counts = np.rint(np.reshape(originals, (_BATCH_FRAMES, -1)) / MV_PER_COUNT).astype(np.int64)
    measured = codec.decode(codec.encode(counts))
    values_mv, steps_mv = (np.split(part * MV_PER_COUNT, runs) for part in (measured.values, measured.steps))
    for run in zip(originals, values_mv, steps_mv, strict=True):
        yield from crops_of(*run, parameters)
