"""A printable report of a recording: a Holter summary, its facts, and strips at true scale."""

from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.exports import refuse_replacing
from ecg_host.exports.excerpt import Excerpt
from ecg_host.system.safe_files import staged

_PNG_DOTS_PER_INCH = 254  # ten to a millimetre, so the grid stays even


def write_report(excerpt: Excerpt, path: Path, force: bool = False) -> list[str]:
    """Write a PDF, or its first page as a PNG. Returns notices for the user."""
    if path.suffix.lower() not in (".pdf", ".png"):
        raise EcgError(f"The name {path} does not say which format to write. End it in .pdf or .png.")
    refuse_replacing(excerpt.recording.path, [path])
    with staged(path, force=force) as scratch:
        # These take seconds to import, which a refusal should not wait for.
        from matplotlib import style
        from matplotlib.backends.backend_pdf import PdfPages

        from ecg_host.report.pages import draw_pages

        # The user's own matplotlib settings could crop the page or hand notes to TeX.
        with style.context(["default", {"pdf.fonttype": 42, "text.parse_math": False}]):
            sheets = draw_pages(excerpt)
            if path.suffix.lower() == ".png":
                sheets[0].figure.savefig(scratch / path.name, format="png", dpi=_PNG_DOTS_PER_INCH)
                return [f"A PNG holds the first page. A PDF would have all {len(sheets)}."] if sheets[1:] else []
            with PdfPages(scratch / path.name, metadata={"Title": "ECG report", "Creator": "ecg-host"}) as pdf:
                for sheet in sheets:
                    pdf.savefig(sheet.figure)
            return []
