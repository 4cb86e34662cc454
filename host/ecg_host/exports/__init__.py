"""Writing a recording in the formats that other software opens."""

from collections.abc import Callable
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.exports.csv_file import write_csv
from ecg_host.exports.edf_file import write_edf
from ecg_host.exports.excerpt import Excerpt, refuse_long_gaps
from ecg_host.exports.wfdb_record import record_files, write_wfdb
from ecg_host.inputs.lead import DEFAULT_MAX_GAP_HOURS
from ecg_host.system.safe_files import staged

_WRITERS: dict[str, Callable[[Excerpt, Path], list[str]]] = {".csv": write_csv, ".hea": write_wfdb, ".edf": write_edf}


def export_files(path: Path) -> list[Path]:
    """Every file that an export to `path` may create or replace."""
    suffix = path.suffix.lower()
    if suffix not in _WRITERS:
        raise EcgError(f"The name {path} does not say which format to write. End it in .csv, .hea (WFDB) or .edf.")
    return record_files(path) if suffix == ".hea" else [path]


def export(
    excerpt: Excerpt, path: Path, force: bool = False, max_gap_hours: float = DEFAULT_MAX_GAP_HOURS
) -> list[str]:
    """Write `excerpt` in the format that `path` ends in. Returns notices about what that format could not hold."""
    targets = export_files(path)
    refuse_replacing(excerpt.recording.path, targets)
    refuse_long_gaps(excerpt, max_gap_hours)
    with staged(*targets, force=force) as scratch:
        return _WRITERS[path.suffix.lower()](excerpt, scratch / path.name)


def refuse_replacing(source: Path, targets: list[Path]) -> None:
    for target in targets:
        if target.exists() and source.exists() and target.samefile(source):
            raise EcgError(f"Writing {target} would replace the input itself. Choose another name.")
