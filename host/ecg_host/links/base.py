"""What a recorder needs of a link."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ecg_host.errors import EcgError

Deliver = Callable[[bytes | None], None]  # called in the event loop with what arrives; None once the link is lost


class LinkError(EcgError):
    """Ends a recording that has not begun. One that has is kept open, and the link tried again."""


class LinkLostError(LinkError):
    """It was up, so it is worth another try even before the node has answered."""


class NeedsUserError(LinkError):
    """Trying again may never help, so the user is told even while a recording is kept open."""


class Link(ABC):
    name: str
    is_radio = False
    silence_advice: str  # for the user, when nothing ever answers

    @abstractmethod
    async def open(self, deliver: Deliver) -> None:
        """Raises `LinkError`."""

    @abstractmethod
    async def write(self, data: bytes) -> None:
        """Raises `LinkError`. A radio may also lose `data` without a word."""

    @abstractmethod
    async def close(self) -> None:
        """Never raises, and may follow a failed `open`."""
