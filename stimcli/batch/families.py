"""Giving conditions that differ only in numbers one spec between them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import TYPE_CHECKING, TypeVar

from stimcli.batch.condition import Condition
from stimcli.errors import StimError
from stimcli.expr.tracing import refuse_tracing
from stimcli.spec.load import build_spec
from stimcli.spec.reading.overrides import params_in
from stimcli.spec.reading.top import SUBTABLES
from stimcli.spec.sorting import BLOCK, Cells, Sorter

if TYPE_CHECKING:
    from stimcli.render.members import Member, Shareable, Studio

Item = TypeVar("Item")


def blocks(items: Iterable[Item]) -> Iterator[list[Item]]:
    """An error among the items is raised only after those before it have been given."""
    block: list[Item] = []
    try:
        for item in items:
            block.append(item)
            if len(block) == BLOCK:
                yield block
                block = []
    except StimError:
        yield block
        raise
    yield block


def _built(first: Condition, described: bool, cells: Cells) -> Shareable:
    from stimcli.render.members import Shareable

    assert first.document
    spec = build_spec(first.document, [*first.overrides[: first.fixed], *cells], first.monitor)
    if spec.drawn is not spec or spec.info.monitor.mesh:
        refuse_tracing("has subframes, a mesh or a transparent background")
    if not described:
        return Shareable(spec, spec.worked_out, None)
    from stimcli.spec.reports.report import describe

    return Shareable(spec, spec.worked_out, describe(spec))


class Families:
    """Those of any specs. If they are `described`, each member has the facts that `check` reports."""

    def __init__(self, *, described: bool = False) -> None:
        self._described = described
        self.sorters: dict[Hashable, Sorter[Shareable]] = {}

    @cached_property
    def _studio(self) -> Studio:
        from stimcli.render.members import Studio

        return Studio()

    def _sorter(self, first: Condition) -> Sorter[Shareable]:
        if first.kin not in self.sorters:
            assert first.document
            name = None if "name" in params_in(first.document.data) else "name"
            of_rig = [
                key
                for key in (*first.columns, *(each.key for each in first.overrides))
                if key.partition(".")[0] in SUBTABLES
            ]
            self.sorters[first.kin] = Sorter(partial(_built, first, self._described), of_rig, name)
        return self.sorters[first.kin]

    def join(self, conditions: Sequence[Condition]) -> None:
        last: Member | None = None
        for kin, group in groupby(conditions, lambda condition: condition.kin):
            if kin is None:
                continue
            from stimcli.render.members import Member

            some = list(group)
            seats = self._sorter(some[0]).sort([each.overrides[each.fixed :] for each in some])
            for seat, each in zip(seats, some, strict=True):
                member = seat and Member(*seat, self._studio, each.builder())
                if member and last and not member.is_long:
                    last.following = member
                each.ready = last = member

    @property
    def alone(self) -> int:
        """How many conditions could have shared a family, and did not."""
        return sum(sorter.alone for sorter in self.sorters.values())

    def remark(self, count: int) -> str:
        """Why some of `count` conditions are `alone`."""
        sorters = self.sorters.values()
        columns = [f'"{column}"' for sorter in sorters for column in sorter.culprits]
        why = next((f"the spec {sorter.why}" for sorter in sorters if sorter.why), "")
        if columns and not why:
            why = f"each value of {' and '.join(dict.fromkeys(columns))} needs a graph of its own"
        why = why or "they differ in more than numbers, or in their warnings"
        return f"{self.alone:,} of {count:,} conditions are each built alone, which is slower, since {why}."
