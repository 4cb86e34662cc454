# mypy: disable-error-code=misc
"""From timer ticks to a ring of samples, each in its true slot of time.

Ticks cannot be trusted: ESP32 drops them or runs them late in a bunch. So the clock decides. A tick from a quarter of
a period before a slot to three quarters after it fills that slot; a tick for a slot already filled is ignored, and
slots that got no tick enter the ring as a gap.
"""

import time
from array import array

import micropython
from micropython import const

from ecg_node.boards.base import Board
from ecg_node.sampling.flag_notes import FlagNotes, note_change
from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from viper import ptr16, ptr32, uint

ticks_us: "Callable[[], int]" = time.ticks_us  # type: ignore[assignment]  # they wrap at 2**30 on every board

FIRST_SLOT = const(0x3FFFFC00)  # the count wraps seconds into every stream, so no fault of that can hide for a month

_MISSING = const(1)
_LEAD_OFF = const(2)
_CLIPPED = const(4)

_WRAP = const(0x3FFFFFFF)  # of ticks_us, and of every counter here
_HALF_WRAP = const(0x20000000)
_SILENCE_US = const(250000)
_EXCESS_OF_1024 = const(25166)  # 0.024 in 1/2**20
_RING_MASK = const(511)
_GAP = const(0x20000000)  # an entry is this and a count of slots, or a reading with its flags from bit 16
_MAX_GAP = const(0x1FFFFFFF)

# One array holds all state, none of it negative, as ptr32 does not extend signs on 64-bit ports.
# The timer's side:
_OPEN = const(0)
_OPENS_US = const(1)  # when the next slot opens, a quarter of a period before its time
_FRACTION = const(2)  # in 1/256 µs; only gaps need it, as there no tick corrects the rounding
_PERIOD = const(3)  # in 1/256 µs
_READS_UV = const(4)  # 1 if the ADC gives µV, in steps of 1 mV
_HEAD = const(5)
_UNSAMPLED = const(6)  # slots that have yet to enter the ring as a gap
_SLOTS = const(7)
_MISSED = const(8)
_OVERRUNS = const(9)
_PERIOD_US = const(10)
_LEAD_OFF_MASK = const(11)  # the pins' bits in their input register; 0 if they have to be called
_REGISTER_HIGH = const(12)  # its address, in two parts
_REGISTER_LOW = const(13)
# The main loop's side:
_TAIL = const(14)
_GAP_LEFT = const(15)
_HELD = const(16)
_FLAGS = const(17)
_ZERO = const(18)
_PLAIN_FROM = const(19)  # the readings that are not clipped, by the front end or to 16 bits
_PLAIN_COUNT = const(20)
_WINDOW_OFFSET = const(21)  # in the frame
_RING = const(22)


@micropython.viper
def _skip_missed(state: ptr32, into_slot_us: int) -> int:
    """Pass over the slots that have closed by so long after the next one opened. Returns the same for the new next."""
    while into_slot_us >= state[_PERIOD_US]:
        slots = 128 if into_slot_us > state[_PERIOD] else 1
        advance = state[_FRACTION] + slots * state[_PERIOD]
        state[_OPENS_US] = (state[_OPENS_US] + (advance >> 8)) & _WRAP
        state[_FRACTION] = advance & 255
        state[_UNSAMPLED] = (state[_UNSAMPLED] + slots) & _MAX_GAP
        state[_SLOTS] = (state[_SLOTS] + slots) & _WRAP
        state[_MISSED] = (state[_MISSED] + slots) & _WRAP
        into_slot_us -= advance >> 8
    return into_slot_us


@micropython.viper
def _enter_gap(state: ptr32) -> object:
    head = state[_HEAD]
    if state[_UNSAMPLED] and (state[_TAIL] - head - 1) & _RING_MASK:
        state[_RING + head] = _GAP | state[_UNSAMPLED]
        state[_UNSAMPLED] = 0
        state[_HEAD] = (head + 1) & _RING_MASK
    return None


@micropython.viper
def _address_of(buffer: ptr32) -> uint:
    return uint(buffer)


