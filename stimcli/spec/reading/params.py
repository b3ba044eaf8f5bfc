"""The table `[params]`."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.expr.syntax import ExprError, names_in, parse_value
from stimcli.files.document import Where
from stimcli.keys import Named, is_number, show

Params = Mapping[str, tuple[Any, Where]]
_RESERVED = (*BUILT_IN_NAMES, "repetition")


def _mentions(value: Any) -> set[str]:
    if isinstance(value, list | dict):
        items = (
            value if isinstance(value, list) else [v for k, v in value.items() if k not in ("shape", "type")]
        )
        return set().union(*map(_mentions, items))
    if not isinstance(value, str):
        return set()
    try:
        return names_in(parse_value(value))
    except ExprError:
        # It may be plain text, which is a fault only where a number is wanted.
        return {value[1:-1]} if value[:1] + value[-1:] == "{}" else set()


def _is_folder(value: Any, params: Params) -> bool:
    """Whether it is a name such as "pictures/faces", which only looks like a division."""
    words = value.split("/") if isinstance(value, str) else []
    return (
        len(words) > 1 and all(map(str.isidentifier, words)) and not {*params, *_RESERVED}.issuperset(words)
    )


def check_circles(params: Params) -> None:
    needs = {
        name: _mentions(value) & params.keys()
        for name, (value, _) in params.items()
        if not _is_folder(value, params)
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        path = " -> ".join(circle if len(circle) < 10 else [*circle[:6], "...", circle[-1]])
        raise params[circle[0]][1].error(
            f'the parameter "{circle[0]}" is circular: {path}. Give one of these a value of its own.'
        ) from None


def read_params(root: Where) -> Params:
    where = root.at("params")
    raw = Named().read(root.document.data.get("params", {}), where)
    params = {name: (value, where.at(name)) for name, value in raw.items()}
    for name, (value, place) in params.items():
        if name in _RESERVED or not name.isidentifier():
            why = "is a built-in name" if name in _RESERVED else "is not made of letters, digits and _"
            raise place.error(f"the parameter {show(name)} {why}. Call it something else.")
        if is_number(value) and not abs(value) < 1e300:
            raise place.error(f'the parameter "{name}" is {show(value)}, but must be finite. Give a number.')
    check_circles(params)
    return params
