"""The firmware as `ecg-host flash` installs it, in RAM: the archive is read a byte at a time, too slowly for a line."""

import io
import sys

import vfs


class Folder:
    def __init__(self, archive):
        self._archive = archive

    def mount(self, is_read_only, may_format):
        pass

    def stat(self, name):
        if name != "/ecg_node.mpy":
            raise OSError(2)
        return (0x8000,) * 10

    def open(self, name, mode):
        return io.BytesIO(self._archive)


def prefer_archive():
    with open("archive.bin", "rb") as file:
        size = file.seek(0, 2)
        file.seek(0)
        vfs.mount(Folder(file.read(size)), "/installed")
    sys.path.insert(0, "/installed")
