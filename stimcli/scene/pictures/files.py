"""Opening the images that an element names, and passing on what files have to report."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from stimcli.errors import Notice
from stimcli.scene.values.element import Element

if TYPE_CHECKING:
    from stimcli.media.image_files import ImageFile


def report(element: Element, key: str, path: Path, notices: Iterable[Notice]) -> None:
    for notice in notices:
        element.notice(notice.code, key, f"{path}: {notice.message}")


def image_of(element: Element, key: str, path: Path) -> "ImageFile":
    from stimcli.media.image_files import open_image

    with element.reading(key):
        file = open_image(path)
    report(element, key, path, file.notices)
    return file
