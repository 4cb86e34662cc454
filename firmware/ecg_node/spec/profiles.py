"""The profiles, turned into codec parameters for a sample rate and an ADC's scale."""

from ecg_node.spec.parameters import MAX_FRAME_SAMPLES, SCATTERED, Parameters, bit_length

NAMES = ("monitor", "fine", "saver", "classic", "lossless", "holter")

# Measurements a second, the step of a row's mean at that rate in nV, hold, lead, seconds a frame.
_BANDED = {
    "monitor": (120, 41700, 6, 5, 2),
    "fine": (180, 15000, 7, 6, 2),
    "saver": (120, 80000, 8, 7, 8),
    "holter": (120, 46700, 6, 5, 29),  # eight frames are under four minutes
}
_HOLTER_BEATS = 4  # each one more saves about 1% of the bits, and costs the node 110 instructions a sample
_HOLTER_THRIFT = 14
_HOLTER_BUDGET = 12
_MOST_PER_SECOND = 256
_CLASSIC_FRAME_SAMPLES = 2048
_CLASSIC_RHO = 17
_CLASSIC_GAMMA = 2


def parameters_for(
    name: str,
    rate_hz: int,
    nv_per_count: int,
    sample_bits: int = 16,
    window: "int | None" = None,
    measurements: "int | None" = None,
    ones: "int | None" = None,
    seed: "int | None" = None,
) -> Parameters:
    """The last four arguments override the profile. ValueError says in plain words what is wrong."""
    if name not in NAMES:
        raise ValueError("the profile must be one of " + ", ".join(NAMES))
    if nv_per_count < 1:
        raise ValueError("a count must be at least 1 nV")
    if ones not in (None, 1) and name != "classic":
        raise ValueError("only the classic profile can have more than a single one in a column")
    per_second, step_nv, hold, lead, seconds = _BANDED.get(name, (0, 0, 0, 0, 2))
    group = 1
    if name in _BANDED:
        group = max(1, (2 * rate_hz + per_second) // (2 * per_second), -(-rate_hz // _MOST_PER_SECOND))
    if window is None:
        window = 512 if name == "classic" else rate_hz - rate_hz % (2 * group)
    # The identity, which also checks the window and the rate before they are divided by.
    base = Parameters(
        window=window,
        measurements=window,
        sample_bits=sample_bits,
        rate_hz=rate_hz,
        millivolt_bits=bit_length(1000000 // nv_per_count),
    )
    if name == "classic":
        return base.replace(
            measurements=window * 180 // 512 if measurements is None else measurements,
            windows_per_frame=max(1, _CLASSIC_FRAME_SAMPLES // window),
            ones=4 if ones is None else ones,
            spread=SCATTERED,
            seed=1 if seed is None else seed,
            rho=_CLASSIC_RHO,
            gamma=_CLASSIC_GAMMA,
        )
    base = base.replace(windows_per_frame=max(1, min(255, min(seconds * rate_hz, MAX_FRAME_SAMPLES) // window)))
    if name == "lossless":
        if measurements not in (None, window) or seed is not None:
            raise ValueError("the lossless profile sends every sample, so it takes no measurements and no seed")
        return base
    if measurements is None:
        measurements = window // group
    group = max(1, window // max(1, measurements))
    # Quantization noise keeps its density in the ECG's band if the step goes with the root of the measurement rate.
    # The mean of 1 and the ratio is near enough to the ratio's root.
    nominal = 2 * per_second * window
    step_nv = step_nv * group * (per_second * window + rate_hz * measurements) // nominal
    if name == "holter":
        base = base.replace(beats=_HOLTER_BEATS, thrift=_HOLTER_THRIFT, budget=_HOLTER_BUDGET)
    return base.replace(
        measurements=measurements,
        spread=0 if seed is None else 1,  # a seed asks for the seeded jitter
        seed=1 if seed is None else seed,
        step=min(max(group, (step_nv + nv_per_count // 2) // nv_per_count), 1 << sample_bits),
        hold=hold,
        lead=lead,
    )
