"""Measuring the heap, and making it small."""

import gc


def used_bytes():
    gc.collect()
    return gc.mem_alloc()


def fill_but_for(free_bytes):
    """Leaves one free stretch, as a board has at boot. The result holds the rest."""
    gc.collect()
    room = [bytearray(free_bytes)]
    ballast = None
    for words in (1024, 64, 1):
        try:
            while True:
                ballast = (ballast,) * words if words > 1 else (ballast,)
        except MemoryError:
            pass
    room[0] = None
    return ballast
