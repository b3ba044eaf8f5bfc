"""One condition as it was last read, with the picture that is on the screen."""

from collections.abc import Hashable, Sequence
from contextlib import ExitStack, suppress
from fractions import Fraction
from functools import cached_property

import numpy as np

from stimcli.batch.condition import Condition
from stimcli.errors import Notice, StimError
from stimcli.export.viewing import in_8_bits, levels_of, moment, on_checks
from stimcli.expr.raster import Rasters
from stimcli.frames import FrameSource, Info
from stimcli.render.inspect import estimated_clipping
from stimcli.render.plan import DrawPlan
from stimcli.render.sources import live_source
from stimcli.scene.compose.layers import LazyGroup
from stimcli.scene.values.context import PerPass
from stimcli.spec.load import Spec, build_spec
from stimcli.spec.reading.overrides import Override
from stimcli.store.sequence import open_sequence
from stimcli.watch.options import set_options
from stimcli.watch.pointer import Pointer


def first_look(condition: Condition, tuned: Sequence[Override], seconds: Fraction) -> np.ndarray | None:
    """The picture at `seconds`, without waiting for every pass to be checked. A fault gives None."""
    if condition.document is None:
        return None
    with suppress(StimError, PerPass):
        spec = build_spec(
            condition.document, [*condition.overrides, *tuned], condition.monitor, checked=False
        )
        with live_source(spec) as source:
            n, subframe = divmod(number_at(spec.info, seconds), spec.info.output.per_frame)
            return on_checks(in_8_bits(*levels_of(source, n, subframe)))
    return None


def number_at(info: Info, seconds: Fraction) -> int:
    """The picture that is shown then, or else the last."""
    return min(int(seconds * info.fps * info.output.per_frame), info.count * info.output.per_frame - 1)


class LoadedCondition:
    """It exists only once it has been drawn at `seconds`. Its pictures are frames, or else subframes."""

    source: FrameSource
    levels: np.ndarray
    white: int
    picture: np.ndarray
    number: int

    def __init__(self, condition: Condition, tuned: Sequence[Override], seconds: Fraction) -> None:
        self.condition, self._tuned = condition, tuned
        self._spec: Spec | None = None
        self._estimated: list[Notice] | None = None
        if condition.path:
            self.source = open_sequence(condition.path)
        else:
            self._spec = condition.spec(tuned)
            self.source = live_source(self._spec)
        self.info = info = self.source.info
        self.rate, self.count = info.fps * info.output.per_frame, info.count * info.output.per_frame
        self._key: Hashable = None
        with ExitStack() as stack:
            stack.callback(self.source.close)
            self.draw(number_at(info, seconds))
            stack.pop_all()

    def draw(self, number: int) -> None:
        n, subframe = divmod(number, self.info.output.per_frame)
        if (key := (self.source.key(n), subframe)) != self._key:
            self.levels, self.white = levels_of(self.source, n, subframe)
            self.picture, self._key = on_checks(in_8_bits(self.levels, self.white)), key
        self.number = number

    @property
    def sets(self) -> list[str]:
        """The KEY=VALUE texts with which --set gives this stimulus."""
        return set_options(self.condition, self._spec, self._tuned) if self._spec else []

    @property
    def has_passes(self) -> bool:
        """Whether it has a group whose passes are built one by one, which can be slow to load."""
        return bool(self._spec and any(isinstance(end, LazyGroup) for end in self._spec.scene.root.ends))

    @property
    def frame(self) -> int:
        return self.number // self.info.output.per_frame

    @property
    def moment(self) -> list[str]:
        return moment(self.info, *divmod(self.number, self.info.output.per_frame))

    @cached_property
    def onsets(self) -> dict[int, list[str]]:
        """The names of what comes on, by the number of the picture, in order."""
        found: dict[int, list[str]] = {}
        for event in self.info.drawn_events:
            if event.frame < self.count:
                found.setdefault(event.frame, []).append(event.name)
        return dict(sorted(found.items()))

    @cached_property
    def pointer(self) -> Pointer:
        return Pointer(self.info)

    def notices(self, *, estimate: bool) -> list[Notice]:
        """Drawing finds clipping. Until it has, `estimate` looks at other frames too, as `check` does."""
        notices = self.source.notices
        if not any(notice.code == "clipped" for notice in notices):
            if estimate and self._spec and self._estimated is None:
                self._estimated = estimated_clipping(DrawPlan(self._spec.drawn), Rasters())
            notices = [*notices, *(self._estimated or ())]
        silent = Notice("dropped", f"{self.info.name}: this window plays no sound. `stimcli play` does.")
        return [*notices, *[silent] * self.info.has_sound]
