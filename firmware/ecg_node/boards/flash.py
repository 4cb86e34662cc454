"""What the flash log needs of the chip that it lives on."""

from time import sleep_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def _nothing() -> None:
    pass


class Flash:
    """Once made, it has mounted littlefs so that `folder` lies on it.

    A write can take long. The owner sets `while_waiting` to keep the sampler's ring from filling meanwhile, and
    `before_stall` to choose the moment of an erase that stops the processor.
    """

    folder = "/ecg_log"

    def __init__(self) -> None:
        self.while_waiting: Callable[[], None] = _nothing
        self.before_stall: Callable[[], None] = _nothing
        self._operations = 0

    def give_way(self) -> None:
        """After each operation: one call into littlefs can make thousands, and ticks and the ring cannot wait."""
        sleep_ms(0)
        self._operations = (self._operations + 1) & 15
        if not self._operations:
            self.while_waiting()

    def note_freed(self) -> None:
        """Files were deleted."""

    def erase_ahead(self) -> bool:
        """While nothing is sampled, do some of the erasing that would later cost samples. False once that is done."""
        return False

    def close(self) -> None:
        """Leave the file systems as the REPL expects them."""
