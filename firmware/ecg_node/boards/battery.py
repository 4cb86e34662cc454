"""The battery's voltage, through a divider on an ADC pin."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_READINGS = const(16)  # one a round. Their mean hides the ADC's noise, and the dips while the radio sends


class Battery:
    def __init__(self, read_pin_mv: "Callable[[], int]", divider: float) -> None:
        self._read_pin_mv = read_pin_mv
        self._divider_thousandths = round(1000 * divider)
        self._sum_mv = self._count = 0
        self._wanted = 1  # the first status should not have to wait

    def measure_if_due(self) -> int:
        """Call it once a round. Returns the battery's mV every few seconds, and 0 in between."""
        self._sum_mv += self._read_pin_mv()
        self._count += 1
        if self._count < self._wanted:
            return 0
        battery_mv = 1000 * self._sum_mv // (self._count * self._divider_thousandths)
        self._sum_mv = self._count = 0
        self._wanted = _READINGS
        return max(battery_mv, 1)
