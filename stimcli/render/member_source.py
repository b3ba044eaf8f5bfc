"""The frames of a family's member."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from stimcli.display.finish import Finisher
from stimcli.errors import Notice, StimError
from stimcli.frames import Info, finisher_of
from stimcli.render.live import LiveSource, info_as_drawn
from stimcli.render.members import Member


class MemberSource(LiveSource):
    """They are drawn by its family's shaders."""

    def __init__(self, member: Member, linear: bool = False, aperture: bool = False) -> None:
        self._member, self._modes = member, (linear, aperture)
        self.in_common = member.block.kept
        self._use(member.studio.canvases(member.family, linear, aperture))

    @cached_property
    def info(self) -> Info:  # type: ignore[override]
        return info_as_drawn(self._member.info, *self._modes)

    @cached_property
    def finisher(self) -> Finisher:
        """Only dither depends on the seed."""
        info, kept = self.spec.info, self._member.block.kept
        if info.output.dithered or (key := (Finisher, self._modes)) not in kept:
            seed = self._member.part("spec.info.seed")
            made = finisher_of(replace(info_as_drawn(info, *self._modes), seed=seed))
            return made if info.output.dithered else kept.setdefault(key, made)
        return kept[key]

    def _key(self, n: int) -> Hashable:
        return self._member.key(self.plan, n)

    def _draw_ahead(self, n: int, key: Hashable, *, in_order: bool) -> None:
        if n + 1 < self.spec.info.count:
            super()._draw_ahead(n, key, in_order=in_order or n == 0)
        elif member := self._member.following:
            # Its textures are about to give way to the next one's.
            _ = self._known_notices
            canvases = member.studio.canvases(member.family, *self._modes)
            canvases.finished.submit(0, member.key(canvases.plan, 0))

    def raw(self, n: int) -> np.ndarray:
        # An error's message is to come from the member's own spec.
        with suppress(StimError):
            is_still = n == 0 and self.spec.info.count == 1 and self.spec.scene.root.ends
            still = self._member.studio.still(self._member, self._canvases, self._modes) if is_still else None
            return super().raw(n) if still is None else self._flipped(still)
        with LiveSource(self._member.alone(), *self._modes) as source:
            return source.raw(n)

    @cached_property
    def _known_notices(self) -> list[Notice]:
        return self._member.known_notices()

    @property
    def notices(self) -> list[Notice]:
        known = self._known_notices
        if not self.clipping:
            return list(known)
        self._member.select()
        return super().notices

    def close(self) -> None:
        self._last = -2, None, None
