"""Routines: pieces of graph that are written once and called, which keeps graphs and shaders small."""

from collections.abc import Callable
from functools import cached_property

from stimcli.expr.graph import SPACE, Node, Value, node


class Routine:
    """A decorator for a function of values, whose result is always finite and from `low` to `high`."""

    low, high = -1.0, 1.0

    def __init__(self, function: Callable[..., Value]) -> None:
        self.function = function
        self.digest = function.__name__.strip("_")

    @cached_property
    def parameters(self) -> list[Node]:
        return [Node(f"p{index}", (), None, SPACE) for index in range(self.function.__code__.co_argcount)]

    @cached_property
    def body(self) -> Value:
        return self.function(*self.parameters)

    def __call__(self, *args: Value) -> Value:
        return node("routine", args, self, SPACE)
