"""The specs that come with stimcli."""

from pathlib import Path
from typing import Any

from stimcli.errors import InputError, suggest
from stimcli.files.document import read_toml

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel holds them inside the package, and a checkout beside it.
FOLDER = _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "presets"

# The folder of pictures and tables that some presets name.
SAMPLES = "samples"


def preset_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def preset_path(name: str) -> Path:
    if name not in preset_names():
        remedy = suggest(name, preset_names(), listed=0) or " `stimcli presets` lists them."
        raise InputError(f'There is no preset "{name}".{remedy}')
    return FOLDER / f"{name}.toml"


def uses_samples(text: str) -> bool:
    return f'"{SAMPLES}/' in text


def describe_presets() -> list[dict[str, Any]]:
    """Each preset's name, description and parameters."""
    found = []
    for name in preset_names():
        data = read_toml(preset_path(name)).data
        found.append(
            {"name": name, "description": data.get("description", ""), "params": data.get("params", {})}
        )
    return found


def preset_files(name: str, path: Path, heading: str) -> dict[Path, bytes]:
    """A copy of a preset under `heading`, with the samples if it needs them and they are not there."""
    text = preset_path(name).read_bytes()
    files = {}
    # What is there already may be the user's own pictures.
    for sample in sorted((FOLDER / SAMPLES).iterdir()) if uses_samples(text.decode()) else ():
        if not (copy := path.parent / SAMPLES / sample.name).exists():
            for file in sorted(sample.iterdir()) if sample.is_dir() else [sample]:
                files[copy / file.name if sample.is_dir() else copy] = file.read_bytes()
    line_end = "\r\n" if b"\r\n" in text else "\n"
    return files | {path: heading.replace("\n", line_end).encode() + text}
