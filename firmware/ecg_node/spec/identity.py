"""What a board says of itself, read alike by the firmware and by `ecg-host flash`."""

from binascii import hexlify
from hashlib import sha256


def name_for(unique_id: bytes) -> str:
    """Eight characters, which is all that fits in an advertisement beside the service."""
    return "ecg-" + hexlify(sha256(unique_id).digest()[:2]).decode()


def esp32_chip(machine: str) -> str:
    """As "S3" or "C6"; empty for the first chip, which ESP32-PICO-D4 and ESP32-D2WD are too."""
    suffix = machine.split("ESP32")[-1].lstrip("-")
    return suffix.split()[0].split("-")[0] if suffix[1:2].isdigit() and suffix[0] in "CHPS" else ""


def is_classic_esp32(machine: str) -> bool:
    return not esp32_chip(machine)


def esp32_linear_range_mv(chip: str) -> "tuple[int, int]":
    """What the ADC reads truly, at its highest attenuation."""
    return 150, {"C3": 2500, "S3": 3100}.get(chip, 2450)
