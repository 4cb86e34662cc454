"""A frame's flags, noted as its samples leave the ring.

Each change of flags costs about two bytes, so a late tick would cost four. Where the host can read it, a short run of
missing samples is taken back out of the changes as soon as it ends, and goes into a list at one byte a sample.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr32

MAX_CHANGES = const(128)

_MISSING = const(1)
_MOST_LATE_RUN = const(3)
_LATE_SKIP = const(255)

# The slots of `state`.
_CHANGE_COUNT = const(0)
_LATE_BYTES = const(1)
_LATE_CAPACITY = const(2)
_LISTED_TO = const(3)  # the offset in the frame that the list of late samples has reached
_CHANGES = const(4)  # each is 8 × its offset in the frame + the flags from there on


@micropython.viper
def note_change(state: ptr32, offset: int, flags: int, late: ptr8) -> object:
    """From `offset` in the frame on, the samples have other `flags` than those before."""
    count = state[_CHANGE_COUNT]
    if count == MAX_CHANGES:  # rather flag too much of this frame than too little
        state[_CHANGES + count - 1] = state[_CHANGES + count - 1] | flags
        return None
    last_change = state[_CHANGES + count - 1] if count else 0
    run_start = last_change >> 3
    if last_change & 7 == _MISSING and offset - run_start <= _MOST_LATE_RUN:
        size = state[_LATE_BYTES]
        passed = run_start - state[_LISTED_TO]
        if size + (passed >> 7) + _MOST_LATE_RUN <= state[_LATE_CAPACITY]:
            while passed >= _LATE_SKIP:
                late[size] = _LATE_SKIP
                size += 1
                passed -= _LATE_SKIP
            for _ in range(offset - run_start):
                late[size] = passed
                size += 1
                passed = 0
            state[_LATE_BYTES] = size
            state[_LISTED_TO] = offset
            count -= 1
            state[_CHANGE_COUNT] = count
            if flags == (state[_CHANGES + count - 1] & 7 if count else 0):
                return None
    state[_CHANGES + count] = offset << 3 | flags
    state[_CHANGE_COUNT] = count + 1
    return None


class FlagNotes:
    def __init__(self, frame_samples: int, lists_late: bool) -> None:
        self.late = bytearray(32 + frame_samples // 16 if lists_late else 0)  # past this, they are changes again
        self.state = array("i", range(_CHANGES + MAX_CHANGES))
        self.state[_LATE_CAPACITY] = len(self.late)

    def clear(self) -> None:
        self.state[_CHANGE_COUNT] = self.state[_LATE_BYTES] = self.state[_LISTED_TO] = 0

    def change_count(self) -> int:
        return self.state[_CHANGE_COUNT]

    def change(self, number: int) -> int:
        return self.state[_CHANGES + number]

    def late_bytes(self) -> int:
        return self.state[_LATE_BYTES]
