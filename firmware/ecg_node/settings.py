"""The settings file on the board. The host checks what it is about to flash with the same rules."""

import json

from ecg_node.spec.profiles import NAMES

FILE_NAME = "ecg_node.json"
REPLAY_FILE_NAME = "ecg_replay.bin"
REPLAY_NAME_PREFIX = "replay-"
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
PINS: "tuple[str, ...]" = (
    "adc_pin",
    "lo_plus_pin",
    "lo_minus_pin",
    "sdn_pin",
    "battery_pin",
    "led_pin",
    "uart_tx_pin",
    "uart_rx_pin",
)
PINS += ("button_pin", "flash_cs_pin", "flash_sck_pin", "flash_mosi_pin", "flash_miso_pin")


class Settings:
    """The file's values over the board's defaults. A bad value keeps its default and sets `problem`."""

    name: str
    link = "ble"
    profile = "monitor"
    rate_hz: float = 360
    mains: "int | str" = "auto"
    key: "str | None" = None  # in hexadecimal
    pair = False
    replay = False  # a file in place of the ADC, for tests
    adc_pin: "int | str"
    lo_plus_pin: "int | str | None"
    lo_minus_pin: "int | str | None"
    sdn_pin: "int | str | None"
    battery_pin: "int | str | None" = None
    battery_divider = 0.5  # the share of the battery's voltage that reaches the pin
    led_pin: "int | str | None" = None
    led_active_low = False
    cpu_mhz: "int | None" = None  # ESP32 only. None leaves it as MicroPython set it
    button_pin: "int | str | None" = None
    radio_sleeps = False  # while it records into flash, but for two minutes after a press or a reset
    flash_log = True
    flash_overwrite = False  # a full flash drops its oldest signal, and does not end the recording
    flash_cs_pin: "int | str | None" = None  # of an SPI chip. None: an ESP32's own flash
    flash_spi_id: "int | str | None" = 2
    flash_sck_pin: "int | str | None" = None
    flash_mosi_pin: "int | str | None" = None
    flash_miso_pin: "int | str | None" = None
    uart_id: "int | str | None" = None  # None: the USB console alone
    uart_baud = 9600
    uart_tx_pin: "int | str | None" = None
    uart_rx_pin: "int | str | None" = None
    span_uv: int  # at the electrodes, for `span_counts` counts of the ADC
    span_counts: int
    zero_count: int
    clip_low_count: int
    clip_high_count: int

    def __init__(self, defaults: "dict[str, object]") -> None:
        self.problem = ""
        for name, value in defaults.items():
            setattr(self, name, value)

    def load(self) -> None:
        try:
            with open(FILE_NAME) as file:
                values = json.load(file)
        except OSError:
            return  # installed without `ecg-host flash`
        except (ValueError, MemoryError, RuntimeError):
            values = None
        if not isinstance(values, dict):
            self.problem = FILE_NAME + " is not a JSON object"
            return
        for name, value in values.items():
            problem = check(name, value)
            if problem:
                self.problem = FILE_NAME + ": " + problem
            else:
                setattr(self, name, value)


def check(name: str, value: object) -> str:
    """What is wrong with one setting, or nothing. The value is never quoted, as it might be the key."""
    if name in _CHOICES:
        valid = value in _CHOICES[name] and not isinstance(value, float)
        rule = "one of " + ", ".join(json.dumps(choice) for choice in _CHOICES[name])
    elif name in _RANGES:
        lowest, highest = _RANGES[name]
        valid = isinstance(value, int) and lowest <= value <= highest
        rule = f"a whole number from {lowest} to {highest}"
    elif name in PINS or name in ("uart_id", "flash_spi_id"):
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
