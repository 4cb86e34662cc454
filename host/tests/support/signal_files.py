"""One signal, and ways to put it into a file and get it back."""

import numpy as np

from ecg_host.inputs import open_source
from ecg_host.signals import MISSING
from support.heartbeats import steady_ecg

RATE_HZ = 250
COUNTS = np.rint(steady_ecg(72, 12, RATE_HZ) * 200).astype(int)
UV = COUNTS * 5
MV = UV / 1000
ADC = COUNTS + 512
INDEX = np.arange(len(COUNTS))
TIME_S = INDEX / RATE_HZ


def rows(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*(np.asarray(c).tolist() for c in columns), strict=True))


def read_text(folder, content, **options):
    path = folder / "input.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_source(path, **options)


def flags_of(source):
    return np.concatenate([flags for _, flags in source.read_blocks()])


def values_of(source):
    """In mV, or in the input's own scale where it has no unit. NaN in a gap."""
    counts = np.concatenate([counts for counts, _ in source.read_blocks()])
    assert len(counts) == source.samples
    scale = source.input_scale
    step = scale.per_count if scale else source.uv_per_count / 1000
    values = (counts + (scale.offset_counts if scale else 0)) * float(step.numerator) / float(step.denominator)
    return np.where(flags_of(source) & MISSING, np.nan, values)


def with_gap(values, *gaps):
    values = np.array(values, float)
    for gap in gaps:
        values[gap] = np.nan
    return values
