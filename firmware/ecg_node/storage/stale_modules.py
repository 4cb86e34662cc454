"""Clearing away an earlier firmware's modules after `mip install`."""

import json
import os

_IS_FOLDER = 0x4000


def remove_unlisted(package_folder: str) -> None:
    """Delete all in the folder that its package.json does not list, and last that list itself."""
    list_path = package_folder + "/package.json"
    try:
        with open(list_path) as file:
            places = [place for place, _ in json.load(file)["urls"]]
    except ValueError:
        return  # the installation was cut off
    _sweep(package_folder, "ecg_node", places)
    try:
        os.remove(package_folder + ".mpy")  # the archive that `ecg-host flash` installs
    except OSError:
        pass
    os.remove(list_path)


def _sweep(folder: str, place: str, listed: "list[str]") -> None:
    for name in os.listdir(folder):
        path = folder + "/" + name
        if os.stat(path)[0] & _IS_FOLDER:
            _sweep(path, place + "/" + name, listed)
            if not os.listdir(path):
                os.rmdir(path)
        elif place + "/" + name not in listed:
            os.remove(path)
