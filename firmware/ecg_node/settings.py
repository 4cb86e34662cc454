"""The settings file on the board."""

import json
import sys

FILE_NAME = "ecg_node.json"
REPLAY_FILE_NAME = "ecg_replay.bin"
REPLAY_NAME_PREFIX = "replay-"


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
        from ecg_node.spec.setting_rules import check

        # The rules are needed once, and a small board needs their heap.
        del sys.modules["ecg_node.spec.setting_rules"]
        delattr(sys.modules["ecg_node.spec"], "setting_rules")
        for name, value in values.items():
            problem = check(name, value)
            if problem:
                self.problem = FILE_NAME + ": " + problem
            else:
                setattr(self, name, value)
