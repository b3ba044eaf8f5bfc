"""Keeping what was used lately, where `functools.lru_cache` cannot: by size, by frame, or to be closed."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, NamedTuple, TypeVar

Item = TypeVar("Item")

# So many things whose time has passed are kept even so, for what flickers or takes turns.
_SPARE = 2
# An eye's frame of frame-sequential stereo comes back after two.
PATIENCE = 2


class _Use(NamedTuple):
    size: int
    frame: int
    patience: int | None


class Recent(Generic[Item]):
    """What is taken out is put back after use, and so becomes the latest."""

    def __init__(self, room: int) -> None:
        self.room = room
        self._items: OrderedDict[Hashable, tuple[Item, _Use]] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], Item]) -> Item:
        """For items that each take one unit of room."""
        item = self.take(key)
        self.put(key, item := make() if item is None else item, 1, 0, None)
        while len(self._items) > self.room:
            self._items.popitem(last=False)
        return item

    def take(self, key: Hashable) -> Item | None:
        return self._items.pop(key)[0] if key in self._items else None

    def put(self, key: Hashable, item: Item, size: int, frame: int, patience: int | None) -> None:
        """With `patience`, it has left the screen if it goes unused for more frames than that."""
        self._items[key] = item, _Use(size, frame, patience)

    def trim(self, frame: int) -> list[Item]:
        """Drop what has left the screen, then the oldest until the rest fit. Gives what was dropped."""
        gone = [
            key
            for key, (_, use) in self._items.items()
            if use.patience is not None and abs(frame - use.frame) > use.patience
        ]
        dropped = [self._items.pop(key)[0] for key in gone[:-_SPARE]]
        room = self.room - sum(use.size for _, use in self._items.values())
        while room < 0:
            item, use = self._items.popitem(last=False)[1]
            room += use.size
            dropped.append(item)
        return dropped

    def clear(self) -> list[Item]:
        dropped = [item for item, _ in self._items.values()]
        self._items.clear()
        return dropped
