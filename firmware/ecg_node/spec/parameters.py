"""All that an encoder and a decoder must agree on. Node and host both use this module."""

import struct

SCATTERED = 255  # the `spread` at which a column's ones may fall in any row
MAX_WINDOW = 2048
MAX_FRAME_SAMPLES = 16384
MAX_GROUP = 64
MAX_BEATS = 16

# Name, lowest, highest and default (None: required), in the order of `_LAYOUT`.
_FIELDS = (
    ("window", 16, MAX_WINDOW, None),
    ("measurements", 1, MAX_WINDOW, None),
    ("windows_per_frame", 1, 255, 1),
    ("ones", 1, 16, 1),
    ("spread", 0, SCATTERED, 0),
    ("seed", 0, 65535, 1),
    ("sample_bits", 16, 24, 16),
    ("rate_hz", 128, 500, 360),
    ("millivolt_bits", 0, 24, 8),
    ("step", 1, 1 << 24, 1),
    ("hold", 0, 12, 0),
    ("lead", 0, 12, 0),
    ("rho", 0, 255, 0),
    ("gamma", 0, 255, 0),
    ("beats", 0, MAX_BEATS, 0),
    ("thrift", 0, 32, 0),
    ("budget", 0, 64, 0),
)
_LAYOUT = "<HHBBBHBHBIBBBBBBB"
_FIRST_FORMAT_BYTES = 21  # it ends before `beats`
_LEAST_BUDGET = 4


class Parameters:
    """Whole numbers, given by keyword, checked here and never changed afterwards."""

    window: int  # samples
    measurements: int  # a window
    windows_per_frame: int
    ones: int  # a column of the matrix
    spread: int  # how far a sample may stray from its own place in a banded matrix, or SCATTERED
    seed: int
    sample_bits: int
    rate_hz: int  # with `millivolt_bits`, only tells the context model what to expect
    millivolt_bits: int  # the bit length of 1 mV in counts
    step: int  # counts of a measurement; for a scattered matrix a power of two, and the least step if `rho` is set
    hold: int  # banded: pull towards the measurement before, in 1/32 step
    lead: int  # banded: pull towards the measurement after, in 1/32 step
    rho: int  # scattered: relative RMS error allowed to quantizing, in 1/1024; 0 keeps the step fixed
    gamma: int  # scattered: relative RMS error allowed to clipping, in 1/1024
    beats: int  # banded: how many of the frame's earlier beats predict the next; 0 is the context model of format 1
    thrift: int  # with `beats`: the pull towards the level that costs fewer bits
    budget: int  # with `beats`: the quarter bits a measurement beyond which the step grows

    def __init__(self, **values: int) -> None:
        for name, lowest, highest, default in _FIELDS:
            value = values.pop(name, default)
            if not isinstance(value, int) or not lowest <= value <= highest:
                raise ValueError(f"{name} must be a whole number from {lowest} to {highest}, not {value}")
            setattr(self, name, value)
        if values:
            raise ValueError("there is no parameter named " + min(values))
        self.frame_samples = self.window * self.windows_per_frame
        self.group = self.window // self.measurements  # samples in a banded row; some rows may have one more
        self.format_version = 2 if self.beats else 1  # the oldest that can read frames coded this way
        self._check()

    def _check(self) -> None:
        if self.sample_bits not in (16, 24):
            raise ValueError("sample_bits must be 16 or 24")
        if self.frame_samples > MAX_FRAME_SAMPLES:
            raise ValueError(f"a frame may hold at most {MAX_FRAME_SAMPLES} samples")
        if self.measurements > self.window:
            raise ValueError(f"measurements must not exceed the window of {self.window} samples")
        if self.step > 1 << self.sample_bits:
            raise ValueError("the step is larger than the range of a sample")
        if not self.beats and (self.thrift or self.budget):
            raise ValueError("thrift and budget go with beats")
        if self.beats and (self.spread == SCATTERED or self.budget < _LEAST_BUDGET):
            raise ValueError(f"beats go with a banded matrix and a budget of at least {_LEAST_BUDGET}")
        if self.spread == SCATTERED:
            if self.ones >= self.measurements:
                raise ValueError(f"measurements must be more than the {self.ones} ones in a column")
            if self.step & (self.step - 1) or self.hold or self.lead:
                raise ValueError("a scattered matrix takes a power of two as its step, and no hold or lead")
        elif self.ones != 1 or self.rho or self.gamma:
            raise ValueError("a banded matrix has a single one in a column, and no rho or gamma")
        elif not self.group <= min(self.step, MAX_GROUP):
            raise ValueError(f"a banded row may sum at most {min(self.step, MAX_GROUP)} samples: use more measurements")

    def replace(self, **changes: int) -> "Parameters":
        values = {field[0]: getattr(self, field[0]) for field in _FIELDS}
        values.update(changes)
        return Parameters(**values)

    def exact(self) -> "Parameters":
        """How an audit window is coded: one window a frame, the identity, no quantization."""
        return Parameters(
            window=self.window,
            measurements=self.window,
            sample_bits=self.sample_bits,
            rate_hz=self.rate_hz,
            millivolt_bits=self.millivolt_bits,
        )

    def pack(self) -> bytes:
        data = struct.pack(_LAYOUT, *[getattr(self, field[0]) for field in _FIELDS])
        return data if self.beats else data[:_FIRST_FORMAT_BYTES]

    @staticmethod
    def unpack(data: bytes) -> "Parameters":
        size = struct.calcsize(_LAYOUT)
        if len(data) not in (_FIRST_FORMAT_BYTES, size):
            raise ValueError(f"codec parameters take {_FIRST_FORMAT_BYTES} or {size} bytes, not {len(data)}")
        data = bytes(data) + bytes(size - len(data))
        return Parameters(**{field[0]: value for field, value in zip(_FIELDS, struct.unpack(_LAYOUT, data))})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parameters) and self.pack() == other.pack()

    def __hash__(self) -> int:
        return hash(self.pack())

    def __repr__(self) -> str:
        return "Parameters(" + ", ".join(f"{field[0]}={getattr(self, field[0])}" for field in _FIELDS) + ")"


def bit_length(value: int) -> int:
    """MicroPython's integers lack this method."""
    length = 0
    while value >> length:
        length += 1
    return length
