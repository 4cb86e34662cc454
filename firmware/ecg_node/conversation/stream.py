"""The node's one stream of frames: starting it, stopping it, and describing it to hosts."""

import gc
from time import ticks_diff, ticks_ms, ticks_us

from ecg_node import TIDY_EVERY_BYTES, VERSION
from ecg_node.boards import random_bytes
from ecg_node.codec.fields import blob, put_number, put_numbers
from ecg_node.sampling.framer import Framer
from ecg_node.sampling.notch import Notch
from ecg_node.sampling.sampler import Sampler
from ecg_node.settings import Settings
from ecg_node.spec import protocol
from ecg_node.spec.profiles import parameters_for
from ecg_node.storage.backlog import Backlog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PRESSES_KEPT = 8


def start_failure(error: Exception) -> str:
    is_memory = isinstance(error, MemoryError)
    cause = "too little memory for this profile. Reset the node, or choose another" if is_memory else str(error)
    return "sampling did not start: " + cause


def text_message(kind: int, text: str) -> bytes:
    return put_numbers(kind, protocol.FIRST_VERSION) + blob(text.encode())


class Stream:
    def __init__(self, settings: Settings, sampler: Sampler, backlog: Backlog, crash: str) -> None:
        """`crash` is the exception that made the node start over, if one did."""
        self.boot_id = int.from_bytes(random_bytes(4), "little") >> 4
        self.id = 0  # chosen by the host that starts it
        self.header = b""
        self.version = protocol.FIRST_VERSION
        self.frame_ms = 1
        self.heard_frame = 0  # the next frame as a host last confirmed any
        self.flash_state = 0  # the flash log's bits of the status
        self.date = self.presses = b""  # messages, or nothing
        self._pressed_at: list[bytes] = []
        self._stopped_ms: Any = None  # while that is known
        self._last_frame = self._last_samples = 0
        self.has_problem = False  # for the LED: it cannot record as it was asked to
        self.crash = text_message(protocol.CRASH, crash) if crash else b""
        self._reset_cause = protocol.RESET_CAUSES.index("exception") if crash else sampler.board.reset_cause()
        self.backlog = backlog
        self._settings = settings
        self.sampler = sampler
        self._framer: Framer | None = None
        self._notch: Notch | None = None
        self._longest_slice_us = self._free_heap_bytes = 0

    def is_running(self) -> bool:
        return self._framer is not None and not self._framer.finished

    def start(self, stream_id: int, profile: str, audit: bool, host_version: int) -> None:
        """Raises ValueError or MemoryError if the codec cannot be built."""
        settings = self._settings
        profile = profile or settings.profile
        rate_millihz = round(1000 * settings.rate_hz)
        nv_per_count = max(1000 * settings.span_uv // settings.span_counts, 1)
        parameters = parameters_for(profile, round(settings.rate_hz), nv_per_count)
        every = protocol.audit_every_frames(profile, parameters.rate_hz, parameters.frame_samples) if audit else 0
        version = min(host_version, protocol.FORMAT_VERSION)
        if version < parameters.format_version:
            raise ValueError("this ecg-host is too old for the " + profile + " profile. Upgrade it, or choose another")
        self._framer = None
        gc.collect()
        gc.threshold(TIDY_EVERY_BYTES)
        self._notch = notch = Notch(settings.mains, parameters.rate_hz, nv_per_count)
        self._framer = Framer(self.sampler, self.backlog, parameters, notch, every, version > 1)
        header = put_numbers(protocol.HEADER, version, stream_id, self.boot_id, rate_millihz)
        header += put_numbers(settings.span_uv, settings.span_counts, notch.mains_hz, self._framer.audit_every_frames)
        for field in (profile.encode(), settings.name.encode(), VERSION.encode(), parameters.pack()):
            header += blob(field)
        header += put_numbers(int(notch.is_auto))
        self.id, self.header, self.has_problem = stream_id, header, False
        self.version, self.frame_ms = version, 1000 * parameters.frame_samples // parameters.rate_hz
        self.heard_frame, self.date, self.presses, self._pressed_at = 0, b"", b"", []
        self.backlog.clear()
        self._longest_slice_us = 0
        gc.threshold(-1)
        gc.collect()  # now, and not between two ticks
        self._free_heap_bytes = gc.mem_free()  # counting walks the whole heap, which later would cost ticks
        self.sampler.start()

    def stop(self) -> None:
        if self.sampler.running:
            self.sampler.stop()
            self._last_frame, self._last_samples = self.backlog.next_frame, self._samples_since_frame()
            self._stopped_ms = ticks_ms()

    def abandon(self) -> None:
        """Drop the stream and its frames."""
        self.stop()
        self.id, self.header, self._framer, self._stopped_ms = 0, b"", None, None
        self.backlog.clear()

    def sighting(self) -> "tuple[int, ...]":
        """Its id, a frame, samples into that, and how many ms ago it was there. The id is 0 if that is not known."""
        if self.sampler.running:
            return self.id, self.backlog.next_frame, self._samples_since_frame(), 0
        if self._stopped_ms is not None:
            return self.id, self._last_frame, self._last_samples, ticks_diff(ticks_ms(), self._stopped_ms)
        return 0, 0, 0, 0

    def forget_old_stop(self) -> None:
        """To be called now and then: after some days the clock no longer tells how long ago that was."""
        if self._stopped_ms is not None and ticks_diff(ticks_ms(), self._stopped_ms) >> 28:
            self._stopped_ms = None

    def note_press(self) -> None:
        if self.sampler.running:
            place = put_numbers(self.backlog.next_frame, self._samples_since_frame())
            self._pressed_at = self._pressed_at[1 - _PRESSES_KEPT :] + [place]
            self.presses = put_numbers(protocol.PRESSES, protocol.FIRST_VERSION, self.id) + b"".join(self._pressed_at)

    def work(self) -> bool:
        """Do one slice. Returns False if there was nothing to do."""
        backlog, framer = self.backlog, self._framer
        if backlog.oldest_frame < backlog.confirmed_frame:
            backlog.release()
            return True
        started_us = ticks_us()
        if framer is None or not framer.work(None):
            return False
        slice_us = ticks_diff(ticks_us(), started_us)
        if slice_us > self._longest_slice_us:
            self._longest_slice_us = slice_us
        return True

    def put_status(self, target: bytearray, keyed: bool) -> int:
        """Up to the health counters. Returns its size. Hosts ask every few seconds, so this must not allocate."""
        target[0] = protocol.STATUS
        target[1] = protocol.FIRST_VERSION
        size = put_number(target, 2, self.boot_id)
        size = put_number(target, size, self.id)
        size = put_number(target, size, self._state() + 4 * keyed + self.flash_state)
        size = put_number(target, size, self.backlog.oldest_frame)
        size = put_number(target, size, self.backlog.next_frame)
        return put_number(target, size, self._samples_since_frame())

    def put_health(self, target: bytearray, size: int, link_errors: int, bad_commands: int) -> int:
        size = put_number(target, size, self.sampler.missed_ticks())
        size = put_number(target, size, self.sampler.ring_overruns())
        size = put_number(target, size, self.backlog.dropped_frames)
        size = put_number(target, size, link_errors)
        size = put_number(target, size, bad_commands)
        size = put_number(target, size, self._longest_slice_us)
        size = put_number(target, size, self._reset_cause)
        size = put_number(target, size, self.sampler.board.battery_mv)
        size = put_number(target, size, self.backlog.capacity_bytes)
        size = put_number(target, size, self._free_heap_bytes)
        return self._put_hum(target, size)

    def _put_hum(self, target: bytearray, size: int) -> int:
        notch = self._notch
        size = put_number(target, size, notch.mains_hz if notch else 0)
        size = put_number(target, size, notch.finder.mains_hz() if notch else 0)
        return put_number(target, size, notch.finder.height() if notch else 0)

    def _samples_since_frame(self) -> int:
        return self._framer.samples_since_frame() if self._framer else 0

    def _state(self) -> int:
        return self.is_running() + 2 * self.sampler.lead_off() + 8 * self.sampler.board.scale_is_approximate
