"""The firmware as `ecg-host flash` installs it, in RAM: the archive is read a byte at a time, too slowly for a line."""

import gc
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
        # The copy that is kept takes the lower place, so that the free heap stays in one piece.
        piece, place, pieces = bytearray(1024), io.BytesIO(size + 64), io.BytesIO(size)
        while count := file.readinto(piece):
            pieces.write(piece, count)
    place.close()
    gc.collect()
    vfs.mount(Folder(pieces.getvalue()), "/installed")
    pieces.close()
    sys.path.insert(0, "/installed")
