"""What a radio path does to packets in emulated time: it carries so many bytes a second, late, and at times none."""

from world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Action = Callable[[], object]


class Airtime:
    def __init__(self, world: World) -> None:
        self._world = world
        self._waiting: list[tuple[int, int, Action]] = []  # in the node's buffers: since when, the size, the arrival
        self._scheduled: list[tuple[int, Action]] = []  # in order of time
        self._free_us = self._faded_until_us = 0
        world.control.handlers.update(fade=self._fade)

    def waiting_packets(self) -> int:
        return len(self._waiting)

    def from_node(self, size_bytes: int, arrive: "Action") -> None:
        self._waiting.append((self._world.now_us, size_bytes, arrive))

    def from_central(self, arrive: "Action") -> None:
        """Commands are few and short, so they are only late."""
        self._schedule(max(self._world.now_us, self._faded_until_us) + self._latency_us(), arrive)

    def after(self, duration_ms: int, action: "Action") -> None:
        self._schedule(self._world.now_us + 1000 * duration_ms, action)

    def discard_waiting(self) -> None:
        self._waiting.clear()

    def clear(self) -> None:
        self._waiting.clear()
        self._scheduled.clear()

    def work(self) -> None:
        """Carry out all that is due."""
        while True:
            self._transmit()
            if not self._scheduled or self._scheduled[0][0] > self._world.now_us:
                return
            self._scheduled.pop(0)[1]()

    def _transmit(self) -> None:
        config = self._world.config
        while self._waiting:
            queued_us, size_bytes, arrive = self._waiting[0]
            sent_us = max(queued_us, self._free_us, self._faded_until_us) + config["notification_takes_us"]
            if config["link_bytes_per_s"]:
                sent_us += int(1_000_000 * size_bytes / config["link_bytes_per_s"])
            if sent_us > self._world.now_us:
                return
            self._waiting.pop(0)
            self._free_us = sent_us
            self._schedule(sent_us + self._latency_us(), arrive)

    def _schedule(self, due_us: int, action: "Action") -> None:
        place = len(self._scheduled)
        while place and self._scheduled[place - 1][0] > due_us:
            place -= 1
        self._scheduled.insert(place, (due_us, action))

    def _latency_us(self) -> int:
        return int(1000 * self._world.config["link_latency_ms"])

    def _fade(self, duration_ms: int) -> None:
        self._faded_until_us = self._world.now_us + 1000 * duration_ms
