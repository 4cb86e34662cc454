"""BlueZ's tree of D-Bus objects, with the signals that keep a client's copy of it current."""

from typing import Any

from dbus_fast import Message, Variant
from dbus_fast.aio import MessageBus

ADAPTER_PATH = "/org/bluez/hci0"
ADAPTER = "org.bluez.Adapter1"
DEVICE = "org.bluez.Device1"
SERVICE = "org.bluez.GattService1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"

_MANAGER = "org.freedesktop.DBus.ObjectManager"
_PROPERTIES = "org.freedesktop.DBus.Properties"


class Objects:
    def __init__(self, bus: MessageBus) -> None:
        self._bus = bus
        self._objects: dict[str, tuple[str, dict[str, Variant]]] = {}

    def __contains__(self, path: str) -> bool:
        return path in self._objects

    def tree(self) -> dict[str, dict[str, dict[str, Variant]]]:
        return {path: {interface: properties} for path, (interface, properties) in self._objects.items()}

    def value(self, path: str, name: str) -> Any:
        return self._objects[path][1][name].value

    def add(self, path: str, interface: str, /, **properties: Variant) -> None:
        self._objects[path] = interface, properties
        self._signal("/", _MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, {interface: properties})

    def change(self, path: str, /, **changes: Variant) -> None:
        interface, properties = self._objects[path]
        properties.update(changes)
        self._signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", interface, changes, [])

    def remove_below(self, parent: str) -> None:
        for path in sorted((path for path in self._objects if path.startswith(parent + "/")), reverse=True):
            self._signal("/", _MANAGER, "InterfacesRemoved", "oas", path, [self._objects.pop(path)[0]])

    def _signal(self, path: str, interface: str, member: str, signature: str, *body: object) -> None:
        self._bus.send(Message.new_signal(path, interface, member, signature, list(body)))
