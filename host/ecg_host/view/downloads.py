"""Stretches that the page asks to have saved. Each is written to a scratch folder, from which the browser takes it."""

import secrets
import tempfile
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.exports import export
from ecg_host.exports.excerpt import Excerpt
from ecg_host.recording.time_text import length_text
from ecg_host.report import write_report
from ecg_host.system.background_thread import BackgroundThread
from ecg_host.view.tiles import Json

FORMATS = ("csv", "edf", "pdf")


class Downloads:
    """Writes one file at a time, and keeps the few latest until it is closed."""

    _KEPT = 3

    def __init__(self) -> None:
        self.files: dict[str, Path] = {}  # by a name that cannot be guessed
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._thread = BackgroundThread()

    async def prepare(self, open_excerpt: Callable[[], Excerpt], suffix: str) -> Json:
        """Write what `open_excerpt` gives in the format `suffix`. Returns its `key`, a `name` and the `notices`."""
        is_abandoned = threading.Event()

        def stop_if_abandoned(_: int) -> None:
            if is_abandoned.is_set():
                raise EcgError("The page no longer waits for this file.")

        try:
            return await self._thread.run(
                lambda: self._write(replace(open_excerpt(), progress=stop_if_abandoned), suffix)
            )
        finally:
            is_abandoned.set()

    async def close(self) -> None:
        await self._thread.close()
        if self._folder:
            self._folder.cleanup()

    def _write(self, excerpt: Excerpt, suffix: str) -> Json:
        key = f"{secrets.token_hex(16)}.{suffix}"
        try:
            self._folder = self._folder or tempfile.TemporaryDirectory(prefix="ecg-host-", ignore_cleanup_errors=True)
            while len(self.files) >= self._KEPT:
                self.files.pop(next(iter(self.files))).unlink(missing_ok=True)
        except OSError as error:
            raise EcgError(f"There is no room for a scratch file: {error.strerror}.") from error
        path = Path(self._folder.name, key)
        notices = write_report(excerpt, path) if suffix == "pdf" else export(excerpt, path)
        self.files[key] = path
        start, stop = (length_text(at / excerpt.rate_hz).replace(":", ".") for at in (excerpt.start, excerpt.stop))
        return {"key": key, "name": f"{excerpt.recording.path.stem}_{start}-{stop}.{suffix}", "notices": notices}
