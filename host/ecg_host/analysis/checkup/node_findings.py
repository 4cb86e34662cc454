"""What a node's own status says is wrong with it."""

from ecg_host.analysis.checkup.finding import Finding, Origin
from ecg_host.wire.messages import Status

MOST_LATE_SHARE = 0.0025
LEAD_OFF_ADVICE = (
    "Press the electrodes on, or use fresh ones, and check their snaps and the cable's plug. All three must be on. "
    "If they are, check the wires to LO+ and LO-."
)
LATE_ADVICE = (
    "Each is a small gap. Something is holding up the node's timer: stop other code on the board, bring the computer "
    "closer if the link is BLE, or try `ecg-host flash --rate 250`."
)
HUM_ADVICE = (
    "Run the node on a battery, move away from mains cables and chargers, twist the leads together, and press the "
    "third electrode on well."
)
_MOST_NOTCHED_HUM_UV = 60.0
_LEAST_BACKLOG_BYTES = 16 * 1024
_LOW_BATTERY_MV = 3500  # of one lithium cell
_UNWIRED_BATTERY_MV = 1000


def node_findings(origin: Origin) -> list[Finding]:
    """The findings that need no signal, from the last status of the node at `origin`."""
    if origin.status is None:
        return []
    status = origin.status
    found = (_lead_off(status), _hum(status, origin), _missed_ticks(status, origin), _memory(status), _battery(status))
    return [finding for finding in found if finding]


def notch_advice(mains_hz: int, origin: Origin) -> str:
    """What to do about the notch, if hum of `mains_hz` is in a signal from `origin`."""
    if origin.notch_hz == mains_hz:
        return "The notch is at that frequency, but cannot remove all of it."
    state = f"The notch is at {origin.notch_hz} Hz" if origin.notch_hz else "The notch is off"
    if origin.is_node:
        return f"{state}: run `ecg-host flash --mains auto`."
    return (
        f"{state}: encode the original with `--mains auto`." if origin.notch_hz else "`encode --mains auto` removes it."
    )


def _lead_off(status: Status) -> Finding | None:
    """Only where the host gets no frames. Their flags tell more."""
    return (
        Finding("lead-off", f"An electrode is off. {LEAD_OFF_ADVICE}")
        if status.is_logging and status.lead_off
        else None
    )


def _hum(status: Status, origin: Origin) -> Finding | None:
    """The node measures it ahead of its notch, so this is the hum that the signal no longer shows."""
    hum_uv = status.hum_counts * float(origin.uv_per_count)
    if hum_uv < _MOST_NOTCHED_HUM_UV:
        return None
    notch = notch_advice(status.hum_hz, origin)
    if status.notch_hz == status.hum_hz:
        notch = "The notch removes it, but it uses up the amplifier's range, and often means poor contact."
    return Finding("hum", f"There is mains hum of {hum_uv:.0f} µV at {status.hum_hz} Hz. {notch} {HUM_ADVICE}")


def _missed_ticks(status: Status, origin: Origin) -> Finding | None:
    missed = status.health["missed_ticks"] + status.health["ring_overruns"]
    samples = status.next_frame * origin.frame_samples + status.samples_since_frame
    if not status.next_frame or missed <= MOST_LATE_SHARE * samples:
        return None
    return Finding("missed-ticks", f"The node missed {missed:,} of {samples:,} samples. {LATE_ADVICE}")


def _memory(status: Status) -> Finding | None:
    capacity_bytes = status.backlog_capacity_bytes
    if capacity_bytes is None or capacity_bytes >= _LEAST_BACKLOG_BYTES:
        return None
    return Finding(
        "memory",
        f"The node had memory for a backlog of only {capacity_bytes:,} bytes, so even a short outage may leave a gap. "
        "Reset it, remove other code from the board, or use a board with more RAM.",
    )


def _battery(status: Status) -> Finding | None:
    if status.battery_mv is None or status.battery_mv >= _LOW_BATTERY_MV:
        return None
    volts = f"{status.battery_mv / 1000:.2f} V"
    if status.battery_mv < _UNWIRED_BATTERY_MV:
        return Finding("battery", f"The battery reads {volts}. Check the wire to `battery_pin`, and `battery_divider`.")
    return Finding("battery", f"The battery is low, at {volts}. Take the electrodes off, and charge it.")
