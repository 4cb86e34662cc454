"""Moving the stream's frames from RAM into the flash log, as the packets that a link would carry."""

from micropython import const

from ecg_node.conversation.packets import PacketWriter
from ecg_node.conversation.stream import Stream
from ecg_node.storage.flash_log import FlashLog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PIECE_BYTES = const(128)
_SLACK_BYTES = const(24)
_MOST_UNSAVED_MS = const(233000)  # with the wait for an erase, a power cut then costs under four minutes
_QUIET_BYTES_PER_S = const(19)  # well under what 2 MB allow for a day, as a wearer at rest may yet get up
_QUIET_FOR_S = const(4 * 3600)
_FILL = b"\xff" * 32


class LogWriter:
    def __init__(self, stream: Stream, log: FlashLog) -> None:
        self._stream = stream
        self._log = log
        self._outgoing = bytearray(_PIECE_BYTES + _SLACK_BYTES)
        self._writer = PacketWriter(self._outgoing)
        self._status = bytearray(128)
        self._described_at = -1  # the log's `sealed` when the stream was last described, which is once in each file
        self._unsaved_frame = 0  # the first that a power cut would lose
        self._stream_start = 0  # in the log

    def describe_again(self) -> None:
        self._described_at = -1

    def move_frame(self) -> None:
        """The oldest."""
        log, backlog = self._log, self._stream.backlog
        frame, saved = backlog.oldest_frame, log.saved
        if not frame:
            self._stream_start = log.end
        if saved == log.end:
            self._unsaved_frame = frame
        if self._described_at != log.sealed:
            self.describe()
        if frame == backlog.oldest_frame:  # else RAM overflowed during a wait for the flash
            self._put_frame(frame)
        if log.saved != saved:
            self._unsaved_frame = frame
        if backlog.oldest_frame == backlog.next_frame and self._is_save_due():
            self._save()

    def describe(self) -> None:
        """All that a host needs beside the frames, so that the files before this one may be gone."""
        stream = self._stream
        self._described_at = self._log.sealed
        self.put_message(stream.header, len(stream.header))
        size = stream.put_status(self._status, False)
        self.put_message(self._status, stream.put_health(self._status, size, 0, 0))
        self.put_message(stream.date, len(stream.date))
        self.put_message(stream.presses, len(stream.presses))

    def put_message(self, body: "Any", size: int) -> None:
        if size:
            self._writer.begin(body, 0, size, 0)
            while self._write_piece():
                pass

    def _put_frame(self, frame: int) -> None:
        backlog = self._stream.backlog
        self._writer.begin_frame(backlog, backlog.position_of(frame), self._stream.id)
        while frame == backlog.oldest_frame and self._write_piece():
            pass
        self._writer.reset()
        backlog.confirm(frame + 1)
        backlog.release()

    def _write_piece(self) -> bool:
        """Returns whether there is more."""
        writer = self._writer
        if writer.remaining_bytes and writer.length() < _PIECE_BYTES:
            writer.advance(_PIECE_BYTES)
        count = min(writer.length(), self._log.block_left_bytes)
        self._log.append(self._outgoing, count)
        writer.discard(count)
        return bool(writer.remaining_bytes or writer.length())

    def _is_save_due(self) -> bool:
        frames = self._stream.backlog.next_frame + 1 - self._unsaved_frame
        return self._log.saved != self._log.end and frames > _MOST_UNSAVED_MS // self._stream.frame_ms

    def _save(self) -> None:
        """A signal that has proved quiet enough to last the day anyway fills its block up, which spares an erase."""
        log, seconds = self._log, self._stream.backlog.next_frame * (self._stream.frame_ms // 1000)
        if seconds < _QUIET_FOR_S or log.end - self._stream_start > _QUIET_BYTES_PER_S * seconds:
            log.save()
        while log.saved != log.end:
            log.append(_FILL, min(len(_FILL), log.block_left_bytes))
