"""What the sampler needs of a board."""

from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def unwired() -> int:
    return 0


class Board:
    """`read`, `plus_is_off` and `minus_is_off` are called in an interrupt, so they must not allocate."""

    reads_uv = False  # else `read` gives counts
    scale_is_approximate = False
    battery_mv = 0  # as last measured; 0 without a battery pin
    # Where one 32-bit register shows the lead-off pins: its address and their bits. Reading it is quicker than calling.
    lead_off_register = lead_off_mask = 0

    def __init__(self) -> None:
        self.read: Callable[[], int] = unwired
        self.plus_is_off: Callable[[], int] = unwired
        self.minus_is_off: Callable[[], int] = unwired

    def defaults(self) -> "dict[str, object]":
        """The settings that depend on the board: pins, link and the ADC's scale."""
        raise NotImplementedError

    def reset_cause(self) -> int:
        """An index into `protocol.RESET_CAUSES`."""
        import machine

        names = ("PWRON_RESET", "HARD_RESET", "WDT_RESET", "DEEPSLEEP_RESET", "SOFT_RESET")
        causes = [getattr(machine, name, None) for name in names]
        cause = machine.reset_cause() if hasattr(machine, "reset_cause") else -1
        return causes.index(cause) + 1 if cause in causes else 0

    def system_has_room(self) -> bool:
        """Whether the heap has left the radio its reserve, where the two share their memory."""
        return True

    def open(self, settings: Settings) -> None:
        raise NotImplementedError

    def start(self, rate_hz: float, on_tick: "Callable[[object], object]") -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError
