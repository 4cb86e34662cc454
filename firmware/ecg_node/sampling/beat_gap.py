"""Finding the moment just after a heartbeat, when no other can come for 200 ms."""

from time import sleep_ms

from micropython import const

from ecg_node.sampling.sampler import Sampler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LOOK_BACK_SAMPLES = const(400)  # of the 512 in the ring
_POLL_MS = const(4)
_LEARN_MS = const(2100)  # one beat at 30 a minute
_PATIENCE_MS = const(4400)
_CALM_MS = const(50)  # after the last steep sample, so the complex is over
_SLOPE_MS = const(20)  # a period of the mains, whose hum then cancels


def await_beat(sampler: Sampler, while_waiting: "Callable[[], None]") -> None:
    """Returns after a complex about as steep as the steepest of late, or after four seconds without one."""
    rate_hz = round(sampler.rate_hz)
    lag, calm_samples = rate_hz * _SLOPE_MS // 1000, rate_hz * _CALM_MS // 1000
    place = sampler.ring_end() - _LOOK_BACK_SAMPLES
    seen = steepest = 0
    since_steep = -1
    for _ in range(_PATIENCE_MS // _POLL_MS):
        while sampler.is_ring_past(place):
            slope = sampler.ring_change(place, lag)
            steepest = max(steepest, slope)
            if 5 * slope > 3 * steepest:
                since_steep = 0
            elif since_steep >= 0:
                since_steep += 1
            place += 1
            seen += 1
        if 1000 * seen >= _PATIENCE_MS * rate_hz:
            return
        if 1000 * seen >= _LEARN_MS * rate_hz and calm_samples <= since_steep <= 2 * calm_samples:
            return
        while_waiting()
        sleep_ms(_POLL_MS)
