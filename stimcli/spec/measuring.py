"""The coordinates in which a kind is given its element."""

from stimcli.elements import Kind
from stimcli.scene.values.element import Element


def _own_lengths(kind: Kind, element: Element) -> list[str]:
    """The keys that may hold the lengths of its content. If all carry a unit, it is measured in that."""
    if kind.copies and element.has("table"):
        # A table's places have none.
        return []
    # A `size` makes plain numbers of the vertices that it multiplies.
    plain = ["vertices"] * element.has("size")
    return [key for key in (*kind.keys, "size") if element.given(key) and key not in plain]


def measured_for(kind: Kind, element: Element) -> tuple[Element, str]:
    """A placed element as its kind draws it, and the unit that all its lengths carry, if any."""
    keys = _own_lengths(kind, element)
    unit = element.unit_of(*keys)
    # A warp is kept for children, and for a picture that has no size.
    return element.measured(*keys, unwarp=bool(kind.paint and unit), otherwise=kind.unit), unit
