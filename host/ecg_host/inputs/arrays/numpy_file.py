"""Reading NumPy's .npy and .npz files. Nothing in them is unpickled."""

import zipfile
from pathlib import Path

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.arrays.variables import lead_in
from ecg_host.inputs.lead import Choices, Lead
from ecg_host.inputs.library_errors import reading_as


def read_numpy(path: Path, choices: Choices) -> Lead:
    """The lead that `choices` select of the file at `path`."""
    with reading_as("a NumPy file"):
        try:
            content = _archive(path) if _is_archive(path) else np.load(path, mmap_mode="r", allow_pickle=False)
        except ValueError as error:
            if "object" not in str(error).lower():
                raise
            raise EcgError(
                "It holds pickled Python objects, which could run code when read. Save plain arrays: "
                "numpy.savez(name, ecg=values, fs=rate)."
            ) from error
    return lead_in(content, choices)


def _is_archive(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK" and zipfile.is_zipfile(file)


def _archive(path: Path) -> dict[str, object]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)
