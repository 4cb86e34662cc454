"""The network in PyTorch. ecg_host/decoders/learned/network.py is its twin in NumPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from ecg_host.decoders.learned.grid import Singles
from ecg_host.decoders.learned.network import DILATIONS

Tensor = Any  # PyTorch is optional, so the type checker does not see it

CHANNELS = 64


class Model:
    def __init__(self, inputs: int, exit_bias: Tensor, precision: Any = torch.bfloat16) -> None:
        """bfloat16 doubles the speed on a CPU that has it, and is far slower on any other."""

        def matrix(rows: int, columns: int, gain: float) -> Tensor:
            return torch.randn(rows, columns) * gain / columns**0.5

        self._precision = precision
        self.entry, self.entry_bias = matrix(CHANNELS, inputs, 0.7), torch.zeros(CHANNELS)
        self.taps = [matrix(CHANNELS, 3 * CHANNELS, 1.0) for _ in DILATIONS]
        self.tap_biases = [torch.zeros(CHANNELS) for _ in DILATIONS]
        self.mixes = [matrix(CHANNELS, CHANNELS, 0.3) for _ in DILATIONS]
        self.exit, self.exit_bias = matrix(len(exit_bias), CHANNELS, 0.02), exit_bias
        self.matrices = [self.entry, *self.taps, *self.mixes]
        self.others = [self.entry_bias, *self.tap_biases, self.exit, self.exit_bias]
        self.parameters = self.matrices + self.others
        for parameter in self.parameters:
            parameter.requires_grad_()

    def __call__(self, tokens: Tensor) -> Tensor:
        """The last layer keeps full precision."""
        precision = self._precision
        state = functional.linear(tokens.to(precision), self.entry.to(precision), self.entry_bias.to(precision))
        for dilation, taps, bias, mix in zip(DILATIONS, self.taps, self.tap_biases, self.mixes, strict=True):
            kernel = taps.to(precision).view(CHANNELS, 1, 3, CHANNELS).permute(0, 3, 1, 2)
            image = state[:, None].permute(0, 3, 1, 2)  # channels last, which is the fast layout
            hidden = functional.conv2d(image, kernel, bias.to(precision), padding=(0, dilation), dilation=(1, dilation))
            hidden = hidden.relu_().permute(0, 2, 3, 1).reshape(-1, CHANNELS)
            state = torch.addmm(state.view(-1, CHANNELS), hidden, mix.to(precision).T).view(state.shape)
        return functional.linear(state.float(), self.exit, self.exit_bias)

    def load(self, weights: Mapping[str, Singles]) -> None:
        """Take on weights as `export` gives them."""
        value = {name: torch.from_numpy(array.astype(np.float32)) for name, array in weights.items()}
        matrices = [value["entry"], *value["taps"].flatten(1, 2), *value["mix"]]
        others = [value["entry_bias"], *value["tap_bias"], value["exit"].T, value["exit_bias"]]
        for parameter, new in zip(self.parameters, [matrix.T for matrix in matrices] + others, strict=True):
            parameter.data = new.contiguous()

    def export(self) -> dict[str, Singles]:
        weights = {
            "entry": self.entry.T,
            "entry_bias": self.entry_bias,
            "taps": torch.stack([taps.T.reshape(3, CHANNELS, CHANNELS) for taps in self.taps]),
            "tap_bias": torch.stack(self.tap_biases),
            "mix": torch.stack([mix.T for mix in self.mixes]),
            "exit": self.exit.T,
            "exit_bias": self.exit_bias,
        }
        return {name: np.array(value.detach().numpy()) for name, value in weights.items()}
