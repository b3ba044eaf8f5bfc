"""The specs that come with stimcli."""

from pathlib import Path
from typing import Any

from stimcli.errors import InputError, suggest
from stimcli.files.atomic import replace_whole
from stimcli.files.document import read_toml

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel holds them inside the package, and a checkout beside it.
FOLDER = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "presets"


def preset_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def preset_path(name: str) -> Path:
    if name not in preset_names():
        remedy = suggest(name, preset_names(), listed=0) or " `stimcli presets` lists them."
        raise InputError(f'There is no preset "{name}".{remedy}')
    return FOLDER / f"{name}.toml"


def describe_presets() -> list[dict[str, Any]]:
    """Each preset's name, description and parameters."""
    found = []
    for name in preset_names():
        data = read_toml(preset_path(name)).data
        found.append(
            {"name": name, "description": data.get("description", ""), "params": data.get("params", {})}
        )
    return found


def copy_preset(name: str, path: Path, *, force: bool) -> None:
    """Copy a preset, comments and all."""
    text = preset_path(name).read_bytes()
    if path.exists() and not force:
        raise InputError(f"{path}: it exists already. Choose another name, or replace it with --force.")
    with replace_whole(path) as part:
        part.write_bytes(text)
