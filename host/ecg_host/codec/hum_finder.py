"""The node's hum finder, count for count. docs/codec.md explains it."""

import numpy as np

from ecg_host.signals import Counts
from ecg_node.spec.mains import finder_constants

_SURE_SCORE = 18
_HASTY_SCORE = 10  # enough in the first second, so that the notch can start with the first sample
_HASTY_BLOCKS = 9
_CLOSE_VOTE = 5
_VOTE = 3


class HumFinder:
    """Listens for 50 and 60 Hz, a tenth of a second at a time. How the signal is split does not change the result.

    `mains_hz` is the frequency last found, or 0. A finder that is `eager` takes no rest until it has found one.
    """

    def __init__(self, rate_hz: int, nv_per_count: int, eager: bool = True) -> None:
        self.mains_hz = 0
        self.height = 0  # of the hum, in 1/16 count; 0 once it has gone
        self._block_samples, self._rest_samples, self._least_height, *tones = finder_constants(rate_hz, nv_per_count)
        self._tones = tones[:5], tones[5:]
        self._eager = eager
        self._score = 0  # towards 50 Hz below 0, towards 60 Hz above
        self._expected: list[tuple[int, int]] = []  # what steady hum would give in the next block
        self._unheard = np.zeros(0, np.int64)
        self._rest_left = 0
        self._hasty_left = _HASTY_BLOCKS

    def listen(self, counts: Counts) -> None:
        """Take the next `counts` of the signal into account."""
        unheard = np.concatenate([self._unheard, counts])
        while True:
            rested = min(self._rest_left, len(unheard))
            unheard, self._rest_left = unheard[rested:], self._rest_left - rested
            if len(unheard) <= self._block_samples:
                break
            # A block's first slope starts at the last sample of the block before, or of the rest.
            block, unheard = unheard[: self._block_samples + 1], unheard[self._block_samples :]
            slopes = (block[1:] - block[:-1]).tolist()
            self._judge([_phasor(slopes, twice_cosine, sine) for twice_cosine, sine, *_ in self._tones])
        self._unheard = unheard

    def _judge(self, phasors: list[tuple[int, int]]) -> None:
        expected = self._expected
        self._expected = [
            (real * cosine - imaginary * sine >> 8, real * sine + imaginary * cosine >> 8)
            for (real, imaginary), (_, _, cosine, sine, _) in zip(phasors, self._tones, strict=True)
        ]
        if not expected:
            return
        heights, changes = [], []
        for (real, imaginary), (old_real, old_imaginary), tone in zip(phasors, expected, self._tones, strict=True):
            heights.append(_length(real + old_real >> 1, imaginary + old_imaginary >> 1) * tone[-1] >> 8)
            changes.append(_length(real - old_real >> 1, imaginary - old_imaginary >> 1) * tone[-1] >> 7)
        louder = int(heights[1] > heights[0])
        height, change = heights[louder], changes[louder]
        if height >= self._least_height and 2 * change < height:
            vote = _CLOSE_VOTE if 4 * change < height else _VOTE
            self._score += vote if louder else -vote
        elif self._score:
            self._score += 1 if self._score < 0 else -1
        is_sure = abs(self._score) >= (_HASTY_SCORE if self._hasty_left else _SURE_SCORE)
        self._hasty_left = 0 if is_sure else max(self._hasty_left - 1, 0)
        if is_sure:
            self._score = _SURE_SCORE if louder else -_SURE_SCORE
            self.mains_hz, self.height = 60 if louder else 50, height
        elif not self._score:
            self.height = 0
        if is_sure or (not self._score and (self.mains_hz or not self._eager)):
            self._rest_left, self._expected = self._rest_samples, []


def _phasor(slopes: list[int], twice_cosine: int, sine: int) -> tuple[int, int]:
    """One frequency's share of a block, by Goertzel's recurrence."""
    newer = older = 0
    for slope in slopes:
        newer, older = slope + (newer * twice_cosine >> 8) - older, newer
    return newer - (older * twice_cosine >> 9), older * sine >> 8


def _length(real: int, imaginary: int) -> int:
    """Within 4%, with no square or root."""
    shorter, longer = sorted((abs(real), abs(imaginary)))
    return longer + (3 * shorter >> 3) - (longer >> 5)
