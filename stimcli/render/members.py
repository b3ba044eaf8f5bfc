"""The members of a family: conditions that share one spec, and so one graph and its shaders."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any, TypeAlias, cast
from weakref import WeakSet

import numpy as np

from stimcli.errors import Notice, StimError
from stimcli.expr.family import Block, Family
from stimcli.expr.recent import Recent
from stimcli.frames import Info
from stimcli.render.context import graphics
from stimcli.render.family_visibility import FamilyNotices
from stimcli.render.inspect import estimated_clipping, inspect, suspects
from stimcli.render.live import Canvases, LiveSource, new_painter, new_rasters
from stimcli.render.plan import DrawPlan
from stimcli.render.sheet import Sheet, room_for
from stimcli.spec.load import Spec
from stimcli.spec.sorting import LONG

_KEPT_CANVASES = 256


class Studio:
    """What a batch's families draw with. A texture is known by its digest, so they can share these."""

    def __init__(self) -> None:
        self.rasters, self._painter = new_rasters(), lru_cache(4)(new_painter)
        self.unshaded = self.rasters.unshaded()
        self._canvases: Recent[Canvases] = Recent(_KEPT_CANVASES)
        self._sheets: dict[Hashable, Sheet] = {}
        self._drawn_stills: dict[Hashable, np.ndarray | None] = {}
        self._textured: WeakSet[Canvases] = WeakSet()
        self._notices: Recent[FamilyNotices] = Recent(_KEPT_CANVASES)

    def _stills(
        self, member: "Member | None", modes: tuple[bool, bool]
    ) -> Iterator[tuple["Member", DrawPlan]]:
        while member and member.common.count == 1:
            member.select()
            yield member, self.canvases(member.family, *modes).plan
            member = member.following

    def still(self, member: "Member", canvases: Canvases, modes: tuple[bool, bool]) -> np.ndarray | None:
        """A member's one frame, drawn together with those that follow it; or None if it is not to be."""
        if (modes, member) not in self._drawn_stills:
            encoding, size = canvases.plan.encoding, member.common.size
            kind = modes, size, encoding.channels, encoding.dtype
            is_pending = kind in self._sheets and member in self._sheets[kind].pending
            if not is_pending and not (
                member.following and room_for(size) and canvases not in self._textured
            ):
                return None
            with graphics().current():
                # If OpenGL fails, what is pending is not to be trusted, and so the sheet is not put back.
                sheet = self._sheets.pop(kind, None) or Sheet(
                    canvases.plan, self._painter(size), self.rasters
                )
                if not is_pending:
                    sheet.submit(self._stills(member, modes))
                if frames := sheet.take():
                    sheet.submit(self._stills(cast(Member, [*frames][-1]).following, modes))
            self._sheets[kind] = sheet
            if not frames:
                self._textured.add(canvases)
                return None
            self._drawn_stills = {(modes, each): frame for each, frame in frames.items()}
        return self._drawn_stills[modes, member]

    def notices(self, family: "Family[Shareable]") -> FamilyNotices:
        return self._notices.get(
            family, lambda: FamilyNotices(self.canvases(family).plan.spec, self.unshaded)
        )

    def canvases(self, family: "Family[Shareable]", linear: bool = False, aperture: bool = False) -> Canvases:
        def make() -> Canvases:
            spec = replace(family.built.spec, cursor=family.cursor)
            return Canvases(DrawPlan(spec, linear=linear, aperture=aperture), self.rasters, self._painter)

        return self._canvases.get((family, linear, aperture), make)


@dataclass(frozen=True)
class Shareable:
    """A spec with all else that is asked of it, which must be worked out while its numbers are traced."""

    spec: Spec
    worked_out: dict[str, float | None]
    facts: dict[str, Any] | None


@dataclass(eq=False, slots=True)
class Member:
    """It answers as its own spec would, which `alone` builds. `following` is likely to be drawn next."""

    family: Family[Shareable]
    block: Block
    row: int
    studio: Studio
    alone: Callable[[], Spec]
    following: "Member | None" = None
    _last_key: tuple[DrawPlan | None, int, bytes] = None, 0, b""

    def part(self, name: str) -> Any:
        """Its own value of an attribute of what the family built, such as "spec.info.seed"."""
        if name not in (kept := self.block.kept):
            kept[name] = self.block.filled(self.family.template(name, attrgetter(name)))
        return kept[name][self.row]

    @property
    def info(self) -> Info:
        return self.part("spec.info")

    @property
    def common(self) -> Info:
        """The family's, in which only the frames, the screen and the events are those of every member."""
        return self.family.built.spec.info

    @property
    def is_long(self) -> bool:
        info = self.common
        return info.count > 1 and info.count * info.size[0] * info.size[1] > LONG

    @property
    def notices(self) -> Sequence[Notice]:
        return self.part("spec.notices")

    @property
    def worked_out(self) -> dict[str, float | None]:
        return self.part("worked_out")

    @property
    def params(self) -> dict[str, Any]:
        return self.part("spec.params")

    def _answer(self, question: Callable[[Spec, str], Any], key: str) -> Any:
        template = self.family.template((question, key), lambda built: question(built.spec, key))
        return self.block.filled(template)[self.row]

    def default(self, key: str) -> Any:
        return self._answer(Spec.default, key)

    def shown(self, key: str) -> float | None:
        number = self._answer(Spec.shown, key)
        return None if number is None else float(number)

    def select(self) -> None:
        """Make the family's graph stand for this member."""
        cursor = self.family.cursor
        cursor.block, cursor.row = self.block, self.row

    def key(self, plan: DrawPlan, n: int) -> bytes:
        """That of a frame, which is asked for before it is drawn ahead, and again when it is taken."""
        self.select()
        if self._last_key[:2] != (plan, n):
            self._last_key = plan, n, plan.key(n)
        return self._last_key[2]

    def said(self, notices: Sequence[Notice]) -> list[Notice]:
        """Notices of the family's graph, with the places of this member's cells."""
        blanks, block = self.family.blanks, self.block
        return [
            Notice(each.code, blanks.said(each.message, lambda text: block.filled(text)[self.row]))
            for each in notices
        ]

    def _found(self) -> list[Notice] | None:
        self.select()
        found = self.studio.notices(self.family).of_row()
        return found and self.said(found)

    def known_notices(self) -> list[Notice]:
        """What its family cannot tell, or tells as an error, is asked of its own spec."""
        with suppress(StimError):
            if (found := self._found()) is not None:
                return [*self.notices, *found]
        with LiveSource(self.alone()) as source:
            return source.notices

    def inspect(self) -> list[Notice]:
        with suppress(StimError):
            found, plan = self._found(), self.studio.canvases(self.family).plan
            # Which of several frames are looked at follows from the bounds of its own graph.
            if found is not None and (self.common.count == 1 or not suspects(plan)):
                return [*self.notices, *found, *estimated_clipping(plan, self.studio.unshaded)]
        return inspect(self.alone())


Built: TypeAlias = Spec | Member


def own_spec(spec: Built) -> Spec:
    return spec if isinstance(spec, Spec) else spec.alone()


def inspected(spec: Built) -> list[Notice]:
    return inspect(spec) if isinstance(spec, Spec) else spec.inspect()
