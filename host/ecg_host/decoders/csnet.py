"""CSNet (Zhang et al. 2021, as Kumar 2022 uses it): three causal convolutions, one LSTM step and a dense layer.

The LSTM takes one step from a zero state, so its forget gate and recurrent weights have no effect and are left out.
A network serves the one matrix that it was trained for.
"""

import hashlib
import os
import zipfile
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ecg_host.decoders.level import ShapeDecoder
from ecg_host.errors import EcgError
from ecg_host.signals import Floats

WEIGHTS_VARIABLE = "ECG_HOST_CSNET"
SHIPPED_WEIGHTS = Path(__file__).parent / "data" / "csnet.npz"
TAPS = 11
CHANNELS = (1, 64, 32, 1)
LSTM_UNITS = 250

_Singles = NDArray[np.float32]
_BATCH_WINDOWS = 16  # keeps the 64-channel activations in the cache


def matrix_digest(matrix: Floats) -> str:
    return hashlib.sha256(repr(matrix.shape).encode() + matrix.astype("<f8").tobytes()).hexdigest()


class CsNet(ShapeDecoder):
    """`weights` is a file from tools/train_csnet.py. Without it, the one in ECG_HOST_CSNET or the shipped one."""

    def __init__(self, matrix: Floats, sample_rate_hz: float, weights: str | Path | None = None) -> None:
        super().__init__(matrix, sample_rate_hz)
        candidates = [weights] if weights else [os.environ.get(WEIGHTS_VARIABLE), SHIPPED_WEIGHTS]
        for path in filter(None, candidates):
            if arrays := _load(Path(path), matrix):
                break
        else:
            raise EcgError(
                f"csnet has no weights for this {len(matrix)} × {matrix.shape[1]} matrix"
                f"{f' in {candidates[0]}' if candidates[0] else ''}. The shipped ones are for `--profile classic "
                "--window 256 --measurements 52`. Choose another decoder, or run `python tools/train_csnet.py "
                f"--like RECORDING.ecgz WEIGHTS.npz` in a checkout and set {WEIGHTS_VARIABLE}=WEIGHTS.npz."
            )
        self._arrays = arrays
        trained_hz = float(arrays["sample_rate_hz"])
        if abs(trained_hz / sample_rate_hz - 1) > 0.15:
            self.notice = f"csnet was trained at {trained_hz:g} Hz and will be less accurate at {sample_rate_hz:g} Hz."

    def solve(self, measurements: Floats, noise_variances: Floats) -> Floats:
        arrays = self._arrays
        proxies = ((measurements @ self.unit_matrix - arrays["mean"]) / arrays["deviation"]).astype(np.float32)
        batches = np.split(proxies, range(_BATCH_WINDOWS, len(proxies), _BATCH_WINDOWS))
        features = np.concatenate([self._convolve(batch) for batch in batches])
        input_gate, candidate, output_gate = np.split(features @ arrays["gates"].T + arrays["gates_bias"], 3, axis=1)
        state = expit(output_gate) * np.tanh(expit(input_gate) * np.tanh(candidate))
        return np.asarray(state @ arrays["dense"].T + arrays["dense_bias"], dtype=np.float64)

    def _convolve(self, proxies: _Singles) -> _Singles:
        values = proxies[:, :, None]
        for layer in range(len(CHANNELS) - 1):
            values = _causal_convolution(np.maximum(values, 0) if layer else values, self._arrays[f"kernel{layer}"])
            values += self._arrays[f"kernel{layer}_bias"]
        return values[:, :, 0]


def _causal_convolution(values: _Singles, kernel: _Singles) -> _Singles:
    """`values` is (windows, time, inputs), and `kernel` is (outputs, taps * inputs) with the oldest tap first."""
    windows, length, inputs = values.shape
    padded = np.pad(values, ((0, 0), (TAPS - 1, 0), (0, 0))).reshape(windows, -1)
    spans = np.lib.stride_tricks.sliding_window_view(padded, TAPS * inputs, axis=1)[:, ::inputs]
    return np.asarray(spans.reshape(windows * length, -1) @ kernel.T).reshape(windows, length, -1)


def _load(path: Path, matrix: Floats) -> dict[str, _Singles] | None:
    """The network in `path`, or None if it is for another matrix."""
    window = matrix.shape[1]
    layers = {f"kernel{layer}": (CHANNELS[layer + 1], TAPS * CHANNELS[layer]) for layer in range(len(CHANNELS) - 1)}
    layers |= {"gates": (3 * LSTM_UNITS, window), "dense": (window, LSTM_UNITS)}
    shapes = {"sample_rate_hz": (), "mean": (window,), "deviation": (window,), **layers}
    shapes |= {f"{name}_bias": shape[:1] for name, shape in layers.items()}
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as file:
            if str(file["matrix_digest"]) != matrix_digest(matrix):
                return None
            arrays = {name: file[name].astype(np.float32) for name in shapes}
        if not all(array.shape == shapes[name] and np.isfinite(array).all() for name, array in arrays.items()):
            raise ValueError("wrong shapes or values")
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not a whole file of CSNet weights"
        raise EcgError(f"Could not use {path}: {cause}. Name a file that tools/train_csnet.py wrote.") from error
    return arrays
