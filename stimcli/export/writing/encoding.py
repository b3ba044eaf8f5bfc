"""How the frames of an export become its format's packets."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain
from pathlib import Path

import numpy as np

from stimcli.errors import InputError
from stimcli.export.formats.channels import as_grey
from stimcli.export.formats.codecs import settings_for
from stimcli.export.formats.header import FileHeader, Packer, Packets
from stimcli.export.writing.clips import Clip, cut, hosts
from stimcli.frames import FrameSource
from stimcli.store.codec import Codec, Layout, Piece
from stimcli.store.overlap import Frames
from stimcli.store.repeats import repeating

# The frames in a piece of clips. Each piece starts an encoder of its own.
_PIECE_FRAMES = 250
# The fewest frames that are worth a key frame. In a small movie, one takes as much as dozens of others.
_SHORTEST_CLIP, _SHORTEST_SMALL_CLIP = 6, 60


def _piece_of(clips: list[Clip]) -> Piece:
    return Piece(tuple(chain(*clips)), tuple(map(len, clips)))


@dataclass(frozen=True)
class FormatCodec(Codec):
    header: FileHeader

    def keys(self, source: FrameSource) -> Callable[[int], Hashable]:
        return source.key

    def take(self, source: FrameSource, n: int) -> np.ndarray:
        frame = as_grey(source.frame(n)) if self.header.channels == 1 else source.frame(n)
        if frame is None:
            raise InputError(
                f"{self.header.name}: frame {n} has colour, which --gray would lose. Leave it out."
            )
        return np.ascontiguousarray(frame)

    def _header(self, layout: Layout) -> FileHeader:
        return replace(self.header, grey=len(layout[0]) == 2)

    def packer(self, layout: Layout) -> Packer:
        return self.header.format.load().packer(self._header(layout))

    def is_worth_resuming(self, count: int) -> bool:
        return self.header.format.compressed

    @property
    def only_copies(self) -> bool:
        return not self.header.format.compressed

    def versions(self) -> dict[str, str]:
        format = self.header.format
        return super().versions() | (format.load().VERSIONS if format.container else {})

    def cut(
        self, distinct: list[int], order: list[int], measure: Callable[[Piece], list[int]]
    ) -> tuple[list[Piece], list[int]]:
        """Where frames depend on each other, pieces that hold each distinct clip."""
        if not self.header.format.container or (chosen := settings_for(self.header)).longest_clip == 1:
            return super().cut(distinct, order, measure)
        shortest, in_order = _SHORTEST_SMALL_CLIP if self.header.small else _SHORTEST_CLIP, not chosen.delay
        frames = tuple(distinct[place] for place in order)
        clips = cut(
            frames, shortest, chosen.longest_clip, lambda some: measure(_piece_of(some)), in_order=in_order
        )
        host = hosts(clips, in_order=in_order)
        encoded = list(dict.fromkeys(host.values()))
        starts = dict(zip(encoded, accumulate(map(len, encoded), initial=0), strict=False))
        groups: list[list[Clip]] = []
        for clip in encoded:
            if not groups or starts[clip] - starts[groups[-1][0]] >= _PIECE_FRAMES:
                groups.append([])
            groups[-1].append(clip)
        return [*map(_piece_of, groups)], [starts[host[clip]] + k for clip in clips for k in range(len(clip))]

    def pack_clips(self, layout: Layout, piece: Piece, frames: Frames, folder: Path | None) -> Packets:
        from av import VideoFrame

        from stimcli.export.formats import movie

        header = self._header(layout)
        pixels = settings_for(header).pixels
        convert = movie.converter(pixels, header.background)
        if header.alpha:
            # PyAV cannot make an array of such a picture.
            pictures: Iterable[VideoFrame] = map(convert, repeating(piece.numbers, frames, folder))
        else:
            restore = partial(VideoFrame.from_ndarray, format=pixels)
            pictures = repeating(piece.numbers, map(convert, frames), folder, VideoFrame.to_ndarray, restore)
        return movie.encode_clips(header, pictures, piece.clips)
