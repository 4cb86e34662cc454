"""`ecg-host emulate`: run the firmware on a signal file, behind a serial port or an emulated Bluetooth."""

import argparse
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from ecg_host.cli.input_options import add_input_options, source_from_arguments
from ecg_host.cli.options import add_profile, add_speed, non_negative_number, positive_number, tell
from ecg_host.emulator import front_ends
from ecg_host.emulator.demo_signal import DESCRIPTION, demo_source
from ecg_host.emulator.node import NODE_NAME, EmulatedNode
from ecg_host.errors import EcgError

_CHECK_EVERY_S = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", nargs="?", metavar="RECORD", help=f"WFDB, EDF or text (default: {DESCRIPTION})")
    add_speed(parser)
    add_profile(parser)
    parser.add_argument(
        "--front-end",
        choices=("ideal", "ad8232"),
        default="ideal",
        help="ideal passes the counts through; ad8232 adds that board's filters, rails, noise and hum",
    )
    parser.add_argument("--board", choices=("esp32", "stm32"), default="esp32", help="(default: esp32)")
    parser.add_argument(
        "--link",
        choices=("usb", "uart", "ble"),
        default="usb",
        help="the USB console (default), a spare UART, or BLE through an emulated BlueZ (Linux)",
    )
    parser.add_argument(
        "--mains", choices=("auto", "50", "60", "off"), help="the notch (default: off; auto with ad8232)"
    )
    parser.add_argument(
        "--flash-image",
        type=Path,
        metavar="FILE",
        help="the ESP32's flash, made if absent, for `start` and `fetch`. Ending the emulator is a power cut",
    )
    ad8232 = parser.add_argument_group("with --front-end ad8232")
    ad8232.add_argument(
        "--hum", type=non_negative_number, metavar="UV", help=f"µV at the electrodes (default: {front_ends.HUM_UV:g})"
    )
    ad8232.add_argument(
        "--wired-divider", type=positive_number, metavar="RATIO", help="a divider that the node has not been told of"
    )
    add_input_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.flash_image and arguments.board != "esp32":
        raise EcgError("--flash-image is an ESP32's flash. Leave out --board.")
    source = source_from_arguments(arguments.record, arguments) if arguments.record else demo_source()
    settings: dict[str, object] = {"name": NODE_NAME, "profile": arguments.profile}
    if arguments.mains:
        settings["mains"] = int(arguments.mains) if arguments.mains.isdigit() else arguments.mains
    if arguments.front_end == "ideal":
        if arguments.hum is not None or arguments.wired_divider:
            raise EcgError("--hum and --wired-divider belong to the AD8232. Add --front-end ad8232.")
        adc_signal = front_ends.ideal(source)
    else:
        mains_hz = 60 if arguments.mains == "60" else 50
        hum_uv = front_ends.HUM_UV if arguments.hum is None else arguments.hum
        adc_signal = front_ends.ad8232(source, arguments.board, mains_hz, hum_uv, arguments.wired_divider or 1.0)
    node = EmulatedNode(
        adc_signal,
        board=arguments.board,
        link=arguments.link,
        speed=arguments.speed,
        settings=settings,
        flash_image=arguments.flash_image,
    )
    for number in (signal.SIGINT, signal.SIGTERM):  # a script's background job starts with Ctrl-C ignored
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:  # the ordinary way to end
        stack.enter_context(node)
        print(f"serial port: {node.port}", flush=True)
        command = f"ecg-host listen --serial {node.port}"
        if arguments.link == "ble":
            from ecg_host.emulator.bluetooth.bluez import EmulatedBluez

            bluez = stack.enter_context(EmulatedBluez([node]))
            print(f"bus address: {bluez.address}", flush=True)
            command = f"DBUS_SYSTEM_BUS_ADDRESS={bluez.address} ecg-host listen --ble"
        for notice in adc_signal.notices:
            tell(notice)
        tell(f"Record it with `{command}`. The signal repeats at its end. Press Ctrl-C to stop.")
        while True:
            time.sleep(_CHECK_EVERY_S)
            node.report()
