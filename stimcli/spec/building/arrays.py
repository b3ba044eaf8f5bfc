"""Drawing an array: all copies by one shader where they differ only in numbers, else one by one."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

from stimcli.elements import Copies
from stimcli.errors import InputError
from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.expr.fitting import fits
from stimcli.expr.glsl import emit
from stimcli.expr.graph import INDEX, TIME, deps
from stimcli.expr.textures import Sprites, textures_read
from stimcli.expr.tracing import is_finite
from stimcli.files.document import Document, Where
from stimcli.keys import Text, is_number
from stimcli.scene.compose.composer import flattened
from stimcli.scene.compose.layers import Group, Layer, Leaf, Span
from stimcli.scene.compose.paint import Paint
from stimcli.scene.compose.sprites import MAX_ATTRIBUTES, as_sprites, by_index
from stimcli.scene.geometry.place import EVERYWHERE, Box
from stimcli.scene.values.context import MAX_SEPARATE_COPIES, Context, PerCopy
from stimcli.scene.values.element import Element
from stimcli.spec.reading.params import check_circles
from stimcli.spec.reading.placing import moved_to
from stimcli.spec.reading.written import kind_written, table_of

# The layers of an item, from its table as written, its place in the spec, and its context.
BuildItem = Callable[[dict[str, Any], Where, Context], list[Layer]]


def _item(build: BuildItem, element: Element, params: dict[str, Any], direct: dict[str, Any]) -> list[Layer]:
    """The item's layers, with `params` in force and `direct` for the keys that it leaves out."""
    raw, where = element["item"], replace(element.where.at("item"), params=params)
    keys = table_of(kind).keys if (kind := kind_written(raw)) else {}
    own = {
        name: f"{{{name}}}" if isinstance(keys[name].type, Text) else name for name in direct if name in keys
    }
    return build(own | raw, where, element.context)


def _together(build: BuildItem, element: Element, span: Span, copies: Copies) -> Paint:
    count = len(copies.positions)
    if count == 1 or not all(is_number(value) for values in copies.values.values() for value in values):
        raise PerCopy
    x, y = map(by_index, copies.positions.T)
    names = {"index": INDEX, "count": float(count), "item_x": x, "item_y": y}
    names |= {name: by_index(values) for name, values in copies.values.items()}
    context = element.context
    own = element.changed(
        copies=count,
        names={**context.names, **names},
        indices=(*context.indices, INDEX),
        copy=(*context.copy, INDEX),
        crop=EVERYWHERE,
    )
    x, y = copies.path(INDEX) if copies.path else (x, y)
    params = {name: given for name, given in (element.where.params or {}).items() if name not in names}
    layers = _item(
        build, own.changed(place=moved_to(own, own.place, x, y * own.aspect)), params, copies.values
    )
    group = Group(Span(0, span.stop - span.start), layers)
    if not group.leaves or any(leaf.blend not in ("over", "add") for leaf in group.leaves):
        raise PerCopy
    box, leaf = reduce(Box.join, (leaf.box for leaf in group.leaves)), layers[0]
    if isinstance(leaf, Leaf) and leaf.span.clock is None:
        paint = as_sprites(leaf.paint, box, count, element.shared.background, adds=leaf.blend == "add")
    else:
        paint = as_sprites(flattened(group, element.shared.background), box, count, element.shared.background)
    for sprites in textures_read([*paint.color, paint.weight, paint.solid]):
        assert isinstance(sprites, Sprites)
        nested = any(isinstance(source, Sprites) for source in textures_read(sprites.inputs))
        if nested or len(emit(sprites.inputs[4:]).attributes) > MAX_ATTRIBUTES:
            raise PerCopy
        if not fits(sprites.inputs[4:]):
            own.prefer_alone(INDEX)
    if deps(*box) & TIME and any(element.has(key) for key in ("back_color", "shader")):
        # These act all over the array's box, which must so be that of each frame.
        own.prefer_alone(INDEX)
    (left, _), (bottom, _), (_, right), (_, top) = map(own.context.domain.bounds, box)
    bounded = all(map(is_finite, (left, bottom, right, top)))
    return replace(paint, box=Box(left, bottom, right, top)) if bounded else paint


def _one_by_one(build: BuildItem, element: Element, copies: Copies) -> list[Layer]:
    layers, count = [], len(copies.positions)
    for index, (x, y) in enumerate(copies.positions.tolist()):
        given = {"index": index, "count": count, "item_x": x, "item_y": y}
        given |= {name: values[index] for name, values in copies.values.items()}
        params: dict[str, tuple[Any, Where]] = dict(element.where.params or {})
        for name, value in given.items():
            where = element.where.at("values", name)
            if name in copies.origins:
                cell = Document(where.document.name, {}, origins={(name,): copies.origins[name][index]})
                where = cell.root.at(name)
            if isinstance(value, str) and name not in copies.origins:
                value = Text().read(value, where)
            params[name] = value, where
        check_circles(params)
        context = element.context
        names = {name: value for name, value in context.names.items() if name not in given}
        x, y = copies.path(float(index)) if copies.path else (x, y)
        own = element.changed(
            place=moved_to(element, element.place, x, y * element.aspect),
            names=names,
            indices=(*context.indices, float(index)),
            copy=(*context.copy, float(index)),
        )
        layers += _item(build, own, params, copies.values)
    return layers


def draw(build: BuildItem, element: Element, span: Span, copies: Copies) -> Group | Paint:
    for name in copies.values.keys() & BUILT_IN_NAMES:
        raise element.error("values", f'"{name}" is a built-in name. Call the value something else.')
    shared = element.shared
    before = dict(shared.notices), list(shared.interpolations), set(shared.faint)
    try:
        return _together(build, element, span, copies)
    except (PerCopy, InputError) as error:
        if len(copies.positions) > MAX_SEPARATE_COPIES:
            if isinstance(error, InputError):
                raise
            raise element.where.error(
                f"these {len(copies.positions)} copies differ in more than numbers, so they are drawn one by "
                f"one, and the limit for that is {MAX_SEPARATE_COPIES}. Use fewer, or a simpler item."
            ) from None
        shared.notices, shared.interpolations, shared.faint = before
        return Group(span, _one_by_one(build, element, copies))
