"""Turning whatever another library raises over a damaged file into one message."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import quoted


@contextmanager
def reading_as(format_name: str) -> Iterator[None]:
    """For calls into the library that reads `format_name`. Its warnings are about parts that are not used here."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (EcgError, PermissionError):
        raise
    except Exception as error:  # these libraries report damage with whatever error their code happens to meet
        cause = quoted(str(error) or type(error).__name__)
        raise EcgError(f"It cannot be read as {format_name} ({cause}). Save or copy it again.") from error
