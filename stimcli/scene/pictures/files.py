"""Opening the images that an element names, and passing on what files have to report."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from stimcli.errors import Notice
from stimcli.keys import Choice, Key, ListOf, Number
from stimcli.media.stacks.stack import AXES, Axes
from stimcli.scene.values.element import Element

if TYPE_CHECKING:
    from stimcli.media.image_files import ImageFile

AXES_KEY = {
    "axes": Key(
        ListOf(Choice(*AXES), 2, 4),
        "What each axis of an array file is, in order. If left out, frames come first and channels last; or "
        "in a .mat file, frames last.",
    )
}
CHANNELS_KEY = {
    "channels": Key(
        ListOf(Number(1, 512, whole=True), 1, 2),
        "The file's channels of sound to play, counted from 1: [left, right], or [one] for both ears.",
    )
}


def report(element: Element, key: str, path: Path, notices: Iterable[Notice]) -> None:
    for notice in notices:
        element.notice(notice.code, key, f"{path}: {notice.message}")


def image_of(element: Element, key: str, path: Path, axes: Axes = ()) -> "ImageFile":
    from stimcli.media.image_files import open_image

    with element.reading(key):
        file = open_image(path, axes)
    report(element, key, path, file.notices)
    return file
