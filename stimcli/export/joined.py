"""Several stimuli as one frame source, with background between them."""

import threading
from array import array
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from operator import itemgetter, ne
from typing import Any

import numpy as np
from xxhash import xxh3_128_digest

from stimcli.errors import InputError, Notice
from stimcli.export.formats.channels import as_rgb
from stimcli.export.writing.options import Options
from stimcli.files.spool import JsonList, Spool, listed
from stimcli.frames import (
    SAMPLE_RATE,
    Detail,
    Event,
    FrameSource,
    Info,
    Recorded,
    Soundtrack,
    detail_from_json,
)
from stimcli.identity import digest_of
from stimcli.render.sheet import room_for
from stimcli.render.sources import blank_frame
from stimcli.schedule.lists import Playlist, Showing, event_shown, frame_shown
from stimcli.sound.joined import JoinedSound, sample_at
from stimcli.spec.bare import bare_data
from stimcli.spec.reports.bids import details_of
from stimcli.store.sequence import Sequence as SequenceFile


class OpenPart:
    """The one part that is open, and the notices of all that have been."""

    def __init__(self, open_part: Callable[[int], FrameSource]) -> None:
        self._open_part, self._lock = open_part, threading.Lock()
        self._current: tuple[int, FrameSource] | None = None
        self._notices: dict[Notice, None] = {}

    def __getitem__(self, item: int) -> FrameSource:
        if self._current is None or self._current[0] != item:
            self.close()
            self._current = item, self._open_part(item)
        return self._current[1]

    def samples(self, item: int, start: int, stop: int) -> np.ndarray:
        with self._lock:
            track = self[item].sound
            assert track
            return track.samples(start, stop)

    @property
    def notices(self) -> list[Notice]:
        return [*self._notices, *(self._current[1].notices if self._current else ())]

    def close(self) -> None:
        if self._current:
            self._notices.update(dict.fromkeys(self._current[1].notices))
            self._current[1].close()
            self._current = None


class PartSound(Soundtrack):
    def __init__(self, parts: OpenPart, item: int, count: int) -> None:
        self._parts, self._item, self.count = parts, item, count

    def samples(self, start: int, stop: int) -> np.ndarray:
        return self._parts.samples(self._item, start, stop)


def _screen(info: Info) -> dict[str, object]:
    return {
        "screen size": "{}x{}".format(*info.size),
        "frame rate": info.fps,
        "monitor": info.monitor.identity,
        "[output]": info.output,
        "[photodiode]": info.photodiode,
        "stereo mode": info.stereo,
        "transparency": info.transparent,
    }


def check_joinable(first: Info, other: Info, title: str) -> None:
    for (what, ours), theirs in zip(_screen(first).items(), _screen(other).values(), strict=True):
        if ours != theirs:
            values = f" ({theirs}, not {ours})" if what in ("screen size", "frame rate") else ""
            raise InputError(
                f"{title}: its {what} differs from the first condition's{values}, and --concat makes one "
                "stimulus for one screen. Give them all the same, with --monitor or --set."
            )


def evenly_spaced(parts: Sequence[Info], order: Sequence[int], gap: int) -> Iterator[Showing]:
    starts = accumulate((parts[item].count + gap for item in order), initial=0)
    return (Showing(item, start, parts[item].count) for item, start in zip(order, starts, strict=False))


def _detail_shown(detail: Detail, part: Info, showing: Showing) -> Detail | None:
    """With its `seconds` by the clock of the whole list; None if its showing ends first."""
    if not detail.seconds:
        return detail
    (onset, duration), bounds = detail.seconds, (showing.start, showing.start + showing.frames)
    if detail.kind == "sound":
        start, end = (sample_at(frame, part.fps) / SAMPLE_RATE for frame in bounds)
    else:
        start, end = (float(frame / part.fps) for frame in bounds)
        if onset + duration > part.count / part.fps - 1e-7:
            # The last picture is held, if the showing is longer.
            duration = end - start - onset
    duration = min(duration, end - start - onset)
    return replace(detail, seconds=(start + onset, duration)) if duration > 1e-7 else None


class Parts:
    """What is kept of each stimulus that is joined. `recipes` go into the spec, for opening them again.

    The members of a family have one of `infos` between them, which gives their frames and events.
    """

    def __init__(self) -> None:
        self.infos: list[Info] = []
        self.first: Info | None = None
        self.recipes, self.grey = JsonList(), True
        # For each, the values of its events.
        self.values: Spool[list[dict[str, Any]]] = Spool()
        self._digests, self._is_member = bytearray(), bytearray()

    def add(self, source: FrameSource, recipe: dict[str, Any], common: Info | None = None) -> None:
        info, values = source.info, recipe.get("values", {})
        self.first = self.first or info
        self.infos.append(common or info)
        self.recipes.append(recipe)
        self.grey &= source.grey
        self.values.append([values | detail.values for detail in details_of(info)])
        self._digests += xxh3_128_digest(f"{info.digest} {info.count}".encode())
        self._is_member.append(common is not None)

    @property
    def identity(self) -> bytes:
        return bytes(self._digests)

    @property
    def are_member_stills(self) -> bool:
        """Whether all are stills, and most are members of families."""
        return 2 * sum(self._is_member) > len(self.infos) and all(info.count == 1 for info in self.infos)

    def still_key(self, item: int) -> bytes | None:
        """For a member that has one frame, a key that takes no opening of it."""
        is_still = self._is_member[item] and self.infos[item].count == 1
        return bytes(self._digests[16 * item : 16 * item + 16]) if is_still else None


