"""The graph in NumPy, in float64."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from stimcli.expr.graph import Node, Value, walk
from stimcli.expr.ops import OPS
from stimcli.expr.tracing import TRACER, is_traced

Known = dict[Any, Any]


def run(order: Sequence[Node], known: Known, read: Callable[..., Any] | None = None) -> None:
    """Add each node of `order` to `known`. `read` gives the value of a node that reads a texture."""
    for item in order:
        if item in known:
            continue
        args = [known.get(arg, arg) for arg in item.args]
        if item.data is None:
            known[item] = OPS[item.op].numpy(*args)
        elif item.op in ("call", "map"):
            known[item] = item.data.function(*args)
        elif item.op == "routine":
            known[item] = evaluate([item.data.body], dict(zip(item.data.parameters, args, strict=True)))[0]
        else:
            assert read is not None
            known[item] = read(item, *args)


# Each frame of a stimulus asks for the same values.
_order = lru_cache(maxsize=32)(walk)
forget_orders = _order.cache_clear


def evaluate(values: Sequence[Value], known: Known, read: Callable[..., Any] | None = None) -> list[Any]:
    """`values` given the arrays or numbers in `known`, which gains every node worked out."""
    with np.errstate(all="ignore"):
        run(_order(tuple(value for value in values if isinstance(value, Node))), known, read)
    return [known.get(value, value) for value in values]


def traced_under(*values: Value) -> list[Any]:
    """The traced numbers that these values are worked out from. Each may be given a value in `known`."""
    if not TRACER.get():
        return []
    return [
        *filter(is_traced, dict.fromkeys([*values, *(arg for item in walk(values) for arg in item.args)]))
    ]


def table(values: Sequence[Value], rows: int, known: Known) -> np.ndarray:
    """A column for each value."""
    out = np.empty((rows, len(values)))
    for column, result in enumerate(evaluate(values, known)):
        out[:, column] = result
    return out
