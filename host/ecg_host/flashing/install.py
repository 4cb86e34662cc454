"""Changing the files on a board, in an order that is safe to break off at any point.

`main.py` goes first and comes back last, so a board never runs half a firmware, nor one without its key. The other
files are replaced where they lie, as a pyboard has no room for two copies.
"""

from hashlib import sha256
from itertools import count
from pathlib import PurePosixPath

from ecg_host.errors import EcgError
from ecg_host.flashing.board import FIRMWARE_PLACES, Board
from ecg_host.flashing.mpremote import MpremoteError, run_mpremote
from ecg_node.settings import REPLAY_FILE_NAME

_DONE = "installed"
_DIGEST_BYTES = 8
_SPARE_BLOCKS = 6  # for the folder `lib`, and the file system's own copies
# These two run on the board.
_PREPARE = """
import os
if {main_copy!r}:
    os.rename("main.py", {main_copy!r})
for path in {stale!r}:
    (os.rmdir if os.stat(path)[0] & 0x4000 else os.remove)(path)
for path in {folders!r}:
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)
"""
_FINISH = """
import hashlib, os
for path, expected in {digests!r}:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(256):
            digest.update(block)
    if not digest.digest().startswith(expected):
        raise ValueError(path + " was damaged on its way")
for staged, path in {renames!r}:
    os.rename(staged, path)
if hasattr(os, "sync"):
    os.sync()
print({done!r})
"""


class NoRoomError(EcgError):
    """The files do not fit the board's file system."""


class Plan:
    """`last_files` appear whole or not at all, in their order, once all else is in place."""

    def __init__(self, board: Board, files: dict[str, bytes], last_files: dict[str, bytes]) -> None:
        self._renames = [(f"ecg_node.new{number}", name) for number, name in enumerate(last_files)]
        self._files = files | {staged: last_files[name] for staged, name in self._renames}
        self._folders = sorted({str(folder) for name in files for folder in PurePosixPath(name).parents[:-1]})
        ours = [name for name in board.sizes if name == REPLAY_FILE_NAME or _is_in_package(name)]
        # A .py is imported in preference to its .mpy, so none may stay. Reversed, a folder follows its files.
        self._stale = sorted(set(ours) - {*files, *self._folders}, reverse=True)
        self.main_copy = None
        if board.main is not None and board.main.splitlines()[1:] == last_files["main.py"].splitlines()[1:]:
            self._stale.insert(0, "main.py")
        elif board.main is not None:
            taken = {name.casefold() for name in board.sizes}
            names = (f"main.py.bak{number if number > 1 else ''}" for number in count(1))
            self.main_copy = next(name for name in names if name not in taken)
        _check_space(board, [len(content) for content in self._files.values()], ours)

    def carry_out(self, port: str) -> None:
        """Ends by resetting the board."""
        digests = [(name, sha256(content).digest()[:_DIGEST_BYTES]) for name, content in self._files.items()]
        scripts = {
            "prepare.py": _PREPARE.format(main_copy=self.main_copy, stale=self._stale, folders=self._folders).encode(),
            "finish.py": _FINISH.format(digests=digests, renames=self._renames, done=_DONE).encode(),
        }
        copies = [("cp", name, f":{name}") for name in self._files]  # it passes over those that are up to date
        commands = [("run", "prepare.py"), *copies, ("run", "finish.py"), ("reset",)]
        lines: list[str] = []
        try:
            run_mpremote(port, commands, self._files | scripts, lines.append)
        except MpremoteError as error:
            if _DONE not in lines:  # after that, a USB port may vanish before mpremote has closed it
                raise EcgError(f"Flashing broke off ({error}). Run the same command again to mend it.") from error


def _is_in_package(name: str) -> bool:
    return any(PurePosixPath(name).is_relative_to(folder) for folder in FIRMWARE_PLACES)


def _check_space(board: Board, new_sizes: list[int], replaced: list[str]) -> None:
    def on_disk(size: int | None) -> int:
        return -(-(size or 0) // board.block_bytes) * board.block_bytes

    needed = sum(map(on_disk, new_sizes)) + _SPARE_BLOCKS * board.block_bytes
    available = board.free_bytes + sum(on_disk(board.sizes[name]) for name in replaced)
    needs = f"The firmware needs {needed // 1024 + 1} KB on the board"
    if board.total_bytes is not None and needed > board.total_bytes:
        raise NoRoomError(
            f"{needs}, whose whole file system has {board.total_bytes // 1024} KB. Nothing was changed. "
            "docs/hardware.md lists the boards that can hold it."
        )
    if needed > available:
        raise NoRoomError(
            f"{needs}, which has room for {available // 1024} KB. "
            "Nothing was changed. Make room with `mpremote ls` and `mpremote rm`."
        )
