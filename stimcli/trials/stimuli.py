"""Every condition at every level and seed, with the levels that can really be shown."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from stimcli.batch.expand import Condition
from stimcli.batch.families import Families
from stimcli.errors import Notice
from stimcli.files.document import Where
from stimcli.render.members import Built
from stimcli.spec.reading.overrides import Override
from stimcli.spec.sorting import FEWEST_SHARED
from stimcli.trials.settings import tidy

# A condition, a level's place among that condition's levels, and a seed's.
StimulusIndex = tuple[int, int, int]


class _Variants:
    """A condition with further overrides. Where there are many, they share families as a batch's do."""

    def __init__(self, condition: Condition, families: Families, is_shared: bool) -> None:
        self._base = replace(
            condition, kin=condition.index if is_shared else None, fixed=len(condition.overrides)
        )
        self._families = families

    def built(self, extras: Iterable[list[Override]]) -> list[Built]:
        variants = [replace(self._base, overrides=(*self._base.overrides, *extra)) for extra in extras]
        self._families.join(variants)
        return [each.built() for each in variants]

    def _at(self, vary: str, levels: list[float]) -> list[tuple[float, list[Override], Built]]:
        overrides = [
            Override(
                vary,
                int(each) if each.is_integer() and abs(each) < 2**53 else each,
                f"[trials], {vary} = {each:g}",
            )
            for each in levels
        ]
        specs = self.built([each] for each in overrides)
        shown = (
            level if (really := spec.shown(vary)) is None else really
            for level, spec in zip(levels, specs, strict=True)
        )
        return list(zip(shown, ([each] for each in overrides), specs, strict=True))

    def at_levels(self, vary: str, levels: list[float]) -> Iterator[tuple[float, list[Override], Built]]:
        """For each, the level really shown, and the overrides and spec that show it."""
        if not vary:
            yield 0.0, [], self.built([[]])[0]
            return
        asked = self._at(vary, levels)
        # Other uses of the parameter, such as a ramp that lasts as long as the stimulus, follow the rounding.
        moved = [
            *dict.fromkeys(found[0] for level, found in zip(levels, asked, strict=True) if found[0] != level)
        ]
        again = dict(zip(moved, self._at(vary, moved), strict=True))
        for level, found in zip(levels, asked, strict=True):
            rounded = found if found[0] == level else again[found[0]]
            yield rounded if tidy(rounded[0]) == tidy(found[0]) else found


def _check_rig(where: Where, vary: str, specs: list[Built]) -> None:
    """A change of the rig gives a new digest, and so would pass for a change of the stimulus."""
    if len({(spec.info.monitor, spec.info.output, spec.info.photodiode) for spec in specs}) > 1:
        raise where.at("vary").error(
            f'"{vary}" changes the monitor, [output] or [photodiode], but the rig stays the same during a '
            "run. Vary a parameter that the elements use."
        )


def build_stimuli(
    table: dict[str, Any], where: Where, conditions: list[Condition], asked: list[float]
) -> tuple[dict[StimulusIndex, Built], list[list[float]], list[Notice]]:
    """Levels that rounding makes equal are one level."""
    vary, seeds = table["vary"], table["seeds"]
    specs: dict[StimulusIndex, Built] = {}
    levels, moved, varies, families = [], {}, len(asked) == 1, Families()
    for index, condition in enumerate(conditions):
        by_shown: dict[float, tuple[list[Override], Built]] = {}
        variants = _Variants(condition, families, len(asked) * (seeds or 1) >= FEWEST_SHARED)
        for level, (shown, override, spec) in zip(asked, variants.at_levels(vary, asked), strict=True):
            # Four figures are as many as the warning gives, and as one types of 1/60.
            if abs(shown - level) > 1e-6 * abs(level) and f"{shown:.4g}" != f"{level:.4g}":
                moved[level] = shown
            by_shown.setdefault(tidy(shown), (override, spec))
        levels.append(sorted(by_shown))
        _check_rig(where, vary, [spec for _, spec in by_shown.values()])
        varies |= len({spec.info.digest for _, spec in by_shown.values()}) > 1
        chosen = [by_shown[shown] for shown in levels[-1]]
        built = [spec for _, spec in chosen]
        if seeds:
            counted = enumerate((pair for pair in chosen for _ in range(seeds)), len(specs))
            built = variants.built(
                [*level, Override("seed", spec.info.seed + n, "[trials], seeds")]
                for n, (level, spec) in counted
            )
        specs |= {(index, *divmod(n, seeds or 1)): spec for n, spec in enumerate(built)}
    if not varies:
        raise where.at("vary").error(
            f'every level of "{vary}" gives the same stimulus. Use it in an element, or spread the levels.'
        )
    notices = []
    if moved:
        examples = ", ".join(f"{level:.4g} as {shown:.4g}" for level, shown in list(moved.items())[:3])
        message = f"{len(moved)} of the {len(asked)} levels are rounded, showing {examples}"
        message += " and so on" * (len(moved) > 3)
        message += f". That leaves {min(map(len, levels))} different levels. The data hold those shown."
        notices.append(Notice("levels-rounded", where.at("levels").say(message)))
    return specs, levels, notices
