"""Emulated time, the timer and the ADC. Time passes only while the firmware sleeps or waits, so runs repeat exactly."""

import json
import select
import time
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_WRAP = (1 << 30) - 1
_SCHEDULER_DEPTH = 8
_SYSTEM_TICK_MS = 10
_MOST_DEBT_US = 500_000  # of real time; more is forgiven, or a paused emulator would race to catch up
_BLOCK_SAMPLES = 4096
_LED_CHANGES = 16
MISSING, LEAD_OFF = 1 << 16, 2 << 16  # beside a reading in the signal file
RESET_CAUSES = {"PWRON_RESET": 1, "HARD_RESET": 2, "WDT_RESET": 3, "DEEPSLEEP_RESET": 4, "SOFT_RESET": 5}


def _real_us() -> float:
    return float(time.ticks_us())  # type: ignore[arg-type]  # with 64 bits, the ticks never wrap


class Reset(BaseException):
    """The board restarts. Its arguments are how many ms that takes (None if soft), and a key of `RESET_CAUSES`."""

    under_way: "BaseException | None" = None  # from the moment that the board is dead, until it boots

    def __init__(self, down_ms: "int | None", cause: str) -> None:
        super().__init__(down_ms, cause)
        Reset.under_way = self


class Control:
    """JSON lines to and from the host process."""

    def __init__(self, descriptor: int) -> None:
        self.file = open(descriptor, "r+b")
        self.handlers: dict[str, Callable[..., object]] = {}

    def tell(self, event: str, **fields: object) -> None:
        fields["event"] = event
        self.file.write(json.dumps(fields).encode() + b"\n")

    def receive(self) -> None:
        line = self.file.readline()
        if not line:
            Reset.under_way = SystemExit()
            raise Reset.under_way
        order = json.loads(line)
        self.handlers[order.pop("do")](**order)


class Signal:
    """What the ADC would read at each tick since the first start. It begins again at its end."""

    def __init__(self, path: str, samples: int) -> None:
        self._file = open(path, "rb")
        self._block = array("i", range(_BLOCK_SAMPLES))
        self.reload(samples)

    def reload(self, samples: int) -> None:
        self._samples = samples
        self._first = -_BLOCK_SAMPLES

    def at(self, index: int) -> int:
        index %= self._samples
        if not 0 <= index - self._first < _BLOCK_SAMPLES:
            self._first = index
            self._file.seek(4 * index)
            self._file.readinto(self._block)
        return self._block[index - self._first]


