"""Making a pack. It is kept only if it gives the very stimuli that its sources do."""

import json
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from stimcli.batch.packed import key_of, options_of
from stimcli.display.profiles import names_a_file
from stimcli.errors import InputError, Notice, Tally
from stimcli.files.atomic import replace_whole
from stimcli.files.formats import pack_named
from stimcli.files.hashes import content_hash
from stimcli.files.inputs import InputFiles, recording_inputs
from stimcli.files.paths import UNPACKED, Naming, pack_around, recording_names
from stimcli.frames import Progress
from stimcli.publish.hashes import HEADER, Hashing
from stimcli.publish.layout import PackLayout, is_anchored, whole, written_as
from stimcli.publish.stimuli import Study
from stimcli.scene.text.font_files import BUNDLED_FONTS, bundled_font
from stimcli.spec.reading.presets import preset_path
from stimcli.store import packs
from stimcli.store.packs import HASHES, MANIFEST, Pack, StudyOptions
from stimcli.version import RENDERER_VERSION, VERSION


@dataclass(frozen=True)
class PackSummary:
    stimuli: int
    frames: int
    files: list[str]
    notices: list[Notice]


def _spec_files(study: Study) -> list[Path]:
    files = []
    for base in study.batch.bases:
        assert base.document
        file = base.document.folder / Path(base.source).name
        files.append(file if pack_around(file) or Path(base.source).is_file() else preset_path(base.source))
    return files


def _manifest(
    specs: list[Path], layout: PackLayout, choices: StudyOptions, names_files: bool
) -> dict[str, Any]:
    def place(file: Path) -> str:
        return layout.place(file.parent, file.name)

    folder, monitor = layout.place(choices.folder if names_files else specs[0].parent), choices.monitor
    if monitor and (names_a_file(monitor) or f"monitors/{monitor}.toml" not in layout.files):
        file = whole(Path(monitor))
        monitor = next((name for name, each in layout.files.items() if whole(each) == file), monitor)
    options = {
        "sets": [layout.rewritten(text, folder) for text in choices.sets],
        "grid": [layout.rewritten(text, folder) for text in choices.grid],
        "monitor": monitor,
        "conditions": choices.conditions and place(choices.conditions),
        "count": choices.count,
    }
    return {
        "format": packs.FORMAT,
        "version": packs.VERSION,
        "specs": [*map(place, specs)],
        "folder": folder,
        **{key: value for key, value in options.items() if value},
        "versions": {"stimcli": VERSION, "renderer": RENDERER_VERSION},
    }


def _copy_files(layout: PackLayout, root: Path) -> Iterator[Notice]:
    own = [each for each in (Path.home(), Path.cwd()) if len(each.parts) > 2]
    for name, file in sorted(layout.files.items()):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        if (data := layout.changed(name)) is None:
            shutil.copyfile(file, root / name)
        else:
            (root / name).write_bytes(data)
            message = (
                f"{file}: it names files by full paths, which its copy in the pack has as relative ones."
            )
            yield Notice("pack-paths", message)
        text = layout.rewritten(layout.texts.get(file, ""), "")
        if left := next((each for each in own if re.search(written_as(each), text)), None):
            message = (
                f"{file}: it mentions {left}, and is packed so. If that is private, remove it and pack again."
            )
            yield Notice("pack-paths", message)


def _check_same(pack: Pack, digests: list[str]) -> None:
    remedy = "Put the files in or under the spec's folder, name them from there, and pack again."
    try:
        found = [spec.info.digest for _, spec in Study.of([pack], StudyOptions())]
    except InputError as error:
        reason = str(error).replace(str(pack.root), str(pack.path))
        raise InputError(f"{pack.path}: the pack would not open. {remedy}\n    {reason}") from None
    if found != digests:
        raise InputError(
            f"{pack.path}: the pack would draw other stimuli, since one shows a file's full path, or a file "
            f"has just changed. {remedy}"
        )


def _check_place(out: Path, inputs: InputFiles, force: bool) -> None:
    inputs.protect([out])
    if out.is_file() and not force and not packs.is_pack(out):
        raise InputError(f"{out}: this file is not a pack. Choose another name, or add --force.")


def _with_packed_options(sources: list[str], choices: StudyOptions) -> StudyOptions:
    """A pack that is packed again keeps the options that it had."""
    if not (path := next(filter(None, map(pack_named, sources)), None)):
        return choices
    if len(sources) > 1:
        raise InputError(f"{path}: a pack can be packed again only alone. Unzip it, and name its specs.")
    held = options_of(packs.open_pack(Path(path)), {*map(key_of, choices.sets + choices.grid)})
    return StudyOptions(
        held.sets + choices.sets,
        choices.monitor or held.monitor,
        choices.conditions or held.conditions,
        held.grid + choices.grid,
        choices.count or held.count,
        held.folder,
    )


def write_pack(
    sources: list[str], choices: StudyOptions, out: Path, force: bool, progress: Progress
) -> PackSummary:
    if out.suffix.lower() != ".zip":
        raise InputError(f"{out}: a pack is a ZIP file. End the name with .zip.")
    if choices.monitor and Path(choices.monitor).expanduser().is_file():
        # Only the file is wanted, and not the folders on the way to it.
        choices = replace(choices, monitor=str(whole(Path(choices.monitor).expanduser())))
    kept = _with_packed_options(sources, choices)
    read, namings, inputs = set[Path](), set[Naming](), InputFiles()
    with recording_inputs(lambda path, _: read.add(path)), recording_names(namings), inputs.recording():
        study = Study.of(sources, choices)
        digests = [spec.info.digest for _, spec in study]
    _check_place(out, inputs, force)
    specs = _spec_files(study)
    read = {path for path in read if not pack_named(path)} - {*map(bundled_font, BUNDLED_FONTS)}
    layout = PackLayout(specs, read, namings, [*kept.sets, *kept.grid])
    names = [HASHES, *sorted(layout.files)]
    packs.check_names(names, out)
    packs.check_size(
        len(names) + 1, sum(file.stat().st_size for file in layout.files.values()), packs.MAX_BYTES, out
    )
    is_relative = (folder == kept.folder and not is_anchored(typed) for folder, typed in namings)
    names_files = bool(kept.sets or kept.grid) and any(is_relative)
    manifest = _manifest(specs, layout, kept, names_files)
    with TemporaryDirectory(suffix=UNPACKED) as temporary:
        root = Path(temporary).resolve()
        tally = Tally(notices=study.batch.notices)
        tally.add(_copy_files(layout, root))
        trial = manifest | {"renderer": "", "files": dict.fromkeys(names, "")}
        _check_same(Pack(out, root, packs.read_manifest(json.dumps(trial).encode(), out)), digests)
        drawing = Hashing(study, progress, tally)
        with (root / HASHES).open("w", encoding="utf-8", newline="\n") as file:
            file.write(HEADER)
            file.writelines(row.line for row in drawing.rows())
        manifest |= {
            "renderer": drawing.renderer,
            "files": {name: content_hash(root / name) for name in names},
        }
        (root / MANIFEST).write_bytes(json.dumps(manifest, indent=2).encode() + b"\n")
        with replace_whole(out) as part:
            packs.write_archive(root, [MANIFEST, *names], part)
    return PackSummary(len(digests), drawing.frames, names[1:], tally.notices)
