"""A stack of dilated residual convolutions, run with NumPy. tools/training/model.py is its twin in PyTorch."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ecg_host.decoders.learned.grid import Singles
from ecg_host.errors import EcgError

WEIGHTS_PATH = Path(__file__).parents[1] / "data" / "learned.npz"
DILATIONS = (1, 2, 4, 1, 8, 2, 1)
REACH_TOKENS = sum(DILATIONS)


class Network:
    def __init__(self, weights: Mapping[str, Singles]) -> None:
        self._weights = {name: np.ascontiguousarray(value, np.float32) for name, value in weights.items()}

    def __call__(self, tokens: Singles) -> Singles:
        """From `(rows, tokens, inputs)` to `(rows, tokens, outputs)`. A row is rounded the same way in any batch."""
        weights = self._weights
        state = tokens @ weights["entry"] + weights["entry_bias"]
        blocks = zip(DILATIONS, weights["taps"], weights["tap_bias"], weights["mix"], strict=True)
        for dilation, (earlier, present, later), bias, mix in blocks:
            hidden = state @ present
            hidden[:, dilation:] += state[:, :-dilation] @ earlier
            hidden[:, :-dilation] += state[:, dilation:] @ later
            hidden += bias
            state += np.maximum(hidden, 0, out=hidden) @ mix
        return state @ weights["exit"] + weights["exit_bias"]


@cache
def load_network(family: str, path: Path = WEIGHTS_PATH) -> Network:
    """The network for "banded" or for "scattered" matrices. The file holds plain arrays, so loading runs no code."""
    names = ("entry", "entry_bias", "taps", "tap_bias", "mix", "exit", "exit_bias")
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return Network({name: arrays[f"{family}.{name}"] for name in names})
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise EcgError(
            f"The learned decoder's weights in {path} cannot be read. Install ecg-host again, or use --decoder linear."
        ) from error
