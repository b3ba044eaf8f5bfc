"""Telling the user why a file cannot be decoded."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stimcli.errors import InputError, why

MAX_MOVIE_FRAMES = 1_000_000


def damaged(path: Path, reason: object) -> InputError:
    return InputError(f"{path}: damaged or cut short ({reason}). Copy or save it again.")


def check_count(path: Path, count: int) -> None:
    if not 0 < count <= MAX_MOVIE_FRAMES:
        amount = (
            f"over {MAX_MOVIE_FRAMES:,} frames, the limit. Split it" if count else "no frames. Save it again"
        )
        raise InputError(f"{path}: it holds {amount}.")


def check_channels(path: Path, count: int, chosen: tuple[int, ...]) -> None:
    if max(chosen, default=0) > count:
        raise InputError(f'{path}: it has {count} channels, but "channels" has {max(chosen)}. Lower that.')


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Once a file's format is known to be one that is read, a decoder's failure means damage."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Decoders fail in many ways.
        if isinstance(error, OSError) and error.errno and error.filename:
            raise InputError(f"{path}: cannot be read: {why(error)}.") from None
        raise damaged(path, error) from None
