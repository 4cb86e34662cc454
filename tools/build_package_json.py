"""Write firmware/package.json, the list of files that `mpremote mip install` copies. Run it after adding a module."""

import json
from pathlib import Path

from ecg_host.flashing.firmware_files import firmware_files
from ecg_node import VERSION


def package_text() -> str:
    # Places are relative to the board's `lib`. `main.py` comes last, so that a half-installed board runs nothing.
    pairs = [[name.removeprefix("lib/")] * 2 for name in firmware_files() if name != "main.py"]
    # By its copy of this list, the board deletes what an earlier firmware left.
    pairs += [["ecg_node/package.json", "package.json"], ["../main.py", "main.py"]]
    rows = ",\n".join(f"    {json.dumps(pair)}" for pair in pairs)
    return f'{{\n  "version": "{VERSION}",\n  "urls": [\n{rows}\n  ]\n}}\n'


if __name__ == "__main__":
    (Path(__file__).parents[1] / "firmware" / "package.json").write_text(package_text())
