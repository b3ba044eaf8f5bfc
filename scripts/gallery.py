"""Draws docs/gallery.md and its pictures from the presets."""

from pathlib import Path

import numpy as np
from PIL import Image

import stimcli
from stimcli.spec.presets import describe_presets

DOCS = Path(__file__).resolve().parent.parent / "docs"
SIZE = 256, 192
ACROSS = 3


def page() -> str:
    cells = [
        f"![{each['name']}](gallery/{each['name']}.png)<br>**{each['name']}**<br>{each['description']}."
        for each in describe_presets()
    ]
    rows = [[" "] * ACROSS, ["---"] * ACROSS, *(cells[n : n + ACROSS] for n in range(0, len(cells), ACROSS))]
    return (
        "<!-- Written by scripts/gallery.py. -->\n\n# Gallery\n\n"
        "Each preset runs as it is, and `stimcli new NAME my.toml` copies it to start from. The pictures are "
        "cropped and shrunken. Where the whole screen has one level, time runs from left to right.\n\n"
        + "".join(f"| {' | '.join(row)} |\n" for row in rows)
    )


def picture(name: str) -> Image.Image:
    """The busiest of a few frames, cropped to what differs from its corner."""
    with stimcli.load(name) as stimulus:
        numbers = {len(stimulus) * part // 11 for part in range(11)} | {
            event.frame for event in stimulus.events[:3]
        }
        frame = max(
            (stimulus[n] for n in sorted(numbers)), key=lambda each: (each[::3, ::3].std(), each.max())
        )
        if len(stimulus) > 1 and not frame.std():
            # The whole screen is one level, so time runs from left to right.
            levels = [
                stimulus[n][0, 0, 0] for n in np.linspace(0, len(stimulus) - 1, SIZE[0]).astype(int).tolist()
            ]
            return Image.fromarray(np.array([levels] * SIZE[1]))
    rows, columns = np.nonzero(np.abs(frame.astype(int) - frame[0, 0]).max(axis=2) > 2)
    height, width = frame.shape[:2]
    if not len(rows) or np.ptp(columns) > 0.95 * width:
        reach = height / 2
    else:
        reach = 1.1 * max(
            np.abs(rows - height / 2).max(), np.abs(columns - width / 2).max() * SIZE[1] / SIZE[0]
        )
    half = reach * SIZE[0] / SIZE[1], reach
    canvas = Image.new("RGB", (round(2 * half[0]), round(2 * half[1])), tuple(frame[0, 0].tolist()))
    canvas.paste(Image.fromarray(frame), (round(half[0] - width / 2), round(half[1] - height / 2)))
    grey = (frame == frame[..., :1]).all()
    return canvas.resize(SIZE, Image.Resampling.LANCZOS).convert("L" if grey else "RGB")


if __name__ == "__main__":
    (DOCS / "gallery").mkdir(exist_ok=True)
    for preset in describe_presets():
        picture(preset["name"]).save(DOCS / "gallery" / f"{preset['name']}.png", optimize=True)
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8", newline="\n")
