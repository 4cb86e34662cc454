"""Lets a host share the node's emulated time: from the first `run_for` on, the node runs only when it is told to."""

from radio import Radio
from world import World


class Lockstep:
    def __init__(self, world: World, radio: Radio) -> None:
        self._world = world
        self._radio = radio
        self._until_us: int | None = None
        self._reports = 0
        self._is_held = False
        world.control.handlers.update(run_for=self._run_for)
        world.on_wait.append(self._hold)

    def _run_for(self, duration_us: int) -> None:
        self._until_us, self._is_held = self._world.now_us + duration_us, False

    def _hold(self) -> None:
        """It also stops early, as soon as the radio has something for the host."""
        world = self._world
        if self._until_us is not None and (world.now_us >= self._until_us or self._radio.reports != self._reports):
            self._reports, self._is_held = self._radio.reports, True
            world.control.tell("report", now_us=world.now_us)
            while self._is_held:
                world.control.receive()
