"""Why a node started over: the cause that it reports, and what its console printed meanwhile."""

import re

_LINE_END = re.compile(rb"([ -~\t]{10,})\r?\n$")  # no packet holds so much text before a line end
_MOST_LINES = 40
_MOST_LINE_BYTES = 200
_CAUSES = {
    "power": "its power failed or dipped, or its reset button was pressed. Check the battery and the cable",
    "reset": "the chip panicked or was reset",
    "watchdog": "it hung, and its watchdog reset it",
    "sleep": "it woke from deep sleep",
    "soft reset": "a program such as mpremote made a soft reset",
    "exception": "its firmware raised an exception",
}


def cause_in_words(reset_cause: str) -> str:
    return _CAUSES.get(reset_cause, "it does not say why")


class ConsoleText:
    """The lines of text among a link's bytes. The first are kept: a panic comes before the boot's chatter."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._open_line = b""

    def feed(self, piece: bytes) -> None:
        """`piece` has no line end but at its end."""
        self._open_line = (self._open_line + piece)[-_MOST_LINE_BYTES:]
        if piece.endswith(b"\n"):
            if (match := _LINE_END.search(self._open_line)) and len(self._lines) < _MOST_LINES:
                self._lines.append(match[1].decode().expandtabs())
            self._open_line = b""

    def note_packet(self, bytes_since: int) -> None:
        """A packet ended so many bytes ago, and its last bytes are no part of a line."""
        self._open_line = self._open_line[max(len(self._open_line) - bytes_since, 0) :]

    def take(self) -> str:
        lines, self._lines = self._lines, []
        return "\n".join(lines)


def quoted(printed: str) -> str:
    """To follow a sentence about the node."""
    return " The board printed:" + "".join(f"\n    {line}" for line in printed.splitlines()) if printed else ""
