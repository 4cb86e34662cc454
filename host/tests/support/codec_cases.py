"""Hypothesis strategies for the codec."""

import numpy as np
from hypothesis import strategies as st

from ecg_node.spec.parameters import MAX_BEATS, MAX_GROUP, SCATTERED, Parameters
from support.extremes import extreme_frames

_BEAT_FIELDS = {"beats": (1, MAX_BEATS), "thrift": (0, 32), "budget": (4, 64)}


def shortened(parameters, most_windows=8):
    """A profile's parameters with frames that are quick to test."""
    return parameters.replace(windows_per_frame=min(parameters.windows_per_frame, most_windows))


@st.composite
def any_parameters(draw, sample_bits=(16, 24), longest_window=96):
    bits = draw(st.sampled_from(sample_bits))
    window = draw(st.integers(16, longest_window))
    values = {
        "window": window,
        "windows_per_frame": draw(st.integers(1, 3)),
        "sample_bits": bits,
        "seed": draw(st.integers(0, 65535)),
        "rate_hz": draw(st.integers(128, 500)),
        "millivolt_bits": draw(st.integers(0, 24)),
    }
    step = 1 << draw(st.integers(0, bits))
    kind = draw(st.sampled_from(["scattered", "banded", "beats"]))
    if kind == "scattered":
        ones = draw(st.integers(1, 15))
        ratios = {name: draw(st.just(0) | st.integers(0, 255)) for name in ("rho", "gamma")}
        measurements = draw(st.integers(ones + 1, window))
        return Parameters(measurements=measurements, ones=ones, spread=SCATTERED, step=step, **ratios, **values)
    measurements = draw(st.integers(window // MAX_GROUP + 1, window))
    group = window // measurements
    values |= {name: draw(st.integers(0, 12)) for name in ("hold", "lead", "spread")}
    if kind == "beats":
        values |= {name: draw(st.integers(*span)) for name, span in _BEAT_FIELDS.items()}
    return Parameters(measurements=measurements, step=draw(st.integers(group, max(group, step))), **values)


@st.composite
def any_frames(draw, parameters):
    """Two frames, each spliced from extremes at random gains."""
    size = parameters.frame_samples
    kinds = extreme_frames(size, parameters.sample_bits)
    frames = np.zeros(2 * size, np.int64)
    for start in [0, *sorted(draw(st.lists(st.integers(0, 2 * size - 1), max_size=5)))]:
        piece = kinds[draw(st.integers(0, len(kinds) - 1))] >> draw(st.just(0) | st.integers(0, parameters.sample_bits))
        frames[start:] = np.tile(piece, 2)[start:]
    return frames.reshape(2, size)
