"""The mains notch's coefficients. Integers only, because a board's floats round differently from a host's."""

_TURN = 411775  # 2π in 1/65536
_WIDTH_HZ = 3
_PULL_MHZ = 600  # how far the notch may follow the mains from its nominal frequency
_SLEW_MHZ_PER_S = 1500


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