def _make_callback(shared: "array[int]", board: Board) -> "Callable[[object], object]":
    address: Any = _address_of(shared)  # quicker to turn into a pointer than the array is
    # A closure over more than four names would allocate when called, which a hard interrupt must not. And viper code
    # that names any global sets up an exception handler on every call. Hence the tuple.
    read, now_us = board.read, ticks_us
    helpers = (board.plus_is_off, board.minus_is_off, _skip_missed, _enter_gap)

    @micropython.viper
    def on_tick(_timer: object) -> object:
        state = ptr32(int(address))
        if not state[_OPEN]:
            return None
        into_slot_us = (int(now_us()) - state[_OPENS_US]) & _WRAP
        entry = int(read())
        if state[_READS_UV]:  # times 1.024 and over 1024, as a division is a slow call
            entry = (((entry >> 10) * _EXCESS_OF_1024 >> 10) + entry + 512) >> 10
        if ((state[_PERIOD_US] - 1 - into_slot_us) >> 31) | state[_UNSAMPLED]:  # not in the slot, or after a gap
            if into_slot_us >> 29:
                return None  # early
            _, _, skip_missed, enter_gap = helpers
            into_slot_us = int(skip_missed(address, into_slot_us))
            enter_gap(address)
        if state[_LEAD_OFF_MASK]:
            if ptr32(state[_REGISTER_HIGH] << 24 | state[_REGISTER_LOW])[0] & state[_LEAD_OFF_MASK]:
                entry |= _LEAD_OFF << 16
        else:
            plus_is_off, minus_is_off, _, _ = helpers
            if plus_is_off() or minus_is_off():
                entry |= _LEAD_OFF << 16
        if not state[_SLOTS] & 7:
            # The slots creep towards the ticks, because the timer's period is rounded otherwise than ours.
            creep_us = state[_PERIOD_US] >> 6
            state[_OPENS_US] = state[_OPENS_US] + (creep_us if into_slot_us > creep_us << 4 else 0 - creep_us)
        state[_OPENS_US] = (state[_OPENS_US] + state[_PERIOD_US]) & _WRAP
        state[_SLOTS] = (state[_SLOTS] + 1) & _WRAP
        head = state[_HEAD]
        state[head + _RING] = entry  # this place is always free
        head = (head + 1) & _RING_MASK
        if state[_TAIL] - head:
            state[_HEAD] = head
            return None
        state[_UNSAMPLED] = (state[_UNSAMPLED] + 1) & _MAX_GAP
        state[_OVERRUNS] = (state[_OVERRUNS] + 1) & _WRAP
        return None

    return on_tick


@micropython.viper
def _take_plain(index: int, window: ptr16, stop: int, state: ptr32) -> int:
    """What `_take` does, more quickly, up to the ring's end or an entry that needs a flag."""
    if state[_FLAGS] | state[_GAP_LEFT]:
        return index
    lowest_reading = state[_PLAIN_FROM]
    plain_readings = uint(state[_PLAIN_COUNT])
    lowest_sample = lowest_reading + 32768 - state[_ZERO]
    start = index
    tail = state[_TAIL]
    head = state[_HEAD]
    in_a_row = (head if head >= tail else _RING_MASK + 1) - tail
    if stop > start + in_a_row:
        stop = start + in_a_row
    to_ring = _RING + tail - start
    while index - stop:
        above_lowest = state[index + to_ring] - lowest_reading
        if uint(above_lowest) >= plain_readings:
            break
        window[index] = above_lowest + lowest_sample
        index += 1
    if index > start:
        state[_HELD] = window[index - 1]
        state[_TAIL] = (tail + index - start) & _RING_MASK
    return index


@micropython.viper
def _take(state: ptr32, index: int, window: ptr16, stop: int, notes_state: object, brief: object) -> int:
    sample = state[_HELD]
    tail = state[_TAIL]
    while index < stop:
        if state[_GAP_LEFT]:
            state[_GAP_LEFT] = state[_GAP_LEFT] - 1
            flags = _MISSING  # the codec is fed the last value, which costs least; the flag keeps it from being shown
        else:
            if tail == state[_HEAD]:
                break
            entry = state[_RING + tail]
            tail = (tail + 1) & _RING_MASK
            if entry & _GAP:
                state[_GAP_LEFT] = entry & _MAX_GAP
                continue
            flags = entry >> 16
            reading = entry & 0xFFFF
            if uint(reading - state[_PLAIN_FROM]) >= uint(state[_PLAIN_COUNT]):
                flags |= _CLIPPED
            sample = reading + 32768 - state[_ZERO]
            if sample >> 16:
                sample = 0 if sample < 0 else 65535
        if flags != state[_FLAGS]:
            state[_FLAGS] = flags
            note_change(notes_state, state[_WINDOW_OFFSET] + index, flags, brief)  # type: ignore[arg-type]
        window[index] = sample
        index += 1
    state[_HELD] = sample
    state[_TAIL] = tail
    return index


