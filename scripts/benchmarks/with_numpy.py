"""The scenes as a careful float32 NumPy script would make them: SCENE FRAMES OUT.mp4 SETTINGS.

All that does not change is worked out once, only the rectangle that changes is touched, and grey stays in one
channel. It imports nothing of stimcli, and is told the encoder's settings as JSON.
"""

import json
import sys
from collections.abc import Callable

import av
import numpy as np

WIDTH, HEIGHT, PPD, TF, FPS = 1920, 1080, 36, 1.37, 60
Frames = Callable[[int], np.ndarray]


def _box(side: int) -> tuple[slice, slice]:
    return slice((HEIGHT - side) // 2, (HEIGHT + side) // 2), slice((WIDTH - side) // 2, (WIDTH + side) // 2)


def _degrees(box: tuple[slice, slice] = np.s_[:, :], rotation: float = 0) -> tuple[np.ndarray, np.ndarray]:
    x = (np.arange(WIDTH, dtype=np.float32)[box[1]] + 0.5 - WIDTH / 2) / PPD
    y = (HEIGHT / 2 - 0.5 - np.arange(HEIGHT, dtype=np.float32)[box[0], None]) / PPD
    cos, sin = float(np.cos(np.radians(rotation))), float(np.sin(np.radians(rotation)))
    return x * cos - y * sin, x * sin + y * cos


def _drifting(turns: np.ndarray, amplitude: np.ndarray | float) -> Frames:
    """A drifting cosine as a weighted sum of two still ones."""
    basis = np.stack([np.cos(2 * np.pi * turns) * amplitude, np.sin(2 * np.pi * turns) * amplitude])
    out = np.empty(turns.shape, np.float32)

    def at(n: int) -> np.ndarray:
        phase = 2 * np.pi * TF * n / FPS
        return np.einsum("k,kij->ij", np.float32([np.cos(phase), np.sin(phase)]), basis, out=out)

    return at


def _levels(signal: np.ndarray, out: np.ndarray) -> None:
    signal += 128.5
    out[...] = np.clip(signal, 0, 255, out=signal)


def _envelope(box: tuple[slice, slice], rotation: float) -> np.ndarray:
    x, y = _degrees(box, rotation)
    return np.exp(-(x * x + y * y) / (2 * (8 / 6) ** 2)) * np.clip(
        0.5 + (4 - np.maximum(abs(x), abs(y))) * PPD, 0, 1
    )


def _patch(signal: Frames, box: tuple[slice, slice] = np.s_[:, :]) -> Frames:
    frame = np.full((HEIGHT, WIDTH), 128, np.uint8)

    def at(n: int) -> np.ndarray:
        _levels(signal(n), frame[box])
        return frame

    return at


def grating() -> Frames:
    return _patch(_drifting(_degrees(rotation=30)[0], 128))


def gabor() -> Frames:
    box = _box(400)
    return _patch(_drifting(2 * _degrees(box, 30)[0], 128 * _envelope(box, 30)), box)


def dots() -> Frames:
    random, radius = np.random.default_rng(0), 14 * PPD
    heading = np.exp(2j * np.pi * random.random(1000) * (np.arange(1000) >= 500))
    start = radius * np.sqrt(random.random(1000)) * np.exp(2j * np.pi * random.random(1000))
    chord, steps = np.sqrt(radius**2 - start.imag**2), np.arange(-2, 3)
    frame = np.empty((HEIGHT, WIDTH), np.uint8)

    def at(n: int) -> np.ndarray:
        points = ((start.real + chord + 5 * PPD * n / FPS) % (2 * chord) - chord + 1j * start.imag) * heading
        x, y = points.real + WIDTH / 2, points.imag + HEIGHT / 2
        columns, rows = x.astype(int)[:, None] + steps, y.astype(int)[:, None] + steps
        across, down = np.float32(columns + 0.5 - x[:, None]), np.float32(rows + 0.5 - y[:, None])
        cover = np.clip(2.5 - np.sqrt(across[:, None] ** 2 + down[..., None] ** 2), 0, 1)
        frame.fill(128)
        places = rows[..., None] * WIDTH + columns[:, None]
        np.maximum.at(frame.ravel(), places.ravel(), (cover * 127 + 128.5).astype(np.uint8).ravel())
        return frame

    return at


def noise() -> Frames:
    random = np.random.default_rng(0)
    f = np.hypot(np.fft.rfftfreq(WIDTH, 1 / PPD), np.fft.fftfreq(HEIGHT, 1 / PPD)[:, None])
    band = ((f >= 0.5) & (f <= 2))[:, : int(2 * WIDTH / PPD) + 1]
    spectrum = np.zeros(band.shape, np.complex64)

    def signal(_: int) -> np.ndarray:
        waves = random.standard_normal(2 * band.sum(), np.float32)
        spectrum[band] = waves.view(np.complex64) * (0.15 * 128 / np.sqrt(2 * waves @ waves))
        return np.fft.irfft(np.fft.ifft(spectrum, axis=0, norm="forward"), WIDTH, norm="forward")

    return _patch(signal)


def colour() -> Frames:
    mean, disc, centre = (186 / 255) ** 2.2, _box(24 * PPD), _box(8 * PPD)
    fringe = 0.5 - 0.5 * np.cos(np.pi * np.clip((12 - np.hypot(*_degrees(disc))) / 2, 0, 1))
    back = _drifting(0.5 * _degrees(rotation=30)[0], 0.4 * mean)
    blue = _drifting(_degrees(disc, -45)[0], 0.4 * mean * fringe)
    alpha, carrier = _envelope(centre, 0), _drifting(2 * _degrees(centre)[0], 0.8 * mean)
    frame, gun = np.full((HEIGHT, WIDTH, 3), 186, np.uint8), np.empty((HEIGHT, WIDTH), np.float32)

    def at(n: int) -> np.ndarray:
        wave, front = back(n), carrier(n)
        for channel, (box, signal, gain) in enumerate(
            [(np.s_[:], wave, 1), (np.s_[:], wave, -0.5), (disc, blue(n), 1)]
        ):
            part = np.multiply(signal, gain, out=gun[box])
            gun[centre] += alpha * (front - gun[centre])
            part += mean
            np.power(part, 1 / 2.2, out=part)
            part *= 255
            part += 0.5
            frame[..., channel][box] = part
        return frame

    return at


def anaglyph() -> Frames:
    random, side = np.random.default_rng(0), 24 * PPD
    box, rows = _box(side), np.arange(side)
    y, frame = _degrees(box)[1][:, 0], np.full((HEIGHT, WIDTH, 3), 128, np.uint8)

    def at(n: int) -> np.ndarray:
        cells = random.integers(0, 2, (side // 4, side // 4 + 4), np.uint8) * np.float32(255)
        windows = np.lib.stride_tricks.sliding_window_view(cells.repeat(4, axis=1), side + 1, axis=1)
        half = 7.5 / 60 * PPD * np.sin(2 * np.pi * (0.15 * y - TF * n / FPS))
        for eye, guns in ((-1, [0]), (1, [1, 2])):
            whole, part = np.divmod(np.float32(8 - eye * half), 1)
            strip = windows[rows // 4, whole.astype(int)]
            levels = (strip[:, :-1] + part[:, None] * np.diff(strip) + 0.5).astype(np.uint8)
            for channel in guns:
                frame[(*box, channel)] = levels
        return frame

    return at


SCENES = {scene.__name__: scene for scene in (grating, gabor, dots, noise, colour, anaglyph)}


def main(scene: str, count: int, path: str, settings: dict) -> None:
    frames, reformatter = SCENES[scene](), av.video.reformatter.VideoReformatter()
    # Grey needs no matrix, and naming one would take FFmpeg off its quick path.
    grey = {"src_color_range": "JPEG", "dst_color_range": "MPEG", "format": settings["pixels"], "threads": 1}
    colour = {**grey, "src_colorspace": "itu709", "dst_colorspace": "itu709", "interpolation": "AREA"}
    with av.open(path, "w") as container:
        stream = container.add_stream(settings["codec"], FPS, options=settings["options"])
        context = stream.codec_context
        context.width, context.height, context.pix_fmt = WIDTH, HEIGHT, settings["pixels"]
        context.thread_type, context.thread_count = "AUTO", settings["threads"]
        context.colorspace, context.color_range = 1, 1
        for n in range(count):
            frame = frames(n)
            picture = av.VideoFrame.from_numpy_buffer(frame, "gray" if frame.ndim == 2 else "rgb24")
            picture = reformatter.reformat(picture, **(grey if frame.ndim == 2 else colour))
            container.mux(stream.encode(picture))
        container.mux(stream.encode(None))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3], json.loads(sys.argv[4]))
