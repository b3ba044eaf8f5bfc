"""Finding a monitor profile by its name or file, and opening it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from stimcli.display.monitor import KEYS_OF_VERSION_2, Monitor, read_monitor
from stimcli.display.profile_folder import profile_folder, profile_names
from stimcli.errors import InputError, suggest
from stimcli.files.document import Document, read_toml
from stimcli.files.paths import PACKED_MONITORS, joined, pack_around
from stimcli.keys import Number

# The newest that can be read. A file is written with `version_for` its keys.
PROFILE_VERSION = 4
# Tables of a profile that are the rig's defaults for a spec, and no part of the monitor.
RIG_TABLES = ("output", "stereo", "photodiode")
DEMO = {"name": "demo", "size": [1920, 1080], "fps": 60, "width_cm": 53, "distance_cm": 57}


def version_for(data: dict[str, Any]) -> int:
    """The oldest version that can hold a valid profile, so that older rigs can read most files."""
    output, photodiode = data.get("output", {}), data.get("photodiode", {})
    newer = output.get("bits") == 10 or "subframes" in output or "period" in photodiode
    if "receptors" in data or "gamut" in output:
        return 4
    if "mesh_x" in data:
        return 3
    return 2 if newer or not data.keys().isdisjoint(KEYS_OF_VERSION_2) else 1


def names_a_file(name_or_file: str) -> bool:
    return name_or_file.lower().endswith(".toml") or "/" in name_or_file or "\\" in name_or_file


def saved_profiles(folder: Path) -> Path:
    """Where a spec in this folder finds monitors by their names."""
    return pack / PACKED_MONITORS if (pack := pack_around(folder)) else profile_folder()


def profile_path(name_or_file: str, folder: Path = Path()) -> Path:
    """The file meant by a profile's name or a path. It need not exist."""
    if names_a_file(name_or_file):
        return joined(folder, name_or_file)
    return joined(saved_profiles(folder), f"{name_or_file}.toml")


def open_profile(path: Path) -> Document:
    document = read_toml(path)
    data: dict[str, Any] = {"name": path.stem, **document.data}
    where = document.root.at("version")
    version = Number(1, whole=True).read(data.pop("version", 1), where)
    if version > PROFILE_VERSION:
        raise where.error(
            f"this monitor file has version {version}, and this stimcli reads up to {PROFILE_VERSION}. "
            "Upgrade stimcli."
        )
    if "monitor" in data:
        raise document.root.at("monitor").error(
            "a monitor file holds the monitor's keys at its top level. Remove the line [monitor]."
        )
    return replace(document, data=data)


def _filled(path: Path) -> Document:
    document = open_profile(path)
    if not document.text.strip():
        raise InputError(f"{path}: this monitor file is empty. Restore it, or use `stimcli monitor new`.")
    return document


def find_monitor(name_or_file: str, folder: Path) -> Document:
    """The bundled `demo`, a profile by name, or a file relative to `folder`."""
    if name_or_file == "demo":
        return Document("demo", {**DEMO})
    if names_a_file(name_or_file):
        return _filled(profile_path(name_or_file, folder))
    names = profile_names(saved_profiles(folder))
    if name_or_file in names:
        return _filled(profile_path(name_or_file, folder))
    if os.path.isfile(plain := joined(folder, name_or_file)):
        return _filled(plain)
    nearby = [f"{name_or_file}.toml"] if os.path.isfile(f"{plain}.toml") else []
    raise InputError(
        f'no monitor is named "{name_or_file}".{suggest(name_or_file, nearby or ["demo", *names])} '
        "`stimcli monitor new` makes one; a file's name ends in .toml."
    )


def monitor_of(document: Document) -> Monitor:
    """The monitor in a profile, without the rig's tables."""
    return read_monitor({k: v for k, v in document.data.items() if k not in RIG_TABLES}, document.root)
