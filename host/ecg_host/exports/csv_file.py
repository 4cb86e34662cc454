"""CSV: a row for every sample, with an empty value in a gap."""

import math
from pathlib import Path

import numpy as np

from ecg_host.exports.excerpt import Excerpt
from ecg_host.signals import LEAD_OFF

_ROWS_AT_ONCE = 1 << 16


def write_csv(excerpt: Excerpt, path: Path) -> list[str]:
    decimals = _decimals(excerpt)
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(f"time_s,ecg_{excerpt.recording.unit.lower()}\n")
        for trace in excerpt.blocks():
            table = np.column_stack([trace.time_s, trace.values.round(decimals) + 0.0])  # adding zero mends -0.0
            for first in range(0, len(table), _ROWS_AT_ONCE):
                rows = table[first : first + _ROWS_AT_ONCE]
                text = f"%.6f,%.{decimals}f\n" * len(rows) % tuple(rows.ravel().tolist())
                file.write(text.replace("nan", ""))
    notices = [
        f"From {(excerpt.start + start) / excerpt.rate_hz:.1f} s to {(excerpt.start + stop) / excerpt.rate_hz:.1f} s "
        "the time of day is unknown, and so are the lengths of the gaps around it. The CSV has no column to say so."
        for start, stop in excerpt.undated()
    ]
    if excerpt.markers() or excerpt.spans(LEAD_OFF):
        notices.append(
            "The CSV has no column for the markers and lead-off in this recording. WFDB (.hea) and EDF keep them."
        )
    return notices


def _decimals(excerpt: Excerpt) -> int:
    """Enough to print any count exactly, and a rebuilt value to a tenth of a count."""
    step = excerpt.per_count
    tenth = math.ceil(1 - math.log10(step))
    exact = next((decimals for decimals in range(max(tenth + 6, 1)) if (step * 10**decimals).denominator == 1), None)
    if excerpt.recording.is_exact:
        return max(tenth + 6, 0) if exact is None else exact
    return max(tenth + 1, 0) if exact is None else max(tenth, exact)
