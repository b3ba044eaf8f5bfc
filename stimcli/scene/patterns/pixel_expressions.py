"""Pixel expressions: statements over x and y.

Statements are first bound in the element's own pixels, so that an image they compute does not depend on
where the element is, and only then moved to its place.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from stimcli.expr import maths as m
from stimcli.expr.graph import Value, X, Y
from stimcli.expr.raster import FrameEvaluator
from stimcli.expr.syntax import ExprError, parse_program
from stimcli.expr.ties import with_ties_kept
from stimcli.scene.geometry.place import Place
from stimcli.scene.patterns.aliasing import waves_in
from stimcli.scene.patterns.image_functions import WholeImages, image_functions, within_limits
from stimcli.scene.pictures.sampling import (
    note_interpolation,
)
from stimcli.scene.values.element import Element
from stimcli.scene.values.formulas import Around
from stimcli.scene.values.types import Program, expression_error


def _bound(images: WholeImages, program: Program, outputs: tuple[str, ...]) -> dict[str, Value]:
    """Those of `outputs` that the statements assign, in the element's own pixels."""
    element = images.element
    x, y = X / element.place.unit[0], Y / element.place.unit[1]
    inputs = {"x": x, "y": y, "r": m.hypot(x, y), "theta": m.atan2(y, x)}
    if element.has("size") or "size" not in (program.where.params or {}):
        inputs["size"] = element.size()[0]
    scope = replace(
        element.scope(program.where, Around(element.context, program.where, "length")),
        variables=dict(inputs),
        functions=image_functions(images),
    )
    try:
        for name, tree in parse_program(program.source):
            scope.variables[name] = scope.bind(tree)
        found = {name: scope.variables[name] for name in outputs if name in scope.variables}
        within_limits(sum(found.values(), 0.0))
    except ExprError as error:
        raise expression_error(error, program.source, program.where) from None
    return found


def _on_screen(element: Element, values: Iterable[Value]) -> list[Value]:
    own = (m.folded(v * unit) for v, unit in zip(element.place.xy, element.place.unit, strict=True))
    return m.substitute(list(values), dict(zip((X, Y), own, strict=True)))


def _least(shares: list[Callable[[FrameEvaluator], float]], evaluator: FrameEvaluator) -> float:
    return min((share(evaluator) for share in shares), default=1.0)


def run_program(
    element: Element, program: Program, outputs: tuple[str, ...], *, is_signal: bool = False
) -> tuple[dict[str, Value], list[Value]]:
    """Those of `outputs` that are assigned, at the element's place; and the phases of a signal's waves."""
    images, key = WholeImages(element), program.where.key
    found = _bound(images, program, outputs)
    if not found:
        raise program.where.error(f'"{key}" assigns none of {", ".join(outputs)}. End it with z = ...')
    if _measures(program):
        element.need(element.context.units, key)
    shown = dict(zip(found, with_ties_kept(_on_screen(element, found.values())), strict=True))
    if not is_signal:
        return shown, []
    if images.astride != 0:
        crisp = _on_screen(element, _bound(WholeImages(element, crisp=True), program, outputs).values())
        remedy = "Use a coarser grain, or steps and disparities of whole pixels."
        if images.pictures:
            remedy = "Show each of a picture's pixels on one of the screen's, or use a smoother picture."
        kept = partial(_least, [each.kept() for each in images.pictures])
        note_interpolation(element, key, list(shown.values()), crisp, images.astride, remedy, kept=kept)
    return shown, _on_screen(element, waves_in(list(found.values())))


def in_own_pixels(element: Element, program: Program) -> Value:
    """Its z, where X and Y are the element's own coordinates times the pixels in a unit."""
    flat = element.changed(place=Place().in_units(element.place.unit))
    found = _bound(WholeImages(flat), program, ("z",))
    if not found:
        raise program.where.error(f'"{program.where.key}" assigns no z. End it with a test, such as r > 2.')
    return found["z"]


def _measures(program: Program) -> bool:
    """Whether the statements use a length, other than as the shape of noise."""
    stack = [tree for _, tree in parse_program(program.source)]
    while stack:
        tree = stack.pop()
        if tree.form == "name" and tree.word in ("x", "y", "r", "size"):
            return True
        stack += tree.parts[tree.form == "call" and tree.word.endswith("noise") :]
    return False
