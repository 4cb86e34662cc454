"""Places a beat between samples, at the same point of each complex.

The point is where the energy of the QRS band, smoothed over the complex, is greatest. Unlike the tallest sample it
does not hop between an R and an S wave of about one size, and it is the same for either polarity.
"""

import numpy as np

from ecg_host.analysis.detector.conditioning import GRID_HZ, smoothed, snippets
from ecg_host.signals import Counts, Floats

_ENERGY_WIDTH_S = 0.16
_REACH = round(0.06 * GRID_HZ)


def placed(band: Floats, near: Counts) -> Floats:
    """The positions on the grid, with their fractions, of the beats that lie `near` these points of the QRS `band`."""
    energy = smoothed(band**2, _ENERGY_WIDTH_S)
    summits = near - _REACH + snippets(energy, near, _REACH, _REACH).argmax(axis=1)
    return np.asarray(summits + summit_offsets(snippets(energy, summits, 1, 1)))


def summit_offsets(triples: Floats) -> Floats:
    """How far from the middle of each row of three the parabola through them has its top."""
    before, here, after = triples.T
    bend = 2 * here - before - after
    return np.asarray(np.divide(after - before, 2 * bend, out=np.zeros(len(bend)), where=bend > 0).clip(-0.5, 0.5))
