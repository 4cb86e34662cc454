"""The conversation with the host at the other end of one link. The node says nothing until it is spoken to."""

from time import ticks_diff, ticks_ms

from micropython import const

from ecg_node.conversation.frame_picker import FramePicker
from ecg_node.conversation.key_challenge import KeyChallenge
from ecg_node.conversation.packets import CommandReader, PacketWriter
from ecg_node.conversation.stream import Stream, start_failure, text_message
from ecg_node.links.base import Link
from ecg_node.settings import Settings
from ecg_node.spec import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ecg_node.conversation.log_desk import LogDesk

_ANSWER_MS = const(15000)
_PAIR_AND_ANSWER_MS = const(45000)  # the user may have to agree to the pairing
_QUIET_MS = const(60000)  # a host speaks every few seconds; after this it is gone, and another may need the radio
_READ_SLICE_BYTES = const(12)
_MOST_READING_TURNS = const(2)  # in a row, with nothing sent; the usual commands take no more
_BULK_WRITES = const(12)  # in one turn
_PRESS_REPEATS = const(3)  # statuses that are followed by the button's presses, as any one may be lost
_BUSY_LOGGING = "it is recording into its flash. `ecg-host fetch --stop` ends that"


class Connection:
    def __init__(self, link: Link, stream: Stream, settings: Settings, desk: "LogDesk | None" = None) -> None:
        self._link = link
        self._desk = desk
        self._presses, self._press_repeats, self._owes_presses = b"", 0, False
        self._stream = stream
        self._challenge = KeyChallenge(settings.key if link.is_radio else None, settings.name)
        self._answer_ms = _PAIR_AND_ANSWER_MS if settings.pair else _ANSWER_MS
        self._problem = text_message(protocol.PROBLEM, settings.problem) if settings.problem else b""
        self._picker = FramePicker(stream.backlog)
        self._reader = CommandReader()
        self._writer = PacketWriter(link.outgoing)
        # Looking a method up costs as much as a small one does, and these are called on every turn or for every byte.
        self._poll_link, self._read_byte, self._feed_reader = link.poll, link.read_byte, self._reader.feed
        self._status = bytearray(96)
        self._backlog = stream.backlog
        self._rested_at = -1  # the sum of the backlog's ends when there was last nothing to send
        self._peer = 0
        self._reading_turns = 0
        self._has_peer = False
        self._heard_ms = ticks_ms()
        self._reply = b""
        self._owes_status = self._is_sending_frame = self._has_just_replied = self._is_held_up = False

    def work(self) -> bool:
        """Returns True while there is more to read or to send."""
        link = self._link
        self._poll_link()
        if link.peer != self._peer:
            self._peer = link.peer
            self._forget_peer()
            self._challenge.new_peer()
            self._has_peer, self._heard_ms = bool(link.peer), ticks_ms()
        has_read = False
        for _ in range(_READ_SLICE_BYTES):
            byte = self._read_byte()
            if byte < 0:
                break
            has_read = True
            if self._feed_reader(byte):
                self._obey_if_sound()
        if not self._has_peer:
            return has_read
        if ticks_diff(ticks_ms(), self._heard_ms) > (_QUIET_MS if self._challenge.is_open else self._answer_ms):
            self._forget_peer()
            link.drop_peer()
        # Reading and sending would make a long turn together. Only a flood of input makes them share one.
        if has_read and self._reading_turns < _MOST_READING_TURNS:
            self._reading_turns += 1
            return True
        self._reading_turns = 0
        if self._desk and self._desk.requests:
            self._send_bulk()
            return True
        # Most turns find nothing new, and looking through all that could be sent would be most of their cost.
        ends = self._backlog.oldest_frame + self._backlog.next_frame
        if ends == self._rested_at and self._presses is self._stream.presses:
            return has_read
        return self._send_and_rest(ends) or has_read

    def _send_and_rest(self, ends: int) -> bool:
        is_answering = self._owes_status or bool(self._reply)  # the host's next command may come at once
        has_more = self._send() or is_answering
        self._rested_at = -1 if has_more else ends
        return has_more

    def _forget_peer(self) -> None:
        self._has_peer = self._owes_status = self._is_sending_frame = False
        self._reply = self._presses = b""
        if self._desk:
            self._desk.requests = 0
        self._picker.follow(0)
        self._writer.reset()

    def _obey_if_sound(self) -> None:
        self._rested_at = -1
        try:
            self._obey(self._reader)
        except ValueError:
            self._reader.damaged_commands += 1

    def _obey(self, command: CommandReader) -> None:
        kind = command.number()
        challenge = self._challenge
        if not challenge.is_open:
            if kind == protocol.ANSWER:
                challenge.check(command.blob())
            if not challenge.is_open:
                self._reply = challenge.reply
                return
        self._has_peer, self._heard_ms = True, ticks_ms()
        self._link.trust_peer()
        if self._problem:
            self._reply = self._problem
            return
        if self._desk:
            self._desk.logbook.wake()
            if protocol.LOG_ASK <= kind <= protocol.LOG_DATE:
                self._reply = self._desk.obey(kind, command) or self._reply
                return
            if protocol.START <= kind <= protocol.CONFIRM and self._stream.flash_state & protocol.IS_LOGGING:
                self._reply = text_message(protocol.PROBLEM, _BUSY_LOGGING)
                return
        if kind == protocol.CONFIRM:
            if self._confirm(command.number(), command.number(), command.number()):
                return
        elif kind == protocol.START:
            self._start(command)
        elif kind == protocol.STOP:
            if command.number() == self._stream.id:
                self._stream.stop()
        elif kind == protocol.ANSWER or (kind == protocol.HELLO and command.number() != self._stream.id):
            self._reply = self._stream.header
        self._owes_status = True

    def _confirm(self, stream_id: int, next_frame: int, wanted_mask: int) -> bool:
        """Returns False if the host is behind the times, and needs a status."""
        if stream_id != self._stream.id:
            return False
        self._stream.backlog.confirm(next_frame)
        self._stream.heard_frame = self._stream.backlog.next_frame
        self._picker.follow(stream_id)
        self._picker.want(next_frame, wanted_mask)
        return next_frame >= self._stream.backlog.oldest_frame

    def _start(self, command: CommandReader) -> None:
        boot_id, stream_id, audit = command.number(), command.number(), bool(command.number())
        profile, host_version = command.blob().decode(), command.number_or(protocol.FIRST_VERSION)
        stream = self._stream
        if boot_id == stream.boot_id and stream_id not in (0, stream.id) and not stream.is_running():
            try:
                stream.start(stream_id, profile, audit, host_version)
            except (ValueError, MemoryError, OSError) as error:
                if isinstance(error, MemoryError) and stream.id:
                    # Earlier streams have left the heap in pieces. The host asks again, and finds it whole.
                    stream.sampler.board.start_afresh()
                self._reply = text_message(protocol.PROBLEM, start_failure(error))
                stream.has_problem = True
                return
            self._picker.follow(stream_id)
        self._reply = stream.header

    def _send_bulk(self) -> None:
        self._link.is_bulk = True
        for _ in range(_BULK_WRITES):
            if not self._send() or self._is_held_up:
                break
        self._link.is_bulk = False

    def _send(self) -> bool:
        """Returns whether there may be more."""
        link, writer, picker = self._link, self._writer, self._picker
        if picker.stream_id != self._stream.id:
            picker.follow(0)
        if self._is_sending_frame and not (picker.stream_id and picker.frame >= self._stream.backlog.oldest_frame):
            # Its bytes may have been overwritten. The next packet's flag tells the host that it was cut off.
            writer.remaining_bytes = 0
            self._is_sending_frame = False
        limit = link.chunk_bytes
        while writer.length() < limit and (writer.remaining_bytes or self._begin_packet()):
            writer.advance(limit)
            if self._is_sending_frame and not writer.remaining_bytes:
                self._is_sending_frame = False
                picker.note_sent()
        if not writer.length():
            return False
        limit = min(writer.length(), limit)
        limit = link.write(limit, picker.is_catching_up)
        writer.discard(limit)
        self._is_held_up = not limit
        return limit == link.chunk_bytes or writer.length() > 0

    def _begin_packet(self) -> bool:
        # On a slow line a host asks again before a reply is through, and its status must not wait behind the repeats.
        self._has_just_replied = bool(self._reply) and not (self._has_just_replied and self._owes_status)
        if self._has_just_replied:
            self._writer.begin(self._reply, 0, len(self._reply), 0)
            self._reply = b""
        elif self._owes_status:
            self._owes_status = False
            size = self._stream.put_status(self._status, self._challenge.has_key)
            size = self._stream.put_health(self._status, size, self._link.errors, self._reader.damaged_commands)
            self._writer.begin(self._status, 0, size, 0)
            self._owes_presses = self._press_repeats > 0
        elif (self._owes_presses or self._presses is not self._stream.presses) and self._begin_presses():
            pass
        elif self._stream.crash and self._picker.stream_id:  # once, to a host that records
            self._writer.begin(self._stream.crash, 0, len(self._stream.crash), 0)
            self._stream.crash = b""
        else:
            self._is_sending_frame = bool(self._picker.stream_id) and self._picker.begin_next(self._writer)
            return self._is_sending_frame or bool(self._desk and self._desk.begin_next(self._writer))
        return True

    def _begin_presses(self) -> bool:
        if not self._challenge.is_open:
            return False
        is_news = self._presses is not self._stream.presses
        self._presses, self._owes_presses = self._stream.presses, False
        self._press_repeats = _PRESS_REPEATS if is_news else self._press_repeats - 1
        if self._presses:
            self._writer.begin(self._presses, 0, len(self._presses), 0)
        return bool(self._presses)
