import numpy as np
import pytest

from ecg_host.codec.matrix import MatrixSpec
from ecg_host.decoders.linear import Linear, ecg_covariance
from support.heartbeats import steady_ecg

WINDOWS = steady_ecg(70, 8)[:2560].reshape(-1, 256)
MATRICES = [MatrixSpec(256, 90).dense(), MatrixSpec(256, 85, 1, 1).dense()]


@pytest.mark.parametrize("matrix", MATRICES)
def test_it_is_the_gaussian_posterior_mean_for_each_windows_own_step(matrix):
    steps = np.resize([0.01, 0.3], len(WINDOWS))
    measurements = WINDOWS @ matrix.T
    covariance = ecg_covariance(256, 360) + 1e4
    expected = [
        covariance @ matrix.T @ np.linalg.solve(matrix @ covariance @ matrix.T + step**2 / 12 * np.eye(len(row)), row)
        for row, step in zip(measurements, steps, strict=True)
    ]
    np.testing.assert_allclose(Linear(matrix, 360).decode(measurements, steps), expected, atol=1e-5)


@pytest.mark.parametrize("matrix", MATRICES)
def test_an_offset_passes_straight_through(matrix):
    decode, steps = Linear(matrix, 360).decode, np.full(len(WINDOWS), 0.1)
    np.testing.assert_allclose(
        decode((WINDOWS + 300) @ matrix.T, steps) - 300, decode(WINDOWS @ matrix.T, steps), atol=1e-4
    )


def test_empty_and_repeated_rows_change_nothing():
    matrix = MATRICES[0]
    padded, steps = np.vstack([matrix, matrix[:3], np.zeros((2, 256))]), np.zeros(len(WINDOWS))
    expected = Linear(matrix, 360).decode(WINDOWS @ matrix.T, steps)
    np.testing.assert_allclose(Linear(padded, 360).decode(WINDOWS @ padded.T, steps), expected, atol=1e-5)


@pytest.mark.parametrize("rate_hz", [128, 250, 500])
def test_the_covariance_describes_the_same_signal_at_every_rate(rate_hz):
    covariance = ecg_covariance(rate_hz, rate_hz)
    assert np.linalg.eigvalsh(covariance).min() > 0
    np.testing.assert_allclose(covariance[0, [0, rate_hz // 2]], ecg_covariance(360, 360)[0, [0, 180]], rtol=0.02)
