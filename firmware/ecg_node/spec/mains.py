"""The constants of the mains notch and of the hum finder.

Integers only, because a board's floats round differently from a host's.
"""

_TURN = 411775  # 2π in 1/65536
_WIDTH_HZ = 3
_PULL_MHZ = 600  # how far the notch may follow the mains from its nominal frequency
_SLEW_MHZ_PER_S = 1500
_LEAST_HUM_NV = 21000  # a notch would cost the ECG more than weaker hum does
_REST_S = 4


def _twice_cosine(frequency_mhz: int, rate_hz: int) -> int:
    """2 cos(2π f / rate) in 1/2**24, by Taylor's series."""
    angle = (_TURN * frequency_mhz << 8) // (1000 * rate_hz)
    total = 1 << 24
    for order in range(16, 0, -2):
        total = (1 << 24) - (total * angle * angle >> 48) // (order * (order - 1))
    return 2 * total


def notch_gains(mains_hz: int, rate_hz: int) -> "tuple[int, int, int, int, int, int]":
    """The oscillator's tuning (nominal, lowest, highest, slew a sample) in 1/2**24, and two gains in 1/4096."""
    if mains_hz not in (50, 60) or not 128 <= rate_hz <= 500:
        raise ValueError("the notch needs mains of 50 or 60 Hz and a rate of 128 to 500 Hz")
    nominal = _twice_cosine(1000 * mains_hz, rate_hz)
    lowest = _twice_cosine(1000 * mains_hz + _PULL_MHZ, rate_hz)
    highest = _twice_cosine(1000 * mains_hz - _PULL_MHZ, rate_hz)
    slew = (highest - lowest) * _SLEW_MHZ_PER_S // (2 * _PULL_MHZ * rate_hz)
    if rate_hz < 160:  # close to half the rate, the tuning would swing about the hum's frequency
        slew >>= 2
    # A second difference scales the hum by -(2 - 2 cos), which the gain takes out again.
    gain = (_TURN * _WIDTH_HZ << 20) // (rate_hz * ((1 << 25) - nominal))
    return nominal, lowest, highest, slew, gain, gain * nominal >> 25


def _cosine(turns: int, parts: int) -> int:
    """cos(2π turns / parts) in 1/256."""
    turns %= parts
    return _twice_cosine(1000 * min(turns, parts - turns), parts) + (1 << 16) >> 17


def _sine(turns: int, parts: int) -> int:
    return _cosine(4 * turns - parts, 4 * parts)


def finder_constants(rate_hz: int, nv_per_count: int) -> "tuple[int, ...]":
    """The samples in a block and in a rest, and the least hum that counts, in 1/16 count. Then for 50 and for 60 Hz:

    twice the cosine and the sine of a sample's angle, the cosine and sine of a block's, and the factor from a block's
    sum to the hum's height in 1/16 count. All of those are in 1/256.
    """
    block = (rate_hz + 5) // 10  # five cycles of the one and six of the other, so that neither shows as the other
    constants: tuple[int, ...] = (block, _REST_S * rate_hz, max(16 * _LEAST_HUM_NV // nv_per_count, 8))
    for mains_hz in (50, 60):
        constants += (
            _twice_cosine(1000 * mains_hz, rate_hz) + (1 << 15) >> 16,
            _sine(mains_hz, rate_hz),
            _cosine(mains_hz * block, rate_hz),
            _sine(mains_hz * block, rate_hz),
            (1 << 20) // (block * _sine(mains_hz, 2 * rate_hz)),
        )
    return constants
