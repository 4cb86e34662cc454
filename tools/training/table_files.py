"""What the builders of the codec's tables share."""

import numpy as np
from scipy import signal

from ecg_host.signals import Floats


def through_ad8232(values_mv: Floats, rate_hz: int, random: np.random.Generator) -> Floats:
    """`values_mv` in that board's band and within its rails, with some noise."""
    band = signal.butter(2, (0.5, 41), "bandpass", fs=rate_hz, output="sos")
    noise = random.normal(0, random.uniform(0.001, 0.008), len(values_mv))
    return np.asarray(signal.sosfilt(band, values_mv - values_mv[0]) + noise).clip(-1.5, 1.5)


def module_text(summary: str, tables: dict[str, bytes]) -> str:
    """The source of a module that holds `tables`, with `summary` as its docstring."""
    lines = [f'"""{summary}"""', ""]
    for name, table in tables.items():
        rows = [table[start : start + 28] for start in range(0, len(table), 28)]
        lines += [f"{name} = (", *('    b"' + "".join(f"\\x{byte:02x}" for byte in row) + '"' for row in rows), ")"]
    return "\n".join(lines) + "\n"
