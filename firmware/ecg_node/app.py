# ruff: noqa: E402
"""Putting the node together, and its main loop.

What the loop calls keeps its frame (arguments, locals, operands, and 3 for each handler) within 11 words. MicroPython
searches the heap for a larger one on every call. The on-target tests catch that.
"""

import gc
import os
import sys
from time import sleep_ms, ticks_diff, ticks_ms

from micropython import const

from ecg_node import TIDY_EVERY_BYTES, VERSION

gc.threshold(TIDY_EVERY_BYTES)  # before the imports, which are most of what is kept

from ecg_node import boards
from ecg_node.settings import FILE_NAME, REPLAY_FILE_NAME, Settings
from ecg_node.storage.backlog import Backlog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ecg_node.boards.base import Board
    from ecg_node.conversation.connection import Connection
    from ecg_node.conversation.logbook import Logbook
    from ecg_node.conversation.stream import Stream
    from ecg_node.links.base import Link
    from ecg_node.sampling.sampler import Sampler

_ROUND_MS = const(250)  # the chores are done this often, and an idle node sleeps from one round to the next
_LINK_BUSY_MS = const(4)
_ALERT_MS = const(40)  # after traffic more is likely to follow, so the node naps once for every few busy turns
_BUSY_TURNS_A_NAP = const(4)
_MOST_NAPS = const(25)
_WATCHDOG_S = const(30)  # longer than a USB write that nobody reads can block, as a reset loses the backlog
_RESTART_MS = const(2000)
_SLICES_A_TURN = const(16)  # then the links are served, so that even an overloaded node hears Ctrl-C
_CRASH_CHARACTERS = const(120)


def run() -> None:
    """Serve until Ctrl-C. After a crash the node starts over, which hosts see as a reboot."""
    _remove_stale_modules()
    gc.collect()
    backlog = Backlog()  # outlives a crash, and keeps its memory
    crash = ""
    while True:
        try:
            _serve(backlog, crash)
        except Exception as error:
            sys.print_exception(error)
            crash = repr(error)[:_CRASH_CHARACTERS]
        sleep_ms(_RESTART_MS)
        backlog.clear()
        gc.collect()


def _remove_stale_modules() -> None:
    """`mip install` deletes nothing, so it leaves a list of its files, and the first boot deletes the others."""
    folder = globals().get("__file__", "").rpartition("/")[0]
    try:
        os.stat(folder + "/package.json")
    except OSError:
        return
    from ecg_node.storage.stale_modules import remove_unlisted

    remove_unlisted(folder)


def _serve(backlog: Backlog, crash: str) -> None:
    gc.threshold(TIDY_EVERY_BYTES)
    board = boards.this_board()
    settings = Settings(board.defaults())
    settings.name = boards.default_name()
    settings.load()
    try:
        board.open(settings)
    except (ValueError, TypeError, OSError) as error:
        settings.problem = settings.problem or FILE_NAME + " names a pin that cannot be used: " + str(error)
    try:
        if settings.cpu_mhz:
            board.set_speed(settings.cpu_mhz)
    except ValueError as error:
        settings.problem = settings.problem or FILE_NAME + ": cpu_mhz cannot be used: " + str(error)
    links: list[Link] = []
    stream = logbook = None
    try:
        try:
            links += _open_link(settings)
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            settings.problem = settings.problem or "the " + settings.link + " link did not open: " + str(error)
        # Only now: these make an ESP32's heap grow, into memory that its radio needs to start.
        from ecg_node.conversation.stream import Stream
        from ecg_node.links.console import Console

        stream = Stream(settings, _open_sampler(board, settings), backlog, crash)
        try:
            logbook = _open_logbook(board, stream, settings)
        except (ValueError, TypeError, OSError, ImportError) as error:
            settings.problem = settings.problem or "the flash for its log cannot be used: " + str(error)
        print("ecg-node", VERSION, settings.name, settings.problem or "ready")
        links.append(Console())
        workers = _workers(links, stream, logbook, settings)
        # Only while the console has taken Ctrl-C over: no second Ctrl-C can then get in ahead of the disarming.
        board.arm_watchdog(_WATCHDOG_S)
        _loop(board, stream, workers, _chores(board, settings, stream, links))
    finally:
        board.close()
        try:
            if logbook:  # while a second Ctrl-C still cannot break into a write
                logbook.close()
        finally:
            for link in reversed(links):  # the console first: whatever else fails, Ctrl-C must work again
                link.close()
            if stream:
                stream.stop()
            gc.threshold(-1)


