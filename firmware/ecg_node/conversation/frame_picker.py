"""Which frame a host gets next: new ones first, then those that it asked for again, oldest first."""

from ecg_node.conversation.packets import PacketWriter
from ecg_node.spec.protocol import WANTED_FRAMES
from ecg_node.storage.backlog import Backlog


class FramePicker:
    def __init__(self, backlog: Backlog) -> None:
        self.stream_id = 0  # 0 while no host listens
        self.frame = -1  # the one last begun
        self.is_catching_up = False
        self._backlog = backlog
        self._live_frame = self._live_position = 0
        self._wanted_from = self._wanted_mask = 0

    def follow(self, stream_id: int) -> None:
        if stream_id != self.stream_id:
            self.stream_id = stream_id
            self._live_frame, self._live_position = self._backlog.next_frame, self._backlog.next_position
            self._wanted_from = self._wanted_mask = 0

    def want(self, first_frame: int, mask: int) -> None:
        """Adds to what was asked for before."""
        passed = first_frame - self._wanted_from
        kept = self._wanted_mask >> passed if 0 <= passed < WANTED_FRAMES else 0
        self._wanted_from, self._wanted_mask = first_frame, kept | mask & (1 << WANTED_FRAMES) - 1

    def note_sent(self) -> None:
        """A request that crossed the frame on its way needs no second copy."""
        bit = self.frame - self._wanted_from
        if 0 <= bit < WANTED_FRAMES:
            self._wanted_mask &= ~(1 << bit)

    def begin_next(self, writer: PacketWriter) -> bool:
        backlog = self._backlog
        if self._live_frame < backlog.oldest_frame:
            self._live_frame = backlog.oldest_frame
            self._live_position = backlog.position_of(self._live_frame)
        if self._live_frame < backlog.next_frame:
            self.frame, position = self._live_frame, self._live_position
            self._live_frame += 1
            self._live_position = backlog.position_after(position)
            self.is_catching_up = False
        elif self._wanted_mask and self._choose_wanted():
            position = backlog.position_of(self.frame)
            self.is_catching_up = True
        else:
            return False
        writer.begin_frame(backlog, position, self.stream_id)
        return True

    def _choose_wanted(self) -> bool:
        backlog = self._backlog
        if self._wanted_from > backlog.oldest_frame:
            return False  # confirmed frames are still being freed, and the walk would be long
        for bit in range(backlog.oldest_frame - self._wanted_from, WANTED_FRAMES):
            if self._wanted_mask >> bit & 1 and self._wanted_from + bit < backlog.next_frame:
                self.frame = self._wanted_from + bit
                return True
        self._wanted_mask = 0
        return False
