"""Progress bars for long jobs: on a terminal only, and only once a job has taken a second."""

from typing import Any

from tqdm import tqdm


def progress_bar(total: int, description: str, unit: str = "samples") -> Any:
    """A context manager whose `update(count)` advances the bar."""
    return tqdm(total=total, desc=description, unit=f" {unit}", unit_scale=True, delay=1, leave=False, disable=None)
