"""Samples and beats for a program, as they come."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from ecg_host.analysis.beats import Beats
from ecg_host.analysis.finder import BeatFinder
from ecg_host.api.background import Background
from ecg_host.api.live import recorder_run
from ecg_host.arguments import AnyPath
from ecg_host.capture.follower import Follower
from ecg_host.decoders import DEFAULT_DECODER, check_decoder_name
from ecg_host.errors import EcgError
from ecg_host.links.serial_port import DEFAULT_BAUD
from ecg_host.recording import Recording, append_marker
from ecg_host.signals import Trace

_LOOK_S = 0.02


@contextmanager
def stream(
    path: AnyPath,
    *,
    seconds: float | None = None,
    serial: str | None = None,
    ble: str | bool = False,
    baud: int = DEFAULT_BAUD,
    pair: bool = False,
    profile: str | None = None,
    audit: bool = True,
    force: bool = False,
    decoder: str = DEFAULT_DECODER,
) -> Iterator["Stream"]:
    """Record as `listen` does, and give a `Stream` of the signal meanwhile.

    The block begins once the node has answered. Leaving it stops the node and finishes the file.

    Args:
        path: the recording to write.
        seconds: how much signal to record. Without it, the recording lasts until the block is left.
        serial: the node's port, or else
        ble: its name or address, or True for the only one in range.
        baud: of the serial port.
        pair: also encrypt the BLE link.
        profile: how to compress, in place of the node's own setting.
        audit: have the node also send an exact window each minute.
        force: replace `path` if it exists.
        decoder: the name of the one that rebuilds the pieces.
    """
    decoder = check_decoder_name(decoder)
    with recorder_run(path, seconds, serial, ble, baud, pair, profile, audit, force) as run:
        run.wait(until=lambda status: status.has_file)
        yield Stream(run, decoder)


class Stream:
    """Iterates over a recording in progress, a `Trace` at a time: in order, with no sample twice, and final.

    The pieces are read back from the file, so the recorder never waits for the program. Use it from one thread at a
    time; only `stop` is for any.
    """

    def __init__(self, run: Background, decoder: str) -> None:
        self._run = run
        self._decoder = decoder
        self._follower = Follower(run.status, decoder, ends_with_a_piece=True)  # which brings the last beats
        self._finder = BeatFinder(self.sample_rate_hz)
        self._handed_samples = self._searched_samples = 0
        self._told = self._untold = Beats(self.sample_rate_hz, 0, 0)

    @property
    def recording(self) -> Recording:
        """The file so far. After the block, all of it."""
        self._follower.refresh()
        return self._follower.recording

    @property
    def sample_rate_hz(self) -> float:
        """The node's rate."""
        return self._follower.recording.sample_rate_hz

    @property
    def is_connected(self) -> bool:
        """False while the node is out of reach, and once the recording has ended."""
        return self._run.status.state == "streaming"

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Trace:
        while (piece := self.poll()) is None:
            if self._follower.is_at_end:
                raise StopIteration
            time.sleep(_LOOK_S)
        return piece

    def poll(self) -> Trace | None:
        """The next piece if there is one, without waiting for the node. For a program with a loop of its own."""
        if (piece := self._follower.next_piece()) is not None:
            self._handed_samples = piece.first_sample + len(piece.values)
        elif self._follower.is_at_end:
            self._run.wait()  # raises whatever ended the recording early
        return piece

    @property
    def has_ended(self) -> bool:
        """The recording is over, and its last piece has been handed out."""
        return self._follower.is_at_end

    def new_beats(self) -> Beats:
        """The beats that have become final since the last call. They trail the pieces by about five seconds."""
        self._search()
        new, self._told = self._untold, Beats.join([self._told, self._untold])
        self._untold = new.between(new.stop, new.stop)
        return new

    def beats(self) -> Beats:
        """All beats in the pieces so far. The latest, which `new_beats` still holds back, may yet change."""
        self._search()
        return Beats.join([self._told, self._untold, self._finder.pending])

    def mark(self, note: str) -> int:
        """Put a marker with `note` at this moment, which lies a little ahead of the last piece. Returns its sample."""
        status, now_unix_s = self._run.status, self._run.status.clock.unix_s()
        if status.done:
            raise EcgError("The recording has ended, so it has no present. Give `append_marker` a sample.")
        recording = self.recording
        ahead_s = now_unix_s - (recording.unix_time_s(recording.samples) or now_unix_s)
        sample = recording.samples + round(max(ahead_s, 0) * self.sample_rate_hz)
        append_marker(status.path, sample, note)
        return sample

    def stop(self) -> None:
        """Ask the node to stop. The iteration goes on to the recording's last sample."""
        self._run.ask_to_stop()

    def _search(self) -> None:
        """Only on demand, so that a program that wants no beats pays for none."""
        blocks = self._follower.recording.blocks(self._searched_samples, self._handed_samples, self._decoder)
        parts = [self._untold, *map(self._finder.feed, blocks)]
        self._searched_samples = self._handed_samples
        self._untold = Beats.join([*parts, self._finder.finish()] if self.has_ended else parts)
