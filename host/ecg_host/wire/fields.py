"""The field types that every packet body is made of."""

_MAX_NUMBER_BYTES = 10


class MalformedError(ValueError):
    """A body passed its check but does not hold what its kind promises."""


def number(value: int) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    packed = bytearray()
    while value > 0x7F:
        packed.append(value & 0x7F | 0x80)
        value >>= 7
    packed.append(value)
    return bytes(packed)


def signed(value: int) -> bytes:
    return number(2 * value if value >= 0 else -2 * value - 1)


def blob(data: bytes) -> bytes:
    return number(len(data)) + data


def text(value: str) -> bytes:
    return blob(value.encode(errors="replace"))


class Reader:
    """Takes fields off the front of a body."""

    def __init__(self, data: bytes | bytearray) -> None:
        self._data = data
        self.position = 0

    def number(self) -> int:
        value = 0
        for count, byte in enumerate(self._data[self.position : self.position + _MAX_NUMBER_BYTES]):
            value |= (byte & 0x7F) << 7 * count
            if byte < 0x80:
                self.position += count + 1
                return value
        raise MalformedError("a number is cut short or too long")

    def number_or(self, default: int) -> int:
        """For a field that earlier versions do not write."""
        return self.number() if self.position < len(self._data) else default

    def signed(self) -> int:
        value = self.number()
        return -(value >> 1) - 1 if value & 1 else value >> 1

    def blob(self) -> bytes:
        return self.take(self.number())

    def take(self, size: int) -> bytes:
        if self.position + size > len(self._data):
            raise MalformedError("a field is cut short")
        self.position += size
        return bytes(self._data[self.position - size : self.position])

    def text(self) -> str:
        return self.blob().decode(errors="replace")

    def rest(self) -> bytes:
        return bytes(self._data[self.position :])
