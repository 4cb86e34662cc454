"""The default rig. Its boards and the wire between them are emulated; all that drives them is a real bench's code."""

import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np

from ecg_host.emulator.front_ends import AdcSignal, adc_readings
from ecg_host.emulator.node import EmulatedNode, why_unavailable
from ecg_host.flashing.board import Board
from ecg_host.recording import Recording
from ecg_host.signals import MISSING, Counts
from hil_tests.rig.bench import Bench
from hil_tests.rig.description import Rig, Setup
from hil_tests.rig.excerpt import SUPPLY_MV

_IDLE_SPEED = 1
_SPEEDS = {"usb": 30, "uart": 30, "ble": 10}  # over BLE, a node allows 15 s of its own time for the key
_SPARE_S = 10  # a node samples on until the host's STOP reaches it

# Each bench's node and stimulus board, which stand where a real bench names ports.
RIG = Rig(
    benches=(
        Setup("esp32-ble-replay", "esp32", "ble"),
        Setup("stm32-uart-dma", "stm32", "uart", stimulus_port="stm32", settings={"uart_id": 2}),
        Setup("esp32-usb-dac8", "esp32", "usb", stimulus_port="esp32"),
    ),
    seconds=30,
)


@dataclass(frozen=True)
class Wire:
    """How the node's input differs from what the DAC was told. The tests are not told."""

    gain: float = 0.97
    offset_mv: float = 20.0
    noise_mv: float = 0.0  # RMS, beside the ADC's own
    delay_s: float = -3.2107
    clock_error_ppm: float = 120.0
    lost_ticks: tuple[int, ...] = ()


def why_not_emulated(setup: Setup) -> str | None:
    if setup.link == "ble" and not (sys.platform == "linux" and shutil.which("dbus-daemon")):
        return "emulated Bluetooth needs Linux and dbus-daemon"
    return why_unavailable()


class EmulatedBench(Bench):
    wire = Wire()

    @contextmanager
    def prepared(self) -> Iterator[None]:
        setup, self._family = self.setup, self.setup.port
        with ExitStack() as stack:
            self.node = stack.enter_context(_blank_board(self._family, setup.link))
            self.setup = replace(setup, port=self.node.console_port, uart_port=self.node.port)
            if setup.stimulus_port:
                self._stimulus = stack.enter_context(_blank_board(setup.stimulus_port, "usb"))
                self.setup = replace(self.setup, stimulus_port=self._stimulus.port)
            if setup.link == "ble":
                from ecg_host.emulator.bluetooth.bluez import EmulatedBluez

                bluez = stack.enter_context(EmulatedBluez([self.node]))
                stack.enter_context(mock.patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=bluez.address))
            self._steps: list[tuple[int, float]] = []
            stack.enter_context(super().prepared())
            yield

    def record(self, path: Path, profile: str, seconds: float) -> Recording:
        if self.setup.stimulus_port:
            self.node.replace_signal(_adc_signal(self._through_wire(round(seconds) + _SPARE_S), self.wire.lost_ticks))
        with self._hurried():
            return super().record(path, profile, seconds)

    def now_s(self) -> float:
        return float(self.node.report()["now_us"] / 1e6)

    def wait(self, seconds: float) -> None:
        until_us = self.node.report()["now_us"] + 1e6 * seconds
        with self._hurried():
            while self.node.report()["now_us"] < until_us:
                time.sleep(0.1)

    def _restore(self, board: Board) -> None:
        """The board is about to be thrown away."""

    @contextmanager
    def _hurried(self) -> Iterator[None]:
        self.node.configure(speed=_SPEEDS[self.setup.link])
        yield
        self.node.configure(speed=_IDLE_SPEED)

    def _through_wire(self, seconds: int) -> Counts:
        """What the node's ADC reads of the staircase that the stimulus script really puts out."""
        wire, rate_hz, random = self.wire, float(str(self.settings["rate_hz"])), np.random.default_rng(1)
        moments_s = np.arange(round(seconds * rate_hz)) / rate_hz * (1 - wire.clock_error_ppm / 1e6) - wire.delay_s
        traced_s = self._steps[-1][0] / 1e6 - self._steps[0][0] / 1e6 if self._steps else 0
        self._steps += self._stimulus.trace_dac(max(int(moments_s[-1] - traced_s) + 1, 0))
        times_us, levels = np.array(self._steps).T
        held = levels[np.searchsorted(times_us - times_us[0], 1e6 * moments_s, "right") - 1]
        pin_mv = wire.gain * SUPPLY_MV * held + wire.offset_mv + random.normal(0, wire.noise_mv, len(held))
        return adc_readings(pin_mv, self._family, random)


def _adc_signal(readings: Counts, lost_ticks: tuple[int, ...] = ()) -> AdcSignal:
    flags = np.zeros(len(readings), np.uint8)
    flags[list(lost_ticks)] = MISSING
    return AdcSignal(lambda: iter([(readings, flags)]), sample_rate_hz=0)  # the rate is the flashed settings' to say


def _blank_board(family: str, link: str) -> EmulatedNode:
    open_input = _adc_signal(np.zeros(1, np.int64))
    return EmulatedNode(open_input, board=family, link=link, speed=_IDLE_SPEED, with_firmware=False)
