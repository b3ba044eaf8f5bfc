"""What is timed inside a process, leaving out its start: TASK ARGUMENTS_AS_JSON.

Only the public API is imported at the top, so that an earlier release can be timed too.
"""

import itertools
import json
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.with_numpy import SCENES

import stimcli

EVERY = 20


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _each(frames: Iterable[object], count: int) -> float:
    """Seconds for each frame after the first, which compiles."""
    rest = iter(frames)
    next(rest)
    return _seconds(lambda: sum(1 for _ in itertools.islice(rest, count - 1))) / (count - 1)


def into_memory(spec: str, gray: bool, count: int, changes: dict[str, Any] | None = None) -> float:
    return _each(stimcli.load(spec, changes, gray=gray), count)


def write_maps() -> None:
    """For a 1080p frame: the directions of each pixel, a dome's with its black corners, and a mesh."""
    x, y = np.meshgrid(np.linspace(-16 / 9, 16 / 9, 1920), np.linspace(1, -1, 1080))
    directions = np.degrees(np.dstack([np.arctan(x / 2), np.arctan(y / np.hypot(x, 2))]))
    np.save("flat.npy", directions)
    np.save("dome.npy", np.where((np.hypot(x, y) > 1.5)[..., None], np.nan, directions))
    u, v = (side.ravel() for side in np.meshgrid(np.linspace(0, 1, 100), np.linspace(0, 1, 60)))
    nodes = np.column_stack([(2 * u - 1) * (0.9 + v / 10), 2 * v - 1, u, v, 1 - v / 5])
    np.savetxt("mesh.data", nodes, "%.6f", header="2\n100 60", comments="")


def numpy_into_memory(name: str, count: int) -> float:
    return _each(map(SCENES[name](), range(count)), count)


def settings() -> dict[str, Any]:
    from stimcli.export.formats import movie

    return asdict(movie.settings(".mp4")) | {"threads": movie.THREADS}


def encoder_alone(spec: str, gray: bool, count: int) -> float:
    from stimcli.export.formats import movie
    from stimcli.export.formats.header import FileHeader

    stimulus, chosen = stimcli.load(spec, gray=gray), movie.settings(".mp4")
    pictures = [movie.converter(chosen.pixels)(frame) for frame in itertools.islice(stimulus, count)]
    header = FileHeader("", ".mp4", stimulus.size, count, stimulus.fps, np.dtype("uint8"), gray, exact=False)
    return _seconds(
        lambda: movie.write(header, movie.encode_clips(header, pictures, [count]), Path("alone.mp4"))
    )


def decoded_error(path: str, maker: str, name: str) -> list[float]:
    """The largest and the RMS error in levels, over every 20th frame."""
    from stimcli.export.formats import movie

    drawn: Iterable[np.ndarray]
    if maker == "numpy":
        drawn = itertools.islice(map(SCENES[name](), itertools.count()), 0, None, EVERY)
    elif maker == "psychopy":
        drawn = np.load(f"{path}.npy")
    else:
        drawn = map(stimcli.load(name).__getitem__, itertools.count(0, EVERY))
    largest, squares = 0.0, []
    for (decoded, _), frame in zip(
        itertools.islice(movie.read(Path(path)), 0, None, EVERY), drawn, strict=False
    ):
        error = decoded.astype(np.float32) - np.atleast_3d(frame)
        largest = max(largest, float(np.abs(error).max()))
        squares.append(float(np.square(error).mean()))
    return [largest, float(np.mean(squares)) ** 0.5]


def transforms(spec: str) -> int:
    """How many noise fields are transformed for the whole of a spec."""
    from unittest.mock import patch

    from scipy import fft

    with patch.object(fft, "irfft", wraps=fft.irfft) as counted:
        sum(1 for _ in stimcli.load(spec, gray=True))
    return counted.call_count


def pillow_alone(folder: str) -> float:
    """Seconds for Pillow to write a folder's PNG files again, from arrays in memory."""
    from PIL import Image

    arrays = [np.asarray(Image.open(path)) for path in sorted(Path(folder).glob("*.png"))]
    Path(folder, "again").mkdir()
    return _seconds(
        lambda: [Image.fromarray(a).save(f"{folder}/again/{n}.png") for n, a in enumerate(arrays)]
    )


def loaded_at_random(count: int) -> float:
    """Seconds for each example of labelled-set, where each is loaded as a stimulus."""
    dice = np.random.default_rng(0)

    def example(_: int) -> np.ndarray:
        low, high = (2, 0.04, 0, 0.1), (45, 0.16, 360, 0.6)
        values = dict(zip(("tilt", "sf", "phase", "contrast"), dice.uniform(low, high), strict=True))
        with stimcli.load("labelled-set", values | {"seed": dice.integers(10**9)}, gray=True) as stimulus:
            return stimulus[:]

    return _each(map(example, range(count + 1)), count + 1)


def examples_at_random(count: int, together: int) -> float:
    """Seconds for each example of a million, when so many are asked for together."""
    data = stimcli.dataset("labelled-set", count=10**6, gray=True)
    asked = np.random.default_rng(0).integers(len(data), size=(count + 1, together)).tolist()
    examples = (data[some[0]] if together == 1 else data.__getitems__(some) for some in asked)
    return _each(examples, count + 1) / together


if __name__ == "__main__":
    print(json.dumps({"result": globals()[sys.argv[1]](*json.loads(sys.argv[2]))}))
