"""Starting an emulated node and doing things to it."""

import json
import os
import platform
import secrets
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self

import numpy as np

from ecg_host.emulator.flash_image import open_image
from ecg_host.emulator.front_ends import AdcSignal
from ecg_host.errors import EcgError
from ecg_host.flashing.compiler import compile_firmware
from ecg_host.flashing.firmware_files import firmware_files
from ecg_host.signals import LEAD_OFF, MISSING
from ecg_node.settings import FILE_NAME

_BOARD_FOLDER = Path(__file__).parent / "board"
_PATIENCE_S = 60
NODE_NAME = "emulated"  # for users' emulators: a host then takes one that is started again for the same node, rebooted

Event = dict[str, Any]


def find_micropython() -> str | None:
    return shutil.which("micropython", path=sysconfig.get_path("scripts")) or shutil.which("micropython")


def why_unavailable() -> str | None:
    if not hasattr(os, "openpty"):
        return "this system has no pseudo-terminals (on Windows, WSL has them)"
    if not find_micropython():
        return "there is no `micropython` on PATH (install the unix port, 1.28 or later, from micropython.org)"
    return None


@cache
def _compiled_firmware() -> dict[str, bytes]:
    return compile_firmware("x64", without=["boards/stm32", "storage/stale_modules"])


