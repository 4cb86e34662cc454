"""Firmware of the ECG node. Modules that import nothing of MicroPython's are shared with the host."""

VERSION = "0.1.0"
