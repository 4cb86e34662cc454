"""Zhang 2019: keep every sample of each QRS complex and a few others, and fill in the rest from the other beats.

The mask needs the beats before sampling, so a node would have to sample in full and look ahead.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ecg_host.arguments import as_number, as_whole, finite_array
from ecg_host.errors import EcgError
from ecg_host.schemes import huffman
from ecg_host.signals import Counts, Floats

_QRS_HALF_WIDTH_S = 0.05
_BEFORE_BEAT_S = 0.25  # where a row starts, so that it holds the beat's own P wave
_HEADER_BITS = 96  # the seed, the length and the number of samples kept
_LONGEST_ROW_S = 2  # a longer pause goes on in the next row, which bounds the array's size
_STEPS = 100
_LAST_THRESHOLD_AT_128_HZ = 0.01  # beside the samples' deviation; faster samples leave less to guess
_CORNER_HZ = 4  # above it, the P and T waves fall off
_MOST_SAMPLES = 50_000_000  # as many as a `Recording` reads at once


@dataclass(frozen=True, eq=False)
class Mask:
    """Which samples of a signal are sent, as `qrs_mask` chose them.

    Args:
        kept: a boolean for each sample.
        qrs: the kept samples inside a complex, without its first and last.
        beats: the R peaks' indices.
        sample_rate_hz: of the signal.
        bits: what a receiver needs to make the same mask: the beats' places and the seed.
    """

    kept: NDArray[np.bool_]
    qrs: NDArray[np.bool_]
    beats: Counts
    sample_rate_hz: float
    bits: int


def qrs_mask(samples: int, beats: ArrayLike, sample_rate_hz: float, kept_share: float, *, seed: int = 1) -> Mask:
    """Keep `kept_share` of a signal's `samples`, which were taken at `sample_rate_hz`.

    It keeps those around `beats`, the R peaks' indices, and others at steps that `seed` jitters.
    """
    places = np.unique(finite_array(beats, "beats", (1,)).clip(-1, _MOST_SAMPLES).astype(np.int64))
    kept_share = as_number(kept_share, "kept_share", 0.01, 1)
    sample_rate_hz = as_number(sample_rate_hz, "sample_rate_hz", 100, 1000)
    samples = as_whole(samples, "samples", 3, _MOST_SAMPLES)
    seed = as_whole(seed, "seed", 0)
    if places[0] < 0 or places[-1] >= samples:
        raise EcgError(f"The beats must be sample indices from 0 to {samples - 1}.")
    count = max(round(kept_share * samples), 1)
    # In a fast rhythm the complexes are narrowed, so that a third of the samples is left for the other waves.
    reach = min(round(_QRS_HALF_WIDTH_S * sample_rate_hz), (2 * count // 3 // len(places) - 1) // 2)
    kept = np.zeros(samples, dtype=np.bool_)
    kept[np.clip(places[:, None] + np.arange(-reach, reach + 1), 0, samples - 1)] = True
    qrs = np.pad(kept[:-2] & kept[1:-1] & kept[2:], 1)
    free, others = np.flatnonzero(~kept), count - int(kept.sum())
    edges = np.arange(others + 1) * len(free) // max(others, 1)  # one from each stretch, so that no long hole opens
    kept[free[np.random.default_rng(seed).integers(edges[:-1], edges[1:])]] = True
    bits = _HEADER_BITS + len(huffman.encode(np.diff(places, prepend=0).tolist()))
    return Mask(kept, qrs, places, sample_rate_hz, bits)


def cut_and_align(kept_values: ArrayLike, mask: Mask) -> Floats:
    """The whole signal, from the `kept_values` that a `mask` leaves of it, which are `signal[mask.kept]`.

    It is laid out with a beat a row, and filled in with the least l1 norm in two-dimensional frequency.
    Three things differ from the paper, as each lowers the error. The padding after a short beat is left free, not
    zero. The complexes, which are known and not sparse in frequency, are bridged by straight lines until the end. And
    the norm weighs high frequencies more.
    """
    if not isinstance(mask, Mask):
        raise EcgError("`mask` must be what `qrs_mask` returned.")
    known = finite_array(kept_values, "kept_values", (1,))
    if len(known) != mask.kept.sum():
        raise EcgError(f"The mask keeps {mask.kept.sum()} samples, not {len(known)}. Pass signal[mask.kept].")
    times, outside = np.flatnonzero(mask.kept), ~mask.qrs[mask.kept]
    bridged = np.interp(times, times[outside], known[outside])
    rows, columns = _places(mask)
    sampled = rows[mask.kept], columns[mask.kept]
    shape = (fft.next_fast_len(rows.max() + 1, real=True), fft.next_fast_len(columns.max() + 1, real=True))
    weights = 1 + np.arange(shape[1]) / shape[1] * mask.sample_rate_hz / 2 / _CORNER_HZ
    level = np.median(bridged)
    last_threshold = _LAST_THRESHOLD_AT_128_HZ * 128 / mask.sample_rate_hz
    estimate = ahead = np.zeros(shape)
    for step, threshold in enumerate(bridged.std() * np.geomspace(1, last_threshold, _STEPS)):  # FISTA, as λ falls
        filled = ahead.copy()
        filled[sampled] = bridged - level
        spectrum, limits = fft.dctn(filled, norm="ortho"), threshold * weights
        previous, estimate = estimate, fft.idctn(spectrum - np.clip(spectrum, -limits, limits), norm="ortho")
        ahead = estimate + step / (step + 3) * (estimate - previous)
    signal: Floats = estimate[rows, columns] + level
    signal[mask.kept] = known
    return signal


def _places(mask: Mask) -> tuple[Counts, Counts]:
    """Each sample's row and column."""
    starts = mask.beats - round(_BEFORE_BEAT_S * mask.sample_rate_hz)
    if starts[0] > 0:  # what precedes the first beat ends a row of its own
        starts = np.append(min(0, starts[0] - int(np.median(np.diff(starts, prepend=0)))), starts)
    times = np.arange(len(mask.kept))
    since_start = times - starts[np.searchsorted(starts, times, side="right") - 1]
    columns = since_start % round(_LONGEST_ROW_S * mask.sample_rate_hz)
    return np.cumsum(np.diff(columns, prepend=columns[0] - 1) != 1), columns
