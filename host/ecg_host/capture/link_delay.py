"""How long a link takes to answer, and so when to ask again.

A weak link queues seconds of data. Asking again after a fixed time then fetches copies, which lengthen the queue
further. The estimate is TCP's (RFC 6298): a smoothed delay plus four times its spread, doubled after each wait in vain,
and taken only from questions that were asked once, as it is not known which copy of any other was answered.
"""

import math

_SHORTEST_TIMEOUT_S = 0.3
_LONGEST_TIMEOUT_S = 30.0
_DELAY_GAIN = 1 / 8
_SPREAD_GAIN = 1 / 4


class LinkDelay:
    """The delay from a command to its answer, on one connection."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget all, for a new connection."""
        self.queued_s = 0.0  # how much longer the latest answer took than the quickest
        self._least_s = math.inf
        self._smoothed_s = self._spread_s = self._backed_off_s = 0.0

    @property
    def expected_s(self) -> float:
        """The time within which nearly every answer has come."""
        return self._smoothed_s + 4 * self._spread_s

    @property
    def timeout_s(self) -> float:
        """How long to wait before asking again."""
        return min(max(self.expected_s, self._backed_off_s, _SHORTEST_TIMEOUT_S), _LONGEST_TIMEOUT_S)

    def note(self, delay_s: float) -> None:
        """Take in `delay_s`, from a question that was asked once to its answer."""
        if delay_s < 0:
            return  # it had arrived before, and was no answer to this
        if math.isinf(self._least_s):
            self._smoothed_s, self._spread_s = delay_s, delay_s / 2
        else:
            self._spread_s += _SPREAD_GAIN * (abs(delay_s - self._smoothed_s) - self._spread_s)
            self._smoothed_s += _DELAY_GAIN * (delay_s - self._smoothed_s)
        self._least_s = min(self._least_s, delay_s)
        self.queued_s, self._backed_off_s = delay_s - self._least_s, 0.0

    def back_off(self) -> None:
        """No answer came in time. The timeout stays doubled until the next `note`."""
        self._backed_off_s = 2 * self.timeout_s


class Question:
    """One command that is repeated until it is answered, at the pace of `delay`, which learns from it."""

    def __init__(self, delay: LinkDelay) -> None:
        self.asked_s = -math.inf  # when it was last asked
        self._delay = delay
        self._copies = 0  # since the last answer

    @property
    def is_open(self) -> bool:
        """Whether it has been asked, and not answered since."""
        return self._copies > 0

    def is_due(self, now_s: float) -> bool:
        """Whether, at `now_s`, it may be asked again: soon if it was answered, else once an answer has had its time."""
        return now_s - self.asked_s > (self._delay.timeout_s if self.is_open else _SHORTEST_TIMEOUT_S)

    def ask(self, now_s: float) -> None:
        """Note that a copy goes out at `now_s`."""
        if self._copies:
            self._delay.back_off()
        self.asked_s = now_s
        self._copies += 1

    def answer(self, now_s: float) -> None:
        """Note that an answer arrived at `now_s`."""
        if self._copies == 1:
            self._delay.note(now_s - self.asked_s)
        self._copies = 0
