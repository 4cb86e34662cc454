"""What people pass by mistake, and what NumPy passes for them."""

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

# No text here can name a file outside the working directory.
ODD_VALUES = [
    *(None, True, 0, -1, 0.5, 1e-300, 1e308, 2**70, -(2**70), 10**5000, float("nan"), float("inf"), 1j),
    *(Fraction(1, 3), Decimal("NaN"), np.int8(100), np.uint64(2**64 - 1), np.float16(2), np.timedelta64(3, "s")),
    *("", ".", "1", "nul\0", "\ud800", "n" * 300, b"\xff", timedelta(seconds=1), object(), {}, [], [[1], [1, 2]]),
    *(["a", "b"], [None, 1], np.ma.masked, np.zeros(0), np.ones(3), np.full((2, 2), np.inf), np.full(400, 1e300)),
]
ODD_WORDS = [
    *("", "0", "-1", "0.5", "1e-300", "1e308", "9" * 30, "9" * 5000, "nan", "inf", "1:99", "9" * 400 + ":00"),
    *(".", "x", "٣", "\udcff", "n" * 300 + ".ecgz"),
]

words = st.text(st.characters(exclude_characters="/\\:\0"), max_size=6)
numbers = st.integers(-10, 3000) | st.integers() | st.floats()
any_value = st.one_of(
    numbers,
    words,
    arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3)),
)
any_word = numbers.map(str) | words
quick = settings(derandomize=True, database=None, deadline=None, max_examples=15, suppress_health_check=HealthCheck)


def numpy_forms(value):
    """The same value, as arithmetic on arrays or `scipy.io.loadmat` would give it."""
    forms = [np.array(value)[()], np.array(value), np.array([[value]])]
    if type(value) is int:
        forms += [float(value), np.float32(value), np.min_scalar_type(value).type(value)]
    return forms
