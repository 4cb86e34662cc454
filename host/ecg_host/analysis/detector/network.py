"""The network, in NumPy. tools/training/beats/model.py is the same network in PyTorch."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecg_host.analysis.detector.conditioning import POINTS_PER_STEP, STEP_HZ, Singles

WEIGHTS_PATH = Path(__file__).with_name("weights.npz")
STEM_POINTS = 17
# The steps that each residual layer reads, counted from its own. Far ones lie in the past, so that beats settle soon.
LAYER_TAPS = (
    (-1, 0, 1),
    (-2, 0, 2),
    (-1, 0, 1),
    (-4, 0, 4),
    (-8, 0, 8),
    (-16, 0, 16),
    (-3, 0, 3),
    (-48, -24, 0),
    (-9, 0, 9),
    (-4, 0, 4),
    (-1, 0, 1),
)
# Before these layers a mean of the recent past is added, over steps that the network picks: the wearer's usual beat.
MEMORY_LAYERS = (4, 8)
MEMORY_STEPS = 7 * STEP_HZ
MEMORY_CHANNELS = 24
LEAST_ATTENTION = 0.5
BEAT_WIDTH_STEPS = 1.0  # the standard deviation of the bump that marks a beat


@dataclass(frozen=True, eq=False)
class Outputs:
    """A value a step."""

    beat: Singles  # a bump of height 1 at each beat
    ventricular_logit: Singles  # meaningful at beats
    readable: Singles  # the chance that there is a heart here, and that `beat` is right about it


@cache
def weights() -> dict[str, Singles]:
    """Every trained array, by name."""
    with np.load(WEIGHTS_PATH) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays.files}


def run(inputs: Singles) -> Outputs:
    """The network's outputs for the result of `conditioning.network_input`."""
    trained = weights()
    padded = np.pad(inputs, ((STEM_POINTS // 2, STEM_POINTS // 2), (0, 0)))
    patches = sliding_window_view(padded, STEM_POINTS, axis=0)[::POINTS_PER_STEP]
    state = patches.reshape(len(patches), -1) @ trained["stem.weight"].T + trained["stem.bias"]
    for index, taps in enumerate(LAYER_TAPS):
        active = np.maximum(state, 0)
        if index in MEMORY_LAYERS:
            attention = _sigmoid(active @ trained[f"attend{index}.weight"].T + trained[f"attend{index}.bias"])
            features = active @ trained[f"store{index}.weight"].T
            usual = _recent_sum(attention * features) / (_recent_sum(attention) + LEAST_ATTENTION)
            state += np.hstack([usual, np.abs(features - usual)]) @ trained[f"recall{index}.weight"].T
            active = np.maximum(state, 0)
        state += trained[f"layers.{index}.bias"]
        for tap, matrix in zip(taps, np.hsplit(trained[f"layers.{index}.weight"], len(taps)), strict=True):
            if (overlap := len(state) - abs(tap)) > 0:
                state[max(-tap, 0) :][:overlap] += active[max(tap, 0) :][:overlap] @ matrix.T
    beat, ventricular, readable = (np.maximum(state, 0) @ trained["head.weight"].T + trained["head.bias"]).T
    return Outputs(_sigmoid(beat), ventricular, _sigmoid(readable))


def _recent_sum(rows: Singles) -> Singles:
    totals = rows.astype(np.float64).cumsum(axis=0)
    totals[MEMORY_STEPS:] = totals[MEMORY_STEPS:] - totals[:-MEMORY_STEPS]
    return totals.astype(np.float32)


def _sigmoid(logit: Singles) -> Singles:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * logit), np.float32)
