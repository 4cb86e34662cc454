"""The names that viper code has built in, for type checkers. Import them under `if TYPE_CHECKING:` only.

As an annotation a pointer takes any buffer, so it is a protocol. Called, it is a cast, which mypy reports as making an
instance of a protocol: a file that casts starts with `# mypy: disable-error-code=misc`.
"""

from typing import Protocol, TypeAlias

class _Pointer(Protocol):
    def __init__(self, buffer_or_address: object, /) -> None: ...
    def __getitem__(self, index: int, /) -> int: ...
    def __setitem__(self, index: int, value: int, /) -> None: ...

ptr8: TypeAlias = _Pointer
ptr16: TypeAlias = _Pointer
ptr32: TypeAlias = _Pointer

class uint(int):
    def __new__(cls, value: object, /) -> uint: ...
