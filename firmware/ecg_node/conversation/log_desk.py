"""One host's commands about the flash log, and the stretches of it that this host has asked for."""

from array import array

from micropython import const

from ecg_node.codec.fields import put_number
from ecg_node.conversation.logbook import Logbook
from ecg_node.conversation.packets import CommandReader, PacketWriter
from ecg_node.spec import protocol

_HEAD_BYTES = const(7)  # the kind, the version, and a position padded to five bytes
_PIECE_BYTES = const(256)


class LogDesk:
    def __init__(self, logbook: Logbook, boot_id: int) -> None:
        self.logbook = logbook
        self._boot_id = boot_id
        self._wanted = array("i", range(2 * protocol.LOG_REQUESTS))  # a circle of starts and stops
        self._oldest = self.requests = 0
        self._body = bytearray(_HEAD_BYTES + _PIECE_BYTES)
        self._body[0], self._body[1] = protocol.LOG_BYTES, 2
        self._piece = memoryview(self._body)[_HEAD_BYTES:]

    def obey(self, kind: int, command: CommandReader) -> bytes:
        """Returns the reply, which a READ does not have. Raises ValueError if the command is cut short."""
        if kind == protocol.LOG_READ:
            self._want(command.number(), command.number(), command.number())
            return b""
        logbook, serial = self.logbook, command.number()
        if kind == protocol.LOG_BEGIN:
            boot_id, log_id, may_drop, audit = (command.number() for _ in range(4))
            if boot_id == self._boot_id and log_id:
                logbook.begin(log_id, command.blob().decode(), bool(audit), bool(may_drop))
        elif kind == protocol.LOG_DATE:
            logbook.date(command.number(), command.blob())
        elif kind != protocol.LOG_ASK and command.number() == logbook.log.id:
            if kind == protocol.LOG_SEAL:
                logbook.seal()
            elif kind == protocol.LOG_END:
                logbook.end()
            elif kind == protocol.LOG_FREE:
                logbook.log.free(command.number())
        return logbook.report(serial)

    def begin_next(self, writer: PacketWriter) -> bool:
        while self.requests:
            start = self._wanted[self._oldest]
            count = self._read(start, self._wanted[self._oldest + 1] - start)
            if count:
                self._wanted[self._oldest] = start + count
                self._put_position(start)
                writer.begin(self._body, 0, _HEAD_BYTES + count, 0)
                return True
            self._oldest = (self._oldest + 2) % len(self._wanted)
            self.requests -= 1
        return False

    def _want(self, log_id: int, start: int, stop: int) -> None:
        if log_id == self.logbook.log.id and self.requests < protocol.LOG_REQUESTS:
            place = (self._oldest + 2 * self.requests) % len(self._wanted)
            self._wanted[place], self._wanted[place + 1] = start, stop
            self.requests += 1

    def _read(self, start: int, count: int) -> int:
        return self.logbook.log.read(start, self._piece, min(count, _PIECE_BYTES)) if count > 0 else 0

    def _put_position(self, position: int) -> None:
        """Padded with digits of zero, so that the bytes after it need not move."""
        for place in range(put_number(self._body, 2, position), _HEAD_BYTES):
            self._body[place - 1] |= 128
            self._body[place] = 0
