"""The frame loop: which frame goes to which refresh, and what follows a missed one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from stimcli.play.devices.inputs import Input
from stimcli.play.loop.prefetch import Prefetcher
from stimcli.play.loop.presenter import Accept, Presenter, ignore
from stimcli.play.loop.timeline import Part, Timeline
from stimcli.play.screen.noisy_frame import ScreenFrame

FrameAt = Callable[[int], ScreenFrame]


@dataclass
class Shown:
    """A frame that reached the screen.

    `missed` counts the refreshes missed since the row before, and `skipped` the frames left out. The last
    frame before a blank also takes those that came between it and the blank.
    """

    part: Part
    frame: int
    planned: float
    time: float
    missed: int
    skipped: int
    markers: bytes


class Recorder(Protocol):
    def onset(self, time: float) -> None:
        """The first frame of a stretch has just been shown."""

    def frame(self, shown: Shown) -> None:
        """Called one flip after the frame was shown."""

    def blank(self, time: float, markers: bytes, missed: int = 0, skipped: int = 0) -> None:
        """A blank has replaced a source. `markers` were sent with it, for frames that were skipped.

        `missed` and `skipped` are those that came after a gap began, with no later frame to count them.
        """


@dataclass
class _Pace:
    """Which refresh each frame is meant for. Frame 0 has refresh `origin`, and each lasts `multiple`.

    After a miss, frames are skipped to keep to that; or with `hold`, all later ones come `delay` late.
    """

    origin: int
    multiple: int
    # 2 where the eyes take turns: a delay must then be whole pairs, or the eyes would swap.
    pair: int
    hold: bool
    delay: int = 0

    def planned(self, index: int) -> int:
        return self.origin + index * self.multiple

    def next_frame(self, last: int, refresh: int) -> int:
        """The frame to show after `last`, when `refresh` is the next."""
        return last + 1 if self.hold else max(last + 1, (refresh - self.origin) // self.multiple)

    def due(self, index: int, refresh: int) -> int:
        """Never before `refresh`, the next, so that a miss is not counted again for a later frame."""
        return max(self.planned(index) + self.delay, refresh)

    def fall_behind(self, missed: int) -> None:
        if self.hold:
            self.delay += -(-missed // self.pair) * self.pair


class FrameLoop:
    """Plays stretches of a timeline."""

    def __init__(
        self, presenter: Presenter, timeline: Timeline, prefetcher: Prefetcher, hold: bool, record: Recorder
    ) -> None:
        self._presenter = presenter
        self._timeline = timeline
        self._prefetcher = prefetcher
        self._hold = hold
        self._record = record
        self._last: Shown | None = None
        self._missed = self._skipped = 0

    def fill(self, screen: FrameAt, until: float = 0.0) -> None:
        """Show `screen` until decoding is well ahead, and at least until the time `until`."""
        presenter = self._presenter
        presenter.idle(screen, until=until)
        while not self._prefetcher.ready or presenter.count < 1:
            presenter.idle(screen, until=presenter.display.now() + presenter.refresh.period)

    def play(
        self, start: int, stop: int, before: FrameAt, after: FrameAt | None, cut: Accept = ignore
    ) -> Input | None:
        """Show the frames from `start` up to `stop`, then one of `after`; or return an input that `cut` took.

        `before` is on the screen at present. It and `after` give a frame for the number of a refresh.
        With no `after`, the last frame is left on the screen.
        """
        try:
            return self._play(start, stop, before, after, cut)
        finally:
            self._hand_over()
            uncounted, self._missed, self._skipped = (self._missed, self._skipped), 0, 0
            if any(uncounted):
                self._record.blank(self._presenter.time_of(self._presenter.count), b"", *uncounted)

    def _play(
        self, start: int, stop: int, before: FrameAt, after: FrameAt | None, cut: Accept
    ) -> Input | None:
        presenter = self._presenter
        pace = self._begin(start, before)
        last, final = start, stop if after else stop - 1
        while last < final:
            if found := presenter.find(cut):
                return found
            index = min(pace.next_frame(last, presenter.count + 1), final)
            due = pace.due(index, presenter.count + 1)
            frame = after(due) if after and index == stop else self._prefetcher.take(index)
            if found := self._wait_for(due, cut):
                return found
            # The markers of skipped frames go out late rather than never.
            markers = self._timeline.markers(last + 1, min(index + 1, stop))
            time = presenter.show(frame, markers)
            missed = max(presenter.count - due, 0)
            pace.fall_behind(missed)
            self._skipped += self._timeline.frames_of_sources(last + 1, index)
            planned = presenter.time_of(pace.planned(index))
            self._note(index if index < stop else None, planned, time, missed, markers)
            last = index
        return None

    def _begin(self, start: int, before: FrameAt) -> _Pace:
        """Show the first frame. The refresh that it reaches sets the pace of the rest."""
        presenter, multiple = self._presenter, self._presenter.refresh.multiple
        pair = 2 if self._timeline.alternates else 1
        frame = self._prefetcher.take(start)
        if (presenter.count + 1) % pair:
            # The next refresh is the right eye's, and a stimulus begins with the left.
            presenter.show(before(presenter.count + 1))
        markers = self._timeline.markers(start, start + 1)
        time = presenter.show(frame, markers, at_once=True)
        self._record.onset(time)
        wrong_eye = presenter.count % pair
        self._note(start, time, time, wrong_eye, markers)
        return _Pace(presenter.count + wrong_eye - start * multiple, multiple, pair, self._hold)

    def _wait_for(self, refresh: int, cut: Accept) -> Input | None:
        """Show the same frame again until `refresh` is next. Flipping, unlike sleeping, keeps the count."""
        while self._presenter.count + 1 < refresh:
            self._presenter.show()
            if found := self._presenter.find(cut):
                return found
        return None

    def _note(self, index: int | None, planned: float, time: float, missed: int, markers: bytes) -> None:
        """Record a flip. A frame is handed over one flip late, since a blank after it adds to its misses."""
        self._missed += missed
        part, frame = (None, 0) if index is None else self._timeline.locate(index)
        if part and part.item:
            shown = Shown(part, frame, planned, time, self._missed, self._skipped, markers)
            self._missed = self._skipped = 0
            self._hand_over(shown)
        elif last := self._last:
            last.missed += self._missed
            last.skipped += self._skipped
            self._missed = self._skipped = 0
            self._record.blank(time, markers)
            self._hand_over()
        elif markers:
            self._record.blank(time, markers)

    def _hand_over(self, shown: Shown | None = None) -> None:
        last, self._last = self._last, shown
        if last:
            self._record.frame(last)
