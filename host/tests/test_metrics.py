import math

import numpy as np
import pytest

from ecg_host import EcgError
from ecg_host.analysis.metrics import prd, prdn, rms_error


def test_values_worked_by_hand():
    original, rebuilt = [[3, 4]], [[3, 3]]
    assert prd(original, rebuilt) == pytest.approx(20)
    assert prdn(original, rebuilt) == pytest.approx(100 * math.sqrt(2))
    assert rms_error(original, rebuilt) == pytest.approx(math.sqrt(0.5))


def test_an_offset_flatters_prd_alone():
    original, rebuilt = np.array([1.0, -1, 2]), np.array([1.1, -1, 2])
    assert prd(original + 100, rebuilt + 100) < prd(original, rebuilt) / 50
    assert prdn(original + 100, rebuilt + 100) == pytest.approx(prdn(original, rebuilt))


def test_gaps_in_either_signal_are_left_out():
    assert prd([3, np.nan, 4, 9], [3, 7, 3, np.nan]) == pytest.approx(20)
    assert all(math.isnan(measure([np.nan], [1])) for measure in (prd, prdn, rms_error))


def test_a_silent_signal():
    assert prd([0, 0], [0, 0]) == 0
    assert prd([0, 0], [0, 1]) == math.inf


def test_shapes_must_agree():
    with pytest.raises(EcgError, match="differ in shape"):
        prd([1, 2], [[1, 2]])
