"""Movies from a video file, a stack or a folder of images."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stimcli.elements import Implied, Kind
from stimcli.expr import maths as m
from stimcli.expr.graph import Value, call
from stimcli.expr.raster import FrameEvaluator
from stimcli.expr.recent import PATIENCE
from stimcli.frames import SAMPLE_RATE
from stimcli.keys import REQUIRED, Choice, File, Flag, Key
from stimcli.media.movie import FrameTimes, Movie
from stimcli.scene.compose.paint import Paint
from stimcli.scene.patterns.limits import check_hold
from stimcli.scene.pictures.files import AXES_KEY, CHANNELS_KEY, report
from stimcli.scene.pictures.levels import LEVEL_KEYS, adjusted
from stimcli.scene.pictures.movies import movie_of
from stimcli.scene.pictures.placing import PICTURE_KEYS, Picture, shown, whole_size
from stimcli.scene.values.element import Element
from stimcli.scene.values.types import SPAN, amount
from stimcli.schedule.times import spell

if TYPE_CHECKING:
    from stimcli.sound.recordings import Recording
    from stimcli.sound.voices import Voice

# A movie stays open between its frames, unless they are more refreshes apart than this.
_LONGEST_WAIT = 16
# The seconds of silence that a sound's encoder may add at either end.
_PADDING = 0.05


def _refresh_rate(element: Element) -> float:
    return float(element.shared.fps / element.shared.step)


def _timed(element: Element) -> tuple[Movie, FrameTimes]:
    movie = movie_of(element, "file", element["color_matrix"], element["color_range"])
    if element.has("fps"):
        times = FrameTimes.steady(movie.count, element.number("fps"))
    else:
        times = movie.times or FrameTimes.steady(movie.count, _refresh_rate(element))
    if element.number("skip") >= times.end:
        raise element.error(
            "skip", f'"skip" is {element.number("skip"):g} s, but the movie lasts {times.end:.4g} s.'
        )
    return movie, times


def length(element: Element) -> float | None:
    return None if element["loop"] else _timed(element)[1].end - element.number("skip")


def _check_uneven(element: Element, times: FrameTimes) -> None:
    """Where frames differ in length, their average says nothing of which ones the screen can show."""
    rate, edges = _refresh_rate(element), np.append(times.starts, times.end) - element.number("skip")
    edges = edges[np.searchsorted(edges, times.slack + m.TIE, side="right") - 1 :].clip(0)
    refreshes = np.ceil((edges - times.slack - m.TIE) * rate)
    if lost := np.count_nonzero(np.diff(refreshes) == 0):
        count = f"{lost} of {len(edges) - 1}"
        element.notice("dropped", "file", f"{count} frames fall between refreshes, and are never shown.")
    elif (late := (refreshes / rate - edges)[:-1].max(initial=0)) > times.slack + 1e-6:
        message = f"its frames differ in length, and start up to {late * 1000:.3g} ms late, at a refresh."
        element.notice("rounded", "file", message)


def _check_times(element: Element, movie: Movie, times: FrameTimes) -> None:
    report(element, "file", element["file"], times.notices)
    if np.ptp(np.diff(times.starts, append=times.end)) > 2 * times.slack + 1e-6:
        _check_uneven(element, times)
    else:
        check_hold(element, "file", movie.count / times.end, "frame of the movie")
    rate = movie.exported_rate
    if rate and not element.has("fps") and not math.isclose(rate, _refresh_rate(element)):
        element.notice(
            "assumed",
            "file",
            f"a folder shows one image a refresh, but this one was exported at {rate:.6g} Hz. To keep its "
            f"speed, give fps = {rate!r}.",
        )


def _picture(element: Element, movie: Movie, times: FrameTimes, number: Value) -> Picture:
    patience = min(math.ceil(float(element.shared.fps) * times.end / movie.count) + PATIENCE, _LONGEST_WAIT)

    def load(evaluator: FrameEvaluator) -> np.ndarray:
        # Elements that show one file at different times each need their own place in it.
        reader = evaluator.rasters.reader((movie.hash, number), movie.open, evaluator.frame, patience)
        return reader.frame(int(evaluator.numbers([number])[0]))

    return Picture(
        movie.size,
        movie.channels,
        load,
        movie.bounds,
        movie.hash,
        stretch=movie.stretch,
        passing=True,
    )


def paint(element: Element) -> Paint:
    movie, times = _timed(element)
    _check_times(element, movie, times)
    starts, end = times.starts, times.end
    t = element.clock.t + (element.number("skip") + times.slack + m.TIE)
    if element["loop"]:
        t = m.mod(t, end)
    elif element.peak(t) > end + 1e-6:
        element.notice(
            "held", "file", f"the movie ends at {end:.4g} s, and its last frame stays. Or set loop = true."
        )

    def number_at(seconds: Any) -> np.ndarray:
        return np.maximum(np.searchsorted(starts, seconds, side="right") - 1.0, 0)

    picture = _picture(element, movie, times, call(number_at, t))
    return shown(element, adjusted(element, picture, is_movie=True))


def _note_unheard(element: Element, recording: "Recording", first: float, end: float) -> None:
    """Its pictures go with the recording's seconds from `first` to `end`."""
    if first > _PADDING:
        element.notice("cut", "sound", f"the {spell(first)} of sound before its first picture are left out.")
    if (more := recording.seconds - end) > _PADDING and (element["loop"] or not element.has("duration")):
        element.notice("cut", "sound", f"the {spell(more)} of sound after its last picture are left out.")


