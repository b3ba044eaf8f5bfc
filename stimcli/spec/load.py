"""From a file or a preset's name to a validated spec."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.elements import Kind
from stimcli.errors import InputError, Notice, suggest
from stimcli.expr import maths as m
from stimcli.expr.graph import FRAME, Value, fingerprint, short_hash
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.files.document import Document, Where, parse_toml, read_toml
from stimcli.files.text import read_text
from stimcli.frames import Event, Info
from stimcli.keys import is_number
from stimcli.scene.compose.layers import Group, Layer, Scene
from stimcli.scene.geometry.units import Ruler
from stimcli.scene.values.colours import colour_of, snapped
from stimcli.scene.values.context import Context, Shared
from stimcli.scene.values.element import Element
from stimcli.spec.build import Builder, BuiltElement
from stimcli.spec.display_setup import DisplaySetup, read_setup, with_monitor
from stimcli.spec.overrides import Override, path_of, restated
from stimcli.spec.params import read_params
from stimcli.spec.placing import seed_key
from stimcli.spec.presets import preset_names, preset_path
from stimcli.spec.runs import Runs
from stimcli.spec.stereo import View
from stimcli.spec.timeline import MAX_FRAMES, Scheduler, Timing, last_end
from stimcli.spec.top import TOP
from stimcli.spec.written import Reader
from stimcli.version import RENDERER_VERSION


@dataclass(frozen=True)
class Spec:
    """`document` is the spec after its overrides, with its monitor written in."""

    info: Info
    description: str
    document: Document
    notices: tuple[Notice, ...]
    scene: Scene
    built_elements: tuple[BuiltElement, ...]
    shared: Shared

    @property
    def params(self) -> dict[str, Any]:
        return dict(self.document.data.get("params", {}))

    @property
    def worked_out(self) -> dict[str, float | None]:
        """The value of each parameter that is a formula of names or functions; None if it has several."""
        return {}

    def showings(self, name: str) -> Iterator[tuple[Element, Kind, range]]:
        """Each showing of the elements with this name, or of this kind if unnamed, with its frames."""
        for built in self.built_elements:
            if built.written.name == name:
                for start, stop in zip(built.runs.starts.tolist(), built.runs.stops.tolist(), strict=True):
                    yield built.element, built.written.kind, range(start, stop)

    def shown(self, key: str) -> float | None:
        """The number that a --set KEY really has, after rounding to frames or to dots."""
        path, shared = path_of(self.document.data, key), self.shared
        if path is None:
            return None
        paths = shared.named.get(str(path[1]), []) if path[0] == "params" else [path]
        value: Any = self.params.get(str(path[-1])) if path[0] == "params" else None
        found = [shared.rounded[each] for each in paths if each in shared.rounded]
        found += (
            [value] if is_number(value) else [shared.asked[each] for each in paths if each in shared.asked]
        )
        return float(found[0]) if found else None


def open_spec(source: str | Path) -> Document:
    """A TOML file or, where no file has that name, a preset."""
    path = Path(source)
    if not path.is_file() and str(source) in preset_names():
        return parse_toml(read_text(preset_path(str(source))), str(source))
    if not path.exists():
        beside = [str(path.with_name(file.name)) for file in path.parent.glob("*.toml")] if path.name else []
        remedy = suggest(str(source), [*preset_names(), *beside[:2000]], listed=0)
        raise InputError(
            f"{source}: no such file or preset.{remedy or ' `stimcli presets` lists the presets.'}"
        )
    if path.suffix.lower() == ".stim":
        raise InputError(f"{source}: this is a rendered sequence, and a spec is needed. Name its TOML file.")
    document = read_toml(path)
    if not document.data:
        raise InputError(f"{source}: the spec is empty. Start from a preset with `stimcli new`.")
    return document


def _frame_count(top: Element, scheduler: Scheduler, timings: Sequence[Timing]) -> int:
    if top.has("duration"):
        count = scheduler.time(top, "duration")[0]
        if not count:
            raise top.error(
                "duration", f'"duration" is {top.number("duration"):g} s, under half a frame. Lengthen it.'
            )
        return count
    count, exact = last_end(timings) or (0, 0.0)
    if count > MAX_FRAMES:
        raise top.where.error(f"it lasts {count:,} frames, over the limit of {MAX_FRAMES:,}. Shorten it.")
    if len(timings) > 1:
        scheduler.total(top.where, "the whole", count, exact)
    return count or top.shared.step


def _events(built_elements: Sequence[BuiltElement]) -> tuple[Event, ...]:
    events = [
        Event(start, stop - start, built.written.name, built.marker)
        for built in built_elements
        if built.marker or built.written.kind_name != "group" or built.written.values["name"]
        for start, stop in zip(built.runs.starts.tolist(), built.runs.stops.tolist(), strict=True)
    ]
    return tuple(sorted(events, key=lambda event: event.frame))


def _outline(layer: Layer, values: list[Value]) -> object:
    """A layer's structure. Its values are added to `values`."""
    span = layer.span.start, layer.span.stop
    if isinstance(layer, Group):
        values += [layer.alpha, *layer.gains, *layer.luminance, *(layer.backdrop or ())]
        return span, layer.period, layer.parity, [_outline(child, values) for child in layer.children]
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


