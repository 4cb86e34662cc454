"""A file that several processes may append to at once, and that one of them may claim, on any system.

A claim is a lock that the system drops when its holder ends, however that happens. It keeps out only other claims: the
locked byte lies far past the end, because Windows and SMB shares refuse reads and writes of a locked range.
"""

import errno
import os
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

_OPEN = os.O_RDWR | os.O_APPEND | getattr(os, "O_BINARY", 0)
_CLAIM_AT = 1 << 46
_CLAIM_TRIES = 5  # `is_claimed` may hold the lock for a moment
_CLAIM_AGAIN_S = 0.02

if sys.platform == "win32":
    import ctypes
    import msvcrt

    _APPEND_AT = _CLAIM_AT + 1
    _FAIL_AT_ONCE, _EXCLUSIVE = 1, 2
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)

    def _byte(descriptor: int, position: int) -> tuple[ctypes.c_void_p, object]:
        """The file's handle, and an OVERLAPPED structure that holds `position`."""
        overlapped = ctypes.create_string_buffer(struct.pack("PPQP", 0, 0, position, 0))
        return ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), overlapped

    def _lock(descriptor: int, position: int, flags: int) -> None:
        handle, overlapped = _byte(descriptor, position)
        if not _kernel.LockFileEx(handle, flags, 0, 1, 0, overlapped):
            raise ctypes.WinError(ctypes.get_last_error())

    def _unlock(descriptor: int, position: int) -> None:
        handle, overlapped = _byte(descriptor, position)
        _kernel.UnlockFileEx(handle, 0, 1, 0, overlapped)

    def _set_lock(descriptor: int, is_wanted: bool) -> None:
        if is_wanted:
            _lock(descriptor, _CLAIM_AT, _EXCLUSIVE | _FAIL_AT_ONCE)
        else:
            _unlock(descriptor, _CLAIM_AT)

    def _append(descriptor: int, data: bytes) -> int:
        """Here O_APPEND is a seek and then a write, so writers take turns, by the lock on another byte."""
        with suppress(OSError):
            _lock(descriptor, _APPEND_AT, _EXCLUSIVE)
        try:
            return os.write(descriptor, data)
        finally:
            _unlock(descriptor, _APPEND_AT)

else:
    import fcntl

    _append = os.write

    def _set_lock(descriptor: int, is_wanted: bool) -> None:
        """Not `lockf`, whose lock a process loses whenever it closes any descriptor of the file."""
        if sys.platform == "linux":
            kind = fcntl.F_WRLCK if is_wanted else fcntl.F_UNLCK
            try:
                fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", kind, os.SEEK_SET, _CLAIM_AT, 1, 0))
                return
            except OSError as error:
                if error.errno != errno.EINVAL:  # WSL 1 and some sandboxes lack this kind of lock
                    raise
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if is_wanted else fcntl.LOCK_UN)


class AppendFile:
    """Opens `path`, or with `create` makes it where nothing is. Every method raises `OSError` when the disk refuses."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self._descriptor = os.open(path, _OPEN | (os.O_CREAT | os.O_EXCL if create else 0), 0o666)
        self._is_claimed = False

    def claim(self, tries: int = _CLAIM_TRIES) -> bool:
        """Returns False if another holds the claim. A file system that has no locks grants every claim."""
        for attempt in range(tries):
            time.sleep(_CLAIM_AGAIN_S if attempt else 0)
            try:
                _set_lock(self._descriptor, True)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    continue
            self._is_claimed = True
            return True
        return False

    def append(self, data: bytes) -> None:
        while data:  # a full disk writes short first, and raises on the next try
            data = data[_append(self._descriptor, data) :]

    def read(self, position: int, size: int) -> bytes:
        os.lseek(self._descriptor, position, os.SEEK_SET)
        return os.read(self._descriptor, size)

    def stat(self) -> os.stat_result:
        return os.fstat(self._descriptor)

    def sync(self) -> None:
        os.fsync(self._descriptor)
        if sys.platform == "darwin":  # there, fsync leaves the bytes in the drive's cache
            with suppress(OSError):
                fcntl.fcntl(self._descriptor, fcntl.F_FULLFSYNC)

    def close(self) -> None:
        if self._is_claimed:
            with suppress(OSError):  # a forked child would keep the lock alive
                _set_lock(self._descriptor, False)
        os.close(self._descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def is_claimed(path: Path) -> bool:
    """Whether a running process holds the claim on `path`."""
    with suppress(OSError):
        if path.is_file():
            with AppendFile(path) as file:
                return not file.claim(tries=2)
    return False