class EmulatedNode:
    """A context manager. `link` is "usb" for the console alone, "uart" for a spare UART, or "ble".

    `port` is the serial port that a host should open, and `folder` is the board's file system. With a `flash_image` the
    file system is littlefs in that file, and `folder` is only copied into it. A `chip_image` is an SPI flash chip.
    """

    def __init__(
        self,
        adc_signal: AdcSignal,
        *,
        board: str = "esp32",
        link: str = "usb",
        speed: float = 1.0,
        settings: Mapping[str, object] | None = None,
        first_tick_us: int = 0,
        with_firmware: bool = True,
        flash_image: Path | None = None,
        chip_image: Path | None = None,
    ) -> None:
        if reason := why_unavailable():
            raise EcgError(f"The emulator cannot run here: {reason}.")
        self.unique_id = secrets.token_hex(6)
        self._adc_signal = adc_signal
        self._link = link
        self._images = {"flash_image": flash_image, "chip_image": chip_image}
        self._with_firmware = with_firmware
        self._settings = {
            "link": "ble" if link == "ble" else "uart",
            "rate_hz": adc_signal.sample_rate_hz,
            **adc_signal.settings,
        }
        self._settings |= {"uart_id": 1} if link == "uart" else {}
        self._settings |= settings or {}
        self._config: dict[str, object] = {
            "board": board,
            "speed": speed,
            "first_tick_us": first_tick_us,
            "exact_timer": adc_signal.exact_timer,
            "unique_id": self.unique_id,
            "notify_blocks_us": 0,
            "notification_takes_us": 0,
            "link_bytes_per_s": None,
            "link_latency_ms": 0,
            "disconnect_takes_ms": 100,
            "failing_radio_starts": 0,
            "system_free_bytes": 56000,
            "has_wireless_stack": True,
            "usb_room_bytes": None,
            "adc_is_calibrated": True,
            "failing_adc_reads": 0,
            "has_switched_supply": False,
            "led_pin": self._settings.get("led_pin"),
            "battery_pin": self._settings.get("battery_pin"),
            "battery_mv": 3900,
            "button_pin": self._settings.get("button_pin"),
            "flash_cs_pin": self._settings.get("flash_cs_pin"),
        }
        self._reports: SimpleQueue[Event] = SimpleQueue()
        self._send_lock, self._radio_lock = threading.Lock(), threading.Lock()
        self._on_radio_event: Callable[[Event], object] | None = None
        self._unseen_radio_events: deque[Event] = deque(maxlen=8)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecg-node-")))
            paths = {name: path for name, path in self._images.items() if path}
            images = {name: open_image(path, stack, is_checked=name == "flash_image") for name, path in paths.items()}
            self._config |= dict.fromkeys(self._images) | images
            self._lay_out(scratch)
            console, self.console_port = open_pty(stack)
            uart, self.port = open_pty(stack) if self._link == "uart" else (None, self.console_port)
            self._control, far_end = socket.socketpair()
            stack.enter_context(self._control)
            self._error_path = scratch / "errors"
            with far_end, self._error_path.open("wb") as errors:
                self._config |= {"control": far_end.fileno(), "uart": uart}
                (scratch / "config.json").write_text(json.dumps(self._config))  # an argument holds only 255 bytes
                self._process = subprocess.Popen(
                    [str(find_micropython()), str(_BOARD_FOLDER / "boot.py"), "../config.json"],
                    cwd=self.folder,
                    env={"MICROPYPATH": str(_BOARD_FOLDER)},
                    stdin=subprocess.DEVNULL,
                    stdout=console,
                    stderr=errors,
                    pass_fds=[far_end.fileno(), *([uart] if uart else []), *images.values()],
                    start_new_session=True,  # the terminal's Ctrl-C is for the host; the node ends with its control
                )
            reader = threading.Thread(target=self._read_events, daemon=True)
            reader.start()
            stack.callback(reader.join)
            stack.callback(self._process.wait)
            stack.callback(self._process.kill)
            self.report()  # answered only once the firmware runs
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def configure(self, **changes: float | None) -> None:
        """Change `speed`, a fault, or several.

        `notify_blocks_us` and `notification_takes_us` are what each BLE notification costs. `usb_room_bytes` is how
        much more STM32's USB takes before it blocks, as when the host has stopped reading; None for no end.
        `battery_mv` is seen on a node whose settings gave it a `battery_pin`. So many `failing_adc_reads` raise.
        `has_switched_supply` makes it a Pyboard D from the next reboot, whose 3V3 pin has to be switched on.

        Over BLE, `link_bytes_per_s` limits what the node sends (None for no limit), `link_latency_ms` delays each
        direction, and the node learns of its own hang-up after `disconnect_takes_ms`. So many `failing_radio_starts`
        raise. `system_free_bytes` is what an ESP32 has beside its radio; below 0, starting the radio crashes it.
        Without `has_wireless_stack` it is a WB55 as it leaves the factory.
        """
        self.send("configure", **changes)

    def fade(self, duration_ms: int) -> None:
        """Let BLE carry nothing for so long, in either direction, without losing anything."""
        self.send("fade", duration_ms=duration_ms)

    def fail_controller(self, for_good: bool = False) -> None:
        """Stop the advertisement with no event. If `for_good`, the firmware has to start the whole stack anew."""
        self.send("fail_controller", for_good=for_good)

    def run_for(self, duration_us: int) -> int:
        """From now on, run only when told: this long, or until the radio has news. Returns the node's time in µs."""
        return int(self._ask("run_for", duration_us=duration_us)["now_us"])

    def sprint(self, duration_ms: int) -> None:
        """Let this much of the node's time pass as fast as it can."""
        self.send("sprint", duration_ms=duration_ms)

    def stall(self, duration_ms: int, masks_interrupts: bool = False) -> None:
        """Hold the firmware up, as a flash write does."""
        self.send("stall", duration_ms=duration_ms, masks_interrupts=masks_interrupts)

    def reboot(self, down_ms: int = 0, cause: str = "PWRON_RESET", last_words: str = "") -> None:
        """`cause` is the name of one of `machine`'s constants. The console prints `last_words` first, as in a panic."""
        self.send("reboot", down_ms=down_ms, cause=cause, last_words=last_words)

    def cut_power(self, operations: int = 0, done_share: float = 0.5, down_ms: int = 0) -> None:
        """After so many more of the flash's programs and erases, with a share of the next one done."""
        self.send("cut_power", operations=operations, done_share=done_share, down_ms=down_ms)

    def press_button(self) -> None:
        self.send("press_button")

    def report(self) -> Event:
        """The node's `now_us`, `rested_us`, live `heap_bytes`, `cpu_mhz`, and whether the front end `is_awake`.

        `led_changes` are the latest, each as the time in ms and the pin's level.
        """
        return self._ask("report")

    def trace_dac(self, seconds: int) -> list[tuple[int, float]]:
        """Let time pass. Returns each write to the DAC: its time in µs, and its level as a share of the supply."""
        return [tuple(step) for _ in range(seconds) for step in self._ask("trace_dac", duration_ms=1000)["steps"]]

    def replace_signal(self, adc_signal: AdcSignal) -> None:
        """Between two streams: the next begins with this signal's first reading. Its settings are not used."""
        self.send("replace_signal", samples=self._write_signal(adc_signal))
        self.report()

    def _ask(self, order: str, **fields: object) -> Event:
        self.send(order, **fields)
        try:
            report = self._reports.get(timeout=_PATIENCE_S)
        except Empty:
            raise EcgError("The emulated node does not respond.") from None
        if not report:
            self._reports.put(report)
            last_line = self._error_path.read_text(errors="replace").strip().rpartition("\n")[2]
            raise EcgError(
                f"The emulated node has stopped ({last_line or 'killed'}). It needs MicroPython 1.28 or later."
            )
        return report

    def watch_radio(self, on_event: Callable[[Event], object] | None) -> None:
        """`on_event` is called from another thread, and first with what the radio has done so far."""
        with self._radio_lock:
            self._on_radio_event = on_event
            while on_event and self._unseen_radio_events:
                on_event(self._unseen_radio_events.popleft())

    def send(self, order: str, **fields: object) -> None:
        with self._send_lock, suppress(OSError):  # `report` tells of a node that has died
            self._control.sendall(json.dumps({"do": order, **fields}).encode() + b"\n")

    def _lay_out(self, scratch: Path) -> None:
        self.folder = scratch / "flash"
        (self.folder / "lib").mkdir(parents=True)
        if self._with_firmware:
            files = {name: path.read_bytes() for name, path in firmware_files().items()}
            if self._images["flash_image"] and platform.machine() == "x86_64":  # so that they take a board's room
                files = _compiled_firmware() | {"main.py": files["main.py"]}
            for name, content in files.items():
                (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
                (self.folder / name).write_bytes(content)
            (self.folder / FILE_NAME).write_text(json.dumps(self._settings))
        self._signal_path = scratch / "signal"
        self._config |= {"signal": str(self._signal_path), "samples": self._write_signal(self._adc_signal)}

    def _write_signal(self, adc_signal: AdcSignal) -> int:
        with self._signal_path.open("wb") as file:
            for readings, flags in adc_signal.read_blocks():
                file.write((readings & 0xFFFF | (flags & (MISSING | LEAD_OFF)).astype(int) << 16).astype(np.int32))
            return file.tell() // 4

    def _read_events(self) -> None:
        with suppress(OSError, ValueError), self._control.makefile("rb") as lines:
            for event in map(json.loads, lines):
                if event["event"] == "report":
                    self._reports.put(event)
                else:
                    with self._radio_lock:
                        (self._on_radio_event or self._unseen_radio_events.append)(event)
        self._reports.put({})


def open_pty(stack: ExitStack) -> tuple[int, str]:
    assert sys.platform != "win32"
    import tty

    near_end, far_end = os.openpty()
    stack.callback(os.close, near_end)
    stack.callback(os.close, far_end)  # held open, or the node's end would hang up whenever no host is there
    tty.setraw(far_end)
    os.set_blocking(near_end, False)
    return near_end, os.ttyname(far_end)
