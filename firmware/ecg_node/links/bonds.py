"""The BLE stack's pairing secrets, kept in a file. A host that stayed bonded could not reconnect if they were lost.

A bond is two secrets under one address, so bonds are kept and dropped whole. Anyone in range can pair, and so a new
bond waits in memory until its own peer has passed the key challenge. Strangers never reach the file.
"""

import json
import os
from binascii import hexlify, unhexlify

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Bond = tuple[bytes, dict[int, bytes]]  # an address, and its secrets by their kind

_FILE_NAME = "ecg_bonds.json"
_GET_SECRET = const(29)
_SET_SECRET = const(30)
_OWN_IDENTITY = const(10)  # the kind of the one secret that belongs to no peer
_MOST_SAVED = const(8)
_MOST_UNSAVED = const(3)


def _find(bonds: "list[Bond]", address: bytes) -> "Bond | None":
    for bond in bonds:
        if bond[0] == address:
            return bond
    return None


class Bonds:
    def __init__(self) -> None:
        self._identity: Bond = (b"", {})
        self._saved: list[Bond] = []  # oldest first
        self._unsaved: list[Bond] = []  # each hides a saved bond with its address
        self._peer = b""  # whom the stack asked about last: it does so for every peer that encrypts
        try:
            self._load()
        except (OSError, ValueError, TypeError):
            pass  # none yet, or damaged: hosts have to pair again

    def on_event(self, event: int, data: "tuple[Any, ...]") -> object:
        if event == _GET_SECRET:
            kind, index, key = data
            return self._secret_at(kind, index) if key is None else self._secret_of(kind, bytes(key))
        if event == _SET_SECRET:
            kind, key, value = data
            return self._set(kind, bytes(key), None if value is None else bytes(value))
        return None

    def save_peer(self) -> None:
        """For a peer that has the key. Raises OSError, once, if the file cannot be written."""
        bond = _find(self._unsaved, self._peer)
        if bond:
            self._unsaved.remove(bond)
            self._keep(bond)

    def _secret_at(self, kind: int, index: int) -> "bytes | None":
        bonds = [bond for bond in self._saved if not _find(self._unsaved, bond[0])] + self._unsaved
        secrets = [bond[1][kind] for bond in bonds if kind in bond[1]]
        return secrets[index] if index < len(secrets) else None

    def _secret_of(self, kind: int, address: bytes) -> "bytes | None":
        if kind == _OWN_IDENTITY:
            return self._identity[1].get(kind)
        self._peer = address
        bond = _find(self._unsaved, address) or _find(self._saved, address)
        return bond[1].get(kind) if bond else None

    def _set(self, kind: int, address: bytes, secret: "bytes | None") -> bool:
        """None deletes. Returns False if there was nothing to delete."""
        if kind == _OWN_IDENTITY:
            self._identity = (address, {kind: secret} if secret else {})
            return True
        if self._secret_of(kind, address) is None and secret is None:
            return False
        bond = _find(self._unsaved, address)
        if not bond:
            saved = _find(self._saved, address)
            bond = (address, dict(saved[1]) if saved else {})
            self._unsaved = self._unsaved[1 - _MOST_UNSAVED :] + [bond]
        if secret is None:
            del bond[1][kind]
        else:
            bond[1][kind] = secret
        return True

    def _load(self) -> None:
        with open(_FILE_NAME) as file:
            rows = json.load(file)
        for kind, key, secret in rows:
            address = unhexlify(key)
            if kind == _OWN_IDENTITY:
                self._identity = (address, {kind: unhexlify(secret)})
            elif bond := _find(self._saved, address):
                bond[1][kind] = unhexlify(secret)
            else:
                self._saved.append((address, {kind: unhexlify(secret)}))

    def _keep(self, bond: "Bond") -> None:
        self._saved = [other for other in self._saved if other[0] != bond[0]][1 - _MOST_SAVED :] + [bond]
        rows = [
            (kind, hexlify(address).decode(), hexlify(secret).decode())
            for address, secrets in [self._identity] + self._saved
            for kind, secret in secrets.items()
        ]
        with open(_FILE_NAME + ".new", "w") as file:
            json.dump(rows, file)
        os.rename(_FILE_NAME + ".new", _FILE_NAME)  # so that a power cut cannot cost the bonds that were there
