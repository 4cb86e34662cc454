"""Recording into a node's own flash, and fetching that."""

from collections.abc import Callable
from typing import TypeVar

from ecg_host.api.background import Background, FindLink, link_finder
from ecg_host.api.common import profile_named
from ecg_host.arguments import AnyPath, as_flag, recording_path
from ecg_host.capture.conductor import Conductor
from ecg_host.capture.errand import Errand, Fetch, Start
from ecg_host.capture.log_scripts import Started
from ecg_host.links.base import Link
from ecg_host.links.serial_port import DEFAULT_BAUD
from ecg_host.recording import Recording
from ecg_host.system.safe_files import check_output

AnErrand = TypeVar("AnErrand", bound=Errand)


def start(
    *,
    serial: str | None = None,
    ble: str | bool = False,
    baud: int = DEFAULT_BAUD,
    pair: bool = False,
    profile: str = "holter",
    force: bool = False,
) -> Started:
    """Set a node recording into its flash, and return. The result tells how many `hours` will fit.

    Args:
        serial: the node's port, or else
        ble: its name or address, or True for the only one in range.
        baud: of the serial port.
        pair: also encrypt the BLE link.
        profile: how to compress.
        force: drop what the node holds, though no host has fetched it.
    """
    find_link = link_finder(serial, ble, baud, pair)
    profile, force = profile_named(profile), as_flag(force, "force")
    return _run(find_link, lambda name, say: Start(name, profile, force, say)).result()


def fetch(
    path: AnyPath,
    *,
    serial: str | None = None,
    ble: str | bool = False,
    baud: int = DEFAULT_BAUD,
    pair: bool = False,
    stop: bool = False,
    force: bool = False,
) -> Recording:
    """Bring over all that a node holds, and return the recording. Called again, it adds what is new.

    Args:
        path: the recording to write or to add to.
        serial: the node's port, or else
        ble: its name or address, or True for the only one in range.
        baud: of the serial port.
        pair: also encrypt the BLE link.
        stop: end the recording. Otherwise the node records on.
        force: replace `path` if it holds another recording.
    """
    find_link, target = link_finder(serial, ble, baud, pair), recording_path(path)
    stop, force = as_flag(stop, "stop"), as_flag(force, "force")
    check_output(target, force=True)
    errand = _run(find_link, lambda name, say: Fetch(name, target, stop, force, say))
    errand.check_result()
    return Recording(errand.status.path)


def _run(find_link: FindLink, make_errand: Callable[[str, Callable[[str], None]], AnErrand]) -> AnErrand:
    errands: list[AnErrand] = []

    def make_conductor(link: Link, say: Callable[[str], None]) -> Conductor:
        errands.append(make_errand(link.name, say))
        return Conductor(link, errands[0], say)

    with Background(find_link, make_conductor) as run:
        run.wait()
    return errands[0]
