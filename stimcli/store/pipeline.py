"""The one way from a source's frames to a file's packets. Each distinct frame is drawn and encoded once.

Packets go straight into the file, unless the job is long or shared. Then they go by way of pieces, and the
file is the same.
"""

import shutil
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from stimcli.errors import Notice
from stimcli.frames import Advance, FrameSource
from stimcli.store.codec import Codec, Layout, Packed, encode
from stimcli.store.piece_folders import piece_folder
from stimcli.store.pieces import Pieces, Share, read_packets
from stimcli.store.repeats import repeating

Counted = TypeVar("Counted")
# Consumes a packet for each frame; or if the codec `stores_once`, for each that is new.
Write = Callable[[Layout, Iterator[Any]], None]


@dataclass
class Written:
    """`contents` has a hash of each frame. `notices` are of clipping that only other processes saw."""

    contents: list[str]
    renderer: str
    notices: list[Notice] = field(default_factory=list)


def _counting(items: Iterable[Counted], advance: Advance) -> Iterator[Counted]:
    for item in items:
        advance(1)
        yield item


def _spread(advance: Advance, amount: int, steps: int) -> Advance:
    """A function to tell of `steps` in all, which tells `advance` of `amount` in all."""
    done = 0

    def step(count: int) -> None:
        nonlocal done
        before, done = done, min(done + count, steps)
        advance(amount * done // steps - amount * before // steps)

    return step


def _distinct(key: Callable[[int], Hashable], numbers: Iterable[int], order: list[int]) -> Iterator[int]:
    """The frames that are unlike all before them. `order` is given each frame's place among these."""
    places: dict[Hashable, int] = {}
    for n in numbers:
        count = len(places)
        order.append(places.setdefault(key(n), count))
        if len(places) > count:
            yield n


def write_frames(
    source: FrameSource,
    numbers: Sequence[int],
    codec: Codec,
    write: Write,
    path: Path | None,
    advance: Advance,
    share: Share | None = None,
) -> Written:
    """Pieces wait beside `path`, the file's final place, until `forget_pieces`. With none, none are made."""
    count, order, contents = len(numbers), list[int](), list[str]()
    key = codec.keys(source) if count > 1 else int
    if path and count > 1 and (share or codec.is_worth_resuming(count)):
        distinct = list(_distinct(key, numbers, order))
        with piece_folder(path) as folder:
            store = Pieces(folder, source, codec, share)
            pieces, order = codec.cut(distinct, order, store.measure)
            spots = store.gather(pieces, _spread(advance, count - count // 10, sum(map(len, pieces))))
            used = [spots[place] for place in order]
            wanted = list(dict.fromkeys(used)) if codec.stores_once else used
            # With room to spare, the pieces stay until the file is whole, in case this is stopped.
            crowded = shutil.disk_usage(folder).free < 1.1 * sum(spot.size for spot in wanted)
            step = _spread(advance, count // 10, len(wanted))
            write(store.layout, _counting(read_packets(wanted, deleting=crowded), step))
        return Written([spot.content for spot in used], store.renderer, store.notices)

    def noted(packed: Packed) -> Iterator[Any]:
        for content, packet in packed:
            contents.append(content)
            if packet is not None:
                yield packet

    def consume(layout: Layout, packed: Packed) -> None:
        fresh = noted(packed)
        if not codec.stores_once:
            fresh = _counting(repeating(order, fresh, path.parent if path else None), advance)
        write(layout, fresh)

    if codec.stores_once:
        # Each frame is drawn as soon as it has been looked at, so no pass has to be built twice.
        encode(source, codec, _distinct(key, _counting(numbers, advance), order), consume, known={})
    else:
        encode(source, codec, list(_distinct(key, numbers, order)), consume)
    return Written([contents[place] for place in order], source.renderer)
