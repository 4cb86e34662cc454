"""Each of the papers' solvers against something independent: a planted signal, CVXPY, or the textbook formula."""

import cvxpy
import numpy as np
import pytest
import pywt
from scipy import fft, linalg

from ecg_host.analysis.metrics import prd
from ecg_host.decoders import make_decoder
from ecg_host.decoders.bases import correlation_root, make_basis
from ecg_host.decoders.block_matrix import BlockMatrix
from ecg_host.decoders.block_model import Posterior
from ecg_host.decoders.bsbl import group_lasso
from ecg_host.errors import EcgError
from ecg_host.schemes import recover, sensing_matrix

RATE_HZ, WINDOW, ROWS, BLOCK = 360, 128, 60, 8
BSBL_NAMES = ["bsbl-bo", "bsbl-em", "bsbl-admm", "bsbl-l1", "bsbl-fm"]
MATRIX = sensing_matrix("gaussian", ROWS, WINDOW)
EXACT = np.zeros(1)


def planted_blocks():
    signal = np.zeros(WINDOW)
    signal[16:24], signal[88:96] = np.hanning(10)[1:-1], -np.linspace(0.4, 0.9, 8)
    return signal


def noisy_measurements(decoder):
    """As a solver is handed them: without their level, and at an RMS of 1."""
    signal = planted_blocks() + np.random.default_rng(2).normal(0, 0.05, WINDOW)
    varying = decoder.level.removed(signal[None] @ decoder.unit_matrix.T)
    return varying / np.sqrt(np.mean(varying**2))


def minimiser(cost_of, size, constraints_of=lambda _: []):
    unknown = cvxpy.Variable(size)
    cvxpy.Problem(cvxpy.Minimize(cost_of(unknown)), constraints_of(unknown)).solve(cvxpy.CLARABEL)
    return unknown.value


def same_up_to_a_level(expected, found):
    """A wavelet basis can make a constant, which the solver does not see."""
    return prd(expected - expected.mean(), found - found.mean()) < 1


def block_norms(unknown):
    return cvxpy.norm(cvxpy.reshape(unknown, (-1, BLOCK), order="C"), axis=1)


def test_wavelet_basis_is_pywavelets_own():
    signal = np.random.default_rng(1).normal(size=1024)
    expected = np.concatenate(pywt.wavedec(signal, "sym6", "periodization", 6))
    np.testing.assert_allclose(signal @ make_basis("sym6", 1024, RATE_HZ).atoms, expected, atol=1e-9)


@pytest.mark.parametrize("name", ["bior4.4", "fourier"])
def test_an_unusable_basis_is_refused(name):
    with pytest.raises(EcgError, match="orthogonal wavelet"):
        make_decoder("omp", MATRIX, RATE_HZ, basis=name)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("omp", {"ridge": 1e-9}),
        ("womp", {"ridge": 1e-9}),
        ("cosamp", {"ridge": 1e-9}),
        ("aiht", {"iterations": 200}),
        ("bpdn", {"misfit": 1e-4, "iterations": 1000}),
        ("wlm", {"penalty": 1e-5, "iterations": 1000}),
        ("lasso", {"penalty": 1e-4, "sweeps": 100}),
    ],
)
def test_finds_a_planted_sparse_signal_over_a_level(name, options):
    coefficients = np.zeros(WINDOW)
    coefficients[[2, 5, 11, 20, 37]] = 1, -2, 1.5, 0.7, -1
    signal = make_basis("sym6", WINDOW, RATE_HZ).atoms @ coefficients
    assert prd(signal, recover(name, MATRIX, MATRIX @ (signal + 3), RATE_HZ, **options) - 3) < 0.5


@pytest.mark.parametrize("kind", ["gaussian", "scattered"])
@pytest.mark.parametrize(
    ("name", "options"),
    [(name, {"iterations": 30}) for name in BSBL_NAMES] + [("ig-lasso", {"basis": "samples"}), ("pwig-lasso", {})],
)
def test_finds_planted_blocks_over_a_level(name, options, kind):
    signal, matrix = planted_blocks(), sensing_matrix(kind, ROWS, WINDOW)
    assert prd(signal, recover(name, matrix, matrix @ (signal + 3), RATE_HZ, block=BLOCK, **options) - 3) < 1


def test_fce_solves_rateb_equation_13():
    count, measurements = 70, MATRIX @ planted_blocks()
    band = np.arange(1, count + 1) / WINDOW
    sizes = np.exp(-13.7 * np.sin(1.35 * band + 0.06) - 0.65 * np.sin(20.45 * band + 1.42))
    weights, atoms = 1 / sizes / np.linalg.norm(1 / sizes), fft.idct(np.eye(WINDOW), norm="ortho", axis=0)[:, :count]
    best = minimiser(
        lambda u: (
            cvxpy.sum_squares(measurements - MATRIX @ atoms @ u) + 2 * cvxpy.sum_squares(cvxpy.multiply(weights, u))
        ),
        count,
    )
    assert prd(atoms @ best, recover("fce", MATRIX, measurements, RATE_HZ, coefficients=count, penalty=2)) < 0.01


def test_bpdn_agrees_with_cvxpy():
    decoder = make_decoder("bpdn", MATRIX, RATE_HZ, misfit=0.1, iterations=2000)
    y = noisy_measurements(decoder)
    best = minimiser(cvxpy.norm1, WINDOW, lambda u: [cvxpy.norm(y[0] - decoder.dictionary @ u) <= 0.1 * ROWS**0.5])
    found = decoder.coefficients(y, EXACT)[0]  # the optimum is flat, so the cost and the constraint are compared
    assert np.abs(found).sum() == pytest.approx(np.abs(best).sum(), rel=1e-3)
    assert np.linalg.norm(y[0] - decoder.dictionary @ found) == pytest.approx(0.1 * ROWS**0.5, rel=1e-3)


