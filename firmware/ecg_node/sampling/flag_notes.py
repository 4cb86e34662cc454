"""A frame's flags, noted as its samples leave the ring.

A change of flags costs two or three bytes, and a frame has room for few. Late ticks make many, and so do R waves that
reach the rail. Where the host can read it, a short run of either kind is taken back out of the changes as soon as it
ends, and goes into the brief list, which docs/formats.md describes.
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
_CLIPPED = const(4)
_MOST_CLIPPED_RUN = const(32)
_CLIPPED_CODES = const(192)  # the bytes below this mark a missing sample
_CLIPPED_REACH = const(504)
_SKIP_CODE = const(255)
_LONGEST_ENTRY_BYTES = const(5)
_LONG_FRAME_SAMPLES = const(4096)

# The slots of `state`.
_CHANGE_COUNT = const(0)
_LIST_BYTES = const(1)
_LIST_CAPACITY = const(2)
_LISTED_TO = const(3)  # the offset in the frame that the brief list has reached
_LONGEST_CLIPPED = const(4)  # of the runs that go into it; 0 for none
_CHANGES = const(5)  # each is 8 × its offset in the frame + the flags from there on


@micropython.viper
def _list_run(size: int, passed: int, brief: ptr8, length: int, flags: int) -> int:
    """Add a run that lies `passed` samples after the last. Returns the list's new size."""
    if passed >= (_CLIPPED_REACH if flags == _CLIPPED else _CLIPPED_CODES):
        brief[size] = _SKIP_CODE
        brief[size + 1] = passed >> 7
        size += 2
        passed &= 127
    if flags == _CLIPPED:
        brief[size] = _CLIPPED_CODES + (passed >> 3)
        brief[size + 1] = (passed & 7) << 5 | length - 1
        return size + 2
    for _ in range(length):
        brief[size] = passed
        size += 1
        passed = 0
    return size


@micropython.viper
def note_change(state: ptr32, offset: int, flags: int, brief: object) -> object:
    """From `offset` in the frame on, the samples have other `flags` than those before."""
    count = state[_CHANGE_COUNT]
    if count == MAX_CHANGES:  # rather flag too much of this frame than too little
        state[_CHANGES + count - 1] = state[_CHANGES + count - 1] | flags
        return None
    last_change = state[_CHANGES + count - 1] if count else 0
    run_start = last_change >> 3
    run_flags = last_change & 7
    longest = _MOST_LATE_RUN if run_flags == _MISSING else 0
    if run_flags == _CLIPPED:
        longest = state[_LONGEST_CLIPPED]
    if count and offset - run_start <= longest and state[_LIST_BYTES] + _LONGEST_ENTRY_BYTES <= state[_LIST_CAPACITY]:
        size = _list_run(state[_LIST_BYTES], run_start - state[_LISTED_TO], brief, offset - run_start, run_flags)  # type: ignore[arg-type]
        state[_LIST_BYTES] = int(size)
        state[_LISTED_TO] = offset
        count -= 1
        state[_CHANGE_COUNT] = count
        if flags == (state[_CHANGES + count - 1] & 7 if count else 0):
            return None
    state[_CHANGES + count] = offset << 3 | flags
    state[_CHANGE_COUNT] = count + 1
    return None


class FlagNotes:
    def __init__(self, frame_samples: int, has_brief_list: bool) -> None:
        self.brief = bytearray(32 + frame_samples // 16 if has_brief_list else 0)  # past this, they are changes again
        self.state = array("i", range(_CHANGES + MAX_CHANGES))
        self.state[_LIST_CAPACITY] = len(self.brief)
        # Short frames can afford the changes, and so stay within format 1.
        self.state[_LONGEST_CLIPPED] = _MOST_CLIPPED_RUN if frame_samples > _LONG_FRAME_SAMPLES else 0

    def clear(self) -> None:
        self.state[_CHANGE_COUNT] = self.state[_LIST_BYTES] = self.state[_LISTED_TO] = 0

    def change_count(self) -> int:
        return self.state[_CHANGE_COUNT]

    def change(self, number: int) -> int:
        return self.state[_CHANGES + number]

    def brief_bytes(self) -> int:
        return self.state[_LIST_BYTES]
