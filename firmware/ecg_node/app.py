# ruff: noqa: E402
"""Putting the node together, and its main loop.

What the loop calls keeps its frame (arguments, locals, operands, and 3 for each handler) within 11 words. MicroPython
searches the heap for a larger one on every call. The on-target tests catch that.
"""

import gc
import os
import sys
from time import sleep_ms

from micropython import const

from ecg_node import TIDY_EVERY_BYTES, VERSION

gc.threshold(TIDY_EVERY_BYTES)  # before the imports, which are most of what is kept

from ecg_node import boards
from ecg_node.settings import FILE_NAME, REPLAY_FILE_NAME, Settings
from ecg_node.storage.backlog import Backlog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ecg_node.boards.base import Board
    from ecg_node.conversation.connection import Connection
    from ecg_node.conversation.stream import Stream
    from ecg_node.links.base import Link
    from ecg_node.sampling.sampler import Sampler

_IDLE_MS = const(40)
_LINK_BUSY_MS = const(4)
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
    links: list[Link] = []
    stream = None
    try:
        try:
            links += _open_link(settings)
        except (ValueError, TypeError, OSError, ImportError) as error:
            settings.problem = settings.problem or "the " + settings.link + " link did not open: " + str(error)
        # Only now: these make an ESP32's heap grow, into memory that its radio needs to start.
        from ecg_node.conversation.connection import Connection
        from ecg_node.conversation.stream import Stream
        from ecg_node.links.console import Console

        stream = Stream(settings, _open_sampler(board, settings), backlog, crash)
        print("ecg-node", VERSION, settings.name, settings.problem or "ready")
        links.append(Console())
        _loop(stream, [Connection(link, stream, settings) for link in links])
    finally:
        for link in reversed(links):  # the console first: whatever else fails, Ctrl-C must work again
            link.close()
        if stream:
            stream.stop()
        gc.threshold(-1)


def _open_sampler(board: "Board", settings: Settings) -> "Sampler":
    from ecg_node.sampling.sampler import Sampler

    if settings.replay:
        from ecg_node.sampling.replay import ReplaySampler

        try:
            return ReplaySampler(board, settings)
        except (ValueError, OSError) as error:
            settings.problem = settings.problem or REPLAY_FILE_NAME + " cannot be replayed: " + str(error)
    return Sampler(board, settings)


def _open_link(settings: Settings) -> "list[Link]":
    """The link besides the console. Only the module that is needed takes up memory."""
    if settings.link == "ble":
        from ecg_node.links.ble import Ble

        return [Ble(settings.name, settings.pair)]
    if settings.uart_id is None:
        return []
    from ecg_node.links.uart import Uart

    return [Uart(settings.uart_id, settings)]


def _loop(stream: "Stream", connections: "list[Connection]") -> None:
    while True:
        pause_ms = _IDLE_MS
        for connection in connections:
            if connection.work():
                pause_ms = _LINK_BUSY_MS
        for _ in range(_SLICES_A_TURN):
            if not stream.work():
                break
            pause_ms = 0
            sleep_ms(0)  # lets ESP32's timer callback and STM32's BLE stack run
        sleep_ms(pause_ms)
