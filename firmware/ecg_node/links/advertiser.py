"""Advertising that keeps going. A controller error ends it with no event, and the stack cannot be asked whether it
runs, so it is started anew every half minute. It is quick at first, when a host is likely to be looking, and then slow.
"""

from binascii import unhexlify
from time import ticks_diff, ticks_ms

from micropython import const

from ecg_node.spec.protocol import ADVERTISED_NAME_CHARACTERS, SERVICE_UUID

TYPE_CHECKING = False
if TYPE_CHECKING:
    from bluetooth import BLE

_QUICK_INTERVAL_US = const(200000)
_SLOW_INTERVAL_US = const(760000)  # a scan of four seconds still has five chances
_RENEW_MS = const(30000)
_RETRY_MS = const(1000)


def _field(kind: int, data: bytes) -> bytes:
    return bytes((len(data) + 1, kind)) + data


class Advertiser:
    def __init__(self, radio: "BLE", name: bytes) -> None:
        self.refusals = 0  # in a row
        self._radio = radio
        service = bytes(reversed(unhexlify(SERVICE_UUID.replace("-", ""))))
        short_name = name[:ADVERTISED_NAME_CHARACTERS]
        self._advertisement = (
            _field(1, b"\x06") + _field(7, service) + _field(9 if name == short_name else 8, short_name)
        )
        self._scan_response = _field(9, name)
        self.begin()

    def begin(self) -> None:
        """Advertise quickly, from the next `poll` on."""
        self._interval_us = _QUICK_INTERVAL_US
        self._tried_ms, self._wait_ms = ticks_ms(), 0

    def poll(self) -> bool:
        """Call it while nobody is connected. Returns False if the stack has just refused."""
        if 0 <= ticks_diff(ticks_ms(), self._tried_ms) < self._wait_ms:
            return True
        self._tried_ms = ticks_ms()
        try:
            self._advertise()
        except OSError:
            self.refusals += 1
            self._wait_ms = _RETRY_MS
        return not self.refusals

    def _advertise(self) -> None:
        self._radio.gap_advertise(self._interval_us, self._advertisement, resp_data=self._scan_response)
        self._interval_us, self._wait_ms, self.refusals = _SLOW_INTERVAL_US, _RENEW_MS, 0
