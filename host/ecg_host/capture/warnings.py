"""What a user should hear about a node as soon as it says what it is."""

from ecg_host.errors import EcgError
from ecg_host.wire.messages import Header, Status

_PANICKING_FIRMWARE = "0.1.0"
APPROXIMATE_SCALE = (
    "This ESP32's ADC has no factory calibration, so the scale is approximate: heights may be off by a tenth or more."
)


def node_warnings(header: Header, status: Status) -> list[str]:
    warnings = [APPROXIMATE_SCALE] if status.scale_is_approximate else []
    # That firmware does not name its chip, but only an STM32's scale has the 4096 counts of its ADC in it.
    if header.firmware_version == _PANICKING_FIRMWARE and header.uv_per_count.denominator % 64:
        warnings.append(
            f"This node runs firmware {_PANICKING_FIRMWARE}, which crashes on an ESP32 whenever the signal is busy. "
            "Flash it again with `ecg-host flash`."
        )
    return warnings


def busy_logging() -> EcgError:
    return EcgError(
        "The node is recording into its flash. `ecg-host fetch` brings that over, and with --stop frees the node."
    )
