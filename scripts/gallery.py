"""Draws docs/gallery.md and its pictures from the presets. With names, it draws only those pictures again."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from gallery_views import picture

from stimcli.spec.reading.presets import describe_presets, preset_names

SCRIPTS = Path(__file__).resolve().parent
DOCS = SCRIPTS.parent / "docs"
ACROSS = 3
# The caption of each view but a plain frame, and how to read it.
CAPTIONS = {
    "frames": ("Frames", "Several frames, in reading order, each with the time at which it is shown."),
    "slice": (
        "Space and time",
        "Above is one frame. Below is the line between its orange marks, frame after frame, with time "
        "running downwards. What is still makes upright stripes, and what flickers makes checks. Stripes "
        "that run down to the right are motion to the right, and the flatter they lie, the faster it is.",
    ),
    "trails": (
        "Trails",
        "Successive frames are laid over each other, with the earlier ones fainter. A dot moves towards the "
        "strong end of its trail.",
    ),
    "course": (
        "Time course",
        "Above are three frames. Below is the light at one point of the stimulus over time, and any sound.",
    ),
    "eyes": (
        "Depth",
        "Above is part of the frame. Below is the depth of the whole pattern, found by matching the two "
        "eyes' pictures in that frame.",
    ),
    "conditions": ("Conditions", "The first pictures of a batch, each with its label."),
}


def fields() -> dict[str, dict[str, dict[str, Any]]]:
    """For each field, its presets, and how each is pictured."""
    return tomllib.loads((SCRIPTS / "gallery.toml").read_text(encoding="utf-8"))


def _table(rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:]))


def _cell(name: str, description: str, view: str | None) -> str:
    caption = f" *({CAPTIONS[view][0]})*" if view in CAPTIONS else ""
    return f"![{name}](gallery/{name}.png)<br>**{name}**{caption}<br>{description}."


def page() -> str:
    described = {each["name"]: each["description"] for each in describe_presets()}
    links = (f"[{field}](#{field.lower().replace(',', '').replace(' ', '-')})" for field in fields())
    parts = [
        "<!-- Written by scripts/gallery.py. -->\n\n# Gallery",
        "Each preset runs as it is, and `stimcli new NAME my.toml` copies it to start from.",
        " · ".join(links),
        "## Reading the pictures",
        "Every picture is made from the preset's rendered frames, which are cropped and resized, each to its "
        "own scale. A picture is of one frame, unless one of these follows its name.",
        _table([["Caption", "What the picture shows"], *map(list, CAPTIONS.values())]),
    ]
    for field, presets in fields().items():
        cells = [_cell(name, described[name], settings.get("view")) for name, settings in presets.items()]
        cells += [" "] * (-len(cells) % ACROSS)
        rows = [cells[n : n + ACROSS] for n in range(0, len(cells), ACROSS)]
        parts += [f"## {field}", _table([[" "] * ACROSS, *rows])]
    return "\n\n".join(parts) + "\n"


def export_animation(path: Path) -> None:
    """By way of another folder, to leave the export's record behind."""
    with tempfile.TemporaryDirectory() as folder:
        made = Path(folder) / path.name
        command = [sys.executable, "-m", "stimcli", "export", SCRIPTS / "gallery_readme.toml", "-o", made]
        subprocess.run(command, check=True)
        shutil.copyfile(made, path)


def main(names: list[str]) -> None:
    settings = {name: each for presets in fields().values() for name, each in presets.items()}
    if odd := sorted(settings.keys() ^ set(preset_names())):
        sys.exit(f"scripts/gallery.toml must list each preset under a field, and no other: {', '.join(odd)}.")
    if unknown := sorted(set(names) - {*settings, "readme"}):
        sys.exit(f"There is no picture named {', '.join(unknown)}. Give names of presets, or readme.")
    (DOCS / "gallery").mkdir(exist_ok=True)
    for name in names or [*settings, "readme"]:
        if name == "readme":
            export_animation(DOCS / "gallery" / "readme.gif")
            continue
        try:
            picture(name, settings[name]).save(DOCS / "gallery" / f"{name}.png", optimize=True)
        except ValueError as error:
            sys.exit(f"{name}: {error}")
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
