"""Reading [trials]: the levels and the procedures' settings."""

from typing import Any

import numpy as np

from stimcli.files.document import Where
from stimcli.trials.procedures import ProcedureSettings, convergence
from stimcli.trials.spec_table import ADJUST, CONSTANT, MAX_LEVELS
from stimcli.trials.weibull import Weibull


def tidy(level: float) -> float:
    """To as many digits as the data file holds."""
    return float(f"{level:.10g}") + 0.0


def read_levels(table: dict[str, Any], where: Where) -> list[float]:
    """With nothing to vary, there is one that stands for none."""
    levels, where = table["levels"] or [0.0], where.at("levels")
    if isinstance(levels, dict):
        if levels["count"] > MAX_LEVELS:
            raise where.error(f'"count" is {levels["count"]}, but the limit is {MAX_LEVELS:,} levels.')
        if levels["log"] and min(levels["from"], levels["to"]) <= 0:
            raise where.error('with log = true, "from" and "to" must be above 0.')
        spaced = np.geomspace if levels["log"] else np.linspace
        levels = spaced(levels["from"], levels["to"], levels["count"])
        # Steps through zero leave a rounding error in its place.
        levels = (
            levels if spaced is np.geomspace else np.where(abs(levels) < abs(levels).max() * 1e-12, 0, levels)
        )
    return sorted({tidy(level) for level in levels})


def read_procedures(
    table: dict[str, Any], where: Where, levels: list[float], keys: int, pse: str | None
) -> list[ProcedureSettings]:
    """The method's tables, with every default filled in. `levels` are those really shown."""
    method = table["method"]
    given = table[method]
    if given is None and method in ("constant", "adjust"):
        given = (CONSTANT if method == "constant" else ADJUST).read({}, where)
    if given is None:
        needed = {"staircase": "steps = [0.2, 0.1]", "quest": '"guess" and "sd"'}[method]
        raise where.at("method").error(f'method = "{method}" needs a table [trials.{method}] with {needed}.')
    if not table["vary"]:
        return [given]
    if method != "constant" and len(levels) < 2:
        raise where.at("levels").error(
            f'method = "{method}" needs levels to choose from, and has only {levels[0]:g}.'
        )
    if method == "adjust":
        log = isinstance(table["levels"], dict) and table["levels"]["log"] and levels[0] > 0
        return [{**given, "scale": "log" if log else "linear"}]
    several, tables = isinstance(given, tuple), []
    written = where.document.data["trials"].get(method, {})
    for index, one in enumerate(given if several else [given]):
        place = where.at(method, *[index] * several)
        if pse:
            one = _for_pse(one, written[index] if several else written, place, pse)
        tables.append(_procedure(dict(one), table, place, levels, keys))
    return tables


def _for_pse(one: ProcedureSettings, written: dict[str, Any], where: Where, key: str) -> ProcedureSettings:
    """The share of `key` runs from 0 to 1, and the procedure aims at a half."""
    fixed = {"gamma": 0.0, "probability": 0.5} | ({"down": 1, "up": 1} if "down" in one else {})
    for name, value in fixed.items():
        if name in written and one[name] != value:
            raise where.at(name).error(
                f'"{name}" is {one[name]:g}, but must be {value:g} with "pse", which looks for the level at '
                f'which "{key}" is chosen half the time. Remove it.'
            )
    return {**one, **fixed, "pse": key}


def _procedure(
    one: ProcedureSettings, table: dict[str, Any], where: Where, levels: list[float], keys: int
) -> ProcedureSettings:
    method = table["method"]
    if one["gamma"] is None:
        one["gamma"] = 1 / keys
    if (method == "quest" or one.get("scale") == "log") and levels[0] <= 0:
        raise where.error(
            f"its steps are logarithmic, but the lowest level is shown as {levels[0]:g}. "
            'Make all "levels" above 0.'
        )
    if method == "staircase":
        one["probability"] = convergence(one["down"], one["up"])
        one["steps"] = list(np.atleast_1d(one["steps"]).tolist())
        if one["discard"] is None:
            one["discard"] = len(one["steps"])
        if one["start"] is None:
            one["start"] = levels[-1 if table["easier"] == "larger" else 0]
        if one["reversals"] and one["reversals"] < one["discard"] + 2:
            raise where.at("reversals").error(
                f'"reversals" is {one["reversals"]}, but the first {one["discard"]} are discarded and a '
                f'threshold needs two more. Give at least {one["discard"] + 2}, or a smaller "discard".'
            )
        _check_inside(one, "start", where, table, levels)
    if method == "quest":
        _check_inside(one, "guess", where, table, levels)
    if one["probability"] is None:
        one["probability"] = (1 + one["gamma"]) / 2
    ceiling = Weibull(one["probability"], one["gamma"], one["delta"]).ceiling
    if "pse" not in one and not one["gamma"] < one["probability"] < ceiling:
        remedy = '"down" and "up"' if method == "staircase" else '"probability"'
        raise where.error(
            f"the threshold would be at {one['probability']:.1%} right, which is not between chance "
            f'({one["gamma"]:.1%}) and the ceiling ({ceiling:.1%}). Change {remedy}, or "gamma" or "delta".'
        )
    return one


def _check_inside(
    one: ProcedureSettings, key: str, where: Where, table: dict[str, Any], shown: list[float]
) -> None:
    # A level that was asked for is a fair start, even if rounding moved it inwards.
    levels = shown if one.get("scale") == "log" and one[key] <= 0 else [*shown, *read_levels(table, where)]
    if not min(levels) <= tidy(one[key]) <= max(levels):
        raise where.at(key).error(
            f'"{key}" is {one[key]:g}, outside the levels, which run from {shown[0]:g} to {shown[-1]:g}. '
            'Move it, or widen "levels".'
        )
