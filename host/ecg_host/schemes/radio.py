"""Lalos's model of an IEEE 802.15.6 radio (section 5.3). It is a model: nothing here was measured on a radio."""

import math

from ecg_host.arguments import as_number

_TRANSMIT_MW = 1.4
_SLEEP_MW = 0.01
_BYTES_PER_S = 128_000 / 8
_HEADER_BYTES = 12
_MOST_PAYLOAD_BYTES = 255


def radio_power_mw(bytes_per_s: float, *, interval_s: float = 1.0) -> float:
    """The mean power of a radio that carries `bytes_per_s`.

    It sends what has gathered every `interval_s`, and sleeps in between.
    """
    bytes_per_s = as_number(
        bytes_per_s, "bytes_per_s", 0, _BYTES_PER_S * _MOST_PAYLOAD_BYTES / (_MOST_PAYLOAD_BYTES + _HEADER_BYTES)
    )
    interval_s = as_number(interval_s, "interval_s", 0.01, 1e9)
    payload = bytes_per_s * interval_s
    sent = payload + _HEADER_BYTES * math.ceil(payload / _MOST_PAYLOAD_BYTES)
    duty = min(sent / _BYTES_PER_S / interval_s, 1)
    return _TRANSMIT_MW * duty + _SLEEP_MW * (1 - duty)
