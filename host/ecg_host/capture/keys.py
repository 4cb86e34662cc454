"""The nodes' keys, one file a node in the user's config folder, readable by the user alone."""

import json
import os
import secrets
import tempfile
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_config_path

from ecg_host.errors import EcgError
from ecg_host.wire import commands
from ecg_host.wire.messages import Challenge
from ecg_node.spec.setting_rules import KEY_BYTES, check


@dataclass(frozen=True)
class NodeKey:
    secret: bytes
    pair: bool = False  # the node was flashed to insist on BLE's link encryption
    board_id: str = ""  # the chip's unique id, which tells a node from another of the same name

    @staticmethod
    def generate(pair: bool = False) -> "NodeKey":
        return NodeKey(secrets.token_bytes(KEY_BYTES), pair)


def keys_folder() -> Path:
    return Path(os.environ.get("ECG_HOST_CONFIG") or user_config_path("ecg-host", appauthor=False)) / "keys"


def load_key(node_name: str) -> NodeKey | None:
    if check("name", node_name):  # it came over the air, and must not lead out of the folder
        return None
    path = keys_folder() / f"{node_name}.json"
    try:
        stored = json.loads(path.read_bytes())
        return NodeKey(bytes.fromhex(stored["key"]), bool(stored.get("pair")), str(stored.get("board_id", "")))
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise EcgError(
            f"The key file {path} cannot be read. Restore it, or delete it and flash the node again."
        ) from error


def save_key(node_name: str, key: NodeKey) -> Path:
    if problem := check("name", node_name):
        raise EcgError(f"A node's {problem}.")
    folder = keys_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, scratch = tempfile.mkstemp(dir=folder)  # made for the user alone from the start
    with os.fdopen(descriptor, "w") as file:
        json.dump({"key": key.secret.hex(), "pair": key.pair, "board_id": key.board_id}, file)
        file.flush()
        os.fsync(descriptor)
    return Path(scratch).replace(folder / f"{node_name}.json")


def answer_to(challenge: Challenge) -> bytes:
    """The command that proves to the node behind `challenge` that this computer has its key."""
    if not (key := load_key(challenge.node_name)):
        raise EcgError(
            f"The node {challenge.node_name} is locked, and this computer has no key for it. Copy "
            f"{challenge.node_name}.json from the computer that flashed it to {keys_folder()}, or flash it again."
        )
    return commands.answer(key.secret, challenge.nonce)


def refused_key() -> EcgError:
    """The error for a node that did not accept that answer."""
    return EcgError(
        f"The node refused this computer's key for it, in {keys_folder()}. "
        "Copy the key from the computer that flashed the node last, or flash it again."
    )
