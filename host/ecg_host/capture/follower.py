"""Reading a recording while it is made: each sample once, in order, and as the finished file will give it.

All comes from the file, so however far a reader falls behind, the recorder never waits for it and nothing piles up.
"""

from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import Trace

_LONGEST_PIECE_S = 10


class Follower:
    """Follows the recorder whose `status` says that it has a file, with the `decoder` so named, on any one thread.

    `ends_with_a_piece` holds a sample back if need be, so that the end is known by the time of the last piece.
    """

    def __init__(self, status: LinkStatus, decoder: str, *, ends_with_a_piece: bool = False) -> None:
        self.recording = Recording(status.path)
        self.is_at_end = False  # the recorder is done, and its last sample has been handed over
        self._status = status
        self._decoder = decoder
        self._least_held_back = int(ends_with_a_piece)
        self._position = 0

    def next_piece(self) -> Trace | None:
        """None if nothing new has settled. It waits at a gap for as long as the node's backlog may yet fill that."""
        is_done, final_samples = self._status.done, self._status.final_samples  # first, so that the file is no older
        self.refresh()
        recording = self.recording
        ready = recording.samples
        if not is_done:
            lookahead = ready - recording.settled_samples(self._decoder)
            ready = min(ready, final_samples) - max(lookahead, self._least_held_back)
        start, stop = self._position, min(ready, self._position + round(_LONGEST_PIECE_S * recording.sample_rate_hz))
        piece = recording.read(start, stop, self._decoder) if stop > start else None
        self._position = max(start, stop)
        self.is_at_end = is_done and self._position >= ready
        return piece

    def refresh(self) -> None:
        """Bring `recording` up to date."""
        is_done = self._status.done
        try:
            if self._status.path != self.recording.path:  # it has been rescued under another name
                self.recording = Recording(self._status.path)
            self.recording.refresh()
        except EcgError:
            if is_done:  # until then, the recorder puts back a file that has gone
                raise
