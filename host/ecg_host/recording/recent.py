"""The audit of a recording in progress, over its last minutes, in memory that does not grow with its length."""

from pathlib import Path

from ecg_host.recording.audit import Audit, Auditor
from ecg_host.recording.contents import Contents
from ecg_host.recording.rebuild import Rebuilder

_KEPT_S = 900


class RecentAudit:
    def __init__(self, path: Path, decoder: str) -> None:
        self._path = path
        self._decoder = decoder
        self._contents = Contents()
        self._rebuilder = Rebuilder()
        self._auditor = Auditor(self._contents, self._rebuilder)

    @property
    def notices(self) -> list[str]:
        return self._rebuilder.notices

    def measure(self) -> Audit | None:
        contents = self._contents
        with self._path.open("rb") as file:
            file.seek(contents.size_bytes)
            changed_from = contents.feed(file.read())
        if changed_from is not None:
            header = next(reversed(contents.streams.values())).placement.header
            contents.forget_before(contents.samples - round(_KEPT_S * header.sample_rate_hz))
            self._auditor.forget_from(changed_from - header.parameters.window)
        return self._auditor.measure(self._decoder)
