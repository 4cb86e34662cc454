"""The settings that a board is to get: those that it has, with the user's changes."""

from collections.abc import Callable, Mapping

from ecg_host.errors import EcgError
from ecg_host.flashing.board import Board
from ecg_host.wire.messages import printable
from ecg_node.settings import FILE_NAME
from ecg_node.spec.identity import esp32_chip, esp32_linear_range_mv, is_classic_esp32, name_for
from ecg_node.spec.setting_rules import check

_AD8232_GAIN = 1100
_SUPPLY_MV = 3300
_RAIL_MARGIN_MV = 100
_STM32_COUNTS = 4096
_SET_BY_FLASH = ("key", "replay")
_CLASSIC_ESP32_TAKEN_PINS = (1, 3, 6, 7, 8, 9, 10, 11)  # the console and the flash chip
_CLASSIC_ESP32_ADC1_PINS = range(32, 40)
_CLASSIC_ESP32_INPUT_ONLY_PINS = range(34, 40)


def check_values(values: Mapping[str, object]) -> None:
    for name, value in values.items():
        if name in _SET_BY_FLASH:
            raise EcgError(f"The setting {name} is not set by hand. See `ecg-host flash --help`.")
        if problem := check(name, value):
            raise EcgError(f"In a node's settings, {printable(problem)}. Nothing was changed.")


def scale_settings(family: str, gain: float, zero_mv: float, swing_mv: float, machine: str = "") -> dict[str, object]:
    """For an input at `zero_mv` plus `gain` times the ECG, which can move by `swing_mv` either way."""
    if family == "esp32":
        supply_counts, (lowest, highest) = _SUPPLY_MV, esp32_linear_range_mv(esp32_chip(machine))
    else:
        supply_counts, lowest, highest = _STM32_COUNTS, 0, _STM32_COUNTS - 1
    counts_per_mv = supply_counts / _SUPPLY_MV
    return {
        "span_uv": round(1000 * _SUPPLY_MV / gain),
        "span_counts": supply_counts,
        "zero_count": round(zero_mv * counts_per_mv),
        "clip_low_count": max(round((zero_mv - swing_mv) * counts_per_mv), lowest),
        "clip_high_count": min(int((zero_mv + swing_mv) * counts_per_mv), highest),
    }


def settle(
    board: Board, changes: Mapping[str, object], divider: float | None, from_defaults: bool, tell: Callable[[str], None]
) -> dict[str, object]:
    """All but the key. What is left out, the firmware takes from its defaults for the board."""
    settings: dict[str, object] = {
        "name": name_for(bytes.fromhex(board.unique_id)),
        "link": "ble" if board.has_ble else "uart",
    }
    if not from_defaults:
        settings |= carried_over(board, tell)
    if divider:
        zero_mv, swing_mv = divider * (_SUPPLY_MV / 2), divider * (_SUPPLY_MV / 2 - _RAIL_MARGIN_MV)
        settings |= scale_settings(board.family, divider * _AD8232_GAIN, zero_mv, swing_mv, board.machine)
    settings |= changes
    if changes.get("uart_id") is not None and "link" not in changes:
        settings["link"] = "uart"
    _check_link(board, settings, changes)
    _check_pins(board, settings)
    if settings.get("cpu_mhz") and board.family != "esp32":
        raise EcgError("--cpu-mhz is for an ESP32. Leave it out, or give `none`.")
    return settings


def wiring_notice(board: Board, settings: Mapping[str, object]) -> str | None:
    """The manual wires an ESP32 through a divider, and a board that was never told its scale assumes none."""
    if board.family != "esp32" or "span_uv" in settings or "span_counts" in settings:
        return None
    return (
        "Check the wiring: without --divider the node takes the AD8232's OUTPUT to go straight to its pin. "
        "If it goes through 10 kOhm and 30 kOhm, as in the manual, flash again with --divider 0.75, "
        "or the trace will be a quarter too small. If it does go straight, --divider 1 says so."
    )


def carried_over(board: Board, tell: Callable[[str], None]) -> dict[str, object]:
    """The board's settings that are sound, without its key."""
    if board.settings is None:
        tell(f"The board's {FILE_NAME} cannot be understood, so the settings start from their defaults.")
    kept = {}
    for name, value in board.settings_to_keep().items():
        if problem := check(name, value):
            tell(f"Dropped from the board's settings: {printable(problem)}.")
        elif name not in _SET_BY_FLASH:
            kept[name] = value
    return kept


def _check_link(board: Board, settings: Mapping[str, object], changes: Mapping[str, object]) -> None:
    if settings["link"] == "ble":
        if not board.has_ble:
            raise EcgError("This board, or its build of MicroPython, has no BLE. Use --link uart.")
        if changes.get("uart_id") is not None:
            raise EcgError("A node has BLE or a spare UART, not both. Leave out --link ble or --uart.")
    elif changes.get("pair"):
        raise EcgError("--pair encrypts BLE, and this node's link is a UART. Leave it out, or use --link ble.")
    elif settings.get("uart_id") is not None:
        pins = [settings.get(name) is not None for name in ("uart_tx_pin", "uart_rx_pin")]
        if board.family == "esp32" and not all(pins):
            raise EcgError("Give --uart-tx-pin and --uart-rx-pin: an ESP32's own choice can be its flash chip's pins.")
        if board.family == "stm32" and any(pins):
            raise EcgError("An STM32's UARTs have fixed pins. Leave out --uart-tx-pin and --uart-rx-pin.")


def _check_pins(board: Board, settings: Mapping[str, object]) -> None:
    """Only for the mistakes that the node cannot report itself."""
    if board.family != "esp32" or not is_classic_esp32(board.machine):
        return
    for name, pin in settings.items():
        if name.endswith("_pin") and pin in _CLASSIC_ESP32_TAKEN_PINS:
            raise EcgError(f"GPIO{pin} serves this ESP32's console or flash chip. Choose another {name}.")
        if name in ("adc_pin", "battery_pin") and pin not in (None, *_CLASSIC_ESP32_ADC1_PINS):
            raise EcgError(f"{name} must be an input of ADC1, which on this ESP32 means a number from 32 to 39.")
        if name in ("sdn_pin", "led_pin", "uart_tx_pin") and pin in _CLASSIC_ESP32_INPUT_ONLY_PINS:
            raise EcgError(f"GPIO{pin} of this ESP32 is an input only. Choose another {name}.")