def _digest(scene: Scene, setup: DisplaySetup, seed: int, events: tuple[Event, ...]) -> str:
    """Made from the graph that is drawn, so it holds just what can change a pixel, and the events."""
    values = [*scene.blank, *scene.background]
    outline = _outline(scene.root, values)
    setup_key = setup.monitor.pixel_key(), setup.output, setup.photodiode, setup.stereo.mode
    return short_hash(RENDERER_VERSION, outline, fingerprint(values), setup_key, seed, events)


def _resolved(document: Document, setup: DisplaySetup, name: str) -> dict[str, Any]:
    """Data that loads as the same spec, with no overrides, profile or batch."""
    data = {key: value for key, value in restated(document).items() if key not in ("batch", "trials")}
    defaults = {key: TOP.keys[key].default for key in ("units", "background", "seed")}
    data = defaults | data | {"name": name.replace("{", "{{").replace("}", "}}")}
    data |= {"monitor": setup.monitor.to_dict(), "output": setup.output.to_dict()}
    return json.loads(json.dumps(data, default=str))


def _built(document: Document) -> Spec:
    root = Where(document, params=read_params(document.root))
    values = TOP.read(document.data, root)
    setup = read_setup(values, root)
    stereo = setup.stereo
    shared = Shared(
        setup.monitor,
        setup.output,
        Ruler(setup.monitor, stereo.view),
        stereo.step,
        stereo.squeeze,
        stereo.pitch,
    )
    if values["data"]:
        from stimcli.spec.data import read_data

        shared.arrays = read_data(values["data"], root.at("data"), shared)
    elements = Reader().many(values["element"] or (), root.at("element"))
    names: dict[str, Value] = {"repetition": 0.0, "eye": 0.0}
    top = Element(Context(shared, values["units"], canvas=setup.monitor.size, names=names), TOP, values, root)
    seed = top.number("seed")
    top = replace(top.changed(seed=seed_key(seed)), key=seed_key(seed))

    scheduler = Scheduler(shared)
    timings = scheduler.schedule(elements, top.context)
    count = _frame_count(top, scheduler, timings)
    top = top.changed(frame=FRAME if shared.step == 1 else m.floor(FRAME / 2.0) * 2.0, frames=range(count))
    shared.background = snapped(top, "background", colour_of(top, "background"))
    builder, runs = Builder(scheduler), Runs(np.array([0]), np.array([count]), count)

    def draw(view: View) -> list[Layer]:
        context = replace(top.context, place=view.place, crop=view.crop, names=names | {"eye": view.eye})
        return builder.layers(elements, timings, context, runs)

    scene = stereo.scene(draw, shared.background, count, root.at("background"))
    scheduler.report()
    built_elements = tuple(builder.built_elements.values())
    events, name = _events(built_elements), values["name"] or Path(document.name).stem
    red, green, blue = FrameEvaluator(0, Rasters()).numbers(shared.background)
    whole_seed = int(seed) if seed.is_integer() else int(top.fixed(top.key, "seed"))
    info = Info(
        name,
        _digest(scene, setup, whole_seed, events),
        count,
        setup.monitor,
        (red, green, blue),
        setup.output,
        setup.photodiode,
        None if stereo.mode == "none" else stereo.mode,
        whole_seed,
        events,
        _resolved(document, setup, name),
    )
    notices = *document.notices, *shared.notices
    return Spec(info, top["description"], document, notices, scene, built_elements, shared)


def build_spec(document: Document, overrides: Sequence[Override] = (), monitor: str | None = None) -> Spec:
    """Validate a spec in full. This needs no OpenGL."""
    try:
        return _built(with_monitor(document, overrides, monitor))
    except RecursionError:
        raise document.root.error(
            "its tables, lists or parameters are nested too deeply. Flatten them."
        ) from None


def load_spec(source: str | Path, overrides: Sequence[Override] = (), monitor: str | None = None) -> Spec:
    return build_spec(open_spec(source), overrides, monitor)
