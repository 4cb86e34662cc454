"""Which values a setting may have. The host checks what it is about to flash with the same rules."""

import json

from ecg_node.spec.profiles import NAMES

KEY_BYTES = 32
MAX_NAME_CHARACTERS = 20

_NAME_CHARACTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
_CHOICES = {
    "link": ("ble", "uart"),
    "profile": NAMES,
    "mains": ("auto", 50, 60, "off"),
    "pair": (False, True),
    "replay": (False, True),
    "flash_log": (False, True),
    "flash_overwrite": (False, True),
    "radio_sleeps": (False, True),
    "led_active_low": (False, True),
    "cpu_mhz": (80, 160, 240, None),
}
_RANGES = {
    "uart_baud": (1200, 1000000),
    "span_uv": (1, 1 << 60),
    "span_counts": (1, 1 << 60),
    "zero_count": (0, 65535),
    "clip_low_count": (-1, 65535),
    "clip_high_count": (0, 65536),
}
_PINS = ("adc_pin", "lo_plus_pin", "lo_minus_pin", "sdn_pin", "battery_pin", "led_pin", "button_pin")
_UART_WIRING = ("uart_id", "uart_tx_pin", "uart_rx_pin")
_FLASH_WIRING = ("flash_spi_id", "flash_cs_pin", "flash_sck_pin", "flash_mosi_pin", "flash_miso_pin")


def check(name: str, value: object) -> str:
    """What is wrong with one setting, or nothing. The value is never quoted, as it might be the key."""
    if name in _CHOICES:
        valid = value in _CHOICES[name] and not isinstance(value, float)
        rule = "one of " + ", ".join(json.dumps(choice) for choice in _CHOICES[name])
    elif name in _RANGES:
        lowest, highest = _RANGES[name]
        valid = isinstance(value, int) and lowest <= value <= highest
        rule = f"a whole number from {lowest} to {highest}"
    elif name in _PINS + _UART_WIRING + _FLASH_WIRING:
        valid = isinstance(value, (int, str)) or (value is None and name != "adc_pin")
        rule = "a number or a name"
    elif name == "rate_hz":
        valid = isinstance(value, (int, float)) and 128 <= value <= 500
        rule = "from 128 to 500"
    elif name == "battery_divider":
        valid = isinstance(value, (int, float)) and 0.05 <= value <= 1
        rule = "from 0.05 to 1"
    elif name == "name":
        valid = _is_word(value, _NAME_CHARACTERS, 1, MAX_NAME_CHARACTERS)
        rule = f"1 to {MAX_NAME_CHARACTERS} letters, digits, - or _"
    elif name == "key":
        valid = value is None or _is_word(value, "0123456789abcdefABCDEF", 2 * KEY_BYTES, 2 * KEY_BYTES)
        rule = f"{2 * KEY_BYTES} hexadecimal digits"
    else:
        return "there is no setting named " + name[:MAX_NAME_CHARACTERS]
    return "" if valid else name + " must be " + rule


def _is_word(value: object, alphabet: str, shortest: int, longest: int) -> bool:
    return isinstance(value, str) and shortest <= len(value) <= longest and all(each in alphabet for each in value)
