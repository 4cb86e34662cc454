"""The status of recordings in progress: redrawn in place on a terminal, an occasional line elsewhere."""

import math
import shutil
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ecg_host.capture.status import LinkStatus
from ecg_host.cli.phrases import gaps_in_words
from ecg_host.recording import Audit
from ecg_host.recording.time_text import length_text

_LOG_EVERY_S = 10
_CATCHING_UP_S = 5  # less is an ordinary retry


class StatusLine:
    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._lines_shown = 0
        self._logged_s = -math.inf
        self._logged_states: Sequence[tuple[str, bool, int]] = []

    def show(self, statuses: Sequence[LinkStatus], audits: Mapping[Path, Audit]) -> None:
        lines = [_describe(status, audits.get(status.path), len(statuses) > 1) for status in statuses]
        if self._is_terminal:
            columns, rows = shutil.get_terminal_size()
            if len(lines) >= rows > 1:
                lines[rows - 2 :] = [f"and {len(lines) - rows + 2} more"]
            self._replace("\n".join(line[: max(columns, 20) - 1] for line in lines))
            self._lines_shown = len(lines)
            return
        states = [(status.state, status.lead_off, min(status.gaps, 1)) for status in statuses]
        if states != self._logged_states or time.monotonic() - self._logged_s > _LOG_EVERY_S:
            self._logged_states, self._logged_s = states, time.monotonic()
            self._replace("".join(line + "\n" for line in lines))

    def tell(self, message: str) -> None:
        self._replace(message + "\n")

    def clear(self) -> None:
        self._replace("")

    def _replace(self, text: str) -> None:
        erase = "\r" + "\x1b[A" * (self._lines_shown - 1) + "\x1b[J" if self._lines_shown else ""
        self._lines_shown = 0
        with suppress(OSError):  # a closed terminal must not cost the recording its ending
            print(erase + text, end="", file=sys.stderr, flush=True)


def _describe(status: LinkStatus, audit: Audit | None, named: bool) -> str:
    if status.state == "connecting":
        return f"{status.name}: connecting"
    parts = [
        f"{status.name}:" if named else "",
        length_text(status.recorded_s),
        "LINK LOST, reconnecting" if status.state == "reconnecting" else "LEAD OFF" if status.lead_off else "leads on",
        f"{status.bits_per_sample:.2f} bits/sample" if status.bits_per_sample else "",
        gaps_in_words(status.gaps, status.gap_s, status.late_share),
        f"fetching {status.backlog_s:.0f} s" if status.backlog_s > _CATCHING_UP_S else "",
        f"audit {audit.text}" if audit else "",
    ]
    return "  ".join(filter(None, parts))
