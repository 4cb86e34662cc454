"""Runs the whole firmware as an STM32 or an ESP32 with BLE, in a time of its own. Prints what it sends, and the cost.

From the first tick on, the heap is locked whenever the firmware's callback, stream or connections run.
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
_FIRST_US = -3000000  # so that the clock wraps
_WRAPPED_TICKS = 4 * _RATE_HZ  # from here on the callback is timed, as even in bytecode it needs no long integer
# Counts refused requests too, such as those for a large frame, which a locked heap silently puts on the stack.
_asked_bytes = getattr(micropython, "mem_total", int)
_lock, _unlock = micropython.heap_lock, micropython.heap_unlock


class Finished(BaseException):
    pass


class World:
    """It ends after `samples` ticks. `commands` are `(time in ms, bytes)`.

    The ticks in the range `missed` never come, and `late_us` maps ticks to their delay. In the range `busy_ms` the
    ticks come, but the main loop does not run. `inputs` maps ticks to the lead-off pins' register; with None there is
    no register, and the pins are called.
    """

    def __init__(self, board, samples, commands, missed=(0, 0), late_us=(), busy_ms=(0, 0), inputs=()):
        with open("samples.bin", "rb") as file:
            self.readings = read(file, 8 * _RATE_HZ)
        stand_ins.install(self.sleep_ms, inputs is not None)
        self.reading_per_count = 1000 if board == "esp32" else 1
        self.read = stand_ins.reading.tell
        self.samples, self.commands, self.missed, self.busy_ms = samples, commands, missed, busy_ms
        self.late_us, self.inputs = dict(late_us), dict(inputs or ())
        self.now_ms = self.ticks = self.timed_ticks = self.started_ms = self.asked_bytes = 0
        names = ("callback", "stream", "connection", "idle", "longest")
        self.times_us = dict.fromkeys(names, 0)
        self.set_clock(0)

    def set_clock(self, time_us):
        stand_ins.clock_us((_FIRST_US + time_us) & 0x3FFFFFFF)

    def sleep_ms(self, pause_ms):
        if pause_ms > 1000:
            raise RuntimeError("the firmware crashed")
        if size := radio.sent.tell():
            print(json.dumps(radio.sent.getvalue()[:size].hex()))
            radio.sent.seek(0)
        if self.busy_ms[0] <= self.now_ms < self.busy_ms[1]:
            pause_ms = self.busy_ms[1] - self.now_ms
        if not self.now_ms:
            radio.handler(1, (7,))
            radio.handler(21, (7, 247))
        if timer.on_tick:
            self.run_ticks((self.now_ms + pause_ms - self.started_ms) * _RATE_HZ // 1000)
        else:
            self.started_ms = self.now_ms + pause_ms
        self.now_ms += pause_ms
        self.set_clock(1000 * self.now_ms)
        stand_ins.clock_ms.seek(self.now_ms)
        if self.commands and self.commands[0][0] <= self.now_ms and not radio.command:
            radio.command = self.commands.pop(0)[1]
            radio.handler(3, (7, 2))
        if self.ticks >= self.samples or (self.now_ms > 1000 and not self.ticks):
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
        started_us = now_us()
        for tick in range(self.ticks, stop):
            if not self.missed[0] <= tick < self.missed[1]:
                self.set_clock(1000 * self.started_ms + (tick + 1) * 25000 // 9 + self.late_us.get(tick, 0))
                stand_ins.port_c[4] = self.inputs.get(tick, 0)
                reading.seek(self.readings[tick % len(self.readings)] * self.reading_per_count)
                _ = callback(None) if callback else read()
        return ticks_diff(now_us(), started_us)

    def timed(self, work, name):
        def timed_work(instance):
            if not self.ticks:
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


def main(settings, board="stm32", heap_limit_bytes=0, left_for_backlog_bytes=0, **events):
    """The heap is cut down to `heap_limit_bytes` at boot, or to `left_for_backlog_bytes` as the backlog is made."""
    world = World(board, **events)
    world.ballast = heap.fill_but_for(heap_limit_bytes) if heap_limit_bytes else None
    before = heap.used_bytes()

    from ecg_node import app, boards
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

    def load(instance):
        for name, value in settings.items():
            setattr(instance, name, value)

    boards.this_board = Board
    app.Settings.load = load
    stream.random_bytes = bytes  # a boot id of 0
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
        counts = {"ticks": world.ticks, "timed_ticks": world.timed_ticks, "asked_bytes": world.asked_bytes}
        print(json.dumps(world.times_us | sizes | counts))
