"""A pack as a source: its specs, and the options that it was packed with."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stimcli.batch.axes import BatchAxis, option_axis
from stimcli.display.profiles import names_a_file, profile_path
from stimcli.errors import InputError, suggest
from stimcli.files.document import Document, read_toml
from stimcli.spec.reading.overrides import Override, parse_override
from stimcli.store.packs import Pack, StudyOptions


def specs_in(pack: Pack, source: str | None = None) -> list[Document]:
    """All, or the one that `source` names."""
    specs = pack.specs
    if source is not None and Path(source) != pack.path:
        if (name := str(Path(source))) not in specs:
            raise InputError(f"{source}: the pack has no such spec.{suggest(name, specs)}")
        specs = {name: specs[name]}
    return [replace(read_toml(file), name=name) for name, file in specs.items()]


def options_of(pack: Pack) -> StudyOptions:
    held, root = pack.manifest, pack.root
    monitor, table = held["monitor"], held["conditions"]
    if monitor not in (None, "demo"):
        monitor = str(root / monitor if names_a_file(monitor) else profile_path(monitor, root))
    # A name such as "../a.png" passes through it, though it may hold no file.
    with suppress(OSError):
        (folder := root / held["folder"]).mkdir(parents=True, exist_ok=True)
    return StudyOptions(
        [*held["sets"]], monitor, table and root / table, [*held["grid"]], held["count"], folder
    )


def kept_options(choices: StudyOptions, replaced: Collection[str]) -> tuple[list[Override], list[BatchAxis]]:
    """Its --set and --grid, but for the keys that the command gives anew."""
    overrides = [replace(parse_override(text), folder=choices.folder) for text in choices.sets]
    axes = [replace(option_axis(text), folder=choices.folder) for text in choices.grid]
    return (
        [given for given in overrides if given.key not in replaced],
        [axis for axis in axes if axis.columns[0] not in replaced],
    )
