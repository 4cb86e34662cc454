"""The learned-prior decoder. docs/model-card.md says what it was trained on and where it stops."""

from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from ecg_host.decoders.base import Decoder
from ecg_host.decoders.learned.banded import BandedSolver
from ecg_host.decoders.learned.grid import apply
from ecg_host.decoders.learned.network import WEIGHTS_PATH, load_network
from ecg_host.decoders.learned.scattered import ScatteredSolver
from ecg_host.decoders.linear import Linear
from ecg_host.signals import Floats

_RATES_HZ = (127.5, 500.5)
_LEAST_ROWS_PER_S = {"banded": 20, "scattered": 10}
_SCATTERED_WINDOW_S = (0.5, 4.2)
_MOST_ONES = 16
_BLOCK_S = 1500  # longer batches are cut up, which bounds the memory
# The products are small, and NumPy and SciPy each bring a pool of threads that would fight the other for the cores.
_BLAS = ThreadpoolController().select(user_api="blas")


class Learned(Decoder):
    """Every measurement of its result is within one step of the one received, whatever the network proposes."""

    def __init__(self, matrix: Floats, sample_rate_hz: float, weights: Path = WEIGHTS_PATH) -> None:
        super().__init__(matrix, sample_rate_hz)
        family = _family(matrix)
        self._solver: BandedSolver | ScatteredSolver | Linear
        objection = _objection(family, matrix, sample_rate_hz)
        if family == "banded" and not objection:
            self._solver = BandedSolver(matrix, sample_rate_hz)
            objection = None if self._solver.fits else "windows this short"
        elif not objection:
            self._solver = ScatteredSolver(matrix, sample_rate_hz)
        if objection:
            self._solver = Linear(matrix, sample_rate_hz)
            self.notice = f"The learned decoder was not trained for {objection}, so the linear decoder was used."
            return
        self.history_windows, self.lookahead_windows = self._solver.history_windows, 1
        self._network = load_network(family, weights)
        self._sense = csr_array(matrix)
        self._least_change = np.linalg.pinv(matrix @ matrix.T, rtol=1e-10, hermitian=True) @ matrix

    def _decode(self, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        if isinstance(self._solver, Linear):
            return self._solver.decode(measurements_mv, steps_mv)
        samples = np.empty((len(measurements_mv), self.matrix.shape[1]))
        block = round(_BLOCK_S * self.sample_rate_hz / self.matrix.shape[1])
        for start in range(0, len(samples), block):
            first = max(start - self.history_windows, 0)
            context = slice(first, start + block + self.lookahead_windows)
            with _BLAS.limit(limits=1):
                solved = self._solver.solve(self._network, measurements_mv[context], steps_mv[context])
            samples[start : start + block] = solved[start - first :][:block]
        residuals = measurements_mv - apply(self._sense, samples)
        excess = residuals - residuals.clip(-steps_mv[:, None], steps_mv[:, None])
        strayed = excess.any(axis=1)
        samples[strayed] += excess[strayed] @ self._least_change
        return samples


def _family(matrix: Floats) -> str:
    """Which of the node's two kinds of matrix this is: "banded", "scattered", or "" for neither."""
    rows, window = matrix.shape
    ones = matrix.sum(axis=0)
    if not np.isin(matrix, (0, 1)).all() or np.ptp(ones) or not 1 <= ones[0] <= _MOST_ONES:
        return ""
    strays = np.abs(matrix.argmax(axis=0) - np.arange(window) * rows // window)
    if ones[0] == 1 and strays.max() <= 2 and matrix.any(axis=1).all():
        return "banded"
    reaches = [np.ptp(np.flatnonzero(row)) for row in matrix if row.sum() > 1]
    return "scattered" if reaches and np.median(reaches) > window / 5 else ""


def _objection(family: str, matrix: Floats, sample_rate_hz: float) -> str | None:
    window_s = matrix.shape[1] / sample_rate_hz
    if not family:
        return "this kind of sensing matrix"
    if not _RATES_HZ[0] <= sample_rate_hz <= _RATES_HZ[1]:
        return f"a sample rate of {sample_rate_hz:g} Hz"
    if len(matrix) / window_s < _LEAST_ROWS_PER_S[family]:
        return f"fewer than {_LEAST_ROWS_PER_S[family]} measurements a second"
    if family == "scattered" and not _SCATTERED_WINDOW_S[0] <= window_s <= _SCATTERED_WINDOW_S[1]:
        return f"scattered windows of {window_s:.2g} s"
    return None
