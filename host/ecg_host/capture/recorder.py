"""Recording one node into one file."""

from collections.abc import Callable
from pathlib import Path

from ecg_host.capture.conductor import Conductor
from ecg_host.capture.session import Session
from ecg_host.capture.status import LinkStatus, Request
from ecg_host.links.base import Link
from ecg_host.system.safe_files import check_output


class Recorder(Conductor):
    """Records the node on `link` at `path`. Stopping it stops the node, and fetches what that still holds."""

    def __init__(self, link: Link, path: Path, request: Request, tell: Callable[[str], None]) -> None:
        check_output(path, request.force)
        super().__init__(link, Session(request, LinkStatus(link.name, path), link.is_radio, tell), tell)
