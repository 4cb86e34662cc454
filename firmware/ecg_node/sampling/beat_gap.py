"""Finding the moment just after a heartbeat, when the heart cannot beat again yet."""

from time import sleep_ms

from micropython import const

from ecg_node.sampling.sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LOOK_BACK_SAMPLES = const(400)  # of the 512 in the ring
_POLL_MS = const(4)
_LEARN_MS = const(2100)  # one beat at 30 a minute
_PATIENCE_MS = const(6500)
_CALM_MS = const(100)  # after the last steep sample, so the complex is over
_LATEST_MS = const(125)
_SLOPE_MS = const(20)  # a period of the mains, whose hum then cancels


def await_beat(sampler: Sampler, while_waiting: "Callable[[], None]") -> None:
    """Returns after a complex nearly as steep as the steepest of late, or after six seconds without one."""
    rate_hz = round(sampler.rate_hz)
    lag, learn_samples = rate_hz * _SLOPE_MS // 1000, rate_hz * _LEARN_MS // 1000
    place = sampler.ring_end() - _LOOK_BACK_SAMPLES
    seen = steepest = since_steep = 0
    for _ in range(_PATIENCE_MS // _POLL_MS):
        while sampler.is_ring_past(place):
            slope = sampler.ring_change(place, lag)
            if slope > steepest:
                steepest = slope
            elif seen > learn_samples and not seen & 15:  # so that one jolt does not outrank every beat
                steepest -= steepest >> 6
            since_steep = 0 if 5 * slope > 4 * steepest else since_steep + 1
            place += 1
            seen += 1
        is_after_beat = seen >= learn_samples and _CALM_MS <= 1000 * since_steep // rate_hz <= _LATEST_MS
        if is_after_beat or 1000 * seen >= _PATIENCE_MS * rate_hz:
            return
        while_waiting()
        sleep_ms(_POLL_MS)
