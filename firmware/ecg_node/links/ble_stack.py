"""Starting and stopping the BLE stack, with the node's services on it. The stubs have the wrong type for a handle."""

import gc

import bluetooth
from micropython import const

from ecg_node.spec import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

COMMAND_BUFFER_BYTES = 256

_READ = const(0x0002)
_WRITE = const(0x000C)  # with a response or without. One without needs none of the buffers that notifications fill
_NOTIFY = const(0x0010)
_WRITE_ENCRYPTED = const(0x1000)
_PREFERRED_MTU = const(247)
_SPARE_BYTES = const(4096)


def _check_wireless_stack() -> None:
    try:
        from stm import rfcore_fw_version  # type: ignore[attr-defined]  # only an STM32WB has it
    except ImportError:
        return
    try:
        is_installed = any(rfcore_fw_version(1)[:3])
    except OSError:
        is_installed = False
    if not is_installed:
        raise OSError("this WB55 has no wireless stack. Install ST's BLE HCI binary on it, then switch it off and on")


def _system_free_bytes() -> int:
    """What is free of the memory that an ESP32's radio shares with the heap. 0 on other chips."""
    try:
        import esp32
    except ImportError:
        return 0
    return sum(region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA))


class BleStack:
    def __init__(self, name: str, pair: bool, has_battery: bool, on_event: "Callable[[int, Any], object]") -> None:
        """Raises OSError on an STM32WB whose second core has nothing to run."""
        _check_wireless_stack()
        self.radio = bluetooth.BLE()
        self.is_on = False
        self.bonds = self.battery = None
        if pair:
            from ecg_node.links.bonds import Bonds

            self.bonds = Bonds()
        if has_battery:
            from ecg_node.links.battery_service import BatteryService

            self.battery = BatteryService(self.radio)
        self._name = name
        self._on_event = on_event
        self._needed_bytes = 0

    def start(self) -> None:
        """Raises OSError or MemoryError, and is then off."""
        gc.collect()
        if _system_free_bytes() < self._needed_bytes:  # before MicroPython 1.28, trying would crash an ESP32
            raise MemoryError
        radio = self.radio
        try:
            if self.bonds:
                radio.config(bond=True, le_secure=True)
            radio.irq(self._on_event)  # before `active`, which asks for the stored secrets
            radio.active(True)
            radio.config(gap_name=self._name, mtu=_PREFERRED_MTU)
            self._register_services()
        except (OSError, MemoryError):
            self._switch_off()
            raise
        self.is_on = True

    def stop(self) -> None:
        """Notes how much memory the radio gives back, as it will need that again."""
        if self.is_on:
            free_bytes = _system_free_bytes()
            self._switch_off()
            self._needed_bytes = _system_free_bytes() - free_bytes + min(free_bytes // 2, _SPARE_BYTES)

    def _switch_off(self) -> None:
        self.is_on = False
        if self.battery:
            self.battery.attach(-1)
        try:
            self.radio.active(False)
        except OSError:
            pass  # a controller that no longer answers

    def _register_services(self) -> None:
        # The node is silent until it gets a command, so guarding the writes keeps all of its signal encrypted.
        characteristics = (
            (bluetooth.UUID(protocol.STREAM_UUID), _NOTIFY),
            (bluetooth.UUID(protocol.COMMAND_UUID), _WRITE | (_WRITE_ENCRYPTED if self.bonds else 0)),
            (bluetooth.UUID(protocol.NAME_UUID), _READ),
        )
        services: list[Any] = [(bluetooth.UUID(protocol.SERVICE_UUID), characteristics)]
        if self.battery:
            services.append(self.battery.definition)
        handles = self.radio.gatts_register_services(tuple(services))
        self.stream_handle, command_handle, name_handle = handles[0]
        self.radio.gatts_set_buffer(command_handle, COMMAND_BUFFER_BYTES, True)
        self.radio.gatts_write(name_handle, self._name.encode())
        if self.battery:
            self.battery.attach(handles[1][0])  # type: ignore[arg-type]
