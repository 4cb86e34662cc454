"""`ecg-host flash`: put the firmware and its settings on a board."""

import argparse
import json
import sys

from ecg_host.cli.options import PROFILE_NAMES, positive_number, tell
from ecg_host.flashing import Flashed, Order, flash
from ecg_host.flashing.board import FAMILIES
from ecg_host.flashing.settings import wiring_notice
from ecg_node.settings import Settings

_PINS = {
    "adc_pin": "the AD8232's OUTPUT",
    "lo_plus_pin": "its LO+",
    "lo_minus_pin": "its LO-",
    "sdn_pin": "its SDN",
    "battery_pin": "an ADC pin that sees the battery through a divider",
    "led_pin": "an LED that shows what the node is doing",
    "uart_tx_pin": "of the spare UART (ESP32 only)",
    "uart_rx_pin": "of the spare UART (ESP32 only)",
}
_SETTINGS = ("name", "link", "profile", "rate_hz", "mains", "pair", "uart_id", "uart_baud", *_PINS)
_SETTINGS += ("battery_divider", "led_active_low", "cpu_mhz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", nargs="?", metavar="PORT", help="(default: the only USB serial port)")
    parser.add_argument("--board", choices=list(FAMILIES.values()), help="refuse a board of any other family")
    parser.add_argument("--yes", action="store_true", help="replace someone else's main.py without asking")

    group = parser.add_argument_group(
        "settings (those not given stay as the board has them)", argument_default=argparse.SUPPRESS
    )
    group.add_argument("--defaults", action="store_true", default=False, help="drop the board's settings first")
    group.add_argument("--name", help="(default: ecg- and four digits from the chip's id)")
    group.add_argument("--link", choices=("ble", "uart"), help="beside USB (default: ble if the board has it)")
    group.add_argument("--profile", choices=PROFILE_NAMES, help=f"how to compress (default: {Settings.profile})")
    group.add_argument(
        "--rate", dest="rate_hz", type=_value, metavar="HZ", help=f"128 to 500 (default: {Settings.rate_hz})"
    )
    group.add_argument("--mains", type=_value, choices=("auto", 50, 60, "off"), help=f"(default: {Settings.mains})")
    group.add_argument("--uart", dest="uart_id", type=_value, metavar="ID", help="a spare UART, as for an HC-05")
    group.add_argument(
        "--baud", dest="uart_baud", type=int, metavar="N", help=f"of that UART (default: {Settings.uart_baud})"
    )
    for name, use in _PINS.items():
        group.add_argument("--" + name.replace("_", "-"), type=_value, metavar="PIN", help=use)
    group.add_argument(
        "--divider", type=_ratio, default=None, metavar="RATIO", help="of two resistors before the ADC, such as 0.75"
    )
    group.add_argument(
        "--battery-divider",
        type=_value,
        metavar="RATIO",
        help=f"of two resistors before the battery's pin (default: {Settings.battery_divider})",
    )
    group.add_argument("--led-active-low", action=argparse.BooleanOptionalAction, help="it is lit while its pin is low")
    group.add_argument("--cpu-mhz", type=_value, metavar="MHZ", help="an ESP32's clock: 80 saves power (default: 160)")
    group.add_argument(
        "--set", type=_assignment, action="append", default=[], metavar="NAME=VALUE", help="any other setting"
    )
    parser.epilog = "A pin or UART that is not connected is `none`."

    access = parser.add_argument_group("access over BLE")
    keys = access.add_mutually_exclusive_group()
    keys.add_argument("--new-key", dest="key", action="store_const", const="new", help="lock out the old key's holders")
    keys.add_argument("--no-key", dest="key", action="store_const", const="none", help="let anyone in range connect")
    access.add_argument(
        "--pair", action=argparse.BooleanOptionalAction, default=argparse.SUPPRESS, help="also encrypt the link"
    )


def run(arguments: argparse.Namespace) -> None:
    changes = dict(arguments.set) | {name: getattr(arguments, name) for name in _SETTINGS if name in arguments}
    order = Order(
        arguments.port, arguments.board, changes, arguments.divider, arguments.defaults, arguments.key or "keep"
    )
    flashed = flash(order, tell, lambda: arguments.yes or _agrees_to_replace_main())
    if order.key == "none" and flashed.settings["link"] == "ble":
        tell("The node has no key, so anyone in range can read its ECG.")
    tell("Settings: " + ", ".join(f"{name} {json.dumps(value)}" for name, value in flashed.settings.items()) + ".")
    print(
        f"The node {flashed.settings['name']} answers. Record with `ecg-host listen {_listen_options(flashed, order)}`."
    )
    if notice := wiring_notice(flashed.board, flashed.settings):
        tell(notice)
    tell("Before anyone wears the electrodes, unplug USB and run the board on a battery.")


def _listen_options(flashed: Flashed, order: Order) -> str:
    settings = flashed.settings
    if settings["link"] == "ble":
        return f"--ble {settings['name']}" + (" --pair" if settings.get("pair") and order.key == "none" else "")
    if settings.get("uart_id") is not None:
        return f"--serial PORT --baud {settings.get('uart_baud', Settings.uart_baud)}"
    return f"--serial {flashed.port}"


def _agrees_to_replace_main() -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        return False
    print("The board has someone else's main.py. Replace it, keeping a copy there? [y/N] ", end="", file=sys.stderr)
    sys.stderr.flush()
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _value(text: str) -> object:
    """A number, true, false or none; anything else is a name."""
    try:
        return json.loads("null" if text.lower() == "none" else text)
    except ValueError:
        return int(text) if text.isdecimal() else text


def _assignment(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("must be NAME=VALUE")
    return name, _value(value)


def _ratio(text: str) -> float:
    if not 0.1 <= (ratio := positive_number(text)) <= 1:
        raise argparse.ArgumentTypeError("must be from 0.1 to 1: the lower resistor over the sum of both")
    return ratio
