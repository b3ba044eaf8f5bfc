"""The preset labelled-set as a lab would script it: COUNT SIDE OUT, which is a .npy file or a folder."""

import csv
import sys
from pathlib import Path

import numpy as np
from PIL import Image

SIGMA, NOISE = 14, 0.3


def main(count: int, side: int, out: Path) -> None:
    centres = np.arange(side, dtype=np.float32) - np.float32((side - 1) / 2)
    x, y = np.meshgrid(centres, centres)
    window = np.exp((x**2 + y**2) / np.float32(-2 * SIGMA**2))
    dice = np.random.default_rng(0)
    labels = np.arange(count) % 2
    tilts = dice.uniform(2, 45, count) * np.where(labels, 1, -1)
    sfs, phases, contrasts = (
        0.04 * 4 ** dice.random(count),
        dice.uniform(0, 360, count),
        dice.uniform(0.1, 0.6, count),
    )
    turns = 2 * np.pi * sfs * np.exp(1j * np.radians(tilts))
    waves = np.column_stack([turns.real, turns.imag, np.radians(phases), contrasts]).astype(np.float32)
    out.parent.mkdir(exist_ok=True)
    if out.suffix:
        array = np.lib.format.open_memmap(out, "w+", np.uint8, (count, side, side))
    else:
        out.mkdir()
    for n, (across, up, phase, contrast) in enumerate(waves):
        signal = contrast * window * np.cos(across * x + up * y + phase)
        signal += NOISE * (2 * dice.random((side, side), np.float32) - 1)
        levels = (128 * signal + 128.5).astype(np.uint8)
        if out.suffix:
            array[n] = levels
        else:
            Image.fromarray(levels).save(out / f"{n}.png")
    with out.with_suffix(".csv").open("w", newline="") as file:
        csv.writer(file).writerows(zip(labels, tilts, sfs, phases, contrasts, strict=True))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
