"""Telling a file's format by its first bytes, and refusing those that are not read here under their true names."""

import re
import zipfile
from enum import Enum
from pathlib import Path

from ecg_host.errors import EcgError

MAX_UNPACKED_BYTES = 1 << 29  # for what a library has to hold in memory whole

_HEAD_BYTES = 1024
_SAVE = "and save the lead with numpy.save"
_EXPORT = "Export the ECG as CSV or EDF from the program that made it"
_PICTURE = "It holds a picture and no samples. Export the ECG as CSV or EDF"


class Format(Enum):
    EDF = "EDF"
    EXCEL = "Excel"
    JSON = "JSON"
    MATLAB = "MATLAB"
    NUMPY = "NumPy"
    TEXT = "text"
    WAV = "WAV"


# Each is a pattern for the start of the file. The first that matches counts.
_OTHERS = (
    (rb"MATLAB 7\.3", "a MATLAB 7.3 file, which is HDF5", "Save it again with save(name, '-v7')"),
    (rb"\x89HDF\r\n|.{512}\x89HDF\r\n", "an HDF5 file", f"Read it with h5py, {_SAVE}"),
    (rb"XDF:", "an XDF recording of Lab Streaming Layer", f"Read it with pyxdf, {_SAVE}"),
    (rb"ALIVE\0", "an AliveCor Kardia recording (ATC)", "Convert it to EDF or JSON, as with atc2edf or atc2json"),
    (rb".{128}DICM", "a DICOM file", f"Read it with pydicom's waveform_array, {_SAVE}"),
    (rb".{16}SCPECG", "an SCP-ECG file", "Convert it with BioSig: save2gdf -f=EDF IN OUT.edf"),
    (rb"ISHNE1\.0", "an ISHNE Holter recording", "Convert it to EDF with EDFbrowser"),
    (rb"GDF [12]\.", "a GDF recording", "Convert it with BioSig: save2gdf -f=EDF IN OUT.edf"),
    (rb"TDSm.\0", "a LabVIEW TDMS file", f"Read it with npTDMS, {_SAVE}"),
    (rb"PAR1\x15", "a Parquet table", "Read it with pandas, and save it as CSV"),
    (rb"SQLite format 3", "an SQLite database", "Export the table as CSV"),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", f"Load it in Python if you trust it, {_SAVE}"),
    (rb"fLaC[\0\x80]|OggS\0|ID3[\x02-\x04]", "compressed audio", "Convert it to WAV"),
    (rb"\x1f\x8b", "compressed with gzip", "Unpack it"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "an archive", "Unpack it"),
    (rb"%PDF", "a PDF", _PICTURE),
    (rb"\x89PNG|\xff\xd8\xff[\xdb\xe0\xe1]", "an image", _PICTURE),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with `git lfs pull`"),
)
_WEB_PAGE = re.compile(r"\s*<(?:!doctype html|html)", re.IGNORECASE)
_XML = re.compile(r"\s*<(?:\?xml|!--|!DOCTYPE|[A-Za-z][\w:.-]*(?:\s[^>]*)?>(?:\s*<[A-Za-z][^>]*>)*[^<]*</|\S+\s+xmlns)")


def format_of(path: Path) -> Format:
    """The format of the file at `path`. Raises EcgError, which begins with "It", for one that is not read here."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    if re.match(rb"(?:0[ \0]{7}|\xffBIOSEMI)[^\r\n]{244}[ \d]*\d", head):
        return Format.EDF
    for pattern, name, advice in _OTHERS:
        if re.match(pattern, head, re.DOTALL):
            raise EcgError(f"It is {name}. {advice}.")
    if head.startswith(b"PK\x03\x04"):
        return _zipped_format(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return Format.EXCEL
    if head.startswith(b"\x93NUMPY"):
        return Format.NUMPY
    if head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE":
        return Format.WAV
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or (suffix == ".mat" and 0 in head[:4]):  # version 4 has no mark
        return Format.MATLAB
    if _is_acqknowledge(head, suffix):
        raise EcgError("It is a BIOPAC AcqKnowledge file. Save it there as text or MATLAB, or use bioread's acq2txt.")
    text = head.replace(b"\0", b"").decode("ascii", "ignore")  # whatever the encoding
    if _WEB_PAGE.match(text):
        raise EcgError("It is a web page (HTML). Download the file itself, or save the table as CSV.")
    if _XML.match(text):
        raise EcgError(f"It is XML. {_EXPORT}. For HL7 aECG, BioSig will do: save2gdf -f=EDF IN OUT.edf.")
    if suffix in (".edf", ".bdf"):
        return Format.EDF
    return Format.JSON if text.lstrip()[:1] in ("{", "[") else Format.TEXT


def check_unpacked_size(size_bytes: int, limit_bytes: int | None = None) -> None:
    """Refuse a file that holds `size_bytes`, if that is over `limit_bytes` or else the usual limit."""
    limit_bytes = limit_bytes or MAX_UNPACKED_BYTES
    if size_bytes > limit_bytes:
        raise EcgError(
            f"It holds more than {limit_bytes >> 20} MB, which is the limit for its format. "
            "Save the lead alone as CSV or with numpy.save, which have none."
        )


def _is_acqknowledge(head: bytes, suffix: str) -> bool:
    """It has no mark, but begins with a version and the header's length, in either byte order."""
    if suffix == ".acq" and 0 in head[:6]:
        return True
    return suffix != ".dat" and any(
        30 <= int.from_bytes(head[2:6], order) < 200 and 1000 < int.from_bytes(head[6:10], order) < 1 << 16
        for order in ("little", "big")
    )


def _zipped_format(path: Path) -> Format:
    try:
        with zipfile.ZipFile(path) as archive:
            names, size_bytes = archive.namelist(), sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
        raise EcgError("It is a ZIP archive or a spreadsheet, and is damaged or cut short. Copy it again.") from error
    if "xl/workbook.xml" in names:
        check_unpacked_size(size_bytes)
        return Format.EXCEL
    if names and all(name.endswith(".npy") for name in names):
        check_unpacked_size(size_bytes)
        return Format.NUMPY
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise EcgError("It is an OpenDocument or binary Excel spreadsheet. Save it as .xlsx or CSV.")
    where = "An Apple Health export has its ECGs in the folder electrocardiograms" if "export.xml" in str(names) else ""
    raise EcgError(f"It is a ZIP archive. Unpack it, and name the file with the samples. {where}".strip(" .") + ".")
