"""An element's key for random numbers: from its identity, or from a `seed` of its own."""

from dataclasses import replace
from typing import Any

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, moves
from stimcli.expr.hashing import text_key
from stimcli.expr.syntax import names_in
from stimcli.files.document import Where
from stimcli.keys import Table
from stimcli.scene.values.context import Context
from stimcli.scene.values.element import Element


def seed_key(seed: Value) -> Value:
    return m.derive(0.0, seed)


def keyed(context: Context, table: Table, values: dict[str, Any], where: Where, identity: str) -> Element:
    key = m.derive(context.seed, text_key(identity), *context.indices)
    element = Element(context, table, values, where, key, depth=len(where.path))
    if not element.has("seed"):
        return element
    seed, source = element.get("seed"), element["seed"].source
    is_drawn = isinstance(source, str) and "rnd" in names_in(element["seed"].tree)
    if is_drawn and "::" not in source and not context.draw and moves(seed) and len(context.frames) > 1:
        message = (
            'outside a group that repeats, a "seed" with rnd is new on every frame. For one seed, give a '
            'number. If this is meant, write seed = "frame".'
        )
        element.notice("random", "seed", message)
    key = seed_key(seed)
    element = element.changed(seed=key, indices=(), replays=False, seed_is_fixed=not is_drawn)
    return replace(element, key=key, seed=seed)
