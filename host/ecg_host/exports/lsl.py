"""Publishes a growing recording on the Lab Streaming Layer: in order, each sample with the time it was taken."""

import asyncio
import math
import time
from collections import Counter
from typing import Any

import numpy as np

from ecg_host.capture.follower import Follower
from ecg_host.capture.status import LinkStatus
from ecg_host.decoders import DEFAULT_DECODER
from ecg_host.errors import EcgError
from ecg_host.recording import Marker
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING, Floats
from ecg_host.system.background_thread import BackgroundThread

_POLL_S = 0.1
_LINGER_S = 1.0  # an outlet that closes drops what its inlets have not yet been sent
_SHORTEST_PERIOD = 0.99  # of the nominal one


def check_available() -> None:
    _import_pylsl()


def _import_pylsl() -> Any:
    try:
        import pylsl
    except ImportError as error:
        raise EcgError("--lsl needs pylsl. Install it with: pip install pylsl") from error
    except (RuntimeError, OSError) as error:
        raise EcgError("pylsl cannot load its library. Install liblsl, and name its file in PYLSL_LIB.") from error
    return pylsl


async def publish(status: LinkStatus, decoder: str = DEFAULT_DECODER) -> None:
    """Returns once the recorder is done and all that it wrote has been published."""
    while not status.has_file:
        if status.done:
            return
        await asyncio.sleep(_POLL_S)
    thread = BackgroundThread()
    try:
        outlets = await thread.run(lambda: _Outlets(status, decoder))
        while not outlets.follower.is_at_end:
            if not await thread.run(outlets.push):
                await asyncio.sleep(_POLL_S)
        await thread.run(outlets.close)
    finally:
        await thread.close()


class _Outlets:
    """The signal's stream and the markers'."""

    def __init__(self, status: LinkStatus, decoder: str) -> None:
        self.follower = Follower(status, decoder)
        recording, link_name = self.follower.recording, status.name
        self._clock = status.clock
        self._pylsl = pylsl = _import_pylsl()
        self._last_stamp_s = -math.inf
        self._sent_markers: Counter[Marker] = Counter()
        # For as long as the file has no reading of the clock.
        self._start_unix_s = status.clock.unix_s() - recording.samples / recording.sample_rate_hz

        name = recording.node_name or link_name
        source = f"ecg-host {name} {link_name}"  # lets an inlet carry on when the recorder is started again
        info = pylsl.StreamInfo(name, "ECG", 2, recording.sample_rate_hz, "float32", source)
        info.set_channel_labels(["ECG", "flags"])
        info.set_channel_types(["ECG", "Misc"])
        info.set_channel_units(["millivolts" if recording.unit == "mV" else recording.unit, "none"])
        acquisition = info.desc().append_child("acquisition")
        flags = f"{MISSING} missing, {LEAD_OFF} lead off, {CLIPPED} clipped"
        for key, value in {"profile": recording.profile, "decoder": decoder, "flags": flags}.items():
            acquisition.append_child_value(key, value)
        marker_info = pylsl.StreamInfo(f"{name} markers", "Markers", 1, 0, "string", f"{source} markers")
        try:
            self._signal, self._markers = pylsl.StreamOutlet(info), pylsl.StreamOutlet(marker_info)
        except RuntimeError as error:
            raise EcgError("LSL could not open a stream. Check the network and lsl_api.cfg.") from error

    def push(self) -> bool:
        """Publish the next piece. Returns whether there was one."""
        trace, recording = self.follower.next_piece(), self.follower.recording
        for marker in (Counter(recording.markers) - self._sent_markers).elements():
            self._markers.push_sample([marker.note], self._time_s(marker.sample))
            self._sent_markers[marker] += 1
        if trace is None:
            return False
        samples = np.column_stack([trace.values, trace.flags]).astype(np.float32)
        self._signal.push_chunk(samples, self._stamps_s(trace.first_sample, trace.first_sample + len(samples)).tolist())
        return True

    def close(self) -> None:
        if self._signal.have_consumers() or self._markers.have_consumers():
            time.sleep(_LINGER_S)
        del self._signal, self._markers

    def _time_s(self, sample: int) -> float:
        """When a sample was taken, on LSL's clock."""
        recording = self.follower.recording
        unix_s = recording.unix_time_s(sample) or self._start_unix_s + sample / recording.sample_rate_hz
        return unix_s - self._clock.unix_s() + float(self._pylsl.local_clock())

    def _stamps_s(self, start: int, stop: int) -> Floats:
        """Where a new reading of the clock puts the samples earlier, the stamps ease back and never step back."""
        own_s = np.linspace(self._time_s(start), self._time_s(stop), stop - start, endpoint=False)
        least_s = np.arange(1, stop - start + 1) * _SHORTEST_PERIOD / self.follower.recording.sample_rate_hz
        stamps_s: Floats = least_s + np.maximum.accumulate(np.maximum(own_s - least_s, self._last_stamp_s))
        self._last_stamp_s = float(stamps_s[-1])
        return stamps_s
