"""What callers pass, as plain Python values, or one `EcgError` that names the argument.

Whatever NumPy hands out for one value counts as that value: its scalars, and arrays of one element.
"""

from ecg_host.arguments.arrays import finite_array, real_array
from ecg_host.arguments.paths import AnyPath, as_path, recording_path
from ecg_host.arguments.scalars import as_choice, as_flag, as_number, as_positive, as_text, as_whole, plain

__all__ = [
    "AnyPath",
    "as_choice",
    "as_flag",
    "as_number",
    "as_path",
    "as_positive",
    "as_text",
    "as_whole",
    "finite_array",
    "plain",
    "real_array",
    "recording_path",
]
