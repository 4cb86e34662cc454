"""Measuring the heap, and making it small."""

import gc
import io


def used_bytes():
    gc.collect()
    return gc.mem_alloc()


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
