"""A stack of dilated residual convolutions, run with NumPy. tools/training/model.py is its twin in PyTorch."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from scipy.linalg.blas import sgemm

from ecg_host.decoders.learned.grid import Singles
from ecg_host.errors import EcgError

WEIGHTS_PATH = Path(__file__).parents[1] / "data" / "learned.npz"
DILATIONS = (1, 2, 4, 1, 8, 2, 1)
REACH_TOKENS = sum(DILATIONS)


class Network:
    def __init__(self, weights: Mapping[str, Singles]) -> None:
        self._weights = {name: np.ascontiguousarray(value, np.float32) for name, value in weights.items()}
        self._blocks = list(zip(DILATIONS, *(self._weights[name] for name in ("taps", "tap_bias", "mix")), strict=True))

    def __call__(self, tokens: Singles) -> Singles:
        """From `(rows, tokens, inputs)` to `(rows, tokens, outputs)`. A row is rounded the same way in any batch."""
        weights = self._weights
        states = tokens @ weights["entry"]
        states += weights["entry_bias"]
        hidden, zeros = np.empty_like(states[0]), np.zeros_like(states[0])
        for state in states:
            for dilation, (earlier, present, later), bias, mix in self._blocks:
                hidden[:] = bias
                _add_product(hidden, state, present)
                if dilation < len(state):
                    _add_product(hidden[dilation:], state[:-dilation], earlier)
                    _add_product(hidden[:-dilation], state[dilation:], later)
                _add_product(state, np.maximum(hidden, zeros, out=hidden), mix)
        return states @ weights["exit"] + weights["exit_bias"]


def _add_product(total: Singles, left: Singles, right: Singles) -> None:
    """`total += left @ right` without the temporary array. `total` must be contiguous."""
    sgemm(1.0, right.T, left.T, 1.0, total.T, overwrite_c=True)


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
