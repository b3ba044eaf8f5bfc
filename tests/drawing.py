"""Small specs from dicts, and the geometry that tests compare them with."""

import numpy as np
import pytest

from stimcli.errors import InputError
from stimcli.files.document import Document
from stimcli.render.inspect import inspect
from stimcli.render.live import LiveSource
from stimcli.spec.load import build_spec

GREY = 128 / 255
SCREEN = (96, 64)


def spec(*elements, screen=SCREEN, monitor=None, ppd=None, **top):
    """Elements in pixels; or in degrees, if `ppd` says how many pixels are in one."""
    monitor = {"size": list(screen), **(monitor or {})}
    if ppd:
        monitor |= {"distance_cm": 57, "width_cm": screen[0] / ppd * 57 * np.tan(np.radians(1)).item()}
    data = {"units": "deg" if ppd else "pix", "monitor": monitor, "element": list(elements), **top}
    return build_spec(Document("test.toml", data))


def source(*elements, linear=False, aperture=False, **top):
    return LiveSource(spec(*elements, **top), linear=linear, aperture=aperture)


def draw(*elements, n=0, **top):
    """One frame, as floats so that it can be subtracted."""
    if n:
        top.setdefault("duration", f"{n + 1} frames")
    return source(*elements, **top).frame(n).astype(float)


def light(*elements, **top):
    return draw(*elements, linear=True, **top)


def xy(screen=SCREEN):
    width, height = screen
    return np.meshgrid(np.arange(width) + 0.5 - width / 2, height / 2 - np.arange(height) - 0.5)


def turned(x, y, rotation):
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    return x * cos - y * sin, x * sin + y * cos


def levels(intensity, gamma=1):
    return 255 * np.clip(intensity, 0, 1) ** (1 / gamma)


def worst(a, b):
    return np.abs(np.asarray(a) - b).max()


def covered(inside, screen=SCREEN, fine=48):
    """The share of each pixel for which `inside(x, y)` holds, from a slanted grid of points in it."""
    x, y = xy(screen)
    steps = (np.arange(fine * fine) + 0.5) / (fine * fine)
    across, up = steps - 0.5, (np.arange(fine * fine) * (5**0.5 - 1) / 2 + 0.5) % 1 - 0.5
    corners = [inside(x + dx, y + dy) for dx in (-0.9, 0, 0.9) for dy in (-0.9, 0, 0.9)]
    share = np.mean(corners, axis=0)
    edge = (share > 0) & (share < 1)
    share[edge] = inside(x[edge][:, None] + across, y[edge][:, None] + up).mean(axis=1)
    return share


def centroid(weights):
    x, y = xy(weights.shape[::-1])
    return (weights * x).sum() / weights.sum(), (weights * y).sum() / weights.sum()


def warnings_of(*elements, code=None, **top):
    return [notice.message for notice in inspect(spec(*elements, **top)) if code in (None, notice.code)]


def refusal(*elements, **top):
    with pytest.raises(InputError) as caught:
        inspect(spec(*elements, **top))
    return str(caught.value)
