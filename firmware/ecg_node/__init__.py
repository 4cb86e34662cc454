"""Firmware of the ECG node. Modules that import nothing of MicroPython's are shared with the host."""

VERSION = "0.2.0"

# Until sampling starts, collect this often: else what is kept lies scattered among garbage, and no buffer fits between.
TIDY_EVERY_BYTES = 2048