class Sampler:
    def __init__(self, board: Board, settings: Settings) -> None:
        self.running = False
        self.board = board
        self._notes: Any = None
        self.rate_hz = settings.rate_hz
        self._state = state = array("i", range(_RING + _RING_MASK + 1))  # from a generator it would grow by moving
        for field in range(_RING):
            state[field] = 0
        state[_PERIOD] = period = 256000000000 // round(1000 * settings.rate_hz)
        state[_PERIOD_US] = period >> 8
        state[_READS_UV] = board.reads_uv
        state[_LEAD_OFF_MASK] = board.lead_off_mask
        state[_REGISTER_HIGH], state[_REGISTER_LOW] = divmod(board.lead_off_register, 1 << 24)
        state[_ZERO] = settings.zero_count
        state[_PLAIN_FROM] = lowest = max(settings.clip_low_count + 1, settings.zero_count - 32768)
        state[_PLAIN_COUNT] = max(min(settings.clip_high_count, settings.zero_count + 32768) - lowest, 0)
        self._on_tick = _make_callback(state, board)

    def start(self) -> None:
        state = self._state
        for field in (_FRACTION, _HEAD, _UNSAMPLED, _MISSED, _OVERRUNS, _TAIL, _GAP_LEFT):
            state[field] = 0
        state[_HELD] = 32768
        state[_SLOTS] = FIRST_SLOT
        self.board.start(self.rate_hz, self._on_tick)
        state[_OPENS_US] = (ticks_us() - _WRAP - 1 + state[_PERIOD_US] - (state[_PERIOD_US] >> 2)) & _WRAP
        state[_OPEN] = 1
        self.running = True

    def stop(self) -> None:
        self._state[_OPEN] = 0  # first, as ticks can still arrive after the timer is stopped
        self.board.stop()
        self.running = False

    def waiting(self) -> int:
        """How many samples `take` would give, at least."""
        state = self._state
        if not self.running:
            _enter_gap(state)
        elif _SILENCE_US < (ticks_us() - state[_OPENS_US]) & _WRAP < _HALF_WRAP:
            # The timer has fallen silent, and time must go on. Closing keeps a returning interrupt out meanwhile.
            state[_OPEN] = 0
            _skip_missed(state, (ticks_us() - state[_OPENS_US]) & _WRAP)
            _enter_gap(state)
            state[_OPEN] = 1
            self.board.revive(self._on_tick)
            return _RING_MASK
        return ((state[_HEAD] - state[_TAIL]) & _RING_MASK) + state[_GAP_LEFT]

    def take(self, window: "array[int]", start: int, stop: int, window_offset: int) -> int:
        """Fill `window[start:stop]` with count + 32768, as far as there are samples. Returns how far that is."""
        start = _take_plain(start, window, stop, self._state)
        if start < stop:  # again, in case it only met the ring's end
            start = _take_plain(start, window, stop, self._state)
        return self._take_flagged(window, start, stop, window_offset) if start < stop else start

    @micropython.native  # as bytecode, its frame would be too large for the stack
    def _take_flagged(self, window: "array[int]", start: int, stop: int, window_offset: int) -> int:
        self._state[_WINDOW_OFFSET] = window_offset
        return _take(self._state, start, window, stop, self._notes.state, self._notes.brief)

    def begin_frame(self, notes: FlagNotes) -> None:
        """`take` writes the frame's flags into `notes`."""
        notes.clear()
        self._notes = notes
        self._state[_FLAGS] = 0

    def pad(self, samples: int) -> None:
        """After the stop, repeat the last value without noting a change of flags."""
        self._state[_GAP_LEFT] = samples
        self._state[_FLAGS] = _MISSING

    def ring_end(self) -> int:
        """The ring keeps its readings after they were taken. This is the place of the next."""
        return self._state[_HEAD]

    def is_ring_past(self, place: int) -> bool:
        return bool((self._state[_HEAD] - place) & _RING_MASK)

    def ring_change(self, place: int, lag: int) -> int:
        """By how much the reading at `place` differs from that `lag` places earlier."""
        later = self._state[_RING + (place & _RING_MASK)]
        earlier = self._state[_RING + (place - lag & _RING_MASK)]
        return 0 if (later | earlier) & _GAP else abs((later & 0xFFFF) - (earlier & 0xFFFF))

    def slots(self) -> int:
        """Sampled or not, counted from `FIRST_SLOT` modulo 2**30."""
        return self._state[_SLOTS]

    def lead_off(self) -> bool:
        return self.running and self.board.lead_off()

    def missed_ticks(self) -> int:
        return self._state[_MISSED]

    def ring_overruns(self) -> int:
        return self._state[_OVERRUNS]
