"""The filled outlines of an SVG file. It is only data: nothing in it is fetched or run."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyclipper
from fontTools.misc.transform import Identity, Transform

from stimcli.errors import InputError, Notice
from stimcli.files.hashes import by_content
from stimcli.files.text import read_text
from stimcli.scene.geometry.paths import MOST_SIDES, MOST_VERTICES, Contours, flattened_curve, steps_along
from stimcli.scene.shapes.svg_paths import length, path_data, spans_of, transform_of

_MOST_BYTES, _MOST_ELEMENTS, _DEEPEST, _MOST_CROSSINGS = 2**24, 100_000, 100, 200_000
# Clipper counts in whole numbers, and this many make the longer side.
_GRID = 2**29
_SVG, _LINK = "{http://www.w3.org/2000/svg}", "{http://www.w3.org/1999/xlink}href"
_SHAPES = ("path", "rect", "circle", "ellipse", "polygon", "polyline", "line")
_NOT_DRAWN = {
    **dict.fromkeys(("text", "flowRoot"), "text"),
    **dict.fromkeys(("image", "foreignObject"), "pictures"),
    **dict.fromkeys(("animate", "animateTransform", "animateMotion", "set"), "animation"),
    "svg": "an <svg> inside another",
    "script": "scripts",
}
_EFFECTS = {
    "clip-path": "clipping",
    "mask": "masks",
    "filter": "filters",
    "transform-origin": "a transform's origin",
}
_INHERITED = ("fill", "fill-rule", "fill-opacity", "stroke", "visibility")
_REMEDY = "Open it in a drawing program, and save it as a plain SVG."


def _declared(style: str) -> dict[str, str]:
    pairs = (each.partition(":") for each in style.split(";"))
    return {name.strip(): value.replace("!important", "").strip() for name, _, value in pairs}


def _opacity(given: dict[str, str]) -> float:
    texts = (given.get(name, "1").replace("%", "e-2") for name in ("opacity", "fill-opacity"))
    return min(map(float, texts))


@dataclass
class _Drawing:
    """`shapes` are each some paths, and whether they are filled by the even-odd rule."""

    root: ElementTree.Element
    shapes: list[tuple[list[np.ndarray], bool]] = field(default_factory=list)
    left_out: dict[str, None] = field(default_factory=dict)
    fills: dict[str, None] = field(default_factory=dict)
    _counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._named = {each.get("id"): each for each in self.root.iter()}
        sheets = " ".join(each.text or "" for each in self.root.iter() if each.tag.endswith("style"))
        # For each selector, what it sets, and when.
        self._rules: dict[str, dict[str, tuple[int, str]]] = {}
        for number, rule in enumerate(re.sub(r"(?s)/\*.*?(\*/|$)", "", sheets).split("}")):
            selectors, _, body = rule.partition("{")
            for selector in map(str.strip, selectors.split(",") * bool(body)):
                if not re.fullmatch(r"[.#]?[-\w]+|\*", selector):
                    self.left_out[f'the style "{selector[:30]}"'] = None
                own = {name: (number, value) for name, value in _declared(body).items()}
                self._rules.setdefault(selector, {}).update(own)

    def _given(self, element: ElementTree.Element, tag: str) -> dict[str, str]:
        given = dict(element.attrib)
        for selectors in (
            ["*"],
            [tag],
            [f".{each}" for each in given.get("class", "").split()],
            [f"#{given.get('id')}"],
        ):
            found = sorted(
                (set_to, name) for each in selectors for name, set_to in self._rules.get(each, {}).items()
            )
            given |= {name: value for (_, value), name in found}
        return {
            name: each
            for name, each in (given | _declared(given.get("style", ""))).items()
            if each != "inherit"
        }

    def _count(self, what: str, more: int, most: int) -> None:
        self._counts[what] += more
        if self._counts[what] > most:
            raise OverflowError(f"over {most:,} {what}")

    def _shape(self, tag: str, given: dict[str, str], place: Transform) -> None:
        self.left_out |= dict.fromkeys(["strokes"] * (given.get("stroke", "none") != "none"))
        if (fill := given.get("fill", "black").lower()) in ("none", "transparent") or tag == "line":
            return
        if any(given.get(name, "").endswith("%") for name in ("x", "y", "width", "height", "cx", "cy", "r")):
            self.left_out["shapes whose size is in %"] = None
            return
        paths = spans_of(path_data(tag, given))
        self._count("vertices", sum(path.shape[1] - 1 for path in paths), MOST_VERTICES)
        across, down, origin = (complex(*place[first : first + 2]) for first in (0, 2, 4))
        placed = [(origin + path.real * across + path.imag * down).conj() for path in paths]
        self.shapes += [(placed, given.get("fill-rule") == "evenodd")] * bool(paths)
        self.fills[{"#000": "black", "#000000": "black"}.get(fill, fill)] = None
        self.left_out |= dict.fromkeys(["gradients and patterns"] * fill.startswith("url("))

    def read(self, element: ElementTree.Element, place: Transform, outer: dict[str, str], depth: int) -> None:
        self._count("elements", 1, _MOST_ELEMENTS)
        if depth > _DEEPEST:
            raise OverflowError(f"elements nested over {_DEEPEST} deep, or a <use> of itself")
        tag = element.tag.removeprefix(_SVG) if depth else "g"
        given = outer | self._given(element, tag)
        try:
            if given.get("display") == "none" or not _opacity(given | {"fill-opacity": "1"}):
                return
            self.left_out |= {
                what: None for name, what in _EFFECTS.items() if given.get(name, "none") != "none"
            }
            self.left_out |= dict.fromkeys(["opacity"] * (0 < _opacity(given) < 1))
            place = place.transform(transform_of(given.get("transform", "")))
            if tag in _SHAPES and given.get("visibility", "visible") == "visible" and _opacity(given):
                self._shape(tag, given, place)
            place = place.translate(length(given, "x"), length(given, "y")) if tag == "use" else place
        except (ValueError, IndexError, TypeError) as error:
            name = f' "{given["id"][:40]}"' if "id" in given else ""
            raise InputError(f"its <{tag}>{name} is malformed: {str(error)[:120]}") from None
        inside = list(element) if tag in ("g", "a", "switch", *_SHAPES) else []
        if tag in _NOT_DRAWN:
            self.left_out[_NOT_DRAWN[tag]] = None
        elif tag == "use":
            link = given.get("href") or given.get(_LINK, "")
            used = self._named.get(link[1:]) if link.startswith("#") else None
            if used is None or used.tag.endswith("symbol"):
                self.left_out[f'the <use> of "{link[:40]}"'] = None
            else:
                inside = [used]
        for each in inside:
            self.read(each, place, {name: given[name] for name in _INHERITED if name in given}, depth + 1)


def _crossings(paths: list[np.ndarray]) -> float:
    """About how often sides cross, from some pairs of them."""
    start, stop = np.concatenate(paths), np.concatenate([np.roll(path, -1) for path in paths])
    some = np.random.default_rng(0).integers(len(start), size=(2, 2**18))
    (a, c), (b, d) = start[some], stop[some]

    def parts(p: np.ndarray, q: np.ndarray, r: np.ndarray, s: np.ndarray) -> np.ndarray:
        return ((q - p).conj() * (r - p)).imag * ((q - p).conj() * (s - p)).imag < -1

    found = np.count_nonzero(parts(a, b, c, d) & parts(c, d, a, b))
    return (found > 20) * found / some.shape[1] * len(start) ** 2 / 2


def _union(paths: list[Any], even_odd: bool) -> list[Any]:
    """Paths that do not cross: anticlockwise round what is filled, and so clockwise round holes."""
    clipper, rule = pyclipper.Pyclipper(), pyclipper.PFT_EVENODD if even_odd else pyclipper.PFT_NONZERO
    try:
        clipper.AddPaths(paths, pyclipper.PT_SUBJECT)
    except pyclipper.ClipperException:
        # None has any area.
        return []
    return list(clipper.Execute(pyclipper.CT_UNION, rule, rule))


def _frame(points: np.ndarray) -> tuple[complex, float]:
    """The centre of their box, and its longer side."""
    low, high = (complex(end(points.real), end(points.imag)) for end in (np.min, np.max))
    return (low + high) / 2, max((high - low).real, (high - low).imag)


def _contours(shapes: list[tuple[list[np.ndarray], bool]], pixels: float) -> Contours | None:
    every = [path for paths, _ in shapes for path in paths]
    spans = np.hstack(every)
    centre, side = _frame(spans)
    if not side < np.inf:
        raise InputError("it holds numbers too large to draw")
    # The curves are at least as large as the box of their ends and middles.
    pixels /= _frame(np.append(spans[0], [1 / 8, 3 / 8, 3 / 8, 1 / 8] @ spans))[1] or np.inf
    if not pixels:
        return None
    if steps_along(spans, pixels).sum() > MOST_SIDES:
        raise OverflowError(f"curves that need over {MOST_SIDES:,} straight sides at this size")
    flat = [
        [(flattened_curve(each, pixels, True) - centre) / side * _GRID for each in paths]
        for paths, _ in shapes
    ]
    outlines = [path for paths in flat for path in paths]
    # A few sides cannot cross that often, and are spared the estimate.
    if sum(map(len, outlines)) ** 2 / 2 > _MOST_CROSSINGS and _crossings(outlines) > _MOST_CROSSINGS:
        raise OverflowError(f"outlines that cross each other over {_MOST_CROSSINGS:,} times")
    whole = [
        path
        for paths, (_, even_odd) in zip(flat, shapes, strict=True)
        for path in _union(
            [np.rint(each.view(float)).astype(int).reshape(-1, 2).tolist() for each in paths], even_odd
        )
    ]
    if not (whole := _union(whole, False)):
        return None
    points = np.concatenate(whole, dtype=float).view(complex).ravel()
    centre, side = _frame(points)
    return Contours((points - centre) / side, np.repeat(np.arange(len(whole)), [*map(len, whole)]))


@by_content(16)
@np.errstate(all="ignore")
def svg_outline(path: Path, _content: str, pixels: float) -> tuple[Contours, list[Notice]]:
    """Centred, with y up and a longer side of 1, which is to be shown on at most so many `pixels`."""
    text = read_text(path, _MOST_BYTES).strip()
    try:
        root = ElementTree.fromstring(text)
        if root.tag.removeprefix(_SVG) != "svg":
            raise InputError(f"it starts with <{root.tag[:60]}>, and so is no SVG")
        drawing = _Drawing(root)
        drawing.read(root, Identity, {}, 0)
        contours = _contours(drawing.shapes, pixels) if drawing.shapes else None
    except (ElementTree.ParseError, InputError) as error:
        raise InputError(f"{path}: {error}. {_REMEDY}") from None
    except OverflowError as error:
        raise InputError(f"{path}: it has {error}, which is past the limit. Simplify it.") from None
    left_out, remedy = ", ".join(list(drawing.left_out)[:8]), "Turn text and strokes into filled paths."
    if contours is None:
        raise InputError(
            f"{path}: it has no filled outline{f', but only {left_out}' * bool(left_out)}. {remedy}"
        )
    messages = [f"only filled outlines are drawn, and these are left out: {left_out}."] * bool(left_out)
    if len(drawing.fills) > 1:
        some = " and ".join(each[:30] for each in list(drawing.fills)[:2])
        messages.append(
            f"its {len(drawing.fills)} fills, such as {some}, are all drawn as one shape. "
            "A white one is not a hole: subtract it in a drawing program."
        )
    return contours, [Notice("dropped", f"{path}: {message}") for message in messages]
