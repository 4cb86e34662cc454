"""The names of files."""

import os
from pathlib import Path

from ecg_host.arguments.scalars import shown
from ecg_host.errors import EcgError

AnyPath = str | os.PathLike[str]

_OTHER_FORMATS = {
    *(".atr", ".bdf", ".dat", ".edf", ".hea", ".wav", ".xdf"),
    *(".csv", ".json", ".md", ".tsv", ".txt", ".xls", ".xlsx", ".xml"),
    *(".gz", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".parquet", ".pkl", ".zip"),
    *(".docx", ".html", ".ipynb", ".jpg", ".pdf", ".png", ".py", ".svg"),
}


def as_path(value: object, name: str = "path") -> Path:
    """A name that this system can look up, whether or not a file has it. `name` is the argument's, for the error."""
    if not isinstance(value, str | bytes | os.PathLike):
        raise EcgError(f"`{name}` must be the name of a file, not {shown(value)}.")
    try:
        path = Path(os.fsdecode(value))
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:
        raise EcgError(f"Cannot use {shown(value)} as `{name}`: {getattr(error, 'strerror', error)}.") from error
    return path


def recording_path(value: object) -> Path:
    """Where to write a recording: any name that does not promise another format."""
    path = as_path(value)
    if path.suffix.lower() in _OTHER_FORMATS:
        raise EcgError(f"{path} would be a recording, so end its name in .ecgz. `export` makes other formats of that.")
    return path
