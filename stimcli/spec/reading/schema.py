"""The JSON Schema of a spec, made from the declarations that validate it."""

from collections.abc import Mapping
from typing import Any

from stimcli.elements import kind_names
from stimcli.keys import Table
from stimcli.scene.filters.chain import FILTER_KEYS
from stimcli.spec.reading.top import SUBTABLES, TOP
from stimcli.spec.reading.written import COMMON_KEYS, table_of

_ELEMENT = {"$ref": "#/definitions/element"}


def _or_parameter(schema: dict[str, Any]) -> dict[str, Any]:
    """Any key of an element may hold a parameter's name."""
    notes: dict[str, Any] = {key: schema[key] for key in ("description", "default") if key in schema}
    own = {key: value for key, value in schema.items() if key not in notes}
    options = own.get("anyOf", [own])
    if any(option.get("type") == "string" for option in options):
        return schema
    return {**notes, "anyOf": [*options, {"type": "string", "pattern": r"^[\[{]?[^\W\d]\w*[\]}]?$"}]}


def _kind(name: str, shared: Mapping[str, Any]) -> dict[str, Any]:
    schema = table_of(name).schema()
    keys = schema["properties"]
    for key in keys.keys() - {"kind"}:
        keys[key] = {"$ref": f"#/definitions/{key}"} if key in shared else _or_parameter(keys[key])
    if "element" in keys:
        keys["element"] = {"type": "array", "items": _ELEMENT}
    if "item" in keys:
        # An item may leave out keys that the array's values supply.
        keys["item"] = {
            "type": "object",
            "required": ["kind"],
            "properties": {"kind": {"enum": list(kind_names())}},
        }
    return {"if": {"properties": {"kind": {"const": name}}, "required": ["kind"]}, "then": schema}


def spec_schema(more_tables: Mapping[str, Table]) -> dict[str, Any]:
    """`more_tables` are those that other parts of stimcli read, such as [batch]."""
    common = Table({**COMMON_KEYS, **FILTER_KEYS}).schema()["properties"]
    shared = {key: _or_parameter(schema) for key, schema in common.items()}
    top = TOP.schema()
    keys = top["properties"]
    for name, table in {**SUBTABLES, **more_tables}.items():
        keys[name] = {**table.schema(), "description": keys[name]["description"]}
    keys["monitor"] = {
        "description": keys["monitor"]["description"],
        "anyOf": [{"type": "string"}, keys["monitor"]],
    }
    keys["element"] = {**keys["element"], "items": _ELEMENT}
    element = {
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(kind_names()), "description": "What it is."}},
        # The kind decides which keys are allowed. Without this, one slip makes Tombi doubt them all.
        "additionalProperties": True,
        "allOf": [_kind(name, shared) for name in kind_names()],
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "stimcli spec",
        **top,
        "definitions": {**shared, "element": element},
    }
