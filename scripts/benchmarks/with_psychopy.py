"""A scene drawn, captured and saved by PsychoPy, in its own environment: SCENE FRAMES OUT.mp4, or -."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from psychopy import logging, visual

PPD, TF, FPS = 36, 1.37, 60


def main(scene: str, count: int, path: str) -> None:
    logging.console.setLevel(logging.ERROR)
    window = visual.Window((1920, 1080), units="pix", checkTiming=False, waitBlanking=False)
    if scene == "dots":
        field = {"fieldSize": 28 * PPD, "fieldShape": "circle", "dotLife": -1}
        stimulus = visual.DotStim(window, nDots=1000, coherence=0.5, dotSize=4, speed=5 * PPD / FPS, **field)
    elif scene == "outline":
        corners = json.loads(Path("outline.json").read_text())
        stimulus = visual.ShapeStim(
            window, vertices=corners, lineWidth=4, lineColor="black", fillColor="white"
        )
    elif scene == "tracking":
        paths = json.loads(Path("tracking.json").read_text())
        patches = [visual.GratingStim(window, mask="gauss", size=180, sf=0.03, ori=each[4]) for each in paths]
    elif scene == "gabor":
        stimulus = visual.GratingStim(window, mask="gauss", size=8 * PPD, sf=2 / PPD, ori=30)
    else:
        stimulus = visual.GratingStim(window, size=2300, sf=1 / PPD, ori=30)

    def capture(n: int) -> None:
        if scene == "tracking":
            for patch, (a, b, c, d, _) in zip(patches, paths, strict=True):
                patch.pos = 800 * np.sin(a * n / FPS + b), 400 * np.sin(c * n / FPS + d)
                patch.draw()
        else:
            if scene == "outline":
                stimulus.ori = 0.77 * n
            elif scene != "dots":
                stimulus.phase = TF * n / FPS
            stimulus.draw()
        window.getMovieFrame(buffer="back")
        window.clearBuffer()

    capture(0)
    window.movieFrames.clear()
    start = time.perf_counter()
    for n in range(count):
        capture(n)
    drawing = time.perf_counter() - start
    if path == "-":
        print(json.dumps({"drawing": drawing}))
        return
    np.save(f"{path}.npy", [np.asarray(frame) for frame in window.movieFrames[::20]])
    start = time.perf_counter()
    window.saveMovieFrames(path, fps=FPS)
    print(json.dumps({"drawing": drawing, "saving": time.perf_counter() - start}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
