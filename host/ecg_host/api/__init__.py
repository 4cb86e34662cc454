"""The command line's jobs as functions, with NumPy arrays in and out. docs/api.md describes them."""

from ecg_host.api.emulation import emulate
from ecg_host.api.files import decode, encode, export
from ecg_host.api.flash_log import fetch, start
from ecg_host.api.live import listen
from ecg_host.api.streaming import stream

__all__ = ["decode", "emulate", "encode", "export", "fetch", "listen", "start", "stream"]
