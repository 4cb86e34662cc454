"""Recording from a node."""

from pathlib import Path

from ecg_host.api.background import Background, link_finder
from ecg_host.api.common import AnyPath, check_positive, check_profile
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.links.serial_port import DEFAULT_BAUD
from ecg_host.recording import Recording
from ecg_node.spec.profiles import NAMES


def listen(
    path: AnyPath,
    *,
    seconds: float,
    serial: str | None = None,
    ble: str | bool = False,
    baud: int = DEFAULT_BAUD,
    pair: bool = False,
    profile: str | None = None,
    audit: bool = True,
    force: bool = False,
) -> Recording:
    """Record from the node on a `serial` port, or over `ble`: True for the only one in range, or a name or address."""
    find_link = link_finder(serial, ble, baud, pair)
    check_positive(seconds=seconds)
    check_profile(profile or NAMES[0])
    request = Request(profile, audit, seconds, force)
    with Background(find_link, lambda link, say: Recorder(link, Path(path), request, say)) as run:
        run.wait()
    return Recording(run.status.path)
