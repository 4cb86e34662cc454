"""Which key a node gets. Flashing again must lock out neither its owner nor the owner of another node."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from ecg_host.capture.keys import NodeKey, keys_folder, load_key
from ecg_host.errors import EcgError
from ecg_host.flashing.board import Board
from ecg_node.spec.setting_rules import check

KeyWish = Literal["keep", "new", "none"]


def choose_key(board: Board, name: str, wish: KeyWish, pair: bool, tell: Callable[[str], None]) -> NodeKey | None:
    """The board's own key, so that every copy of it stays good; else this computer's for the board; else a new one."""
    on_board, filed = _secret_on(board), load_key(name)
    if filed and not _belongs(filed, board):
        raise EcgError(
            f"Another node is called {name}, and its key would be lost. Choose a different --name; "
            f"or, if that node is gone, delete {keys_folder() / name}.json."
        )
    if wish == "none":
        return None
    secret = on_board or (filed.secret if filed else None)
    if wish == "new" or not secret:
        secret = NodeKey.generate().secret
    elif on_board and not any(key.secret == secret for key in _filed_keys(board).values()):
        tell("The board keeps the key that it had. To lock out whoever has a copy, flash again with --new-key.")
    return NodeKey(secret, pair, board.unique_id)


def forget_outdated_keys(board: Board, keyed_name: str | None) -> None:
    """After a flash: those under the board's earlier names, and all of them if it now has no key."""
    current = keys_folder() / f"{keyed_name}.json"
    for name in _filed_keys(board):
        path = keys_folder() / f"{name}.json"
        if not (keyed_name and path.samefile(current)):  # some file systems ignore case
            path.unlink()


def _filed_keys(board: Board) -> dict[str, NodeKey]:
    keys = {}
    for path in keys_folder().glob("*.json"):
        with suppress(EcgError):  # a damaged file of another node's is no reason to stop
            if (key := load_key(path.stem)) and _belongs(key, board):
                keys[path.stem] = key
    return keys


def _belongs(key: NodeKey, board: Board) -> bool:
    return key.board_id == board.unique_id if key.board_id else key.secret == _secret_on(board)


def _secret_on(board: Board) -> bytes | None:
    digits = (board.settings or {}).get("key")
    return bytes.fromhex(digits) if isinstance(digits, str) and not check("key", digits) else None
