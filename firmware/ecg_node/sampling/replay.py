# mypy: disable-error-code=misc
"""For tests with no wiring: a file on the board takes the place of the ADC's readings.

The timer and the ADC run as ever, and the values are swapped as they leave the ring, where a file may be read. So a
lost tick passes over its sample of the file, as it would over the wearer's.
"""

from array import array

import micropython
from micropython import const

from ecg_node.boards.base import Board
from ecg_node.sampling.sampler import Sampler
from ecg_node.settings import REPLAY_FILE_NAME, REPLAY_NAME_PREFIX, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from viper import ptr16

_BLOCK_SAMPLES = const(64)


@micropython.viper
def _copy(block: ptr16, count: int, window: ptr16, start: int) -> object:
    for index in range(count):
        window[start + index] = block[index]
    return None


class ReplaySampler(Sampler):
    """The file holds count + 32768 in 16 bits, low byte first. Each stream plays it from its start, over and over."""

    def __init__(self, board: Board, settings: Settings) -> None:
        if not settings.name.startswith(REPLAY_NAME_PREFIX):  # every recording carries the name
            raise ValueError("the name must begin with " + REPLAY_NAME_PREFIX)
        settings.clip_low_count, settings.clip_high_count, settings.zero_count = -1, 65536, 32768  # of an open input
        super().__init__(board, settings)
        self._block = array("H", (0 for _ in range(_BLOCK_SAMPLES)))
        self._file: Any = open(REPLAY_FILE_NAME, "rb")  # noqa: SIM115
        if self._file.seek(0, 2) < 2:
            raise ValueError("it is empty")

    def start(self) -> None:
        self._file.seek(0)
        super().start()

    def take(self, window: "array[int]", start: int, stop: int, window_offset: int) -> int:
        stop = Sampler.take(self, window, start, stop, window_offset)  # with `super`, calling this would allocate
        while start < stop:
            count = self._file.readinto(self._block, 2 * min(stop - start, _BLOCK_SAMPLES)) >> 1
            if not count:
                self._file.seek(0)
            _copy(self._block, count, window, start)
            start += count
        return stop
