"""Several stimuli as one frame source, with background between them."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.export.formats.channels import as_rgb
from stimcli.export.writing.options import Options
from stimcli.frames import SAMPLE_RATE, Detail, FrameSource, Info, Soundtrack
from stimcli.identity import digest_of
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
            self._notices = dict.fromkeys(self.notices)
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


def evenly_spaced(parts: Sequence[Info], order: Sequence[int], gap: int) -> list[Showing]:
    starts = accumulate((parts[item].count + gap for item in order), initial=0)
    return [Showing(item, start, parts[item].count) for item, start in zip(order, starts, strict=False)]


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


def _joined_info(parts: Sequence[Info], playlist: Playlist, gap: int, recipes: list[dict[str, Any]]) -> Info:
    showings, events, details = playlist.showings, [], []
    order = [showing.item for showing in showings]
    layout: dict[str, Any] = {"order": order, "gap": gap}
    if showings != evenly_spaced(parts, order, gap):
        layout["spans"] = [[showing.start, showing.frames] for showing in showings]
    own = [
        [replace(detail, values=recipe.get("values", {}) | detail.values) for detail in details_of(part)]
        for part, recipe in zip(parts, recipes, strict=True)
    ]
    for showing in showings:
        part = parts[showing.item]
        for event, detail in zip(part.events, own[showing.item], strict=True):
            shown, own_detail = event_shown(event, part, showing), _detail_shown(detail, part, showing)
            if shown and own_detail:
                events.append(shown)
                details.append(own_detail)
    return replace(
        parts[0],
        digest=digest_of(parts, layout),
        count=showings[-1].start + showings[-1].frames,
        events=tuple(events),
        details=tuple(details),
        spec={"joined": {"parts": recipes, **layout}},
        asked_seconds=playlist.end.seconds or None,
        clock=any(part.clock for part in parts),
        has_sound=any(part.has_sound for part in parts),
    )


class Joined(FrameSource):
    """The parts as `playlist` lays them out, with background between them. `gap` is the usual frames of that.

    Parts are opened one at a time, by `open_part`. `recipes` are kept in the spec, for opening them again.
    """

    def __init__(
        self,
        parts: Sequence[Info],
        open_part: Callable[[int], FrameSource],
        playlist: Playlist,
        gap: int,
        *,
        grey: bool,
        options: Options,
        recipes: list[dict[str, Any]],
    ) -> None:
        self._parts, self._options = parts, options
        # Sound is read in an order of its own, and from any thread.
        self._seen, self._heard = OpenPart(open_part), OpenPart(open_part)
        self._showings = playlist.showings
        self._starts = [showing.start for showing in self._showings]
        self.info = _joined_info(parts, playlist, gap, recipes)
        self.grey = grey
        self._blank: tuple[Hashable, np.ndarray] | None = None
        self._keys: dict[tuple[int, int | None], Hashable] = {}

    def _locate(self, n: int) -> tuple[int, int | None]:
        """The part that frame `n` is in or follows, and its frame there: None in a gap."""
        item, start, frames = self._showings[max(bisect_right(self._starts, n) - 1, 0)]
        return item, frame_shown(self._parts[item], n - start) if 0 <= n - start < frames else None

    def _holds_subframe(self, n: int) -> bool:
        """Past its end a part's last subframe stays, since its last frame would go through them all again."""
        item, start, _ = self._showings[bisect_right(self._starts, n) - 1]
        return self.info.output.subframes is not None and n - start >= self._parts[item].count

    def raw(self, n: int) -> np.ndarray:
        item, frame = self._locate(n)
        if frame is None:
            if self._blank is None or self._blank[0] != self.raw_key(n):
                blank = blank_frame(
                    self._parts[item], linear=self._options.linear, aperture=bool(self._options.aperture)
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
                data = bare_data(self._parts[item])
                # Only [stereo] can still name a parameter.
                self._keys[item, None] = digest_of(data if "stereo" in data else data | {"params": None})
            return self._keys[item, None]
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
            for item, start, frames in self._showings
            if self._parts[item].has_sound
        ]
        return JoinedSound(cues, self.info.fps, self.info.count) if cues else None

    @property
    def notices(self) -> list[Notice]:
        return list(dict.fromkeys([*self._seen.notices, *self._heard.notices]))

    def close(self) -> None:
        self._seen.close()
        self._heard.close()
