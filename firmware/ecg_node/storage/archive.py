"""Importing the firmware from one file, which is how `ecg-host flash` installs it.

An ESP32's file system gives each file 4 KB and each folder 8, which would take hours from a recording in flash. So
`lib/ecg_node.mpy` holds the package's `__init__` with this module's code, and more after it, where MicroPython stops
reading: the other modules, each deflated; an index of lines as `/codec/fields.mpy 1234`; the index's size in two bytes.
A folder `lib/ecg_node`, as `mip install` makes, is imported in preference.
"""

import deflate
import vfs

_PLACE = "/ecg"


class Archive:
    """As much of a file system as `import` needs. It keeps no file open, so the one beneath it can be remounted."""

    def __init__(self, path: str, folders: "tuple[str, ...]") -> None:
        self._path = path
        self._folders = folders

    def mount(self, is_read_only: bool, may_format: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, name: str) -> "tuple[int, ...]":
        """Any module is said to be there, so that only `open` has to read the index."""
        if name in self._folders:
            return (0x4000, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        if name.endswith(".mpy"):
            return (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)
        raise OSError(2)

    def open(self, name: str, mode: str) -> object:
        file = open(self._path, "rb")  # noqa: SIM115
        file.seek(-2, 2)
        index_bytes = int.from_bytes(file.read(2), "little")
        file.seek(-2 - index_bytes, 2)
        index = file.read(index_bytes)
        start = index.find(b"\n" + name.encode() + b" ")
        if start < 0:
            file.close()
            raise ImportError("this board's firmware has no " + name)
        start += len(name) + 2
        file.seek(int(index[start : index.find(b"\n", start)].decode()))
        return deflate.DeflateIO(file, deflate.RAW, 10, True)  # a window of 1 KB, and it closes the file


def mount_archive(path: str, folders: "tuple[str, ...]") -> str:
    """Returns the package's `__path__`."""
    try:
        vfs.umount(_PLACE)  # from an earlier import
    except OSError:
        pass
    vfs.mount(Archive(path, folders), _PLACE)
    return _PLACE
