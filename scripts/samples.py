"""Draws the faces and objects in presets/samples/, which stand in for a lab's own pictures."""

import random
import tempfile
from pathlib import Path

from PIL import Image

import stimcli

FOLDER = Path(__file__).resolve().parent.parent / "presets" / "samples"
SCREEN = 'units = "pix"\nmonitor = {size = [192, 192]}\n'


def face(dice: random.Random) -> list[str]:
    width, apart, eyes, smile = (dice.uniform(*span) for span in ((58, 74), (22, 32), (7, 12), (-12, 16)))
    mouth = [[x, round(-42 + smile * ((x / 28) ** 2 - 0.5), 1)] for x in range(-28, 29, 14)]
    return [
        f'kind = "circle", size = [{2 * width}, 176], color = {dice.uniform(0.7, 0.9)}',
        *(f'kind = "circle", pos = [{x}, 22], radius = {eyes}, color = 0.02' for x in (-apart, apart)),
        f'kind = "polygon", sides = 3, pos = [0, -8], size = {dice.uniform(18, 30)}, color = 0.3',
        f'kind = "line", vertices = {mouth}, line_width = 6, color = 0.02',
    ]


def thing(dice: random.Random) -> list[str]:
    return [
        f'kind = "polygon", sides = {dice.randint(3, 6)}, size = [{side}, {side * dice.uniform(0.5, 1)}], '
        f"pos = [{dice.uniform(-20, 20)}, {dice.uniform(-20, 20)}], rotation = {dice.uniform(0, 360)}, "
        f"color = {shade}"
        for side, shade in zip((145, 100, 55), dice.sample([0.02, 0.15, 0.75, 0.9], 3), strict=True)
    ]


def draw(elements: list[str], path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "sample.toml")
        spec.write_text(f"{SCREEN}element = [{', '.join(f'{{{each}}}' for each in elements)}]")
        with stimcli.load(spec) as stimulus:
            path.parent.mkdir(parents=True, exist_ok=True)
            Image.fromarray(stimulus[0][..., 0]).save(path, optimize=True)


if __name__ == "__main__":
    for name, make, count in (("faces", face, 8), ("objects", thing, 16)):
        for number in range(1, count + 1):
            draw(make(random.Random(f"{name} {number}")), FOLDER / name / f"{number}.png")
