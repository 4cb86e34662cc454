"""The file that stands for an emulated flash chip."""

import os
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from ecg_host.errors import EcgError

STOCK_BYTES = 2 << 20  # the file system of an ESP32 with 4 MB
_SECTOR_BYTES = 4096
_LEAST_BYTES = 64 * _SECTOR_BYTES
_MOST_BYTES = 16 << 20
_MAGIC = b"littlefs"
_PATIENCE_S = 3.0  # for an emulator that was just killed to let go


def open_image(path: Path, stack: ExitStack, is_checked: bool = True) -> int:
    """Makes a blank one if there is none, and locks it until `stack` closes. Returns its descriptor.

    If `is_checked`, a file that holds anything but littlefs is refused, as the board would format it.
    """
    assert sys.platform != "win32"
    import fcntl

    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        stack.callback(os.close, descriptor)
        deadline_s = time.monotonic() + _PATIENCE_S
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline_s:
                    raise EcgError(f"Another emulator is using {path}. Stop that one, or name another file.") from None
                time.sleep(0.05)
        if not os.fstat(descriptor).st_size:
            os.write(descriptor, b"\xff" * STOCK_BYTES)
        size_bytes, start = os.fstat(descriptor).st_size, os.pread(descriptor, 2 * _SECTOR_BYTES, 0)
    except OSError as error:
        raise EcgError(f"Cannot use {path} as a flash image: {error.strerror}.") from error
    is_known = not start.strip(b"\xff") or _MAGIC in (start[8:16], start[_SECTOR_BYTES + 8 : _SECTOR_BYTES + 16])
    if size_bytes % _SECTOR_BYTES or not _LEAST_BYTES <= size_bytes <= _MOST_BYTES or (is_checked and not is_known):
        raise EcgError(f"{path} is no flash image, and was left as it is. Name a file that does not exist yet.")
    return descriptor
