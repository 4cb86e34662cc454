"""Keeping an idle computer from going to sleep. The screen may still turn off, and closing a lid still sleeps."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_users = 0  # fifty recorders share one request
_released = threading.Event()


@contextmanager
def keep_awake(tell: Callable[[str], None]) -> Iterator[None]:
    """Returns at once, as the desktop is asked on a thread. `tell` hears if a computer that may sleep refuses."""
    global _users, _released
    with _lock:
        _users += 1
        if _users == 1:
            _released = threading.Event()
            threading.Thread(target=_hold, args=(_released, tell), daemon=True).start()
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _released.set()


def _hold(released: threading.Event, tell: Callable[[str], None]) -> None:
    from wakepy import keep

    with keep.running(on_fail="pass") as mode:
        has_desktop = sys.platform != "linux" or "XDG_CURRENT_DESKTOP" in os.environ  # a server does not doze off
        if has_desktop and not mode.active and not released.is_set():
            tell("This computer could not be kept awake. For a long recording, turn off sleep in its power settings.")
        released.wait()
