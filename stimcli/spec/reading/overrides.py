"""`--set KEY=VALUE`, and the cells of a conditions table, applied to a spec's data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stimcli.errors import InputError, suggest
from stimcli.files.document import Document, KeyPath, Origin
from stimcli.spec.reading.column_values import parse_value
from stimcli.spec.reading.top import SUBTABLES, TOP
from stimcli.spec.reading.written import MAX_NESTING, kind_written, table_of

_NOT_SETTABLE = ("element", "params")
_ByName = dict[str, tuple[dict[str, Any], KeyPath]]


@dataclass(slots=True, unsafe_hash=True)
class Override:
    """`origin` names it in errors, `text` is the value as typed, and paths in it count from `folder`."""

    key: str
    value: object
    origin: str
    text: str | None = None
    folder: Path | None = None
    # As an `Origin` has them.
    words: str | None = None
    doubt: str = ""


def parse_override(text: str) -> Override:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(
            f'--set {text}: write it as KEY=VALUE, for instance --set sf=2 or --set "pos=[1, 0]".'
        )
    return Override(key, parse_value(value), f"--set {text[:80]}", value, Path())


def _elements(table: dict[str, Any], path: KeyPath = ()) -> Iterator[tuple[dict[str, Any], KeyPath]]:
    children, item = table.get("element"), table.get("item")
    found: list[tuple[Any, KeyPath]] = [(item, (*path, "item"))]
    if isinstance(children, list):
        found += [(child, (*path, "element", n)) for n, child in enumerate(children)]
    for child, place in found:
        if isinstance(child, dict) and len(place) <= 2 * MAX_NESTING + 2:
            yield child, place
            yield from _elements(child, place)


def named_elements(data: dict[str, Any]) -> _ByName:
    """Elements by name. One that has none goes by its kind, if it is the only one of that kind."""
    elements = list(_elements(data))
    by_kind: dict[str, list[tuple[dict[str, Any], KeyPath]]] = {}
    for built in elements:
        by_kind.setdefault(kind_written(built[0]) or str(built[0].get("kind")), []).append(built)
    named = {
        kind: found[0] for kind, found in by_kind.items() if len(found) == 1 and "name" not in found[0][0]
    }
    return named | {str(raw["name"]): (raw, path) for raw, path in elements if "name" in raw}


def params_in(data: dict[str, Any]) -> dict[str, Any]:
    return data["params"] if isinstance(data.get("params"), dict) else {}


def _own_keys(raw: dict[str, Any]) -> list[str]:
    return list(table_of(kind).keys) if (kind := kind_written(raw)) else list(raw)


def settable_keys(document: Document) -> list[str]:
    """The KEYs that --set takes. One that holds a table or a list also takes paths into it."""
    keys = [*params_in(document.data), *(key for key in TOP.keys if key not in _NOT_SETTABLE)]
    keys += [f"{name}.{key}" for name, table in SUBTABLES.items() for key in table.keys]
    keys += [
        f"{name}.{key}" for name, (raw, _) in named_elements(document.data).items() for key in _own_keys(raw)
    ]
    return list(dict.fromkeys(keys))


def path_of(data: dict[str, Any], key: str, named: _ByName | None = None) -> KeyPath | None:
    """Where a KEY points: a parameter first, then the top level, then one of the `named_elements`."""

    def steps(text: str) -> list[str | int]:
        return [
            int(step) if step.isascii() and step.isdigit() and len(step) < 9 else step
            for step in text.split(".")
        ]

    head, *rest = steps(key)
    if head in params_in(data) and (not rest or isinstance(params_in(data)[head], list | dict)):
        return "params", head, *rest
    if head == "params" and rest and rest[0] in params_in(data):
        return head, *rest
    if head in SUBTABLES and rest and rest[0] in SUBTABLES[head].keys:
        return head, *rest
    if (
        head in TOP.keys
        and head not in _NOT_SETTABLE
        and (not rest or head in ("batch", "trials", "background"))
    ):
        return head, *rest
    for name, (raw, path) in (named or named_elements(data)).items():
        if key.startswith(f"{name}.") and steps(key[len(name) + 1 :])[0] in _own_keys(raw):
            return *path, *steps(key[len(name) + 1 :])
    return None


def is_settable(document: Document, key: str) -> bool:
    return path_of(document.data, key) is not None


def _with(container: Any, path: KeyPath, override: Override) -> Any:
    """A copy of `container`, sharing all but the way down to the new value."""
    if not path:
        return override.value
    step, rest = path[0], path[1:]
    if isinstance(container, list) and isinstance(step, int) and step < len(container):
        return [*container[:step], _with(container[step], rest, override), *container[step + 1 :]]
    if isinstance(container, dict | None) and isinstance(step, str):
        return {**(container or {}), step: _with((container or {}).get(step), rest, override)}
    raise InputError(f'{override.origin}: "{override.key}" has no part "{step}" to set. Set the whole value.')


def overridden(document: Document, overrides: Sequence[Override]) -> Document:
    data, origins = document.data, dict(document.origins)
    for override in overrides:
        path = path_of(data, override.key)
        if path is None:
            keys = settable_keys(document)
            ending = [key for key in keys if key.endswith(f".{override.key}")]
            remedy = f' Did you mean "{ending[0]}"?' if ending else suggest(override.key, keys, listed=0)
            params = f" Its parameters are: {', '.join(params_in(data))}." if params_in(data) else ""
            raise InputError(
                f'{document.name} ({override.origin}): "{override.key}" is no parameter, top-level key or '
                f"<element name>.<key>.{remedy or params}"
            )
        data = _with(data, path, override)
        origins[path] = Origin(
            override.origin, override.text, override.folder, False, override.words, override.doubt
        )
    return replace(document, data=data, origins=origins, restated={})


def restated(document: Document) -> dict[str, Any]:
    """The data as a file would have to hold it to mean what it meant with its overrides."""
    data = document.data
    for path, text in document.restated.items():
        data = _with(data, path, Override("", text, ""))
    return data
