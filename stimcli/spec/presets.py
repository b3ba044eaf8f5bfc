"""The specs that come with stimcli."""

from pathlib import Path

from stimcli.errors import InputError, suggest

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
