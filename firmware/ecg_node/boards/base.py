"""What the firmware needs of a board."""

from time import sleep_ms

from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ecg_node.boards.battery import Battery
    from ecg_node.boards.flash import Flash
    from ecg_node.boards.led import Led


def unwired() -> int:
    return 0


class Board:
    """`read`, `plus_is_off` and `minus_is_off` are called in an interrupt, so they must not allocate."""

    reads_uv = False  # else `read` gives counts
    scale_is_approximate = False
    has_soft_timer = False  # its callback waits for machine code, and for the radio's task
    led: "Led | None" = None
    battery: "Battery | None" = None
    battery_mv = 0  # as last measured; 0 without a battery pin
    # Where one 32-bit register shows the lead-off pins: its address and their bits. Reading it is quicker than calling.
    lead_off_register = lead_off_mask = 0

    def __init__(self) -> None:
        self.read: Callable[[], int] = unwired
        self.plus_is_off: Callable[[], int] = unwired
        self.minus_is_off: Callable[[], int] = unwired
        self.pause: Callable[[int], object] = sleep_ms  # rests the processor for so many ms, while callbacks go on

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

    def start_afresh(self) -> None:
        """A soft reset, which empties the heap and keeps USB up. It leaves by an exception, so all is closed first."""
        import machine

        machine.soft_reset()

    def system_has_room(self) -> bool:
        """Whether the heap has left the radio its reserve, where the two share their memory."""
        return True

    def set_speed(self, cpu_mhz: int) -> None:
        """Raises ValueError for a clock that the chip does not have."""
        raise ValueError("it is for an ESP32")

    def lead_off(self) -> bool:
        return bool(self.plus_is_off() or self.minus_is_off())

    def open(self, settings: Settings) -> None:
        raise NotImplementedError

    def open_own_flash(self) -> "Flash | None":
        """Where the board has flash to spare for signal."""
        return None

    def open_button(self, name: "int | str | None", on_fall: "Callable[[object], None]") -> "Callable[[], int]":
        """For a button between the pin and ground. Returns what reads its level."""
        raise NotImplementedError

    def close(self) -> None:
        """Leave the board as the REPL expects it: above all, with no watchdog that could break off an upload."""
        raise NotImplementedError

    def arm_watchdog(self, timeout_s: int) -> None:
        """From now until `close`, the board resets if `feed_watchdog` is not called for so long."""
        raise NotImplementedError

    def feed_watchdog(self) -> None:
        raise NotImplementedError

    def start(self, rate_hz: float, on_tick: "Callable[[object], object]") -> None:
        raise NotImplementedError

    def revive(self, on_tick: "Callable[[object], object]") -> None:
        """The ticks have stopped coming. Bring them back, in their old phase."""

    def stop(self) -> None:
        raise NotImplementedError