def _event_from_json(data: dict[str, Any]) -> Event:
    return Event(**data)


def _joined_info(parts: Parts, first: Info, playlist: Playlist, gap: int) -> Info:
    showings, events, details, infos = playlist.showings, JsonList(), JsonList(), parts.infos
    order = [showing.item for showing in showings]
    layout: dict[str, Any] = {"order": listed(order, len(order)), "gap": gap}
    if any(map(ne, showings, evenly_spaced(infos, order, gap))):
        layout["spans"] = listed(([each.start, each.frames] for each in showings), len(order))
    for showing in showings:
        part = infos[showing.item]
        for event, detail, values in zip(
            part.events, details_of(part), parts.values[showing.item], strict=True
        ):
            shown, own = event_shown(event, part, showing), _detail_shown(detail, part, showing)
            if shown and own:
                events.append(vars(shown))
                details.append(
                    {key: value for key, value in (vars(own) | {"values": values}).items() if value}
                )
    return replace(
        first,
        digest=digest_of(parts, first, layout),
        count=showings[-1].start + showings[-1].frames,
        events=Recorded(events, _event_from_json),
        details=Recorded(details, detail_from_json),
        spec={"joined": {"parts": parts.recipes, **layout}},
        asked_seconds=playlist.end.seconds or None,
        clock=any(part.clock for part in infos),
        has_sound=any(part.has_sound for part in infos),
    )


class Joined(FrameSource):
    """The parts as `playlist` lays them out, with background between them. `gap` is the usual frames of that.

    Parts are opened one at a time, by `open_part`.
    """

    def __init__(
        self,
        parts: Parts,
        open_part: Callable[[int], FrameSource],
        playlist: Playlist,
        gap: int,
        options: Options,
    ) -> None:
        self._parts, self._still_key, self._options = parts.infos, parts.still_key, options
        # Sound is read in an order of its own, and from any thread.
        self._seen, self._heard = OpenPart(open_part), OpenPart(open_part)
        self._items, self._starts, self._lengths = (
            array("l", map(itemgetter(at), playlist.showings)) for at in range(3)
        )
        assert parts.first
        self.info = _joined_info(parts, parts.first, playlist, gap)
        self.grey = parts.grey
        # Another process would build each one's spec, which takes longer than this one takes to draw it.
        self.is_worth_sharing = not (parts.are_member_stills and room_for(self.info.size))
        self._blank: tuple[Hashable, np.ndarray] | None = None
        self._keys: dict[tuple[int, int | None], Hashable] = {}

    def _locate(self, n: int) -> tuple[int, int | None]:
        """The part that frame `n` is in or follows, and its frame there: None in a gap."""
        at = max(bisect_right(self._starts, n) - 1, 0)
        item, frame = self._items[at], n - self._starts[at]
        return item, frame_shown(self._parts[item], frame) if 0 <= frame < self._lengths[at] else None

    def _holds_subframe(self, n: int) -> bool:
        """Past its end a part's last subframe stays, since its last frame would go through them all again."""
        if self.info.output.subframes is None:
            return False
        at = bisect_right(self._starts, n) - 1
        return n - self._starts[at] >= self._parts[self._items[at]].count

    def raw(self, n: int) -> np.ndarray:
        item, frame = self._locate(n)
        if frame is None:
            if self._blank is None or self._blank[0] != self.raw_key(n):
                blank = blank_frame(
                    self._seen[item].info, linear=self._options.linear, aperture=bool(self._options.aperture)
                )
                self._blank = self.raw_key(n), blank if self.grey else as_rgb(blank)
            return self._blank[1]
        part = self._seen[item]
        pixels = part.frame(frame) if self._options.linear or self._options.aperture else part.raw(frame)
        self._renderer = self._renderer or part.renderer
        if (subframes := self.info.output.subframes) and self._holds_subframe(n):
            return subframes.pack([subframes.unpack(pixels, subframes.count - 1)] * subframes.count)
        return pixels if self.grey else as_rgb(pixels)

    def frame(self, n: int) -> np.ndarray:
        return self.raw(n) if self._options.linear or self._options.aperture else super().frame(n)

    def raw_key(self, n: int) -> Hashable:
        item, frame = self._locate(n)
        if frame is None:
            if (item, None) not in self._keys:
                data = bare_data(self._seen[item].info)
                # Only [stereo] can still name a parameter.
                self._keys[item, None] = digest_of(data if "stereo" in data else data | {"params": None})
            return self._keys[item, None]
        if key := self._still_key(item):
            return key
        # Kept, so that a part which is shown again need not be opened again.
        if (item, frame) not in self._keys:
            part = self._seen[item]
            # Sequences with one digest can still number their frames differently.
            whose = part.checksum if isinstance(part, SequenceFile) else part.info.digest
            self._keys[item, frame] = whose, part.raw_key(frame)
        return self._keys[item, frame], self._holds_subframe(n)

    @cached_property
    def sound(self) -> Soundtrack | None:
        cues = [
            (start, frames, PartSound(self._heard, item, self._parts[item].samples))
            for item, start, frames in zip(self._items, self._starts, self._lengths, strict=True)
            if self._parts[item].has_sound
        ]
        return JoinedSound(cues, self.info.fps, self.info.count) if cues else None

    @property
    def notices(self) -> list[Notice]:
        return list(dict.fromkeys([*self._seen.notices, *self._heard.notices]))

    def close(self) -> None:
        self._seen.close()
        self._heard.close()