def _open_sampler(board: "Board", settings: Settings) -> "Sampler":
    from ecg_node.sampling.sampler import Sampler

    if settings.replay:
        try:
            from ecg_node.sampling.replay import ReplaySampler

            return ReplaySampler(board, settings)
        except (ValueError, OSError, ImportError) as error:
            settings.problem = settings.problem or REPLAY_FILE_NAME + " cannot be replayed: " + str(error)
    return Sampler(board, settings)


def _open_link(settings: Settings) -> "list[Link]":
    """The link besides the console. Only the module that is needed takes up memory."""
    if settings.link == "ble":
        from ecg_node.links.ble import Ble

        return [Ble(settings.name, settings.pair, settings.battery_pin is not None)]
    if settings.uart_id is None:
        return []
    from ecg_node.links.uart import Uart

    return [Uart(settings.uart_id, settings)]


def _open_logbook(board: "Board", stream: "Stream", settings: Settings) -> "Logbook | None":
    if settings.problem or not settings.flash_log:
        return None
    if settings.flash_cs_pin is None:
        flash = board.open_own_flash()
    else:
        from ecg_node.boards.spi_flash import SpiFlash

        flash = SpiFlash(settings)
    if not flash:
        return None
    from ecg_node.conversation.logbook import Logbook

    return Logbook(stream, flash, settings)


def _workers(
    links: "list[Link]", stream: "Stream", logbook: "Logbook | None", settings: Settings
) -> "list[Connection | Logbook]":
    """What gets a turn after the stream's."""
    from ecg_node.conversation.connection import Connection

    if not logbook:
        return [Connection(link, stream, settings) for link in links]
    from ecg_node.conversation.log_desk import LogDesk

    workers: list[Connection | Logbook] = [logbook]
    return workers + [Connection(link, stream, settings, LogDesk(logbook, stream.boot_id)) for link in links]


def _chores(board: "Board", settings: Settings, stream: "Stream", links: "list[Link]") -> "list[Callable[[], None]]":
    """What is done once a round."""
    chores = [board.feed_watchdog]
    if stream.flash_state:
        chores.append(stream.forget_old_stop)
    if settings.button_pin is not None and not settings.problem:
        from ecg_node.conversation.button import Button

        chores.append(Button(board, stream, links, settings).watch)
    if led := board.led:
        chores.append(
            lambda: led.show(bool(settings.problem) or stream.has_problem, stream.is_running(), board.lead_off())
        )
    if battery := board.battery:

        def watch_battery() -> None:
            if battery_mv := battery.measure_if_due():
                board.battery_mv = battery_mv
                links[0].show_battery(battery_mv)  # the radio, if there is one

        chores.append(watch_battery)
    return chores


def _loop(
    board: "Board", stream: "Stream", workers: "list[Connection | Logbook]", chores: "list[Callable[[], None]]"
) -> None:
    work, pause, has_soft_timer = stream.work, board.pause, board.has_soft_timer
    turns = [worker.work for worker in workers]
    round_ms, busy_turns = None, 0
    while True:
        now_ms = ticks_ms()
        into_round_ms = _ROUND_MS if round_ms is None else ticks_diff(now_ms, round_ms)
        if into_round_ms >= _ROUND_MS:
            round_ms, into_round_ms = now_ms, 0
            for chore in chores:
                chore()
        pause_ms = _ROUND_MS - into_round_ms
        slices = 0
        while work():
            if has_soft_timer:
                sleep_ms(0)  # lets the timer's callback and the radio's task run
            slices += 1
            if slices == _SLICES_A_TURN:
                pause_ms = 0
                break
        is_link_busy = False
        for take_turn in turns:
            if take_turn():
                is_link_busy = True
        if is_link_busy:
            pause_ms = min(pause_ms, _LINK_BUSY_MS)
            busy_turns = min(busy_turns + 1, _MOST_NAPS * _BUSY_TURNS_A_NAP)
        elif busy_turns:
            if busy_turns > 2:  # a lone command that needs no answer, such as a confirmation, announces nothing
                pause_ms = min(pause_ms, _ALERT_MS)
            busy_turns = max(busy_turns - _BUSY_TURNS_A_NAP, 0)
        if pause_ms:
            pause(pause_ms)
