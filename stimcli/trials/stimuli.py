"""Every condition at every level and seed, with the levels that can really be shown."""

from typing import Any

from stimcli.batch.expand import Condition
from stimcli.errors import Notice
from stimcli.files.document import Where
from stimcli.spec.load import Spec
from stimcli.spec.reading.overrides import Override
from stimcli.trials.settings import tidy

# A condition, a level's place among that condition's levels, and a seed's.
StimulusIndex = tuple[int, int, int]


def _at_level(condition: Condition, vary: str, level: float) -> tuple[float, Override, Spec]:
    """The level really shown, and the override and spec that show it."""

    def build(value: float) -> tuple[float, Override, Spec]:
        number = int(value) if value.is_integer() and abs(value) < 2**53 else value
        override = Override(vary, number, f"[trials], {vary} = {value:g}")
        spec = condition.spec([override])
        really = spec.shown(vary)
        return value if really is None else really, override, spec

    asked = build(level)
    if asked[0] == level:
        return asked
    # Other uses of the parameter, such as a ramp that lasts as long as the stimulus, follow the rounding.
    rounded = build(asked[0])
    return rounded if tidy(rounded[0]) == tidy(asked[0]) else asked


def _check_rig(where: Where, vary: str, specs: list[Spec]) -> None:
    """A change of the rig gives a new digest, and so would pass for a change of the stimulus."""
    if len({(spec.info.monitor, spec.info.output, spec.info.photodiode) for spec in specs}) > 1:
        raise where.at("vary").error(
            f'"{vary}" changes the monitor, [output] or [photodiode], but the rig stays the same during a '
            "run. Vary a parameter that the elements use."
        )


def build_stimuli(
    table: dict[str, Any], where: Where, conditions: list[Condition], asked: list[float]
) -> tuple[dict[StimulusIndex, Spec], list[list[float]], list[Notice]]:
    """Levels that rounding makes equal are one level."""
    vary, seeds = table["vary"], table["seeds"]
    specs: dict[StimulusIndex, Spec] = {}
    levels, moved, varies = [], {}, len(asked) == 1
    for index, condition in enumerate(conditions):
        by_shown: dict[float, tuple[Override, Spec]] = {}
        for level in asked:
            shown, override, spec = _at_level(condition, vary, level)
            if abs(shown - level) > 1e-6 * abs(level):
                moved[level] = shown
            by_shown.setdefault(tidy(shown), (override, spec))
        levels.append(sorted(by_shown))
        _check_rig(where, vary, [spec for _, spec in by_shown.values()])
        varies |= len({spec.info.digest for _, spec in by_shown.values()}) > 1
        for step, shown in enumerate(levels[-1]):
            override, spec = by_shown[shown]
            base = spec.info.seed
            for version in range(seeds or 1):
                if seeds:
                    spec = condition.spec([override, Override("seed", base + len(specs), "[trials], seeds")])
                specs[index, step, version] = spec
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
