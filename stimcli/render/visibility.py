"""Finding elements that can never be seen, and patterns that are too faint for the screen's levels."""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from stimcli.errors import Notice
from stimcli.expr.evaluate import table
from stimcli.expr.graph import FRAME, Value, deps
from stimcli.expr.raster import Rasters
from stimcli.files.document import KeyPath
from stimcli.render.effects import Effects
from stimcli.render.regions import Rect, holds, pixel_rects
from stimcli.scene.compose.layers import Group, LazyGroup, Leaf
from stimcli.scene.compose.paint import BLACK, blended
from stimcli.scene.patterns.limits import enough_levels, too_few_levels
from stimcli.scene.values.colours import rgb
from stimcli.scene.values.context import Rgb
from stimcli.spec.load import Spec
from stimcli.spec.reading.top import Transparent

_CHUNK = 2**16
_MOST_COVERS = 8
# A box narrower than this, in pixels, is what is left of a size or a scale of 0.
_FLAT = 1e-5
# Just over half a level, by which a pixel is rounded.
_ROUNDING = 0.501


def _has_area(boxes: np.ndarray) -> np.ndarray:
    return (np.abs(boxes[:, 2:] - boxes[:, :2]) > _FLAT).all(axis=1)


def on_screen(boxes: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    rects = pixel_rects(boxes, size, 1)
    return (rects[:, :2] < rects[:, 2:]).all(axis=1) & _has_area(boxes)


def _outside(leaf: Leaf, size: tuple[int, int]) -> str | None:
    """Why the leaf's box shows nothing, if it does not."""
    frames = leaf.frames if deps(*leaf.box) else leaf.frames[:1]
    flat = True
    for first in range(0, len(frames), _CHUNK):
        some = frames[first : first + _CHUNK]
        boxes = table(leaf.box, len(some), {FRAME: np.arange(some.start, some.stop, dtype=float)})
        if on_screen(boxes, size).any():
            return None
        flat &= not _has_area(boxes).any()
    return "it has no area" if flat else "it lies off the screen, or outside its mask"


def _may_overlap(leaf: Leaf, other: Leaf) -> bool:
    if leaf.frames.start >= other.frames.stop or other.frames.start >= leaf.frames.stop:
        return False
    if deps(*leaf.box, *other.box):
        return True
    left, bottom, right, top = np.array(leaf.box.meet(other.box), float)
    return bool(left < right and bottom < top)


def _is_steady(group: LazyGroup, other: Leaf | LazyGroup) -> bool:
    """Whether `other` is on for all of the group's time, or for none of it."""
    own, its = group.frames, other.frames
    return its.stop <= own.start or own.stop <= its.start or (its.start <= own.start and own.stop <= its.stop)


def _changes(leaf: Leaf, behind: Rgb, background: Rgb, alpha: Value) -> list[Value]:
    """What the leaf adds to each gun."""
    if leaf.blend == "add":
        return [gun * alpha for gun in leaf.paint.additions()]
    paint = leaf.paint
    if leaf.blend == "over":
        pairs = zip(paint.color, behind, strict=True)
        return [paint.shown((gun - old * paint.solid) * (paint.weight * alpha)) for gun, old in pairs]
    after = blended((*behind, 1.0), paint, leaf.blend, background)
    return [(new - old) * alpha for new, old in zip(after, behind, strict=False)]


@dataclass
class Search:
    """An element is drawn once for each eye and each copy, and one that shows is enough."""

    spec: Spec
    rasters: Rasters
    found: dict[KeyPath, Notice | None] = field(default_factory=dict)
    # From back to front, what one eye is shown, with the pass that is being looked into in its group's place.
    _ends: list[Leaf | LazyGroup] = field(default_factory=list)
    _rects: dict[tuple[Leaf, int], Rect] = field(default_factory=dict)

    @property
    def _enough(self) -> float:
        return enough_levels(self.spec.info.output)

    def outside(self, leaf: Leaf) -> str | None:
        return _outside(leaf, self.spec.info.size)

    def may_lie_behind(self, leaf: Leaf, other: Leaf | LazyGroup) -> bool:
        if isinstance(other, LazyGroup):
            return leaf.frames.start < other.frames.stop and other.frames.start < leaf.frames.stop
        return bool(other.where.label) and _may_overlap(leaf, other)

    def effects(self, leaf: Leaf) -> Effects:
        return Effects(self.spec.info, self.rasters, leaf.box, leaf.frames)

    def _covers(self, front: Leaf, back: Leaf) -> bool:
        if front.span.start > back.span.start or front.span.stop < back.span.stop:
            return False
        if front.paint.weight == 1:
            return True
        if not _may_overlap(front, back) or (not self.spec.cursor and self._sticks_out(front, back)):
            return False
        return self.effects(back).is_zero(1.0 - front.paint.weight)

    def _sticks_out(self, front: Leaf, back: Leaf) -> bool:
        """Whether the back one's box passes the front one's at its first frame, which is quick to tell."""
        outer, inner = (self._rect(each, back.frames.start) for each in (front, back))
        return inner[0] < inner[2] and inner[1] < inner[3] and not holds(outer, inner)

    def _rect(self, leaf: Leaf, frame: int) -> Rect:
        if (leaf, frame) not in self._rects:
            box = table(leaf.box, 1, {FRAME: np.float64(frame)})
            self._rects[leaf, frame] = tuple(pixel_rects(box, self.spec.info.size, 1)[0].tolist())
        return self._rects[leaf, frame]

    def _modulation(self, leaf: Leaf, alpha: Value) -> float | None:
        """The levels that a pattern spans on each side of its mean."""
        paint, background = leaf.paint, self.spec.scene.background
        if leaf.blend not in ("over", "add") or (paint.mean == BLACK and not paint.signal):
            return None
        bases = background
        if leaf.blend == "over":
            pairs = zip(paint.mean, background, strict=True)
            bases = rgb(
                [old + paint.shown((gun - old * paint.solid) * (paint.weight * alpha)) for gun, old in pairs]
            )
        return self.effects(leaf).largest(bases, [gun * alpha for gun in paint.additions()], self._enough)

    def _unseen(self, leaf: Leaf, alpha: Value) -> str | None:
        """Why it changes no pixel, if it does not: on the background, or on whatever is behind it."""
        effects, background = self.effects(leaf), self.spec.scene.background

        def blank_on(behind: Rgb) -> bool:
            levels = effects.largest(behind, _changes(leaf, behind, background, alpha), _ROUNDING)
            return levels is not None and levels < _ROUNDING

        if leaf.paint.weight == 1 and not leaf.paint.signal and leaf.blend == "over":
            # A whole screen of the background is how a sequence says "blank".
            return None
        levels = effects.largest(background, _changes(leaf, background, background, alpha), _ROUNDING)
        if levels is not None and levels >= _ROUNDING:
            return None
        if effects.is_zero(leaf.paint.weight * alpha):
            return "it is empty, or its opacity or mask is 0"
        ends = self._ends
        transparent = isinstance(self.spec.top["background"], Transparent)
        shares = (
            transparent
            or leaf not in ends
            or any(self.may_lie_behind(leaf, other) for other in ends[: ends.index(leaf)])
        )
        if levels is None or (shares and not (blank_on(BLACK) and blank_on((1.0, 1.0, 1.0)))):
            return None
        return (
            "it differs from what is behind it by under a level. Check its size, colour, contrast and opacity"
        )

    def _notice(self, leaf: Leaf, alpha: Value, opaque: list[Leaf], is_part: bool) -> Notice | None:
        where, output = leaf.where, self.spec.info.output
        why = "its group's opacity is 0" if alpha == 0 else self.outside(leaf)
        if not why and (front := next((each for each in opaque if self._covers(each, leaf)), None)):
            why = f'it lies behind {front.where.label}. Put it later in the spec, or give it a lower "depth"'
        # OpenGL's factors act where a paint is clear too, and on the frame's alpha.
        if not why and not isinstance(leaf.blend, dict):
            if is_part:
                # Its group's filters may bring out anything that is there at all.
                why = "it is empty, or its opacity or mask is 0" * self.effects(leaf).is_zero(
                    leaf.paint.weight * alpha
                )
            elif not any(path[: len(where.path)] == where.path for path in self.spec.shared.faint):
                levels = self._modulation(leaf, alpha)
                if levels and 1e-4 < levels < self._enough:
                    return Notice(
                        "contrast",
                        where.say(f"on the screen it spans at most {too_few_levels(levels, output=output)}"),
                    )
                why = None if levels and levels >= self._enough else self._unseen(leaf, alpha)
        return Notice("invisible", where.say(f"never visible: {why}.")) if why else None

    def _look_into_passes(self, group: LazyGroup, alpha: Value) -> set[KeyPath]:
        """Only until each element that has been met has been seen."""
        met, ends, spans = set[KeyPath](), self._ends, group.spans.spans
        # A pass stands for others like it, so what lies behind it must be the same for all.
        is_alone = group in ends and all(first[1] <= second[0] for first, second in pairwise(spans))
        behind = ends[: ends.index(group)] if is_alone else []
        is_alone &= len(group.survey.distinct or spans) == len(spans) or all(
            map(partial(_is_steady, group), behind)
        )
        for number in group.survey.distinct or range(len(group.children)):
            one = Group(group.span, [group.alone(number)])
            self._ends = [*behind, *one.ends] if is_alone else []
            met |= self.look_into(one, alpha)
            if met and not any(map(self.found.get, met)):
                break
        self._ends = ends
        return met

    def notices(self) -> list[Notice]:
        for eye in reversed(self.spec.scene.root.children):
            assert isinstance(eye, Group)
            self._ends = eye.ends
            self.look_into(eye)
        return [*filter(None, [_cropped_mesh(self.spec), *reversed(self.found.values())])]

    def look_into(self, group: Group, alpha: Value = 1.0, is_part: bool = False) -> set[KeyPath]:
        """Gives the elements that it met."""
        opaque: list[Leaf] = []
        met: set[KeyPath] = set()
        alpha = alpha * group.alpha
        if isinstance(group, LazyGroup):
            return self._look_into_passes(group, alpha)
        for child in reversed(group.children):
            if isinstance(child, Group):
                met |= self.look_into(child, alpha, is_part)
                continue
            met.add(path := child.where.path)
            if child.where.label and (path not in self.found or self.found[path]):
                self.found[path] = self._notice(child, alpha, opaque, is_part)
            if child.parts and not self.found.get(path):
                met |= self.look_into(child.parts, is_part=True)
            if child.blend == "over" and child.paint.solid == 1:
                opaque = [child, *opaque[: _MOST_COVERS - 1]]
        return met


def _cropped_mesh(spec: Spec) -> Notice | None:
    """Paul Bourke's own programs give x in half heights of the screen, and PsychoPy in half widths."""
    mesh, (width, height) = spec.info.monitor.mesh, spec.info.size
    if not mesh or (reach := float(np.abs(mesh.array[..., 0]).max())) < 1.05:
        return None
    message = (
        f'the "mesh" reaches x = ±{reach:.3g}, but the screen runs from -1 to 1, as in PsychoPy, so its '
        f'sides are cut off. If it is for a screen of {width / height:.4g} to 1, give mesh_x = '
        '"half-heights".'
    )
    return Notice("dropped", spec.document.root.at("monitor", "mesh").say(message))
