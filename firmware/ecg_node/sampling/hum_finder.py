"""Finds hum of 50 or 60 Hz ahead of the notch, and measures it. docs/codec.md explains the method.

Both frequencies are measured in blocks of a tenth of a second. Hum looks the same from one block to the next, and a QRS
complex or muscle noise does not, so only a block that matches the one before it gets a vote.
"""

from array import array

import micropython
from micropython import const

from ecg_node.spec.mains import finder_constants

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

_BIAS = const(0x20000000)  # signed state is stored above this, as ptr32 does not extend signs on 64-bit ports
_SURE_SCORE = const(18)
_HASTY_SCORE = const(10)  # enough in the first second, so that the notch can start with the first sample
_HASTY_BLOCKS = const(9)
_CLOSE_VOTE = const(5)
_VOTE = const(3)

# The slots of the state that are never negative, and have no bias.
_BLOCK_LEFT = const(0)
_REST_LEFT = const(1)
_LAST_SAMPLE = const(2)
_HAS_EXPECTED = const(3)
_MAY_REST = const(4)  # even where there is no hum
_MAINS_HZ = const(5)
_HEIGHT = const(6)  # in 1/16 count
_HASTY_LEFT = const(7)
_BLOCK_SAMPLES = const(8)  # this and the next two come from `finder_constants`
_REST_SAMPLES = const(9)
_LEAST_HEIGHT = const(10)
# Those with a bias.
_SCORE = const(11)  # towards 50 Hz below 0, towards 60 Hz above
_TONE_50 = const(12)
_TONE_60 = const(21)
_END = const(30)
# Within a tone's slots: first what `finder_constants` gives, then its memory.
_TWICE_COSINE = const(0)
_SINE = const(1)
_BLOCK_COSINE = const(2)
_BLOCK_SINE = const(3)
_TO_HEIGHT = const(4)
_NEWER = const(5)
_OLDER = const(6)
_EXPECTED_REAL = const(7)
_EXPECTED_IMAGINARY = const(8)


@micropython.viper
def _listen(index: int, samples: ptr16, stop: int, state: ptr32) -> int:
    """Up to the end of a rest or of a block, by Goertzel's recurrence on the slope. Returns how far that is."""
    counter = _REST_LEFT if state[_REST_LEFT] else _BLOCK_LEFT
    if stop > index + state[counter]:
        stop = index + state[counter]
    state[counter] = state[counter] - stop + index
    start = index
    tone = _END if counter == _REST_LEFT else _TONE_50
    while tone - _END:
        twice_cosine = state[tone + _TWICE_COSINE] - _BIAS
        newer = state[tone + _NEWER] - _BIAS
        older = state[tone + _OLDER] - _BIAS
        subtrahend = state[_LAST_SAMPLE] + older  # all that the next step takes off
        index = start
        while index - stop:
            older = newer
            newer = (newer * twice_cosine >> 8) - subtrahend + samples[index]
            subtrahend = samples[index] + older
            index += 1
        state[tone + _NEWER] = newer + _BIAS
        state[tone + _OLDER] = older + _BIAS
        tone += _TONE_60 - _TONE_50
    state[_LAST_SAMPLE] = samples[stop - 1]
    return stop


@micropython.viper
def _length(longer: int, shorter: int) -> int:
    """Of a vector with these two sides in any order and of any sign: within 4%, with no square or root."""
    longer *= longer >> 31 | 1
    shorter *= shorter >> 31 | 1
    if shorter > longer:
        longer, shorter = shorter, longer
    return (3 * shorter >> 3) + longer - (longer >> 5)


@micropython.viper
def _judge(state: ptr32) -> object:
    """At the end of a block, the louder of the two tones votes."""
    tone = _TONE_50
    height = -1
    change = direction = 0
    while tone - _END:
        older = state[tone + _OLDER] - _BIAS
        real = state[tone + _NEWER] - _BIAS - (older * (state[tone + _TWICE_COSINE] - _BIAS) >> 9)
        imaginary = older * (state[tone + _SINE] - _BIAS) >> 8
        old_real = state[tone + _EXPECTED_REAL] - _BIAS
        old_imaginary = state[tone + _EXPECTED_IMAGINARY] - _BIAS
        to_height = state[tone + _TO_HEIGHT] - _BIAS
        own_height = int(_length(real + old_real >> 1, imaginary + old_imaginary >> 1)) * to_height >> 8
        if own_height > height:
            height = own_height
            change = int(_length(real - old_real >> 1, imaginary - old_imaginary >> 1)) * to_height >> 7
            direction = 1 if tone == _TONE_60 else -1
        cosine = state[tone + _BLOCK_COSINE] - _BIAS
        sine = state[tone + _BLOCK_SINE] - _BIAS
        state[tone + _EXPECTED_REAL] = (real * cosine - imaginary * sine >> 8) + _BIAS
        state[tone + _EXPECTED_IMAGINARY] = (real * sine + imaginary * cosine >> 8) + _BIAS
        state[tone + _NEWER] = state[tone + _OLDER] = _BIAS
        tone += _TONE_60 - _TONE_50
    state[_BLOCK_LEFT] = state[_BLOCK_SAMPLES]
    if not state[_HAS_EXPECTED]:
        state[_HAS_EXPECTED] = 1
        return None

    score = state[_SCORE] - _BIAS
    if height >= state[_LEAST_HEIGHT] and 2 * change < height:
        score += (_CLOSE_VOTE if 4 * change < height else _VOTE) * direction
    elif score:
        score -= score >> 31 | 1
    rests = 0
    needed_score = _SURE_SCORE
    if state[_HASTY_LEFT]:
        state[_HASTY_LEFT] = state[_HASTY_LEFT] - 1
        needed_score = _HASTY_SCORE
    if score * direction >= needed_score:
        state[_HASTY_LEFT] = 0
        score = _SURE_SCORE * direction
        state[_MAINS_HZ] = 55 + 5 * direction
        state[_HEIGHT] = height
        state[_MAY_REST] = rests = 1
    elif not score:
        state[_HEIGHT] = 0
        rests = state[_MAY_REST]
    state[_SCORE] = score + _BIAS
    if rests:
        state[_REST_LEFT] = state[_REST_SAMPLES]
        state[_HAS_EXPECTED] = 0
    return None


class HumFinder:
    """A finder that is `eager` takes no rest until it has found hum. Any other listens a twentieth of the time."""

    def __init__(self, rate_hz: int, nv_per_count: int, eager: bool) -> None:
        constants = finder_constants(rate_hz, nv_per_count)
        signed = (0,) + constants[3:8] + (0,) * 4 + constants[8:] + (0,) * 4
        # It starts with a rest of one sample, as a slope needs a sample before it.
        plain = [constants[0], 1, 0, 0, int(not eager), 0, 0, _HASTY_BLOCKS] + list(constants[:3])
        self._state = array("i", plain + [value + _BIAS for value in signed])

    def listen(self, samples: "array[int]", start: int, stop: int) -> None:
        """Take `samples[start:stop]`, which hold count + 32768, into account."""
        while start < stop:
            start = _listen(start, samples, stop, self._state)
            if not self._state[_BLOCK_LEFT]:
                _judge(self._state)

    def mains_hz(self) -> int:
        """The frequency last found, or 0."""
        return self._state[_MAINS_HZ]

    def height(self) -> int:
        """The hum's amplitude in 1/16 count; 0 once it has gone."""
        return self._state[_HEIGHT]
