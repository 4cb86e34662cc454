"""The BLE stack's pairing secrets, kept in a file. A host that stayed bonded could not reconnect if they were lost."""

import json
from binascii import hexlify, unhexlify

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FILE_NAME = "ecg_bonds.json"
_GET_SECRET = const(29)
_SET_SECRET = const(30)
_MOST_UNSAVED = const(12)


class Bonds:
    def __init__(self) -> None:
        self._secrets: dict[tuple[int, bytes], bytes] = {}
        self._changed = False
        try:
            with open(_FILE_NAME) as file:
                self._secrets = {(kind, unhexlify(key)): unhexlify(value) for kind, key, value in json.load(file)}
        except (OSError, ValueError, TypeError):
            pass  # none yet, or cut off by a power loss: hosts have to pair again
        self._saved = dict(self._secrets)

    def on_event(self, event: int, data: "tuple[Any, ...]") -> object:
        if event == _GET_SECRET:
            kind, index, key = data
            if key is not None:
                return self._secrets.get((kind, bytes(key)))
            values = [value for (its_kind, _), value in self._secrets.items() if its_kind == kind]
            return values[index] if index < len(values) else None
        if event == _SET_SECRET:
            kind, key, value = data
            self._changed = True
            if value is None:
                return self._secrets.pop((kind, bytes(key)), None) is not None
            if len(self._secrets) >= len(self._saved) + _MOST_UNSAVED:  # strangers must not fill the heap
                self._secrets = dict(self._saved)
            self._secrets[kind, bytes(key)] = bytes(value)
            return True
        return None

    def save(self) -> None:
        """Only for a peer that has the key: anyone in range can pair, and a flash write costs samples."""
        if self._changed:
            self._changed, self._saved = False, dict(self._secrets)
            rows = [
                (kind, hexlify(key).decode(), hexlify(value).decode()) for (kind, key), value in self._saved.items()
            ]
            with open(_FILE_NAME, "w") as file:
                json.dump(rows, file)
