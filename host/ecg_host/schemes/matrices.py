"""The papers' sensing matrices, and any decoder run on any matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.arguments import as_choice, as_number, as_whole, finite_array
from ecg_host.codec.matrix import MatrixSpec
from ecg_host.decoders import make_decoder
from ecg_host.errors import EcgError
from ecg_host.signals import Floats
from ecg_node.spec.parameters import MAX_WINDOW

MATRIX_KINDS = ("gaussian", "bernoulli", "bernoulli-sparse", "demodulator", "scattered")


def sensing_matrix(
    kind: str, measurements: int, window: int, *, seed: int = 1, ones: int = 4, density: float = 0.25
) -> Floats:
    """Φ, with as many rows as `measurements` and as many columns as a `window` has samples.

    `kind` is one of `MATRIX_KINDS`, and `seed` fixes its random entries.
    `ones` is the count in each column of "scattered", the node's own matrix. `density` is the chance of a 1 in
    "bernoulli-sparse". Each row of "demodulator" adds one run of samples, under random signs.
    """
    kind = as_choice(kind, "kind of matrix", MATRIX_KINDS)
    window = as_whole(window, "window", 1, MAX_WINDOW)
    measurements = as_whole(measurements, "measurements", 1, window)
    seed = as_whole(seed, "seed", 0)
    random, shape = np.random.default_rng(seed), (measurements, window)
    if kind == "gaussian":
        return random.normal(0, window**-0.5, shape)
    if kind == "bernoulli":
        return random.choice([-(window**-0.5), window**-0.5], shape)
    if kind == "bernoulli-sparse":
        density = as_number(density, "density", 1 / window, 1)
        return (random.random(shape) < density).astype(np.float64)
    if kind == "demodulator":
        matrix, columns = np.zeros(shape), np.arange(window)
        matrix[columns * measurements // window, columns] = random.choice([-1, 1], window)
        return matrix
    ones = as_whole(ones, "ones", 1, measurements)
    return MatrixSpec(window, measurements, ones, seed=seed).dense()


def recover(
    decoder: str,
    matrix: ArrayLike,
    measurements_mv: ArrayLike,
    sample_rate_hz: float,
    *,
    step_mv: float = 0.0,
    **options: Any,
) -> Floats:
    """Rebuild windows of signal, one a row.

    Args:
        decoder: one of `ecg_host.DECODER_NAMES`.
        matrix: Φ, of shape `(m, n)`.
        measurements_mv: `windows @ matrix.T`, as the receiver has it.
        sample_rate_hz: of the signal.
        step_mv: the step to which the measurements were rounded, or 0 if they are exact.
        options: those that docs/decoders.md lists for that decoder.
    """
    measured = finite_array(measurements_mv, "measurements_mv", (1, 2))
    step_mv = as_number(step_mv, "step_mv", 0)
    built = make_decoder(decoder, matrix, sample_rate_hz, **options)
    if measured.shape[-1] != len(built.matrix):
        raise EcgError(f"The matrix has {len(built.matrix)} rows, but a window has {measured.shape[-1]} measurements.")
    rows = np.atleast_2d(measured)
    return built.decode(rows, np.full(len(rows), step_mv)).reshape(*measured.shape[:-1], -1)
