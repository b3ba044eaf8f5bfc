"""Movies from a video file or a folder of images."""

from typing import Any

import numpy as np

from stimcli.elements import Kind
from stimcli.elements._footage import Footage, open_footage
from stimcli.expr import maths as m
from stimcli.expr.graph import call, short_hash
from stimcli.keys import REQUIRED, File, Flag, Key
from stimcli.scene.limits import check_hold
from stimcli.scene.paint import Paint
from stimcli.scene.pictures import PICTURE_KEYS, Picture, shown
from stimcli.scene.site import Site
from stimcli.scene.values import SPAN, amount


def _timed(site: Site) -> tuple[Footage, np.ndarray, float]:
    """The footage, when each frame starts, and when the last ends."""
    with site.reading("file"):
        footage = open_footage(site["file"])
    if site.has("fps") or footage.times is None:
        fps = site.number("fps") if site.has("fps") else float(site.stage.fps / site.stage.step)
        times, end = np.arange(footage.count) / fps, footage.count / fps
    else:
        times, end = footage.times, footage.length
    if site.number("skip") >= end:
        raise site.error("skip", f'"skip" is {site.number("skip"):g} s, but the movie lasts {end:.4g} s.')
    return footage, times, end


def length(site: Site) -> float | None:
    return None if site["loop"] else _timed(site)[2] - site.number("skip")


def paint(site: Site) -> Paint:
    footage, times, end = _timed(site)
    check_hold(site, "file", footage.count / end, "frame of the movie")
    t = site.clock.t + (site.number("skip") + (0.0 if site.has("fps") else footage.slack) + m.TIE)
    if site["loop"]:
        t = m.mod(t, end)
    elif site.peak(t) > end + 1e-6:
        site.notice(
            "held", "file", f"the movie ends at {end:.4g} s, and its last frame stays. Or set loop = true."
        )

    def number_at(seconds: Any) -> np.ndarray:
        return np.maximum(np.searchsorted(times, seconds, side="right") - 1.0, 0)

    number = call(f"movie {short_hash(times.tobytes())}", number_at, t)
    picture = Picture(
        footage.hash,
        footage.size,
        footage.channels,
        lambda moment: footage.frame(int(moment.numbers([number])[0])),
        footage.bounds,
        [number],
    )
    return shown(site, picture)


KIND = Kind(
    "Shows the frame whose time has come. With no `duration`, it lasts as long as the movie.",
    {
        "file": Key(File(), "A video, or a folder of images in natural order: 2 comes before 10.", REQUIRED),
        "fps": Key(
            amount("rate", 0, above=True, constant=True),
            "Frames a second, in place of a video's own times. For a folder, the screen's rate if left out.",
        ),
        "skip": Key(SPAN, "How far into the movie to begin.", 0),
        "loop": Key(Flag(), "Start again at the end.", False),
        **PICTURE_KEYS,
    },
    paint,
    repeats=True,
    length=length,
)