@pytest.mark.parametrize(("name", "options"), [("wlm", {"iterations": 3000}), ("lasso", {"sweeps": 400})])
def test_lassos_agree_with_cvxpy(name, options):
    decoder = make_decoder(name, MATRIX, RATE_HZ, penalty=0.1, **options)
    y = noisy_measurements(decoder)
    best = minimiser(lambda u: cvxpy.sum_squares(y[0] - decoder.dictionary @ u) / 2 + 0.1 * cvxpy.norm1(u), WINDOW)
    assert same_up_to_a_level(decoder.atoms @ best, decoder.solve(y, EXACT)[0])


@pytest.mark.parametrize("reweightings", [0, 1])
@pytest.mark.parametrize(
    ("name", "options"), [("ig-lasso", {"basis": "samples", "correlation": 0.0}), ("pwig-lasso", {"correlation": 0.94})]
)
def test_block_coordinate_descent_agrees_with_an_interior_point_solver(name, options, reweightings):
    """Lalos's equations 6, 10 and 16, with the DC level as an unknown of its own."""
    decoder = make_decoder(
        name, MATRIX, RATE_HZ, block=BLOCK, penalty=0.1, softness=1, sweeps=200, reweightings=reweightings, **options
    )
    y, matrix, level = noisy_measurements(decoder), decoder.unit_matrix, cvxpy.Variable()
    colouring = np.kron(
        np.eye(WINDOW // BLOCK), linalg.sqrtm(linalg.toeplitz(options["correlation"] ** np.arange(BLOCK)))
    )
    weights = np.ones(WINDOW // BLOCK)
    for _ in range(reweightings + 1):
        best = minimiser(
            lambda s, w=weights: (
                cvxpy.sum_squares(y[0] - matrix @ (colouring @ s + level)) / 2 + 0.1 * w @ block_norms(s)
            ),
            WINDOW,
        )
        norms = np.linalg.norm(best.reshape(-1, BLOCK), axis=1)
        weights = 2 * norms.mean() / (norms + norms.mean())
    assert prd(colouring @ best, decoder.solve(y, EXACT)[0]) < 1


@pytest.mark.parametrize("name", BSBL_NAMES)
def test_bsbl_lowers_its_cost(name):
    decoders = [make_decoder(name, MATRIX, RATE_HZ, block=BLOCK, iterations=count) for count in (1, 2, 8)]
    y = noisy_measurements(decoders[0])[0]
    first, second, last = (decoder.fit(y, 1e-3).cost for decoder in decoders)
    assert first > second > last


def model(kind):
    """A posterior, and a matrix whose rows sum to zero, so that the formulas need no term for the level."""
    matrix = sensing_matrix(kind, ROWS, WINDOW)
    matrix[:, -1] -= matrix.sum(axis=1)
    blocks, random = BlockMatrix(matrix, BLOCK), np.random.default_rng(3)
    return (
        matrix,
        blocks,
        Posterior(blocks, random.normal(size=ROWS), random.uniform(0.1, 2, WINDOW // BLOCK), 0.8, 0.05),
    )


@pytest.mark.parametrize("kind", ["bernoulli-sparse", "scattered"])  # the dense and the sparse products
def test_posterior_follows_cheng_equations_6_to_13(kind):
    matrix, _, posterior = model(kind)
    y, variances, correlations = posterior.measurements, posterior.variances, linalg.toeplitz(0.8 ** np.arange(BLOCK))
    prior = np.kron(np.diag(variances), correlations)
    evidence = 0.05 * np.eye(ROWS) + matrix @ prior @ matrix.T
    mean = prior @ matrix.T @ np.linalg.solve(evidence, y)
    second_moments = np.linalg.inv(np.linalg.inv(prior) + matrix.T @ matrix / 0.05) + np.outer(mean, mean)
    by_block = (
        np.einsum("ijik->ijk", second_moments.reshape(-1, BLOCK, len(variances), BLOCK)) / variances[:, None, None]
    )
    average = by_block.mean(axis=0)
    np.testing.assert_allclose(posterior.mean.ravel(), mean, atol=1e-9)
    assert posterior.cost == pytest.approx(np.linalg.slogdet(evidence)[1] + y @ np.linalg.solve(evidence, y))
    assert posterior.next_correlation() == pytest.approx(np.diag(average, 1).mean() / np.diag(average).mean())
    traces = np.trace(np.linalg.solve(correlations, by_block), axis1=1, axis2=2)
    np.testing.assert_allclose(BLOCK + posterior.energies - posterior.freedoms, traces)


def test_admm_solves_the_group_problem_of_cheng_equation_14():
    matrix, blocks, posterior = model("scattered")
    sigmas = np.random.default_rng(4).uniform(1, 4, WINDOW // BLOCK)
    sensed = matrix @ np.kron(np.diag(1 / sigmas), correlation_root(0.8, BLOCK))
    best = minimiser(
        lambda u: cvxpy.sum_squares(posterior.measurements - sensed @ u) + 0.05 * cvxpy.sum(block_norms(u)), WINDOW
    )
    assert prd(best, group_lasso(blocks, posterior, sigmas, 1500).ravel()) < 0.5
