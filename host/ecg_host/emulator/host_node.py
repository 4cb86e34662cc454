"""For systems where the firmware cannot run: the host's own encoder, writing a recording at a node's pace."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from ecg_host.capture.status import LinkStatus, Request
from ecg_host.recording.encoder import encode_frames, make_header
from ecg_host.recording.records import Placement
from ecg_host.recording.writer import Writer
from ecg_host.signals import Source
from ecg_host.system.safe_files import check_output


class HostNode:
    """Runs and stops like a `Recorder`."""

    def __init__(self, source: Source, path: Path, request: Request, speed: float, tell: Callable[[str], None]) -> None:
        check_output(path, request.force)
        self.status = LinkStatus("host encoder", path)
        self._source = source
        self._request = request
        self._speed = speed
        self._tell = tell
        self._is_stopping = False

    def stop(self) -> None:
        self._is_stopping = True

    async def run(self) -> None:
        status, source, request = self.status, self._source, self._request
        header = make_header(source, request.profile or "monitor", audit=request.audit)
        rate_hz = header.sample_rate_hz
        limit = max(round(request.seconds * rate_hz), 1) if request.seconds else source.samples
        check_output(status.path, request.force)
        status.path.unlink(missing_ok=True)
        writer, samples = Writer(status.path, self._tell), 0
        try:
            writer.begin_stream(Placement(header, 0))
            writer.write_clock(0, status.clock.now())
            status.has_file, status.state = True, "streaming"
            for frame in (frame for frames in encode_frames(source, header, limit) for frame in frames):
                await asyncio.sleep(frame.samples / rate_hz / self._speed)
                writer.write_frame(frame)
                samples = min(samples + frame.samples, limit)
                status.recorded_s, status.bits_per_sample = samples / rate_hz, 8 * writer.size_bytes / samples
                if self._is_stopping:
                    break
            writer.finish(samples)
        finally:
            writer.close()
            status.path = writer.path
            status.state, status.done = "finished", True
