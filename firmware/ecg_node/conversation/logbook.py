"""When the node records into its flash.

After `ecg-host start` it has an order, kept in flash, and every frame goes there. Without an order the flash stands
behind the backlog in RAM: frames go there while the host is away, or when RAM is nearly full.
"""

import json
import os
from time import sleep_ms

from micropython import const

from ecg_node.boards import random_id
from ecg_node.boards.flash import Flash
from ecg_node.codec.fields import blob, put_numbers
from ecg_node.conversation.log_writer import LogWriter
from ecg_node.conversation.stream import Stream, start_failure
from ecg_node.sampling.beat_gap import await_beat
from ecg_node.settings import Settings
from ecg_node.spec import protocol
from ecg_node.storage.flash_log import FlashLog

_AWAY_MS = const(150000)  # without a confirmation; shorter outages leave the flash alone
_LOG_VERSION = const(2)


class Logbook:
    def __init__(self, stream: Stream, flash: Flash, settings: Settings) -> None:
        self.log = FlashLog(flash)
        self.problem = ""  # why the ordered recording did not start
        self._stream = stream
        self._flash = flash
        self._settings = settings
        self._writer = LogWriter(stream, self.log)
        self._order_path = flash.folder + "/order"
        self._order = self._load_order()  # the profile, and whether to audit
        self._is_preparing = self._is_sealing = self._is_resting = self._is_ours = False
        self._seen_frame = 0
        self._whole = self.log.end  # where the last seal left it: a file may also end within a packet
        self._presses = b""
        flash.while_waiting, flash.before_stall = self._keep_framing, self._await_beat
        self._publish()

    def work(self) -> bool:
        """Returns False if there was nothing to do."""
        if self._is_resting and self._seen_frame == self._stream.backlog.next_frame:
            return False
        self._seen_frame = self._stream.backlog.next_frame
        was_busy = self._store() or self._steer()
        self._is_resting = not was_busy and self._stream.is_running() == self._stream.sampler.running
        self._publish()
        return was_busy

    def wake(self) -> None:
        """Something other than a new frame has happened."""
        self._is_resting = False

    def begin(self, log_id: int, profile: str, audit: bool, may_drop: bool) -> None:
        stream, log = self._stream, self.log
        holds_signal = log.first < log.end or stream.is_running() or stream.backlog.holds_frames()
        if log_id == log.id or ((holds_signal or self._order) and not may_drop):
            return
        self.end()
        stream.abandon()
        log.begin(log_id)
        self._order, self._is_preparing, self.problem = (profile, audit), True, ""

    def end(self) -> None:
        self._stream.stop()
        self._stream.has_problem = False
        self._forget_order()
        self._is_sealing = True

    def seal(self) -> None:
        self._is_sealing = True

    def date(self, stream_id: int, body: bytes) -> None:
        """`body` is a host's record of when the stream was where. The node only keeps it."""
        if stream_id == self._stream.id:
            self._stream.date = body
            self._writer.describe_again()

    def report(self, serial: int) -> bytes:
        log, stream = self.log, self._stream
        self._publish()
        state = self._is_preparing + 2 * self._is_sealing + 4 * self._settings.flash_overwrite
        state += 8 * (stream.is_running() or stream.backlog.holds_frames()) + stream.flash_state
        body = put_numbers(protocol.LOG, _LOG_VERSION, serial, stream.boot_id, state, log.id, log.first)
        body += put_numbers(max(min(self._whole, log.sealed), log.first), log.end)
        return body + put_numbers(log.room_bytes(), *stream.sighting()) + blob(self.problem.encode())

    def close(self) -> None:
        """On Ctrl-C or a crash. The order stays, so the next boot records on."""
        try:
            self._stream.stop()
            self._is_sealing = self._is_sealing or self._is_ours or self.log.end > self.log.sealed
            while self._stream.work() or self._store():
                pass
            self.log.close()
        finally:
            self._flash.close()

    def _keep_framing(self) -> None:
        while self._stream.work():
            sleep_ms(0)

    def _await_beat(self) -> None:
        if self._stream.sampler.running:
            await_beat(self._stream.sampler, self._keep_framing)

    def _store(self) -> bool:
        stream = self._stream
        if stream.presses is not self._presses and self.log.end > self.log.sealed:  # else the next file starts with it
            self._presses = stream.presses
            self._writer.put_message(self._presses, len(self._presses))
        if not (stream.backlog.holds_frames() and self._is_flash_due()):
            return False
        if self._settings.flash_overwrite:
            self.log.make_room()
        if not self.log.room_bytes():
            if not self._is_ours:
                return False  # RAM lets its oldest frames go, as on a board with no flash
            stream.stop()  # its last frames go into the spare blocks
        if not self._is_ours and self.log.first == self.log.end and self.log.id != stream.id:
            self.log.begin(stream.id)
            self._writer.describe_again()
        if stream.backlog.holds_frames():
            self._writer.move_frame()
        return True

    def _is_flash_due(self) -> bool:
        stream = self._stream
        if self._is_ours or self._is_sealing:
            return True
        is_away = stream.backlog.next_frame - stream.heard_frame > _AWAY_MS // stream.frame_ms
        return stream.version >= _LOG_VERSION and (is_away or stream.backlog.is_nearly_full())

    def _steer(self) -> bool:
        stream = self._stream
        if stream.is_running():
            if self._is_sealing and stream.sampler.running:
                self._finish_sealing()
            return False
        self._finish_sealing()
        self._is_ours = False
        if (self._is_preparing or not self._order) and self._flash.erase_ahead():
            return True
        if self._order and (self.log.room_bytes() or self._settings.flash_overwrite):
            self._start(*self._order)
        elif self._is_preparing:
            self.problem = "its flash has no room"
            self._forget_order()
        return False

    def _finish_sealing(self) -> None:
        if self._is_ours and self.log.end > self.log.sealed:
            self._writer.describe()  # the last counters
        self.log.seal()
        self._whole, self._is_sealing = self.log.end, False

    def _start(self, profile: str, audit: bool) -> None:
        try:
            if self._is_preparing:
                with open(self._order_path, "w") as file:
                    json.dump([_LOG_VERSION, profile, audit, self._settings.name, self._settings.rate_hz], file)
            self._stream.start(random_id(), profile, audit, protocol.FORMAT_VERSION)
        except (ValueError, MemoryError, OSError) as error:
            self.problem = start_failure(error)
            self._forget_order()
            return
        self._is_preparing, self._is_ours = False, True
        self._writer.describe_again()

    def _load_order(self) -> "tuple[str, bool] | None":
        """A node that has since been given another name or rate does not go on: one recording cannot hold both."""
        try:
            with open(self._order_path) as file:
                _, profile, audit, name, rate_hz = json.load(file)[:5]
        except (OSError, ValueError, TypeError):
            return None
        return (profile, audit) if (name, rate_hz) == (self._settings.name, self._settings.rate_hz) else None

    def _forget_order(self) -> None:
        self._order, self._is_preparing = None, False
        try:
            os.remove(self._order_path)
        except OSError:
            pass

    def _publish(self) -> None:
        state = protocol.HAS_FLASH
        if self.log.first < self.log.end:
            state |= protocol.FLASH_HOLDS_SIGNAL
        if self._order or self._is_ours:
            state |= protocol.IS_LOGGING
        if not (self.log.room_bytes() or self._settings.flash_overwrite):
            state |= protocol.FLASH_IS_FULL
        if state & protocol.IS_LOGGING or self.problem:
            self._stream.has_problem = bool(state & protocol.FLASH_IS_FULL or self.problem)
        self._stream.flash_state = state
