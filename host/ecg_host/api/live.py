"""Recording from a node."""

from ecg_host.api.background import Background, link_finder
from ecg_host.api.common import profile_named
from ecg_host.arguments import AnyPath, as_flag, as_positive, recording_path
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.links.serial_port import DEFAULT_BAUD
from ecg_host.recording import Recording
from ecg_host.system.safe_files import check_output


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
    """Record from one node, and return the recording. An interrupt stops the node and finishes the file first.

    Args:
        path: the recording to write.
        seconds: of signal, gaps included.
        serial: the node's port, or else
        ble: its name or address, or True for the only one in range.
        baud: of the serial port.
        pair: also encrypt the BLE link.
        profile: overrules the node's own.
        audit: ask for an exact window each minute.
        force: replace `path` if it exists, unless it is being recorded.
    """
    with recorder_run(path, seconds, serial, ble, baud, pair, profile, audit, force) as run:
        run.wait()
    return Recording(run.status.path)


def recorder_run(
    path: AnyPath,
    seconds: float | None,
    serial: str | None,
    ble: str | bool,
    baud: int,
    pair: bool,
    profile: str | None,
    audit: bool,
    force: bool,
) -> Background:
    """The recorder that `listen`'s arguments ask for, ready to be entered."""
    find_link, target = link_finder(serial, ble, baud, pair), recording_path(path)
    request = Request(
        None if profile is None else profile_named(profile),
        as_flag(audit, "audit"),
        None if seconds is None else as_positive(seconds, "seconds"),
        as_flag(force, "force"),
    )
    check_output(target, request.force)  # before a scan, which takes seconds
    return Background(find_link, lambda link, say: Recorder(link, target, request, say))
