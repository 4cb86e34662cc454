"""The beat model: from a frame's latest differences and its earlier beats, the distribution of the next difference.

The variables are those of "The beat model" in docs/codec.md. The encoder, both decoders and the table builder use it.
"""

from itertools import accumulate

from ecg_host.codec.arithmetic import ONE_FRAME, Arithmetic, Values
from ecg_host.codec.beat_memory import BeatMemory, SingleBeatMemory
from ecg_node.spec import beat_tables
from ecg_node.spec.layout import REPAYMENT, level_bits
from ecg_node.spec.parameters import Parameters

_SIZES, _OCTAVES, _PULLS = beat_tables.LOOKUPS[:256], beat_tables.LOOKUPS[256:512], beat_tables.LOOKUPS[512:]
_MOST_DIFFERENCE = 63  # the model takes in no larger one
# The weights are eight tables in a row, of these shapes.
TABLE_SHAPES = ((8, 15), (8, 8), (1, 16), (1, 16), (1, 16), (1, 16), (1, 16), (1, 29))
*_FIRST_ROWS, ROWS = accumulate((height * width for height, width in TABLE_SHAPES), initial=0)
_FIRST_SURPRISE = 64
_EVEN_MISFIT = 112  # where the earlier beats neither help nor harm


class BeatModel:
    """`mean` (in 1/64 level) and `scale` (in 1/16 octave) describe the next difference.

    They come from the sum of the `weights` at `rows`, whose bytes are the scale and a factor for each of `terms`.
    """

    def __init__(self, parameters: Parameters, arithmetic: Arithmetic, weights: bytes = beat_tables.WEIGHTS) -> None:
        zero, self._minimum, self._maximum, table = arithmetic
        self._follow = (
            SingleBeatMemory(parameters).follow if arithmetic is ONE_FRAME else BeatMemory(parameters, len(zero)).follow
        )
        self._size_of, self._octave_of = table(_SIZES, "u1"), table(_OCTAVES, "u1")
        self._first_word_at, self._second_word_at = table(weights[: 4 * ROWS], "<u4"), table(weights[4 * ROWS :], "<u4")
        self._pull_at = table(_PULLS, "u1")
        self._most_doublings = level_bits(parameters)
        self._hold, self._thrift = parameters.hold, parameters.thrift
        self._sign = zero + 1
        self._last_class = self._fast = self._slow = self._owed = self.mean = zero
        self._surprise, self._misfit = zero + _FIRST_SURPRISE, zero + _EVEN_MISFIT
        self.advance(zero)

    def choose(self, value: Values, aim: Values, level: Values, doublings: Values) -> Values:
        """The difference from `level` to code, in doubled steps. `value` and `aim` are from `banded.values_and_aims`.

        Of the two nearest, the one on the side of the mean is favoured by the log of its odds. Recent errors are
        partly repaid, which keeps the level true over a slow wave such as the ST segment.
        """
        behind = self._minimum(self._maximum(32 * level - value, -32), 32)
        offset = aim + self._hold * behind + REPAYMENT * self._owed - (level << 10) >> doublings
        lean = self._minimum(self._maximum(self.mean - (offset >> 10 << 6) - 32, -32), 32)
        pull = lean * self._pull_at(self.scale >> 2) * self._thrift >> 9
        moves = doublings < self._most_doublings
        difference = ((offset >> 10) + ((offset & 1023) + pull >= 512)) * moves
        error = value - 32 * (level + (difference << doublings))
        self._owed = self._owed + (self._minimum(self._maximum(error, -32), 32) - (self._owed >> 2)) * moves
        return difference

    def advance(self, difference: Values) -> None:
        """Take in the next difference, and predict the one after it."""
        minimum, maximum, size_of, octave_of = self._minimum, self._maximum, self._size_of, self._octave_of
        last = maximum(minimum(difference, _MOST_DIFFERENCE), -_MOST_DIFFERENCE)
        recalled, coming, after, spread, age = self._follow(last)
        magnitude, residual = abs(last), 16 * last - recalled
        size, residual_size = size_of(magnitude), size_of(abs(residual) >> 3)
        self._sign = sign = (2 * last + self._sign) >> 63 | 1
        second_class, self._last_class = self._last_class * sign, size * sign
        self._surprise = self._surprise - (self._surprise >> 2) + minimum(abs(64 * last - self.mean) >> 2, 255)
        self._misfit = self._misfit - (self._misfit >> 3) + 2 * (residual_size - size_of(2 * magnitude) + 7)
        self._fast = fast = self._fast - (self._fast >> 2) + residual
        self._slow = slow = self._slow - (self._slow >> 4) + residual

        self.terms = 16 * last, coming, recalled, after, fast, slow >> 2, 16 * sign
        self.rows = (
            15 * size + second_class + 7,
            8 * size_of(abs(coming) >> 3) + residual_size + _FIRST_ROWS[1],
            octave_of(abs(after) >> 2) + _FIRST_ROWS[2],
            octave_of(spread) + _FIRST_ROWS[3],
            octave_of(age) + _FIRST_ROWS[4],
            octave_of(self._surprise >> 2) + _FIRST_ROWS[5],
            maximum(minimum(fast * sign >> 2, 7), -8) + (_FIRST_ROWS[6] + 8),
            (self._misfit >> 3) + _FIRST_ROWS[7],
        )
        first, second = sum(map(self._first_word_at, self.rows)), sum(map(self._second_word_at, self.rows))
        factors = first >> 8, first >> 16, first >> 24, second, second >> 8, second >> 16, second >> 24
        self.mean = sum([((factor & 255) - 128) * term for factor, term in zip(factors, self.terms, strict=True)]) >> 4
        self.scale = first & 255
