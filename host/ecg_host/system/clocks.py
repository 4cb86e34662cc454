"""The host's two clocks, as a recording needs them: neither may jump, and both must run while the computer sleeps."""

import sys
import threading
import time
from datetime import UTC, datetime

_LEAST_STEP_S = 0.1
_FASTEST_SLEW = 5e-4  # how far a time service may bend the clock's rate without setting it
_READING_S = 0.02


def steady_s() -> float:
    """Seconds since some fixed moment. `time.monotonic` would stop in sleep, and the node's time does not."""
    if sys.platform == "win32":
        return time.perf_counter()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))  # macOS's runs on in sleep


class WallClock:
    """The time of day, as if nobody had set the computer's clock since this was made. Any thread may read it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._stepped_s = 0.0
        self._last = _read_both()

    def unix_s(self) -> float:
        return self._read()[0]

    def now(self) -> datetime:
        """In the computer's time zone."""
        return datetime.fromtimestamp(self.unix_s(), UTC).astimezone()

    def stepped_s(self) -> float:
        """How far the computer's clock has been set forward, in all."""
        return self._read()[1]

    def _read(self) -> tuple[float, float]:
        with self._lock:
            (wall_before_s, steady_before_s), self._last = self._last, _read_both()
            wall_s, passed_s = self._last[0], self._last[1] - steady_before_s
            step_s = wall_s - wall_before_s - passed_s
            if abs(step_s) > _LEAST_STEP_S + _FASTEST_SLEW * passed_s:
                self._stepped_s += step_s
            return wall_s - self._stepped_s, self._stepped_s


def _read_both() -> tuple[float, float]:
    """The wall clock and the steady one at the same moment. Being held up between the two would look like a step."""
    while True:
        before_s, wall_s, after_s = steady_s(), time.time(), steady_s()
        if after_s - before_s < _READING_S:
            return wall_s, after_s
