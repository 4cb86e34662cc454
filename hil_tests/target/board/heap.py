"""Measuring the heap, and making it small."""

import gc
import io


def used_bytes():
    gc.collect()
    return gc.mem_alloc()


def make_room_for_names():
    """MicroPython keeps names in pools, each twice the size of the last, and the tests' own have begun to fill them.

    So that those neither hide a pool nor cause one, this opens the first that the firmware would not reach by itself.
    """
    for number in range(1260):
        hasattr(gc, "n" + str(number))
        if not number & 63:
            gc.collect()  # or the names would lie scattered over the whole heap


def pools_of_names():
    """Stands for those that the firmware's names fill on a board: for 1,260 names, at seven bytes each."""
    return [bytearray(7 * (20 << doublings)) for doublings in range(6)]


def fill_but_for(free_bytes):
    """Leaves one free stretch, as a board has at boot. The result holds the rest."""
    gc.collect()
    room = io.BytesIO(free_bytes)  # closing frees it, whatever stale pointers there are
    ballast = None
    for words in (1024, 64, 1):
        try:
            while True:
                ballast = (ballast,) * words if words > 1 else (ballast,)
        except MemoryError:
            pass
    room.close()
    return ballast
