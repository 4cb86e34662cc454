"""Record, compress and rebuild an ECG. The names in `__all__` are the public API; docs/api.md describes them.

Each is imported on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecg_node import VERSION

if TYPE_CHECKING:
    from ecg_host.analysis.beats import Beats
    from ecg_host.analysis.finder import BeatFinder, detect_beats
    from ecg_host.analysis.metrics import prd, prdn
    from ecg_host.api import decode, emulate, encode, export, fetch, listen, start, stream
    from ecg_host.decoders import DECODER_NAMES, make_decoder
    from ecg_host.errors import EcgError
    from ecg_host.recording import Recording, append_marker
    from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING, Trace

__version__ = VERSION
__all__ = [
    "CLIPPED",
    "DECODER_NAMES",
    "LEAD_OFF",
    "MISSING",
    "BeatFinder",
    "Beats",
    "EcgError",
    "Recording",
    "Trace",
    "append_marker",
    "decode",
    "detect_beats",
    "emulate",
    "encode",
    "export",
    "fetch",
    "listen",
    "make_decoder",
    "prd",
    "prdn",
    "start",
    "stream",
]
_MODULES = (
    "errors",
    "signals",
    "analysis.metrics",
    "analysis.finder",
    "decoders",
    "recording",
    "api",
)  # lightest first


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module_name in _MODULES:
            if hasattr(module := import_module(f"{__name__}.{module_name}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
