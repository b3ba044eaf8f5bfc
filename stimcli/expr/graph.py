"""One expression graph for everything from a key's value to a whole frame.

A value is a plain float or a node. Constants fold as the graph is built, and equal nodes are one object, so
a scene is grey exactly when its three channels are the same node.
"""

from __future__ import annotations

import hashlib
import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from stimcli.expr.ops import OPS
from stimcli.expr.tape import ON_FLOATS, Unshareable
from stimcli.expr.templates import is_blank
from stimcli.expr.tracing import (
    TRACER,
    Operation,
    Tracer,
    by_arrays,
    by_row,
    is_traced,
    traced_value,
)
from stimcli.identity import digest_of

# What a node can depend on. AGE is an element's own frame count while a rate is integrated over it.
TIME, SPACE, COPY, AGE = 1, 2, 4, 8


class Node(Operation):
    """An operation on values. `data`, if any, has a `digest` that stands for it."""

    __slots__ = ()

    def __init__(self, op: str, args: tuple[Value, ...], data: Any, deps: int) -> None:
        self.op, self.args, self.data, self.deps = op, args, data, deps

    def __add__(self, other: Value) -> Value:
        return add(self, other)

    def __radd__(self, other: Value) -> Value:
        return add(other, self)

    def __sub__(self, other: Value) -> Value:
        return sub(self, other)

    def __rsub__(self, other: Value) -> Value:
        return sub(other, self)

    def __mul__(self, other: Value) -> Value:
        return mul(self, other)

    def __rmul__(self, other: Value) -> Value:
        return mul(other, self)

    def __truediv__(self, other: Value) -> Value:
        return div(self, other)

    def __rtruediv__(self, other: Value) -> Value:
        return div(other, self)

    def __neg__(self) -> Value:
        return mul(self, -1.0)


Value: TypeAlias = float | Node


@dataclass(frozen=True)
class Call:
    """A NumPy function of values that do not vary over the screen."""

    digest: str
    function: Callable[..., Any] = field(compare=False)


FRAME = Node("frame", (), None, TIME)
X = Node("x", (), None, SPACE)
Y = Node("y", (), None, SPACE)
INDEX = Node("index", (), None, COPY)
OWN_FRAME = Node("own_frame", (), None, AGE)

_nodes: weakref.WeakValueDictionary[tuple[Any, ...], Node] = weakref.WeakValueDictionary()


def deps(*values: Value) -> int:
    found = 0
    for value in values:
        if isinstance(value, Node):
            found |= value.deps
    return found


def _traced_node(tracer: Tracer, op: str, args: tuple[Value, ...], data: Any, more_deps: int) -> Node:
    """Nodes are one where their numbers are equal in the traced row. Comparing them guards that."""
    alike = tracer.nodes.setdefault((op, data, *(arg if isinstance(arg, Node) else None for arg in args)), {})
    numbers = tuple(traced_value(arg) for arg in args if not isinstance(arg, Node))
    if numbers not in alike or alike[numbers].args != args:
        # A call may have captured a node of this family's own, which its digest cannot tell from another's.
        make = Node if is_traced(*args) or op == "call" else _interned
        alike[numbers] = make(op, args, data, deps(*args) | more_deps)
        tracer.made.append(alike[numbers])
    return alike[numbers]


def node(op: str, args: tuple[Value, ...], data: Any = None, more_deps: int = 0) -> Node:
    tracer = TRACER.get()
    return _traced_node(tracer, op, args, data, more_deps) if tracer else _interned(op, args, data, more_deps)


def _interned(op: str, args: tuple[Value, ...], data: Any, more_deps: int) -> Node:
    key = (op, args, data)
    found = _nodes.get(key)
    if found is None:
        found = _nodes[key] = Node(op, args, data, deps(*args) | more_deps)
    return found


def apply(op: str, *args: Value) -> Value:
    """A primitive operation, folded if its arguments are constant."""
    if deps(*args):
        return node(op, args)
    if op == "pow" and is_traced(*args):
        # NumPy has quicker ways for one exponent, which may round differently.
        return by_row(_power, *args)
    return by_arrays(OPS[op].numpy, *args)


def _power(base: float, exponent: float) -> Value:
    return apply("pow", base, exponent)


def call(function: Callable[..., Any], *args: Value) -> Value:
    """The function is known by its name and by all that it has captured."""
    if not deps(*args) and not TRACER.get():
        return float(function(*args))
    digest = _for_every_row(graph_digest(function))
    return node("call", args, Call(digest, function)) if deps(*args) else by_row(function, *args, key=digest)


def _for_every_row(digest: str) -> str:
    if (tracer := TRACER.get()) and is_blank(template := tracer.blanks.template(digest)):
        raise Unshareable(template.columns)
    return digest


def need_same_in_every_row(value: Value) -> None:
    """For a graph that decides more than a family's numbers. The columns in it then part its rows."""
    if TRACER.get():
        _for_every_row(graph_digest(value))


