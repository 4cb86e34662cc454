"""The status of recordings in progress: redrawn in place on a terminal, an occasional line elsewhere."""

import io
import math
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path

from ecg_host.capture.status import LinkStatus
from ecg_host.cli.phrases import gaps_in_words
from ecg_host.recording import Audit
from ecg_host.recording.time_text import length_text
from ecg_host.system.relay import Relay

_LOG_EVERY_S = 10
_CATCHING_UP_S = 5  # less is an ordinary retry


class StatusLine:
    def __init__(self) -> None:
        self._stream = sys.stderr
        self._is_terminal = sys.stderr.isatty()
        self._relay: Relay | None = None
        self._lock = threading.RLock()  # any thread may tell
        self._lines_shown = 0
        self._logged_s = -math.inf
        self._logged_states: Sequence[tuple[str, bool, int]] = []

    @contextmanager
    def detached(self) -> Iterator[None]:
        """In this block nothing waits for standard error, not even a library's warning. Its end clears the line."""
        with Relay(self._print) as relay, redirect_stderr(_Diverted(self._replace)):
            self._relay = relay
            try:
                yield
            finally:
                self._replace("")
                self._relay = None

    def show(self, statuses: Sequence[LinkStatus], audits: Mapping[Path, Audit]) -> None:
        if self._relay and self._relay.is_behind:  # it would be stale by the time it was read
            return
        lines = [_describe(status, audits.get(status.path), len(statuses) > 1) for status in statuses]
        if self._is_terminal:
            columns, rows = shutil.get_terminal_size()
            if len(lines) >= rows > 1:
                lines[rows - 2 :] = [f"and {len(lines) - rows + 2} more"]
            self._replace("\n".join(line[: max(columns, 20) - 1] for line in lines), len(lines))
            return
        states = [(status.state, status.lead_off, min(status.gaps, 1)) for status in statuses]
        if states != self._logged_states or time.monotonic() - self._logged_s > _LOG_EVERY_S:
            self._logged_states, self._logged_s = states, time.monotonic()
            self._replace("".join(line + "\n" for line in lines))

    def tell(self, message: str) -> None:
        self._replace(message + "\n")

    def _replace(self, text: str, status_lines: int = 0) -> None:
        with self._lock:
            erase = "\r" + "\x1b[A" * (self._lines_shown - 1) + "\x1b[J" if self._lines_shown else ""
            self._lines_shown = status_lines
            (self._relay.put if self._relay else self._print)(erase + text)

    def _print(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not cost the recording its ending
            print(text, end="", file=self._stream, flush=True)


class _Diverted(io.StringIO):
    """Stands in for standard error."""

    def __init__(self, take: Callable[[str], None]) -> None:
        super().__init__()
        self._take = take

    def write(self, text: str) -> int:
        self._take(text)
        return len(text)


def _describe(status: LinkStatus, audit: Audit | None, named: bool) -> str:
    if status.state == "connecting":
        return f"{status.name}: connecting"
    is_live = status.state == "streaming" and not status.lead_off and status.backlog_s <= _CATCHING_UP_S
    parts = [
        f"{status.name}:" if named else "",
        length_text(status.recorded_s),
        "LINK LOST, reconnecting" if status.state == "reconnecting" else "LEAD OFF" if status.lead_off else "leads on",
        f"{status.heart_rate_bpm:.0f} bpm" if status.heart_rate_bpm and is_live else "",
        f"{status.bits_per_sample:.2f} bits/sample" if status.bits_per_sample else "",
        gaps_in_words(status.gaps, status.gap_s, status.late_share),
        f"fetching {status.backlog_s:.0f} s" if status.backlog_s > _CATCHING_UP_S else "",
        f"{status.flash_pending_bytes // 1000} kB to come from flash" if status.flash_pending_bytes >= 1000 else "",
        f"audit {audit.text}" if audit else "",
    ]
    return "  ".join(filter(None, parts))