def voice(element: Element) -> "Voice | None":
    movie, times = _timed(element)
    path, own = element["file"], movie.times
    if not element["sound"]:
        if element["channels"]:
            raise element.error("channels", '"channels" picks among those of its sound. Add sound = true.')
        if movie.sound_from is not None and not element.has("sound"):
            element.notice(
                "dropped",
                "file",
                f"{path}: its sound track is dropped. Give sound = true to keep it, or sound = false.",
            )
        return None
    if movie.sound_from is None or own is None:
        raise element.error("sound", f'"sound" is true, but {path} has no sound track. Remove "sound".')
    if np.abs(np.append(times.starts - own.starts, times.end - own.end)).max() > own.slack + 1e-3:
        raise element.error(
            "fps",
            f'"fps" is {element.number("fps"):g}, which changes the speed of the pictures, and sound cannot '
            'follow that. Remove "fps", or give sound = false.',
        )
    from stimcli.sound.recordings import MovieSound, open_recording
    from stimcli.sound.voices import Voice

    with element.reading("file"):
        recording = open_recording(path, element["channels"] or ())
    report(element, "file", path, recording.notices)
    first = movie.sound_from - recording.start
    _note_unheard(element, recording, first, first + times.end)
    period = times.end * SAMPLE_RATE if element["loop"] else None
    return Voice(
        MovieSound(recording, round(first * SAMPLE_RATE), element.number("skip") * SAMPLE_RATE, period)
    )


def implied(element: Element) -> Implied:
    movie, times = _timed(element)
    return {**whole_size(element, _picture(element, movie, times, 0.0)), "fps": movie.count / times.end}


KIND = Kind(
    "A video or a series of pictures. With no `duration`, it lasts as long as the movie.",
    {
        "file": Key(
            File(),
            "A video, an animation, a file of many pictures such as a TIFF, or a folder of images in "
            "natural order: 2 comes before 10.",
            REQUIRED,
        ),
        "fps": Key(
            amount("rate", 0, above=True, constant=True),
            "Frames a second, in place of the file's own timing. A file with no timing plays at the "
            "screen's rate.",
        ),
        "skip": Key(SPAN, "How many seconds into the movie to begin.", 0),
        "loop": Key(Flag(), "Start again at the end.", False),
        "sound": Key(Flag(), "Play the movie's sound track. If left out, a track is dropped with a warning."),
        **CHANNELS_KEY,
        "color_matrix": Key(
            Choice("bt601", "bt709", "bt2020"),
            "The matrix that turns a video's YCbCr values into RGB, in place of the one that its file names.",
        ),
        "color_range": Key(
            Choice("limited", "full"),
            "Whether a video's values span the full range, or a limited one (16 to 235 at 8 bits), in "
            "place of what its file says.",
        ),
        **AXES_KEY,
        **PICTURE_KEYS,
        **LEVEL_KEYS,
    },
    paint,
    repeats=True,
    unit="px",
    length=length,
    voice=voice,
    implied=implied,
)