class World:
    def __init__(self, config: "dict[str, Any]") -> None:
        self.config = config
        self.control = Control(config["control"])
        self.control.handlers.update(configure=lambda **changes: config.update(changes), stall=self._stall)
        self.control.handlers.update(sprint=self._sprint)
        self.control.handlers.update(replace_signal=self._replace_signal, trace_dac=self._trace_dac)
        self.now_us = 0
        self.reset_cause = RESET_CAUSES["PWRON_RESET"]
        self.entry = 0  # of the signal, now
        self.inputs = array("I", [0])  # a GPIO port's input register
        self.input_mask = 0  # the pins that are inputs: LO+ and LO-
        self.is_awake = False
        self.spi_chip: Any = None
        self.on_button: Callable[[object], object] | None = None
        self.control.handlers.update(press_button=lambda: self.on_button and self.on_button(None))
        self.has_supply = True  # whether the front end has its 3.3 V
        self.led_changes: list[tuple[int, int]] = []  # the latest, each as the time in ms and the level
        self.rested_us = 0  # how long the processor has slept, and not spun
        self.cpu_mhz = 160
        self.watchdog_due_us: int | None = None
        self.on_second: Callable[[], object] | None = None  # a second timer's callback
        self._next_second_us = 0
        self.soft_timer = config["board"] == "esp32"
        self.on_wait: list[Callable[[], None]] = []  # called whenever the firmware lets other code run
        self._ticks_offset_us: int = config["first_tick_us"]
        self._signal = Signal(config["signal"], config["samples"])
        self.signal_start_us: int | None = None
        self._index = self.first_index = 0  # in the signal: now, and as the timer last started
        self._timer: object = None
        self._callback: Callable[[object], object] | None = None
        self._next_tick_us = self._period_us = 0.0
        self._queued: list[Callable[[object], object]] = []
        self._stalls: list[tuple[int, bool]] = []
        self._sprint_until_us = 0
        self._dac_trace: list[tuple[int, float]] | None = None
        self._poll = select.poll()
        self._readers: list[tuple[object, Callable[[], None]]] = []
        self._real_due_us = _real_us()
        self.watch(self.control.file, self.control.receive)

    def watch(self, file: object, on_readable: "Callable[[], None]") -> None:
        self._poll.register(file, select.POLLIN)
        self._readers.append((file, on_readable))

    def ticks_us(self) -> int:
        return (self.now_us + self._ticks_offset_us) & _WRAP

    def ticks_ms(self) -> int:
        return (self.now_us // 1000 + self._ticks_offset_us) & _WRAP  # so that this one also wraps early on request

    def start_timer(self, timer: object, period_us: float, callback: "Callable[[object], object]") -> None:
        self._timer, self._callback, self._period_us = timer, callback, period_us
        self._next_tick_us = self.now_us + period_us
        if self.signal_start_us is None:
            self.signal_start_us = self.now_us
        self._index = self.first_index = round((self.now_us - self.signal_start_us) / period_us)

    def stop_timer(self) -> None:
        if self._callback and self.soft_timer:
            self._queued += [self._callback] * 3  # as from a slow callback: ticks that were already scheduled
        self._callback = None

    def set_callback(self, callback: "Callable[[object], object]") -> None:
        """The timer has gone on counting, so its phase stays."""
        while self._next_tick_us <= self.now_us:
            self._next_tick_us += self._period_us
            self._index += 1
        self._callback = callback

    def start_second_timer(self, callback: "Callable[[], object]") -> None:
        self.on_second, self._next_second_us = callback, self.now_us + 1_000_000

    def reset(self, is_soft: bool) -> None:
        self._callback, self._queued, self.is_awake = None, [], True  # SDN is pulled up
        self.on_second, self.has_supply = None, not self.config["has_switched_supply"]
        if not is_soft:  # a watchdog goes on counting through a soft reset
            self.watchdog_due_us, self.cpu_mhz = None, 160
        self._ticks_offset_us = -self.now_us

    def sleep_ms(self, duration_ms: int) -> None:
        """As `time.sleep_ms`. An ESP32's spins through the last tick of its system; an STM32's ends at a whole ms."""
        if self.soft_timer:
            self.rested_us += 1000 * max(duration_ms - _SYSTEM_TICK_MS, 0)
            self.sleep_us(1000 * duration_ms)
        else:
            self.rest_us(1000 * max(duration_ms, 1) - self.now_us % 1000)

    def rest_us(self, duration_us: int) -> None:
        self.rested_us += duration_us
        self.sleep_us(duration_us)

    def sleep_us(self, duration_us: int) -> None:
        while self._stalls:
            self.block_us(*self._stalls.pop())
        self._advance(duration_us, True)
        while self._queued:  # none unless the timer was stopped with no time passing since
            self._queued.pop()(self._timer)
        for hook in self.on_wait:
            hook()
        if duration_us:
            self._keep_pace(duration_us)

    def block_us(self, duration_us: int, masks_interrupts: bool = False) -> None:
        """The firmware is stuck in a driver: hard interrupts go on, scheduled callbacks queue up and then are lost."""
        self._advance(duration_us, not (self.soft_timer or masks_interrupts))
        self._real_due_us += duration_us / self.config["speed"]

    def wait_for_input(self) -> None:
        """At the REPL, where emulated time stands still."""
        self._take_input(-1)
        self._real_due_us = _real_us()

    def set_led(self, level: int) -> None:
        if not self.led_changes or self.led_changes[-1][1] != level:
            self.led_changes = self.led_changes[-_LED_CHANGES:] + [(self.now_us // 1000, level)]

    def set_dac(self, fraction: float) -> None:
        if self._dac_trace is not None:
            self._dac_trace.append((self.now_us, fraction))

    def _trace_dac(self, duration_ms: int) -> None:
        self._dac_trace = []
        self._advance(1000 * duration_ms, True)
        self.control.tell("report", steps=self._dac_trace)
        self._dac_trace = None

    def _replace_signal(self, samples: int) -> None:
        self._signal.reload(samples)
        self.signal_start_us = None

    def _stall(self, duration_ms: int, masks_interrupts: bool) -> None:
        self._stalls.append((1000 * duration_ms, masks_interrupts))

    def _sprint(self, duration_ms: int) -> None:
        self._sprint_until_us = self.now_us + 1000 * duration_ms

    def _advance(self, duration_us: int, callbacks_run: bool) -> None:
        end_us = self.now_us + duration_us
        while self.on_second and callbacks_run and self._next_second_us <= end_us:
            self._run_ticks(max(self._next_second_us, self.now_us), True)
            self._next_second_us = self.now_us + 1_000_000
            self.on_second()
            if self.watchdog_due_us is not None:
                break
        if self.watchdog_due_us is not None and self.watchdog_due_us <= end_us:
            self._run_ticks(self.watchdog_due_us, callbacks_run)
            raise Reset(0, "WDT_RESET")
        self._run_ticks(end_us, callbacks_run)

    def _run_ticks(self, end_us: int, callbacks_run: bool) -> None:
        callback, timer, queued = self._callback, self._timer, self._queued
        while callbacks_run and queued:
            queued.pop()(timer)
        while callback and self._next_tick_us <= end_us:
            self.now_us = int(self._next_tick_us)
            self._next_tick_us += self._period_us
            entry = self._signal.at(self._index)
            self._index += 1
            if entry & MISSING:  # a hole in the replayed file is played as lost ticks
                continue
            self.entry = entry = entry if self.is_awake and self.has_supply else 0
            self.inputs[0] = self.input_mask if entry & LEAD_OFF else 0
            if callbacks_run:
                try:
                    callback(timer)
                except OSError:  # MicroPython prints it, and takes a hard interrupt's callback away
                    if not self.soft_timer:
                        callback = self._callback = None
            elif len(queued) < (_SCHEDULER_DEPTH if self.soft_timer else 1):
                queued.append(callback)
        self.now_us = end_us

    def _keep_pace(self, duration_us: int) -> None:
        """Wait for real time to catch up, and take in what has arrived meanwhile."""
        if self.now_us < self._sprint_until_us:
            duration_us, self._real_due_us = 0, _real_us()
        earliest_us = _real_us() - _MOST_DEBT_US
        self._real_due_us = max(self._real_due_us + duration_us / self.config["speed"], earliest_us)
        while self._take_input(max(int(self._real_due_us - _real_us()) // 1000, 0)):
            pass

    def _take_input(self, wait_ms: int) -> bool:
        ready = [event[0] for event in self._poll.poll(wait_ms)]
        for file, on_readable in self._readers:
            if file in ready:
                on_readable()
        return bool(ready)
