"""Frames that are too slow to pack or bit-steal as they are played, converted beforehand into the cache."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from stimcli.display.output import Output
from stimcli.errors import InputError, Notice
from stimcli.files.atomic import replace_whole
from stimcli.frames import DerivedSource, FrameSource, Progress
from stimcli.store import cache
from stimcli.store.sequence import VERSION, Sequence, open_sequence, write_sequence

Name = TypeVar("Name")


class _Converting(DerivedSource):
    """What is stored: an ordinary sequence of 8-bit RGB, without the photodiode patch or sound."""

    def __init__(self, source: Sequence) -> None:
        name = f"{source.info.name} (converted)"
        super().__init__(
            source, replace(source.info, name=name, output=Output(), photodiode=None, has_sound=False)
        )

    def derive(self, n: int) -> np.ndarray:
        return self.inner.finisher.convert(self.inner.raw(n))


class _Converted(DerivedSource):
    def __init__(self, source: Sequence, stored: Sequence) -> None:
        super().__init__(source, source.info, grey=source.grey)
        self._stored = stored

    def frame(self, n: int) -> np.ndarray:
        frame = self._stored.raw(n)
        return self.finisher.add_patch(frame, n, shared=not frame.flags.writeable)


def _is_slow(source: Sequence) -> bool:
    """Mono++ only moves the bytes of a grey frame, which is as quick as reading them."""
    output = source.info.output
    if output.packing == "mono++":
        return not source.grey
    return output.packed or output.dither == "bit-stealing"


def _place(source: Sequence) -> Path:
    # By the checksum and not the digest: another graphics card may have drawn one spec a level differently.
    return cache.place("sequences", "converted", VERSION, source.checksum)


def _stored(source: Sequence, stack: ExitStack, advance: Callable[[int], None]) -> Sequence:
    path = _place(source)
    cache.in_use[path] += 1
    stack.callback(cache.in_use.subtract, [path])
    with suppress(InputError, OSError):
        stored = stack.enter_context(open_sequence(path))
        cache.touch(path)
        advance(source.info.count)
        return stored
    # Not left to `replace_whole`, which would take a file in the folder's place for bad input.
    path.parent.mkdir(parents=True, exist_ok=True)
    with replace_whole(path, durable=False) as part, part.open("wb") as file:
        write_sequence(_Converting(source), file, advance)
    cache.admit(path)
    return stack.enter_context(Sequence(path))


def convert_ahead(
    sources: Mapping[Name, FrameSource], stack: ExitStack, progress: Progress
) -> tuple[dict[Name, FrameSource], list[Notice]]:
    """Sources with the same frames, all quick to fetch until `stack` closes; or a notice of why not."""
    quick = dict(sources)
    slow = {name: each for name, each in sources.items() if isinstance(each, Sequence) and _is_slow(each)}
    if not slow:
        return quick, []
    stack.enter_context(cache.reserving(map(_place, slow.values())))
    try:
        with progress("Converting", sum(source.info.count for source in slow.values())) as advance:
            for name, source in slow.items():
                quick[name] = _Converted(source, _stored(source, stack, advance))
    except OSError as error:
        message = (
            f"{cache.folder()}: the cache cannot be written: {error.strerror or error}. Frames will be "
            "converted as they are played, which may miss refreshes. Free space with `stimcli cache clear`, "
            "or set STIMCLI_CACHE to another folder."
        )
        return quick, [Notice("not-converted", message)]
    return quick, []
