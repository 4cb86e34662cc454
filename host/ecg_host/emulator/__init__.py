"""The unmodified firmware on a real MicroPython, as either board. `board/` holds the stand-ins that run inside it."""
