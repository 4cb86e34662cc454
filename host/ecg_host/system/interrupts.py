"""Every way in which a user or the system asks a program to end."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def ending_signals() -> list[int]:
    """Those besides Ctrl-C: `kill`, a closed terminal and Windows' Ctrl-Break."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    return [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]  # as `nohup` leaves SIGHUP


@contextmanager
def on_interrupt(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop`, on any thread, in place of ending the program. For the main thread only."""
    heard: list[int] = []

    def handle(number: int, _: object) -> None:
        # A closing terminal hangs up twice, through the system and through the shell. That is no second Ctrl-C.
        if not (heard and number == getattr(signal, "SIGHUP", None)):
            heard.append(number)
            stop()

    before = {number: signal.signal(number, handle) for number in [signal.SIGINT, *ending_signals()]}
    try:
        with _on_console_close(stop):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _on_console_close(stop: Callable[[], object]) -> Iterator[None]:
    """Windows ends the process as soon as this event's handler returns, so the handler waits for the block's end."""
    if sys.platform != "win32":
        yield
    else:
        import ctypes
        from ctypes import wintypes

        close_event, granted_s = 2, 5.0  # logging off and shutting down have the numbers above it
        ended = threading.Event()

        def handle(event: int) -> bool:
            if event >= close_event:
                stop()
                ended.wait(granted_s)
            return event >= close_event

        handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(handle)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            ended.set()
            ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
