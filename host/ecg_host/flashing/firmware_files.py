"""Where the firmware's sources are, in a checkout and in an installed wheel."""

from pathlib import Path

import ecg_node


def firmware_files() -> dict[str, Path]:
    """Each file by its place on a board."""
    package = Path(ecg_node.__file__).parent
    files = {f"lib/ecg_node/{path.relative_to(package).as_posix()}": path for path in sorted(package.rglob("*.py"))}
    # A wheel cannot keep `main.py` beside the package, where it would be a module named `main` for everyone.
    installed = package.parent / "ecg_node_boot" / "main.py"
    return files | {"main.py": installed if installed.exists() else package.parent / "main.py"}
