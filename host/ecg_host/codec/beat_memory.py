"""What a frame's earlier beats say of the next difference. See "Earlier beats" in docs/codec.md.

A steep difference marks an onset. From there on each earlier onset is a candidate, as it is and moved by one either
way. Candidates are blended by how well they have matched since, which a decoder can repeat, so nothing is sent.
`BeatMemory` works on many frames in step, and `SingleBeatMemory` gives the same for one frame in plain integers.
"""

from typing import NamedTuple

import numpy as np

from ecg_host.codec.arithmetic import Values
from ecg_host.signals import Counts
from ecg_node.spec.beat_tables import MISSES
from ecg_node.spec.parameters import Parameters

_PADDING = 4  # zeros before a frame's first difference
_REFRACTORY = 32  # measurements
_LEAST_ONSET = 3  # levels
_FIRST_PEAK = 16 << 8  # a peak is in 1/256 level
_ONSET_GAIN = 640  # an onset reaches 256/640 of the peak
_MARGIN = 32  # a candidate that costs this much more than the best has no say
_MOST_COST = 1 << 12  # above any that a candidate can reach


class Recalled(NamedTuple):
    """The blend's differences are in 1/16 level. All five are 0 until a frame has had two onsets."""

    last: Values  # the blend's own version of the difference just taken in
    coming: Values
    after: Values  # the one after the coming one
    spread: Values  # how far the candidates disagree on the coming one, up to 255
    age: Values  # 1 at an onset, and counting up to 255


_NOTHING = Recalled(0, 0, 0, 0, 0)


class BeatMemory:
    """Arrays of candidates hold one frame a column."""

    def __init__(self, parameters: Parameters, frames: int) -> None:
        length = _PADDING + parameters.measurements * parameters.windows_per_frame + 2
        self._frames = np.arange(frames)
        self._now = _PADDING - 1
        # For each frame and place: the sum of the three differences that end there, then that difference and two more.
        self._table = np.zeros((frames, length, 4), np.int8)
        self._words = self._table.view(np.int32).ravel()
        self._origins = self._frames * length
        self._places = np.tile(self._origins, (3 * parameters.beats, 1))  # in `_words`, less the time
        self._unused = np.full(self._places.shape, 2 * _MOST_COST, np.int16)
        self._costs = np.zeros(self._places.shape, np.int16)
        self._misses = np.frombuffer(MISSES, np.uint8).astype(np.int16)
        self._peak = np.full(frames, _FIRST_PEAK)
        self._age = np.full(frames, _REFRACTORY)
        self._has_onset = np.zeros(frames, bool)

    def follow(self, difference: Counts) -> Recalled:
        """Take in each frame's next difference, which lies within ±63."""
        now = self._now = self._now + 1
        table = self._table
        table[:, now, 1] = table[:, now - 1, 2] = table[:, now - 2, 3] = difference
        table[:, now, 0] = slope = table[:, now, 1] + table[:, now - 1, 1] + table[:, now - 2, 1]
        self._find_onsets(np.abs(difference))

        slopes, lasts, comings, afters = (
            self._words.take(self._places + now)[..., None].view(np.int8).transpose(2, 0, 1)
        )
        self._costs += self._misses.take((slope - slopes).view(np.uint8)) - (self._costs >> 3)
        costs = self._costs + self._unused
        leader = costs.argmin(axis=0), self._frames
        weights = np.maximum(np.minimum(costs[leader], _MOST_COST) + _MARGIN - costs, 0).astype(np.int32)
        weights *= weights
        total = weights.sum(axis=0)
        inverse = (1 << 23) // np.maximum(total, 1)
        strays = self._misses.take((comings - comings[leader]).view(np.uint8))
        last, coming, after, spread = (
            np.einsum("cf,cf->f", weights, values.astype(np.int32)) * inverse >> 19
            for values in (lasts, comings, afters, strays)
        )
        return Recalled(last, coming, after, np.minimum(spread >> 2, 255), np.minimum(self._age + 1, 255) * (total > 0))

    def _find_onsets(self, size: Counts) -> None:
        self._peak -= self._peak >> 7
        self._age += 1
        (frames,) = ((self._age > _REFRACTORY) & (size >= _LEAST_ONSET) & (_ONSET_GAIN * size >= self._peak)).nonzero()
        np.maximum(self._peak, size << 8, out=self._peak)
        if not frames.size:
            return
        known = frames[self._has_onset[frames]]
        newest = self._origins[known] + np.array([[1], [0], [-1]])
        unused = np.concatenate([np.zeros_like(newest), self._unused[:-3, known]])
        places = np.concatenate([newest, self._places[:-3, known]]) - self._age[known]
        self._unused[:, known], self._places[:, known] = unused, np.where(unused, self._origins[known], places)
        self._costs[:, frames] = self._age[frames] = 0
        self._has_onset[frames] = True


class SingleBeatMemory:
    """For a few frames this is quicker than arrays."""

    def __init__(self, parameters: Parameters) -> None:
        self._most_candidates = 3 * parameters.beats
        self._differences, self._slopes = [0] * _PADDING, [0] * _PADDING
        self._places: list[int] = []  # counted back from the end, so that they move on as the lists grow
        self._costs: list[int] = []
        self._peak, self._age, self._has_onset = _FIRST_PEAK, _REFRACTORY, False

    def follow(self, difference: int) -> Recalled:
        """Take in the next difference, which lies within ±63."""
        differences, slopes = self._differences, self._slopes
        slopes.append(slope := difference + differences[-1] + differences[-2])
        differences.append(difference)
        self._find_onset(abs(difference))
        if not (places := self._places):
            return _NOTHING
        self._costs = costs = [
            cost - (cost >> 3) + MISSES[slope - slopes[place] & 255]
            for cost, place in zip(self._costs, places, strict=True)
        ]
        best = min(costs)
        leading, limit = differences[places[costs.index(best)] + 1], best + _MARGIN
        total = last = coming = after = spread = 0
        for cost, place in zip(costs, places, strict=True):
            if cost < limit:
                total += (weight := (limit - cost) * (limit - cost))
                last += weight * differences[place]
                coming += weight * differences[place + 1]
                after += weight * differences[place + 2]
                spread += weight * MISSES[differences[place + 1] - leading]
        inverse = (1 << 23) // total
        blend = last * inverse >> 19, coming * inverse >> 19, after * inverse >> 19
        return Recalled(*blend, min(spread * inverse >> 21, 255), min(self._age + 1, 255))

    def _find_onset(self, size: int) -> None:
        self._peak -= self._peak >> 7
        self._age += 1
        if size >= _LEAST_ONSET and self._age > _REFRACTORY and _ONSET_GAIN * size >= self._peak:
            if self._has_onset:
                self._places = [place - self._age for place in (0, -1, -2, *self._places)][: self._most_candidates]
            self._costs, self._age, self._has_onset = [0] * len(self._places), 0, True
        self._peak = max(self._peak, size << 8)
