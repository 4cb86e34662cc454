"""The network of ecg_host.analysis.detector.network in PyTorch, with what it is taught."""

import numpy as np
import torch
from torch.nn import Linear, ModuleDict, ModuleList, functional

from ecg_host.analysis.detector.conditioning import POINTS_PER_STEP, STEP_HZ, network_input
from ecg_host.analysis.detector.network import (
    BEAT_WIDTH_STEPS,
    LAYER_TAPS,
    LEAST_ATTENTION,
    MEMORY_CHANNELS,
    MEMORY_LAYERS,
    MEMORY_STEPS,
    STEM_POINTS,
)
from training.beats.hearts import TIME_S
from training.beats.people import EITHER, RATE_HZ, VENTRICULAR
from training.beats.recorders import Example

CHANNELS = 48
_HEARTLESS_WEIGHT = 4  # a rate for what is no heart is worse than a beat withheld
_ERROR_REACH_STEPS = 15  # a wrong beat makes this much on each side unreadable


def new_network() -> ModuleDict:
    layers = ModuleList(Linear(len(taps) * CHANNELS, CHANNELS) for taps in LAYER_TAPS)
    head = Linear(CHANNELS, 3)
    head.bias.data = torch.tensor([-2.0, -2.0, 1.0])
    network = ModuleDict({"stem": Linear(2 * STEM_POINTS, CHANNELS), "layers": layers, "head": head})
    for index in MEMORY_LAYERS:
        network[f"attend{index}"] = Linear(CHANNELS, 1)
        network[f"store{index}"] = Linear(CHANNELS, MEMORY_CHANNELS, bias=False)
        network[f"recall{index}"] = Linear(2 * MEMORY_CHANNELS, CHANNELS, bias=False)
    return network


def logits_of(network: ModuleDict, inputs: torch.Tensor) -> torch.Tensor:
    """From (example, point, 2) to (example, step, 3)."""
    padded = functional.pad(inputs, (0, 0, STEM_POINTS // 2, STEM_POINTS // 2))
    state = network["stem"](padded.unfold(1, STEM_POINTS, POINTS_PER_STEP).flatten(2))
    steps = state.shape[1]
    for index, (taps, layer) in enumerate(zip(LAYER_TAPS, network["layers"], strict=True)):
        if index in MEMORY_LAYERS:
            active = state.relu()
            attention, features = network[f"attend{index}"](active).sigmoid(), network[f"store{index}"](active)
            usual = _recent_sum(attention * features) / (_recent_sum(attention) + LEAST_ATTENTION)
            state = state + network[f"recall{index}"](torch.cat([usual, (features - usual).abs()], 2))
        # As a channels-last image one row high, which is the fastest way that PyTorch has on a CPU.
        kernel = layer.weight.view(CHANNELS, 1, len(taps), CHANNELS).permute(0, 3, 1, 2)
        image = state.relu()[:, None].permute(0, 3, 1, 2)
        change = functional.conv2d(image, kernel, layer.bias, padding=(0, -taps[0]), dilation=(1, taps[1] - taps[0]))
        state = state + change.permute(0, 2, 3, 1)[:, 0, :steps]
    return network["head"](state.relu())


def _recent_sum(rows: torch.Tensor) -> torch.Tensor:
    totals = rows.cumsum(1)
    return totals - functional.pad(totals, (0, 0, MEMORY_STEPS, 0))[:, : rows.shape[1]]


def as_tensors(example: Example) -> tuple[torch.Tensor, torch.Tensor]:
    """The network's input, and for each step: the beats' bumps, the ventricular ones, those of no kind, and a heart."""
    heart = example.heart
    distance = np.arange(len(example.grid) // POINTS_PER_STEP)[:, None] - heart.beats_s * STEP_HZ
    bumps = np.exp(-0.5 * np.minimum((distance / BEAT_WIDTH_STEPS) ** 2, 50))
    has_heart = np.broadcast_to(heart.is_readable, TIME_S.shape)[:: RATE_HZ // STEP_HZ]
    columns = [bumps, bumps[:, heart.kinds == VENTRICULAR], bumps[:, heart.kinds == EITHER]]
    targets = np.stack([*(column.max(axis=1, initial=0) for column in columns), has_heart])
    return torch.from_numpy(network_input(example.grid)).half(), torch.from_numpy(targets.T).half()


def losses_of(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """One for each output. `readable` is taught where the `beat` output is right, so it learns its own limits."""
    beat, ventricular, readable = logits.unbind(2)
    bumps, ventricular_bumps, unknown_bumps, has_heart = targets.unbind(2)
    with torch.no_grad():
        surplus = functional.avg_pool1d((beat.sigmoid() - bumps)[:, None], 7, 1, 3) * 7 / 2.5  # in beats
        worst = functional.max_pool1d(surplus.abs(), 2 * _ERROR_REACH_STEPS + 1, 1, _ERROR_REACH_STEPS)[:, 0]
        is_readable = has_heart * (worst < 0.6)
    cross_entropy = functional.binary_cross_entropy_with_logits
    is_ventricular = (ventricular_bumps > 0.5 * bumps).float()
    return torch.stack(
        [
            cross_entropy(beat, bumps),
            0.8 * cross_entropy(ventricular, is_ventricular, weight=bumps - unknown_bumps),
            0.08 * cross_entropy(readable, is_readable, weight=1 + _HEARTLESS_WEIGHT * (1 - has_heart)),
        ]
    )
