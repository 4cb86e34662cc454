"""Runs under MicroPython: puts the stand-ins in place of a board's modules, then runs the firmware's `main.py`."""

import gc
import json
import sys

import chips
import micropython
from chips import Module
from lockstep import Lockstep
from radio import Radio, uuid_text
from repl import Repl
from serial_lines import POLLIN, POLLOUT, Console, Line, Poll, TextStream
from storage import Storage
from world import RESET_CAUSES, Reset, World

_HALF_WRAP = 1 << 29
_BOOT_TEXT = {
    "esp32": b"\x00\xf8\xc0ets Jul 29 2019 12:21:46\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n",
    "stm32": b"",
}
_PLATFORMS = {"esp32": ("esp32", "Emulated board with ESP32"), "stm32": ("pyboard", "Emulated board with STM32WB55")}


def install(world: World, console: Console, uart: "Line | None", radio: Radio) -> None:
    platform, machine_name = _PLATFORMS[world.config["board"]]
    text = TextStream(console)
    modules = chips.build(world, uart)
    implementation = Module(sys.implementation, _machine=machine_name)
    modules["sys"] = Module(sys, platform=platform, implementation=implementation, stdin=text, stdout=text)
    modules["select"] = Module(poll=lambda: Poll(world), POLLIN=POLLIN, POLLOUT=POLLOUT)
    modules["micropython"] = Module(micropython, kbd_intr=lambda byte: setattr(console, "interrupt_byte", byte))
    modules["bluetooth"] = Module(BLE=lambda: radio, UUID=uuid_text)
    modules["time"] = Module(
        ticks_us=world.ticks_us,
        ticks_ms=world.ticks_ms,
        ticks_diff=lambda later, earlier: (later - earlier + _HALF_WRAP) % (2 * _HALF_WRAP) - _HALF_WRAP,
        sleep_ms=world.sleep_ms,
    )
    sys.modules.update(modules)  # type: ignore[arg-type]


def run_script(name: str) -> None:
    """As a board does at every boot. The real standard output is the console, so tracebacks end up there."""
    try:
        with open(name) as file:
            source = file.read()
    except OSError:
        return
    try:
        exec(source, {"__name__": "__main__"})
    except (KeyboardInterrupt, Exception) as error:
        sys.print_exception(error)


def main() -> None:
    with open(sys.argv[1]) as file:
        config = json.load(file)
    world = World(config)
    console = Console(world, 1)
    uart = Line(world, config["uart"]) if config["uart"] else None
    radio = Radio(world)
    Lockstep(world, radio)

    def reboot(down_ms: int, cause: str, last_words: str) -> None:
        console.write_all(last_words.encode())
        raise Reset(down_ms, cause)

    def report() -> None:
        gc.collect()
        facts = {name: getattr(world, name) for name in ("now_us", "rested_us", "is_awake", "led_changes", "cpu_mhz")}
        facts.update(flash_erases=storage.erases, first_index=world.first_index, signal_start_us=world.signal_start_us)
        world.control.tell("report", heap_bytes=gc.mem_alloc(), **facts)

    world.control.handlers.update(reboot=reboot, report=report)
    install(world, console, uart, radio)
    storage = Storage(world)
    repl, built_in = Repl(world, console), set(sys.modules)
    down_ms: int | None = 0  # None after a soft reset
    while True:
        try:
            world.reset(is_soft=down_ms is None)
            radio.active(False)
            for name in [name for name in sys.modules if name not in built_in]:
                del sys.modules[name]
            storage.mount()
            console.interrupt_byte = -1
            if down_ms is not None:
                for _ in range(down_ms // 10):
                    world.sleep_us(10_000)
                down_ms, console.incoming[:], repl.is_raw = None, b"", False
                console.write(_BOOT_TEXT[config["board"]])
            console.interrupt_byte = 3
            run_script("boot.py")
            if not repl.is_raw:
                run_script("main.py")
            repl.run()
            world.reset_cause = RESET_CAUSES["SOFT_RESET"]
        except Reset as reset:
            down_ms, world.reset_cause = reset.args[0], RESET_CAUSES[reset.args[1]]
        except KeyboardInterrupt:
            pass


main()
