"""The frame loop: which frame goes to which refresh, and what follows a missed one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from stimcli.play.audio.accompaniment import Accompaniment
from stimcli.play.devices.inputs import Input
from stimcli.play.loop.prefetch import Prefetcher
from stimcli.play.loop.presenter import Accept, FrameAt, Presenter, ignore
from stimcli.play.loop.timeline import Part, Timeline


@dataclass
class Pace:
    """Frame 0 has refresh `origin`, and each lasts `multiple`.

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
        meant = self.planned(index) + self.delay
        return meant + self.whole(max(refresh - meant, 0))

    def whole(self, refreshes: int) -> int:
        """Rounded up to whole pairs."""
        return -(-refreshes // self.pair) * self.pair

    def fall_behind(self, missed: int) -> None:
        if self.hold:
            self.delay += self.whole(missed)


@dataclass
class Shown:
    """A frame that reached the screen.

    `missed` counts the refreshes missed since the row before, and `skipped` the frames left out. The last
    frame before a blank also takes those that came between it and the blank.
    """

    part: Part
    # Its number in the timeline, and in its source.
    index: int
    frame: int
    planned: float
    time: float
    missed: int
    skipped: int
    marker: bytes


class Recorder(Protocol):
    def onset(self, time: float) -> None:
        """The first frame of a stretch has just been shown."""

    def frame(self, shown: Shown) -> None:
        """Called one flip after the frame was shown."""

    def blank(self, time: float, missed: int, skipped: int, /) -> None:
        """A blank has replaced a source.

        `missed` and `skipped` are those that came after a gap began, with no later frame to count them.
        """


class FrameLoop:
    """Plays stretches of a timeline, with its `sound`."""

    def __init__(
        self,
        presenter: Presenter,
        timeline: Timeline,
        prefetcher: Prefetcher,
        hold: bool,
        record: Recorder,
        sound: Accompaniment | None = None,
    ) -> None:
        self._presenter = presenter
        self._timeline = timeline
        self._prefetcher = prefetcher
        self._hold = hold
        self._record = record
        self._sound = sound
        # Told of each frame of the timeline as soon as it is shown: its number, and its time.
        self.on_shown: Callable[[int, float], None] = lambda index, time: None
        self._prepared: tuple[int, int] | None = None
        self._last: Shown | None = None
        self._missed = self._skipped = 0
        self._was_cut = False
        # The time of the last flip of the stretch before.
        self._ended = -math.inf

    def fill(self, screen: FrameAt, until: float = 0.0) -> None:
        """Show `screen` until decoding is well ahead, and at least until the time `until`."""
        presenter = self._presenter
        presenter.idle(screen, until=until)
        while not self._prefetcher.ready or not presenter.settled:
            presenter.idle(screen, until=presenter.display.now() + presenter.refresh.period)

    def prepare(self, start: int, stop: int) -> None:
        """Read the sound of the next stretch now, while there is time. Otherwise `play` does."""
        if self._sound and self._prepared != (start, stop):
            self._sound.prepare(start, stop)
            self._prepared = start, stop

    def play(
        self,
        start: int,
        stop: int,
        before: FrameAt,
        after: FrameAt | None,
        cut: Accept = ignore,
        trigger: Input | None = None,
    ) -> Input | None:
        """Show the frames from `start` up to `stop`, then one of `after`; or return an input that `cut` took.

        `before` is on the screen at present. With no `after`, the last frame is left on the screen.
        The first frame is due at the first refresh that can be reached from the `trigger`, or else from now,
        once the sound has had its lead.
        """
        self.prepare(start, stop)
        whole, self._prepared = False, None
        try:
            found = self._play(start, stop, self._begin(start, before, trigger), after, cut)
            whole, self._was_cut = found is None, found is not None
            return found
        finally:
            if self._sound and not whole:
                self._sound.stop()
            self._ended = self._presenter.time_of(self._presenter.count)
            self._hand_over()
            uncounted, self._missed, self._skipped = (self._missed, self._skipped), 0, 0
            if any(uncounted):
                self._record.blank(self._ended, *uncounted)

    def _play(self, start: int, stop: int, pace: Pace, after: FrameAt | None, cut: Accept) -> Input | None:
        presenter = self._presenter
        last, final = start, stop if after else stop - 1
        while last < final:
            if found := presenter.find(cut):
                return found
            index = self._next_frame(pace, last, final)
            due = pace.due(index, presenter.count + 1)
            frame = after(due) if after and index == stop else self._prefetcher.take(index)
            if found := self._wait_for(due, cut):
                return found
            marker = self._timeline.marker(index) if index < stop else b""
            time = presenter.show(frame, marker)
            missed = max(presenter.count - due, 0)
            pace.fall_behind(missed)
            self._pace_sound(pace, index)
            self._skipped += self._timeline.frames_of_sources(last + 1, index)
            planned = presenter.time_of(pace.planned(index))
            self._note(index if index < stop else None, planned, time, missed)
            last = index
        return None

    def _next_frame(self, pace: Pace, last: int, final: int) -> int:
        """Skipping stops at a frame that has a marker, so that a code means that its frame was seen."""
        timeline, presenter = self._timeline, self._presenter
        if pace.pair == 2 and last % 2 == 0 and timeline.marker(last):
            # The right eye's frame belongs to the marker too.
            return last + 1
        index = timeline.next_marked(last + 1, min(pace.next_frame(last, presenter.count + 1), final))
        if last + 1 < index < timeline.count and presenter.marker_high == (timeline.marker(index) or None):
            # Equal codes need a zero between them, and so a flip.
            return index - 1
        return index

    def _begin(self, start: int, before: FrameAt, trigger: Input | None) -> Pace:
        """Show the first frame, at a refresh that is chosen beforehand, as every other frame's is."""
        presenter, refresh = self._presenter, self._presenter.refresh
        pace = Pace(0, refresh.multiple, 2 if self._timeline.alternates else 1, self._hold)
        frame, marker = self._prefetcher.take(start), self._timeline.marker(start)
        moment = trigger.time if trigger else presenter.display.now()
        # While a source plays, a trigger is not looked at until the flip under way is done.
        moment = max(moment, min(moment + refresh.period, self._ended))
        moment += self._sound.lead if self._sound else 0
        # With no screen and no sound to keep in step with, the clock starts anew at this frame.
        at_once = not (refresh.synced or self._sound)
        planned = presenter.count + 1 if at_once else presenter.reachable(moment)
        if not trigger:
            planned = max(planned, presenter.count + 1)
        if presenter.marker_high == (marker or None):
            planned = max(planned, presenter.count + 2)
        # A stimulus begins with the left eye.
        planned = pace.whole(planned)
        pace.origin = planned - start * pace.multiple
        self._pace_sound(pace, start)
        while presenter.count + 1 < planned or (presenter.count + 1) % pace.pair:
            self._show_waiting(before)
        time = presenter.show(frame, marker, at_once)
        missed = max(presenter.count - planned, 0)
        if at_once and trigger:
            missed = max(int((time - moment - refresh.lead) / refresh.period / pace.pair), 0) * pace.pair
            pace.origin -= missed
        self._record.onset(time)
        planned_time = presenter.time_of(pace.planned(start)) if missed else time
        if trigger or self._sound:
            pace.fall_behind(missed)
        else:
            # There is no clock to keep to yet, and so no reason to skip.
            pace.origin += pace.whole(missed)
        self._pace_sound(pace, start)
        if trigger:
            # A key is timed as it is read, so it may have come during refreshes that the screen missed.
            missed += max(int(trigger.unread / refresh.period) - 1, 0)
        self._note(start, planned_time, time, missed)
        return pace

    def _pace_sound(self, pace: Pace, index: int) -> None:
        if self._sound:
            time = self._presenter.time_of(pace.planned(index) + pace.delay)
            self._sound.follow(index, time, self._presenter.refresh.frame_period)

    def _show_waiting(self, screen: FrameAt) -> None:
        time = self._presenter.show(screen(self._presenter.count + 1))
        if self._was_cut:
            self._was_cut = False
            self._record.blank(time, 0, 0)

    def _wait_for(self, refresh: int, cut: Accept) -> Input | None:
        """Show the same frame again until `refresh` is next. Flipping, unlike sleeping, keeps the count."""
        while self._presenter.count + 1 < refresh:
            self._presenter.show()
            if found := self._presenter.find(cut):
                return found
        return None

    def _note(self, index: int | None, planned: float, time: float, missed: int) -> None:
        """Record a flip. A frame is handed over one flip late, since a blank after it adds to its misses."""
        self._missed += missed
        marker = self._presenter.sent
        if index is not None:
            self.on_shown(index, time)
        part, frame = (None, 0) if index is None else self._timeline.locate(index)
        if index is not None and part and part.item:
            shown = Shown(part, index, frame, planned, time, self._missed, self._skipped, marker)
            self._missed = self._skipped = 0
            self._hand_over(shown)
        elif last := self._last:
            last.missed += self._missed
            last.skipped += self._skipped
            self._missed = self._skipped = 0
            self._record.blank(time, 0, 0)
            self._hand_over()

    def _hand_over(self, shown: Shown | None = None) -> None:
        last, self._last = self._last, shown
        if last:
            self._record.frame(last)
