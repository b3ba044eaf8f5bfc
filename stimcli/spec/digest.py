"""Digests of layers, made from the graph that is drawn, so that they hold just what can change a pixel."""

from stimcli.expr.graph import Value, fingerprint, short_hash
from stimcli.scene.compose.layers import Group, Layer, LazyGroup


def outline(layer: Layer, values: list[Value]) -> object:
    """A layer's structure. Its values are added to `values`."""
    span = layer.span.start, layer.span.stop
    if isinstance(layer, Group):
        values += [layer.alpha, *layer.gains, *layer.luminance, *(layer.backdrop or ())]
        if isinstance(layer, LazyGroup):
            return span, layer.survey.digest
        return span, layer.period, layer.parity, [outline(child, values) for child in layer.children]
    paint = layer.paint
    values += [
        *layer.box,
        *paint.color,
        paint.alpha,
        paint.cover,
        paint.solid,
        *paint.mean,
        *(paint.signal or ()),
    ]
    values += [] if paint.field is None else [paint.field]
    return span, layer.blend, layer.in_aperture, paint.wild, paint.sparse, len(values)


def layer_digest(layer: Layer) -> str:
    values: list[Value] = []
    return short_hash(outline(layer, values), fingerprint(values))
