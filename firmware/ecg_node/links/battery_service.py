"""Bluetooth's standard Battery Service, which phones and desktops show. It takes the battery for one lithium cell."""

import bluetooth
from micropython import const

_READ_AND_NOTIFY = const(0x0012)
_CELL_MV = (3300, 3650, 3720, 3780, 3850, 3950, 4060, 4200)  # a typical cell under a light load, from empty to full


def percent_at(battery_mv: int) -> int:
    """The steps of the table are equal shares of the charge."""
    step = 0
    while step < len(_CELL_MV) - 2 and battery_mv > _CELL_MV[step + 1]:
        step += 1
    within = 100 * (battery_mv - _CELL_MV[step]) // (_CELL_MV[step + 1] - _CELL_MV[step])
    return min(max((100 * step + within) // (len(_CELL_MV) - 1), 0), 100)


class BatteryService:
    definition = (bluetooth.UUID(0x180F), ((bluetooth.UUID(0x2A19), _READ_AND_NOTIFY),))

    def __init__(self, radio: bluetooth.BLE) -> None:
        self._radio = radio
        self._level = bytearray(b"\xff")  # not measured yet
        self._handle = -1

    def attach(self, handle: int) -> None:
        """After each start of the radio, with the handle that it gave the level; with -1 as it stops."""
        self._handle = handle
        self._publish()

    def show(self, battery_mv: int) -> None:
        percent = percent_at(battery_mv)
        if percent != self._level[0]:
            self._level[0] = percent
            self._publish()

    def _publish(self) -> None:
        if self._handle >= 0 and self._level[0] <= 100:
            self._radio.gatts_write(self._handle, self._level, True)  # type: ignore[arg-type]
