"""The seeded sparse binary sensing matrix. Node and host both build it from here."""

from array import array

from ecg_node.spec.parameters import SCATTERED

_MULTIPLIER = 29166  # this times 2**15, less 1, is a safe prime, and every state fits a board's small int
_MODULUS = _MULTIPLIER * 32768 - 1


class Generator:
    """Multiply-with-carry numbers in base 2**15."""

    def __init__(self, seed: int) -> None:
        self._state = seed % (_MODULUS - 1) + 1
        for _ in range(8):  # small seeds start on small numbers
            self.below(1)

    def below(self, limit: int) -> int:
        self._state = _MULTIPLIER * (self._state & 0x7FFF) + (self._state >> 15)
        return self._state % limit


def banded_order(window: int, spread: int, seed: int) -> "list[int]":
    """The columns after their jitter. A banded row sums a run of them."""
    generator = Generator(seed)
    keys = [(column + generator.below(2 * spread + 1)) * window + column for column in range(window)]
    keys.sort()
    return [key % window for key in keys]


def build_rows(window: int, measurements: int, ones: int, spread: int, seed: int) -> "array[int]":
    """The rows of each column's ones: column `c` has them at `[c * ones : (c + 1) * ones]`."""
    rows = array("H", range(window * ones))
    if spread == SCATTERED:
        generator = Generator(seed)
        for column in range(window):
            first = column * ones
            for slot in range(first, first + ones):
                row = generator.below(measurements)
                while row in list(rows[first:slot]):
                    row = generator.below(measurements)
                rows[slot] = row
    else:
        for rank, column in enumerate(banded_order(window, spread, seed)):
            rows[column] = rank * measurements // window
    return rows
