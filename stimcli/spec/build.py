"""Elements to layers: each kind's paint, with all that the common keys add to it."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stimcli.expr import maths as m
from stimcli.expr.graph import SPACE, Value, X, Y, deps, maximum, minimum
from stimcli.scene.filters import filtered, has_filters
from stimcli.scene.layers import Group, Layer, Leaf, Span, flattened
from stimcli.scene.masks import mask_of
from stimcli.scene.paint import Paint
from stimcli.scene.place import EVERYWHERE, TINY, Box, Place
from stimcli.scene.site import Site
from stimcli.scene.stage import Setting
from stimcli.scene.tiles import tiled
from stimcli.spec import arrays
from stimcli.spec.element import Element
from stimcli.spec.sites import placed, seeded
from stimcli.spec.timeline import Scheduler, Timing, count_frames

MAX_ONSETS = 200_000
# At this alpha, an inexact corner is wrong by under a hundredth of a level.
_CLEAR = 0.0005
_EYES = {"left": -1.0, "right": 1.0}


@dataclass(frozen=True)
class Runs:
    """The frames at which a clock starts from 0, and before which each of those runs ends."""

    starts: np.ndarray
    stops: np.ndarray

    def within(self, start: int, frames: int | None) -> "Runs":
        starts = self.starts + start
        stops = self.stops if frames is None else np.minimum(self.stops, starts + frames)
        return Runs(starts[starts < stops], stops[starts < stops])

    def repeated(self, period: int, cycle: int) -> "Runs":
        starts = self.starts[:, None] + np.arange(0, self.longest, period)
        stops = np.minimum(starts + cycle, self.stops[:, None])
        return Runs(starts[starts < stops], stops[starts < stops])

    @property
    def longest(self) -> int:
        return int((self.stops - self.starts).max(initial=0))

    @property
    def frames(self) -> range:
        return range(self.starts[0], self.stops[-1]) if len(self.starts) else range(0)


@dataclass(frozen=True)
class Entry:
    """An element as it was built, for events and reports."""

    element: Element
    site: Site
    runs: Runs
    level: int
    marker: int


@dataclass
class Builder:
    scheduler: Scheduler
    entries: dict[Element, Entry] = field(default_factory=dict)
    level: int = 0
    # Inside an array, whose items have no entries of their own.
    copying: int = 0
    onsets: int = 0
    copies_made: int = 0

    def layers(
        self, elements: Sequence[Element], timings: Sequence[Timing], setting: Setting, runs: Runs
    ) -> list[Layer]:
        """The layers of siblings, from back to front."""
        self.level += 1
        try:
            built = [self._layer(*pair, setting, runs) for pair in zip(elements, timings, strict=True)]
        finally:
            self.level -= 1
        return [layer for _, layer in sorted(built, key=lambda pair: -pair[0]) if layer]

    def _note(self, element: Element, site: Site, runs: Runs, timing: Timing, parent: Runs) -> None:
        if self.copying and site.has("marker"):
            raise site.error("marker", 'an array\'s item cannot have a "marker". Put it on the array.')
        if not self.copying and element not in self.entries:
            marker = site.whole("marker") if site.has("marker") else 0
            self.entries[element] = Entry(element, site, runs, self.level - 1, marker)
            self._count(site, len(runs.starts), keep=True)
        if parent.longest and not runs.longest:
            why = (
                "it lasts no frames"
                if timing.frames == 0
                else f"it starts after the end, at frame {timing.start}"
            )
            site.notice("invisible", "duration" if timing.frames == 0 else "start", f"never visible: {why}.")
        elif runs.longest < (timing.frames or 0) and site.has("duration") and parent.longest:
            site.notice(
                "cut",
                "duration",
                f"cut short by the end, to {count_frames(runs.longest)} of {timing.frames}.",
            )
        if site.setting.names["eye"] == 0 and (site["eye"] != "both" or site.given("disparity")):
            key = "disparity" if site["eye"] == "both" else "eye"
            site.notice(
                "dropped", key, f'"{key}" does nothing without a [stereo] mode: both eyes see the same.'
            )

    def _count(self, site: Site, onsets: int, *, keep: bool = False) -> None:
        if self.onsets + onsets > MAX_ONSETS:
            raise site.where.error(f"there are more onsets than the limit of {MAX_ONSETS:,}. Repeat less.")
        self.onsets += onsets * keep

    def _layer(
        self, element: Element, timing: Timing, outer: Setting, parent: Runs
    ) -> tuple[float, Layer | None]:
        frames = timing.frames if timing.active is None else timing.active
        runs = parent.within(timing.start, frames)
        frame = outer.frame - float(timing.start)
        if timing.start or runs.longest < parent.longest:
            frame = m.clip(frame, 0.0, float(max(runs.longest - outer.stage.step, 0)))
        site = placed(seeded(element, replace(outer, frame=frame, frames=runs.frames)))
        self._note(element, site, runs, timing, parent)
        eye = outer.names["eye"]
        if eye != 0 and _EYES.get(site["eye"], eye) != eye:
            return 0.0, None
        whole = not timing.start and runs.longest == parent.longest
        span = Span(timing.start, timing.start + runs.longest, None if whole else outer.frame)
        layer = self._assembled(element, timing, site, runs, span)
        return site.number("depth") if site.given("depth") else 0.0, layer if runs.longest else None

    def _inside(self, element: Element, timing: Timing, site: Site, runs: Runs, span: Span) -> Group | Paint:
        """What a kind draws."""
        if element.kind.paint:
            return element.kind.paint(site)
        if element.kind.copies:
            return arrays.draw(self, element, site, runs, span)
        setting = site.setting
        if timing.period and timing.cycle is not None:
            self._count(site, len(runs.starts) * (runs.longest // timing.period))
            period, runs = float(timing.period), runs.repeated(timing.period, timing.cycle)
            names = {**setting.names, "repetition": m.floor(setting.frame / period)}
            setting = replace(setting, frame=m.mod(setting.frame, period), names=names)
        return Group(
            span, self.layers(element.children, timing.children, setting, runs), period=timing.period
        )

    def _assembled(self, element: Element, timing: Timing, site: Site, runs: Runs, span: Span) -> Layer:
        kind, blend, background = element.kind, site["blend"], site.stage.background
        if blend == "modulate" and not kind.pattern:
            raise site.error(
                "blend", f'"modulate" is for patterns, and a {element.kind_name} is none. Try "multiply".'
            )
        mask, mask_box = mask_of(site)
        opacity = site.get("opacity") if site.given("opacity") else 1.0

        def draw(own: Site) -> Paint:
            content = self._inside(element, timing, own, runs, span)
            return flattened(content, background) if isinstance(content, Group) else content

        if kind.paint or blend != "over" or site.wraps or has_filters(site):
            paint = _swept(site.changed(clip=EVERYWHERE), element, draw)
        else:
            cover, area = _window(site) if element.kind_name == "group" else (1.0, EVERYWHERE)
            clip = site.setting.clip.meet(mask_box).meet(site.window.box(area))
            content = self._inside(element, timing, site.changed(clip=clip), runs, span)
            if isinstance(content, Group):
                content.alpha = mask * opacity * cover
                for leaf in content.leaves if not site["aperture"] else ():
                    leaf.in_aperture = False
                return content
            paint = content
        paint, frame = _framed(site, element, paint)
        field = None if paint.field is None else paint.field * mask * opacity
        paint = replace(paint, alpha=paint.alpha * mask, support=paint.support.meet(mask_box), field=field)
        if has_filters(site):
            paint = filtered(site, paint, frame)
        paint = replace(paint, alpha=paint.alpha * opacity)
        box = paint.box if isinstance(blend, dict) else paint.box.meet(paint.support)
        return Leaf(
            span, box.meet(site.setting.clip), paint, blend, site.where, runs.frames, site["aperture"]
        )


def _clear_corners(site: Site, area: Box, alpha: Value) -> bool:
    """Whether `alpha` has faded away about the corners of a turned rectangle of several pixels."""
    place = site.window
    if place.square or not place.affine or not site.antialias or not deps(alpha) & SPACE:
        return False
    pixel = 1.0 / (minimum(*place.zoom) * min(place.unit))
    if not site.extent(minimum(area.right, area.top) / pixel)[0] > 2:
        return False
    for across, up, inset in itertools.product((-1.0, 1.0), (-1.0, 1.0), (0.0, pixel)):
        x, y = place.point((area.right - inset) * across, (area.top - inset) * up)
        (there,) = m.substitute([alpha], {X: x, Y: y})
        if deps(there) & SPACE or not site.peak(there) < _CLEAR:
            return False
    return True


def _window(site: Site, area: Box = EVERYWHERE, alpha: Value = 1.0) -> tuple[Value, Box]:
    """The coverage of the rectangle that stays still while the content slides, and that rectangle."""
    if site.wraps and site["mask"]:
        return 1.0, EVERYWHERE
    pen = site.pen(site.window)
    if not site.has("size"):
        return 1.0 if area == EVERYWHERE else pen.rect(area), area
    width, height = site.pair("size")
    area = Box.around(width * 0.5, height * 0.5)
    return pen.sides(area.right, area.top) if _clear_corners(site, area, alpha) else pen.rect(area), area


def _swept(site: Site, element: Element, draw: Callable[[Site], Paint]) -> Paint:
    if not site.wraps or element.kind.repeats:
        return draw(site)
    if not site.has("size"):
        raise site.error("wrap", '"wrap" repeats the content every "size". Add "size".')
    if not element.kind.pattern:
        return tiled(site, draw)
    width, height = (maximum(side, TINY) for side in site.pair("size"))
    return draw(site.changed(place=site.place.wrapped(width, height)))


def _framed(site: Site, element: Element, paint: Paint) -> tuple[Paint, Callable[[], Value]]:
    """The paint cut to its window if it has one, with its box; and the coverage of its rectangle."""
    place, area = site.place, paint.area
    if element.kind.pattern or site.wraps or element.kind_name == "group":
        place, (cover, area) = site.window, _window(site, area, paint.alpha)
        paint = replace(paint, cover=paint.cover * cover)
    paint = replace(paint, box=paint.box.meet(place.box(area)))
    if area == EVERYWHERE:
        place, area = Place(), paint.box
    return paint, lambda: 1.0 if area == EVERYWHERE else site.pen(place).rect(area)
