"""The divider between an AD8232 and a node's ADC, worked out from where the signal rests.

An AD8232 passes no steady voltage, so on average its output lies at half its supply. A node that has been told the
right divider reads that as 0 mV, and any other level is in proportion to its mistake.
"""

from fractions import Fraction

from ecg_host.analysis.checkup.finding import Finding, Origin

_RESTING_MV = 1.5  # half the supply, over the gain of 1100
_ESP32_UV_PER_COUNT = Fraction(1000, 1100)  # with no divider
_TWELVE_BIT_UV_PER_COUNT = Fraction(3000, 4096)
_PLAUSIBLE_DIVIDERS = (0.3, 1.01)
_COMMON_DIVIDERS = (1.0, 0.75, 0.667, 0.5)
_TOLERANCE = 0.055  # of the supply, the resistors and the ADC together
_UNCALIBRATED_TOLERANCE = 0.15


def divider_finding(level_mv: float, origin: Origin) -> Finding | None:
    """What is wrong if the node at `origin` reads a mean of `level_mv`."""
    told = _told_divider(origin.uv_per_count)
    is_approximate = origin.status is not None and origin.status.scale_is_approximate
    tolerance = _UNCALIBRATED_TOLERANCE if is_approximate else _TOLERANCE
    gain = 1 + level_mv / _RESTING_MV
    if told is None or abs(gain - 1) <= tolerance:
        return None
    nearest = min(_COMMON_DIVIDERS, key=lambda common: abs(told * gain / common - 1))
    wired = nearest if abs(told * gain / nearest - 1) <= tolerance else round(told * gain, 2)
    rests = f"The trace rests at {level_mv:+.2f} mV, and not at 0"
    if not _PLAUSIBLE_DIVIDERS[0] <= wired <= _PLAUSIBLE_DIVIDERS[1]:
        return Finding(
            "scale",
            f"{rests}, which no likely divider explains. Check that the AD8232 is powered from 3.3 V, not from 5 V, "
            "and check the resistors between its OUTPUT and the ADC pin.",
        )
    error = f"{abs(wired / told - 1):.0%} too {'small' if wired < told else 'large'}"
    wiring = "no divider" if wired == 1 else f"a divider of {wired:g}"
    return Finding(
        "scale",
        f"{rests}: the node is wired with {wiring} and is set for another, so the trace is {error}. "
        f"Run `ecg-host flash --divider {wired:g}`.",
    )


def is_bare_esp32(origin: Origin) -> bool:
    """The node is an ESP32 that has been told of no divider."""
    return origin.is_node and origin.uv_per_count == _ESP32_UV_PER_COUNT


def _told_divider(uv_per_count: Fraction) -> float | None:
    """None if the node's scale is not that of an AD8232 on a known ADC. The count's denominator tells the ADC."""
    counts = uv_per_count.denominator
    if 4096 * 3300 % counts == 0 and counts % 32 == 0:
        told = float(_TWELVE_BIT_UV_PER_COUNT / uv_per_count)
    elif 3300 % counts == 0 and (counts % 3 == 0 or counts % 11 == 0):
        told = float(_ESP32_UV_PER_COUNT / uv_per_count)
    else:
        return None
    return told if _PLAUSIBLE_DIVIDERS[0] <= told <= _PLAUSIBLE_DIVIDERS[1] else None
