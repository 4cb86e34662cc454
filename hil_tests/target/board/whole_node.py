"""Runs the whole firmware as an STM32 or an ESP32 with BLE, in a time of its own. Prints what it sends, and the cost.

While it samples, the heap is locked whenever the firmware's callback, stream or connections run.
"""

import gc
import io
import json
from time import ticks_diff

import heap
import micropython
import stand_ins
from samples import read
from stand_ins import radio, timer
from stopwatch import now_us

_RATE_HZ = 360
_PATIENCE_MS = 10000  # for a node that does not sample
_FIRST_US = -3000000  # so that the clock wraps
_WRAPPED_TICKS = 4 * _RATE_HZ  # from here on the callback is timed, as even in bytecode it needs no long integer
# Counts refused requests too, such as those for a large frame, which a locked heap silently puts on the stack.
_asked_bytes = getattr(micropython, "mem_total", int)
_lock, _unlock = micropython.heap_lock, micropython.heap_unlock


class Finished(BaseException):
    pass


class World:
    """It ends after `samples` ticks. `commands` are `(time in ms, bytes)`. The class's values can be overridden."""

    missed = (0, 0)  # the range of ticks that never come
    late_us = {}  # noqa: RUF012  by tick
    busy_ms = (0, 0)  # in this range the ticks come, but the main loop does not run
    inputs = {}  # noqa: RUF012  the lead-off pins' register, by tick
    has_registers = True  # else the pins are called
    mtu = 247
    locks_heap = True  # stopping a stream allocates
    times_whole = False  # time all between the pauses as one, with the heap locked, and not stream and connections

    def __init__(self, board, samples, commands, **changes):
        for name, value in changes.items():
            getattr(self, name)
            setattr(self, name, value)
        with open("samples.bin", "rb") as file:
            self.readings = read(file, 8 * _RATE_HZ)
        stand_ins.install(self.timed_sleep_ms if self.times_whole else self.sleep_ms, self.has_registers)
        self.reading_per_count, self.first_input_bit = (1000, 0) if board == "esp32" else (1, 1)
        self.read = stand_ins.reading.tell
        self.samples, self.commands = samples, commands
        self.now_ms = self.ticks = self.timed_ticks = self.started_ms = self.asked_bytes = self.pauses = 0
        self.on_tick = self.woke_us = None
        names = ("callback", "stream", "connection", "idle", "longest", "loop")
        self.times_us = dict.fromkeys(names, 0)
        self.set_clock(0)

    def set_clock(self, time_us):
        stand_ins.clock_us((_FIRST_US + time_us) & 0x3FFFFFFF)

    def timed_sleep_ms(self, pause_ms):
        stopped_us = now_us()
        again_us = now_us()
        if self.woke_us is not None:
            _unlock()
            self.asked_bytes += _asked_bytes()
            self.times_us["loop"] += ticks_diff(stopped_us, self.woke_us) - ticks_diff(again_us, stopped_us)
            self.pauses += pause_ms > 0
        self.sleep_ms(pause_ms)
        if self.ticks:
            self.asked_bytes -= _asked_bytes()
            _lock()
            self.woke_us = now_us()

    def sleep_ms(self, pause_ms):
        if pause_ms > 1000:
            raise RuntimeError("the firmware crashed")
        if size := radio.sent.tell():
            print(json.dumps(radio.sent.getvalue()[:size].hex()))
            radio.sent.seek(0)
        if self.busy_ms[0] <= self.now_ms < self.busy_ms[1]:
            pause_ms = self.busy_ms[1] - self.now_ms
        if not self.now_ms and radio.handler:
            radio.handler(1, (7,))
            radio.handler(21, (7, self.mtu))
        if timer.on_tick:
            self.run_ticks((self.now_ms + pause_ms - self.started_ms) * _RATE_HZ // 1000)
        else:
            self.started_ms = self.now_ms + pause_ms - self.ticks * 1000 // _RATE_HZ
            if self.on_tick:
                self.on_tick(None)  # as a tick that was already queued when the timer stopped
        self.on_tick = timer.on_tick
        self.now_ms += pause_ms
        self.set_clock(1000 * self.now_ms)
        stand_ins.clock_ms.seek(self.now_ms)
        if self.commands and self.commands[0][0] <= self.now_ms and not radio.command:
            radio.command = self.commands.pop(0)[1]
            if radio.handler:
                radio.handler(3, (7, 2))
        if self.ticks >= self.samples or self.now_ms > self.samples * 1000 // _RATE_HZ + _PATIENCE_MS:
            self.heap_bytes = heap.used_bytes()
            raise Finished

    def run_ticks(self, stop):
        """The same loop is timed again with only the ADC's stand-in in it, and that is taken off."""
        is_timed = self.ticks >= _WRAPPED_TICKS
        _lock()
        try:
            self.time_ticks(stop, None)  # else the first loop alone would pay for filling the look-up cache
            ticks_us = self.time_ticks(stop, timer.on_tick) - self.time_ticks(stop, None)
        finally:
            _unlock()
        if is_timed:
            self.times_us["callback"] += ticks_us
            self.timed_ticks += stop - self.ticks
        self.ticks = stop

    def time_ticks(self, stop, callback):
        reading, read = stand_ins.reading, self.read
        plus, minus = stand_ins.input_levels
        started_us = now_us()
        for tick in range(self.ticks, stop):
            if not self.missed[0] <= tick < self.missed[1]:
                late_us, inputs = self.late_us.get(tick, 0), self.inputs.get(tick, 0)
                self.set_clock(1000 * self.started_ms + (tick + 1) * 25000 // 9 + late_us)
                stand_ins.port_c[4] = inputs
                plus.seek(inputs >> self.first_input_bit & 1)
                minus.seek(inputs >> self.first_input_bit & 2)
                nearest = tick + (late_us + 700) * 9 // 25000
                reading.seek(self.readings[nearest % len(self.readings)] * self.reading_per_count)
                _ = callback(None) if callback else read()
        return ticks_diff(now_us(), started_us)

    def timed(self, work, name):
        def timed_work(instance):
            if not (self.ticks and self.locks_heap):
                return work(instance)
            _lock()
            try:
                self.asked_bytes -= _asked_bytes()
                started_us = now_us()
                was_busy = work(instance)
                stopped_us = now_us()
                again_us = now_us()
                self.asked_bytes += _asked_bytes()
            finally:
                _unlock()
            # Reading the clock takes time of its own, which is measured once more and taken off.
            slice_us = ticks_diff(stopped_us, started_us) - ticks_diff(again_us, stopped_us)
            self.times_us[name if was_busy else "idle"] += slice_us
            self.times_us["longest"] = max(self.times_us["longest"], slice_us)
            return was_busy

        return timed_work

    def in_a_small_heap(self, reserve, free_bytes):
        def cramped_reserve(*arguments):
            gc.threshold(-1)
            self.ballast = heap.fill_but_for(free_bytes)
            reserve(*arguments)

        return cramped_reserve


def main(settings, board="stm32", heap_limit_bytes=0, left_for_backlog_bytes=0, from_archive=False, **events):
    """The heap is cut down to `heap_limit_bytes` at boot, or to `left_for_backlog_bytes` as the backlog is made."""
    if from_archive:
        from installed import prefer_archive

        heap.make_room_for_names()
        prefer_archive()
    world = World(board, **events)
    world.ballast = heap.fill_but_for(heap_limit_bytes) if heap_limit_bytes else None
    before = heap.used_bytes()
    world.pools = heap.pools_of_names() if from_archive else None

    from ecg_node import app, boards
    from ecg_node import settings as settings_file
    from ecg_node.conversation import stream
    from ecg_node.conversation.connection import Connection

    if board == "esp32":
        from ecg_node.boards import esp32
        from ecg_node.boards.esp32 import Esp32 as Board

        Board._chip = ""
        esp32._GPIO_IN[""] = stand_ins.inputs_address() - 4  # of which the node's pins are in the second word
    else:
        from ecg_node.boards.stm32 import Stm32 as Board
    if settings.get("replay"):
        from ecg_node.sampling import replay

        replay.open = lambda name, mode: io.BytesIO(bytes(world.readings))

    boards.this_board = Board
    settings_file.open = lambda name: io.StringIO(json.dumps(settings))
    stream.random_bytes = bytes  # a boot id of 0
    if not world.times_whole:
        stream.Stream.work = world.timed(stream.Stream.work, "stream")
        Connection.work = world.timed(Connection.work, "connection")
    backlog = app.Backlog()
    app.Backlog = lambda: backlog
    if left_for_backlog_bytes:
        backlog.reserve = world.in_a_small_heap(backlog.reserve, left_for_backlog_bytes)
    try:
        app.run()
    except Finished:
        world.ballast = None
        sizes = {"heap_bytes": world.heap_bytes - before, "backlog_bytes": backlog.capacity_bytes}
        counts = {name: getattr(world, name) for name in ("ticks", "timed_ticks", "asked_bytes", "pauses")}
        print(json.dumps(world.times_us | sizes | counts))
