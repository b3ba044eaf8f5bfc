"""Opening the movie that an element names, which may also be a sequence file."""

from contextlib import closing
from pathlib import Path

from stimcli.files.array_files import split_variable
from stimcli.files.faults import check_count, decoding
from stimcli.files.hashes import by_content, content_hash, once_for_a_spec
from stimcli.files.signatures import format_of
from stimcli.media.movie import FrameTimes, Movie
from stimcli.media.movie_files import PageReader, guarded, open_movie, without_tags
from stimcli.media.pixels import as_picture
from stimcli.media.stacks.formats import ArrayPart
from stimcli.media.stacks.stack import Axes
from stimcli.scene.pictures.files import report
from stimcli.scene.values.element import Element


@by_content(8192)
def _sequence(path: Path, content: str) -> Movie:
    """A `.stim` file's frames, as the screen would get them."""
    from stimcli.store.sequence import Sequence, open_sequence

    with closing(open_sequence(path)) as sequence:
        info = sequence.info
        check_count(path, info.count)
        rows, columns, channels = as_picture(path, sequence.frame(0)).shape

    def reader() -> PageReader:
        opened = Sequence(path)
        return PageReader(lambda number: as_picture(path, opened.frame(number)), channels, opened.close)

    times = FrameTimes.steady(info.count, float(info.fps))
    sound_from = 0.0 if info.has_sound else None
    return Movie(content, (columns, rows), channels, info.count, reader, times, sound_from=sound_from)


@once_for_a_spec
def open_any_movie(
    named: Path, matrix: str | None = None, levels: str | None = None, axes: Axes = ()
) -> Movie:
    path, variable = split_variable(named)
    with decoding(path):
        name, part = format_of(path) if path.is_file() else None, ArrayPart(variable, axes)
    if path.exists():
        part.check(path, name)
    if name == "stimcli sequence":
        return without_tags(guarded(_sequence(path, content_hash(path)), path), matrix, levels)
    return open_movie(path, matrix, levels, part)


def movie_of(element: Element, key: str, matrix: str | None, levels: str | None) -> Movie:
    path = element[key]
    with element.reading(key):
        movie = open_any_movie(path, matrix, levels, element["axes"] or ())
    report(element, key, path, movie.notices)
    return movie
