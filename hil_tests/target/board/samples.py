"""The test's signal."""

from array import array

_PIECE_BYTES = 240  # an ESP32's console holds 260, and loses the rest


def read(file, samples):
    data = b""
    while piece := file.read(min(_PIECE_BYTES, 2 * samples - len(data))):
        data += piece
    return array("H", data)


def windows(size):
    window = array("H", range(size))
    with open("samples.bin", "rb") as file:
        while piece := read(file, size):
            window[:] = piece
            yield window