def add(a: Value, b: Value) -> Value:
    if isinstance(a, Node):
        return a if b == 0 else node("add", (a, b))
    return add(b, a) if isinstance(b, Node) else a + b


def sub(a: Value, b: Value) -> Value:
    if not isinstance(a, Node):
        return node("sub", (a, b)) if isinstance(b, Node) else a - b
    if a.op == "add" and b in a.args:
        return a.args[a.args[0] == b]
    return a if b == 0 else node("sub", (a, b))


def mul(a: Value, b: Value) -> Value:
    if isinstance(a, Node):
        return 0.0 if b == 0 else a if b == 1 else node("mul", (a, b))
    return mul(b, a) if isinstance(b, Node) else a * b


def div(a: Value, b: Value) -> Value:
    return a if b == 1 else apply("div", a, b)


def _pick(a: Any, b: Any, is_better: Any) -> Any:
    return np.where(is_better | (a != a), b, a)


def _lesser(a: Any, b: Any) -> Any:
    return _pick(a, b, b < a)


def _greater(a: Any, b: Any) -> Any:
    return _pick(a, b, b > a)


ON_FLOATS[_lesser] = lambda a, b: b if b < a or a != a else a
ON_FLOATS[_greater] = lambda a, b: b if b > a or a != a else a


def minimum(a: Value, b: Value) -> Value:
    if isinstance(a, Node) or isinstance(b, Node):
        return a if b == math.inf or a is b else b if a == math.inf else node("min", (a, b))
    return by_arrays(_lesser, a, b) if is_traced(a, b) else b if b < a or a != a else a


def maximum(a: Value, b: Value) -> Value:
    if isinstance(a, Node) or isinstance(b, Node):
        return a if b == -math.inf or a is b else b if a == -math.inf else node("max", (a, b))
    return by_arrays(_greater, a, b) if is_traced(a, b) else b if b > a or a != a else a


def absolute(a: Value) -> Value:
    return node("abs", (a,)) if isinstance(a, Node) else abs(a)


def where(condition: Value, yes: Value, no: Value) -> Value:
    if is_traced(condition) and not deps(yes, no):
        return by_arrays(OPS["where"].numpy, condition, yes, no)
    if not isinstance(condition, Node):
        return yes if condition else no
    return yes if yes == no else node("where", (condition, yes, no))


def mix(a: Value, b: Value, weight: Value) -> Value:
    return a if weight == 0 or a == b else b if weight == 1 else apply("mix", a, b, weight)


def walk(values: Iterable[Value], into: int = -1) -> list[Node]:
    """The nodes under `values` that depend on any of `into`, each after its arguments."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(value, False) for value in values if isinstance(value, Node) and value.deps & into][::-1]
    while stack:
        item, ready = stack.pop()
        if ready:
            order.append(item)
        elif item not in seen:
            seen.add(item)
            stack.append((item, True))
            for arg in reversed(item.args):
                if isinstance(arg, Node) and arg.deps & into and arg not in seen:
                    stack.append((arg, False))
    return order


def moves(*values: Value) -> bool:
    """Whether any of them can change from one frame to the next within a pass of its group."""
    seen: set[Node] = set()
    stack = list(values)
    while stack:
        item = stack.pop()
        if item is FRAME or item is OWN_FRAME:
            return True
        if isinstance(item, Node) and item.deps & (TIME | AGE) and item.op != "pass" and item not in seen:
            seen.add(item)
            stack += item.args
    return False


def sorting_keys(values: Sequence[Value]) -> list[str]:
    """A text for each value that depends on its graph alone. Another hash would round sums differently."""
    found: dict[Node, str] = {}

    def of(value: Value) -> str:
        return found[value] if isinstance(value, Node) else repr(float(value))

    for item in walk(values):
        parts = item.op, item.data and _for_every_row(item.data.digest), *map(of, item.args)
        found[item] = hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()
    return [of(value) for value in values]


def taken_apart(*values: object) -> tuple[str, list[Node]]:
    """The nodes anywhere in some values, after a digest of all the rest, in which each is only a number."""
    nodes: dict[Node, int] = {}

    def number(value: object) -> object:
        return {"node": nodes.setdefault(value, len(nodes))} if isinstance(value, Node) else None

    return digest_of(values, stand_in=number), list(nodes)


def graph_digest(*values: object) -> str:
    """As `digest_of`, for values that may hold nodes. A node that many others share is gone through once."""
    rest, nodes = taken_apart(*values)
    numbers: dict[Value, str] = {}
    parts: list[object] = []
    for item in walk(nodes):
        numbers[item] = str(len(numbers))
        # A node with -0 is one with that with 0, and so holds whichever the process met first.
        args = [numbers[arg] if isinstance(arg, Node) else arg + 0.0 for arg in item.args]
        parts += (item.op, item.data and item.data.digest, args)
    return digest_of(rest, parts, [numbers[each] for each in nodes])
