"""A decoder of your own against ours, on the same measurements.

python examples/own_decoder.py

A decoder gets the matrix Φ and the measurements y = Φx of each window, and estimates the window's samples x.
"""

import numpy as np
from numpy.typing import NDArray
from sleepecg import get_toy_ecg

import ecg_host
from ecg_host import schemes

WINDOW, MEASUREMENTS, WINDOWS = 512, 180, 20
STEP_MV = 0.02


def smoothest(matrix: NDArray[np.float64], measurements_mv: NDArray[np.float64]) -> NDArray[np.float64]:
    """Put your method here. This one looks for the signal that fits the measurements and bends the least."""
    bend = np.diff(np.eye(matrix.shape[1]), 2, axis=0)
    solution = np.linalg.solve(matrix.T @ matrix + 0.05 * bend.T @ bend, matrix.T @ measurements_mv.T)
    return np.asarray(solution.T, np.float64)


values_mv, rate_hz = get_toy_ecg()
signal_mv = values_mv[: WINDOWS * WINDOW]

# What a node does in the `classic` profile: random sums of each window's samples, rounded to a step.
matrix = schemes.sensing_matrix("scattered", MEASUREMENTS, WINDOW, seed=1, ones=4)
measurements_mv = STEP_MV * np.round(signal_mv.reshape(WINDOWS, WINDOW) @ matrix.T / STEP_MV)

rebuilt = {"yours": smoothest(matrix, measurements_mv)}
for name in ("omp", "bsbl-bo", "linear", "learned"):
    rebuilt[name] = ecg_host.make_decoder(name, matrix, rate_hz).decode(measurements_mv, STEP_MV)

print("decoder   PRDN, % (less is better)")
for name, windows_mv in rebuilt.items():
    print(f"{name:8} {ecg_host.prdn(signal_mv, windows_mv.ravel()):5.1f}")
