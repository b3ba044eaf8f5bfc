"""Every stimulus that specs stand for: their conditions, and the levels of their trials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from stimcli.batch.expand import Batch, expand
from stimcli.render.members import Built
from stimcli.store.packs import Pack, StudyOptions
from stimcli.trials.design import Design, design_of


@dataclass(frozen=True)
class Study:
    """`designs` are by the names of the specs that have [trials]."""

    batch: Batch
    designs: dict[str, Design]

    @staticmethod
    def of(sources: Sequence[str | Pack], choices: StudyOptions) -> "Study":
        def expanded(labels: Sequence[str]) -> Batch:
            options = choices.sets, choices.monitor, choices.conditions, choices.grid
            return expand(sources, *options, sequences=False, labels=labels, count=choices.count)

        def one_spec(number: int, labels: Sequence[str]) -> Batch:
            return expanded(labels).part(number)

        batch = expanded(["onset"])
        designs = {
            base.source: design_of(partial(one_spec, number))
            for number, base in enumerate(batch.bases)
            if base.document and "trials" in base.document.data
        }
        return Study(batch, designs)

    @property
    def varied(self) -> dict[str, Design]:
        """The designs that show more than their conditions as they are."""
        return {name: each for name, each in self.designs.items() if each.plan.vary or each.table["seeds"]}

    def __len__(self) -> int:
        return len(self.batch) + sum(len(design.specs) for design in self.varied.values())

    def __iter__(self) -> Iterator[tuple[str, Built]]:
        """Each with its title."""
        for condition in self.batch.shared():
            yield condition.title, condition.built()
        for design in self.varied.values():
            yield from ((design.title(place), spec) for place, spec in design.specs.items())
