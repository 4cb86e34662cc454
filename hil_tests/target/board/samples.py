"""The test's signal, a window at a time."""

from array import array


def windows(size):
    window = array("H", range(size))
    with open("samples.bin", "rb") as file:
        while data := file.read(2 * size):
            window[:] = array("H", data)
            yield window
