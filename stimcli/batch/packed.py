"""A pack as a source: its specs, and the options that it was packed with."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stimcli.display.profiles import names_a_file, profile_path
from stimcli.errors import InputError, suggest
from stimcli.files.document import Document, read_toml
from stimcli.store.packs import Pack, StudyOptions


def specs_in(pack: Pack, source: str | None = None) -> list[Document]:
    """All, or the one that `source` names."""
    specs = pack.specs
    if source is not None and Path(source) != pack.path:
        if (name := str(Path(source))) not in specs:
            raise InputError(f"{source}: the pack has no such spec.{suggest(name, specs)}")
        specs = {name: specs[name]}
    return [replace(read_toml(file), name=name) for name, file in specs.items()]


def key_of(option: str) -> str:
    """Of a value of --set or --grid."""
    return option.partition("=")[0].strip()


def options_of(pack: Pack, anew: Collection[str]) -> StudyOptions:
    """Those that it was packed with, but for the keys that the command gives `anew`."""
    held, root = pack.manifest, pack.root
    sets, grid = ([text for text in held[name] if key_of(text) not in anew] for name in ("sets", "grid"))
    monitor, table = None if "monitor" in anew else held["monitor"], held["conditions"]
    if monitor not in (None, "demo"):
        monitor = str(root / monitor if names_a_file(monitor) else profile_path(monitor, root))
    # A name such as "../a.png" passes through it, though it may hold no file.
    with suppress(OSError):
        (folder := root / held["folder"]).mkdir(parents=True, exist_ok=True)
    return StudyOptions(sets, monitor, table and root / table, grid, held["count"], folder)
