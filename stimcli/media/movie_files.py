"""Movies from a folder of images, a stack or a video."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.files.faults import MAX_MOVIE_FRAMES, decoding
from stimcli.files.file_sets import IMAGE_SUFFIXES
from stimcli.files.hashes import MAX_FILE_BYTES, by_content, content_hash, unchanged
from stimcli.files.inputs import note_input
from stimcli.files.order import natural_key
from stimcli.files.signatures import CONTAINERS, format_of, why_unread
from stimcli.identity import digest_of
from stimcli.media.delays import animation_times, delays_of
from stimcli.media.image_files import open_image
from stimcli.media.movie import FrameTimes, Movie
from stimcli.media.pixels import bounds_of, with_channels
from stimcli.media.rates import recorded_rate
from stimcli.media.stacks.formats import STACK_FORMATS, WHOLE, ArrayPart, open_stack

_RECORDS = (".png.json", ".jpg.json", ".jpeg.json")
_MOST_RECORDS = 8


@dataclass(frozen=True)
class PageReader:
    """Pictures that each have only the channels that they need, as frames that all have the same."""

    page: Callable[[int], np.ndarray]
    channels: int
    close: Callable[[], None] = lambda: None

    def frame(self, number: int) -> np.ndarray:
        return with_channels(self.page(number), self.channels)


def _together(pages: Iterable[tuple[int, tuple[float, float]]]) -> tuple[int, tuple[float, float]]:
    """The channels and bounds that hold those of every page."""
    kinds, bounds = zip(*pages, strict=True)
    channels = (3 if {3, 4} & {*kinds} else 1) + bool({2, 4} & {*kinds})
    return channels, (min(low for low, _ in bounds), max(high for _, high in bounds))


def _check_same_size(what: str, size: tuple[int, int], first: tuple[int, int]) -> None:
    if size != first:
        sizes = "{}x{} px, and the first {}x{}".format(*size, *first)
        raise InputError(f"{what} is {sizes}. Make them all one size.")


def _folder(folder: Path) -> Movie:
    note_input(folder, IMAGE_SUFFIXES)
    with decoding(folder):
        entries = [path for path in folder.iterdir() if not path.name.startswith(".")]
    paths = [path for path in entries if path.suffix.lower() in IMAGE_SUFFIXES]
    if not 0 < len(paths) <= MAX_MOVIE_FRAMES:
        raise InputError(f"{folder}: it holds {len(paths)} images, but must hold 1 to {MAX_MOVIE_FRAMES}.")
    # By stem, so that "a.png" comes before "a-2.png".
    paths.sort(key=lambda path: (natural_key(path.stem), path.name))
    files = [open_image(path) for path in paths]
    # Of each code, the first image's notice stands for all.
    notices: dict[str, Notice] = {}
    for file in files:
        _check_same_size(f"{file.path}: it", file.size, files[0].size)
        for notice in file.notices:
            notices.setdefault(notice.code, Notice(notice.code, f"in {file.path.name}, {notice.message}"))
    channels, bounds = _together((file.channels, file.bounds) for file in files)
    records = sorted(path for path in entries if path.name.lower().endswith(_RECORDS))[:_MOST_RECORDS]
    return Movie(
        digest_of(files),
        files[0].size,
        channels,
        len(files),
        lambda: PageReader(lambda number: files[number].pixels(), channels),
        bounds=bounds,
        notices=tuple(notices.values()),
        exported_rate=next(filter(None, (recorded_rate(record, paths) for record in records)), None),
    )


def _stack(path: Path, content: str, name: str, part: ArrayPart) -> Movie:
    """Every page is read once, so that a bad one is named before anything is drawn."""
    with closing(open_stack(path, name, part)) as stack:
        with decoding(path):
            times = stack.as_movie()
        pages, size = set(), (0, 0)
        for number in range(stack.count):
            page = stack.page(number)
            size = size if number else (page.shape[1], page.shape[0])
            _check_same_size(f"{path}: page {number + 1}", (page.shape[1], page.shape[0]), size)
            if stack.count * page.size > MAX_FILE_BYTES:
                raise InputError(
                    f"{path}: unpacked, it is over the limit of {MAX_FILE_BYTES // 2**30} GiB. Split it."
                )
            pages.add((page.shape[2], bounds_of(page)))
    channels, bounds = _together(pages)

    def reader() -> PageReader:
        opened = open_stack(path, name, part)
        return PageReader(opened.page, channels, opened.close)

    notices = tuple(stack.notices)
    return Movie(part.of(content), size, channels, stack.count, reader, times, bounds, notices=notices)


def without_tags(movie: Movie, matrix: str | None, levels: str | None) -> Movie:
    """A movie that is no video, with a notice of any colour matrix or range that was given for it."""
    keys = ["color_matrix"] * bool(matrix) + ["color_range"] * bool(levels)
    idle = (Notice("dropped", f'it is no video, so "{key}" has no effect. Remove it.') for key in keys)
    return replace(movie, notices=(*movie.notices, *idle))


@by_content(8192)
def _file(path: Path, content: str, matrix: str | None, levels: str | None, part: ArrayPart) -> Movie:
    with decoding(path):
        name = format_of(path)
    # FFmpeg lays each frame of an APNG or a GIF over the last as the formats say, in 16 bits too.
    delays = delays_of(path, name) if name in ("GIF", "PNG") else []
    if name in STACK_FORMATS and not delays:
        return without_tags(_stack(path, content, name, part), matrix, levels)
    if name and name not in CONTAINERS and not delays:
        raise InputError(f"{path}: {why_unread(name, 'Save it as MP4, MKV, a TIFF stack or .npy.')}")
    from stimcli.media.video.facts import open_video

    return open_video(
        path, content, animation_times(delays, name) if name and delays else None, matrix, levels
    )


def guarded(movie: Movie, path: Path) -> Movie:
    """With readers that refuse a frame which was read after the file changed."""
    content = content_hash(path)

    def reader() -> PageReader:
        with unchanged(path, content):
            opened = movie.open()
        return PageReader(unchanged(path, content)(opened.frame), movie.channels, opened.close)

    return replace(movie, open=reader)


def open_movie(
    path: Path, matrix: str | None = None, levels: str | None = None, part: ArrayPart = WHOLE
) -> Movie:
    """`matrix` and `levels` replace a video's own colour matrix and range."""
    if path.is_dir():
        return without_tags(_folder(path), matrix, levels)
    movie = guarded(_file(path, content_hash(path), matrix, levels, part), path)
    if movie.times is None and (rate := recorded_rate(path.with_name(f"{path.name}.json"), [path])):
        return replace(movie, times=FrameTimes.steady(movie.count, rate))
    return movie
