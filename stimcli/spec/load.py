"""From a file or a preset's name to a validated spec."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stimcli.errors import InputError, Notice, suggest
from stimcli.expr import maths as m
from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import FRAME, Value, deps, graph_digest
from stimcli.expr.tracing import as_float, blank_for, later, refuse_tracing
from stimcli.files.document import Document, KeyPath, Where, parse_toml, read_toml
from stimcli.files.formats import kind_of
from stimcli.files.hashes import FileMemory
from stimcli.files.text import read_text
from stimcli.frames import SAMPLE_RATE, Info, Soundtrack
from stimcli.keys import Text, is_number
from stimcli.scene.compose.composer import Scene
from stimcli.scene.compose.layers import Layer
from stimcli.scene.geometry.units import Ruler
from stimcli.scene.values.colours import colour_of, snapped
from stimcli.scene.values.context import Context, PerPass, Shared
from stimcli.scene.values.element import Element
from stimcli.schedule.times import Time
from stimcli.spec.building.build import Builder
from stimcli.spec.building.built import BuiltElement, events_of
from stimcli.spec.building.showings import Showings
from stimcli.spec.on_screen import on_screen
from stimcli.spec.reading.display_setup import DisplaySetup, read_setup, with_monitor
from stimcli.spec.reading.insertions import Inserter, worked_out
from stimcli.spec.reading.overrides import Override, path_of, restated
from stimcli.spec.reading.params import read_params
from stimcli.spec.reading.presets import FOLDER, preset_names, preset_path, uses_samples
from stimcli.spec.reading.seeds import seed_key
from stimcli.spec.reading.stereo import View
from stimcli.spec.reading.task import read_task
from stimcli.spec.reading.top import TOP
from stimcli.spec.reading.written import Reader
from stimcli.spec.scheduling.timeline import Scheduler, check_length, last_end
from stimcli.spec.scheduling.timing import Timing
from stimcli.version import RENDERER_VERSION

if TYPE_CHECKING:
    from stimcli.expr.family import Cursor


@dataclass(frozen=True)
class Spec:
    """`document` is the spec after its overrides, with its monitor written in."""

    info: Info
    description: str
    document: Document
    notices: tuple[Notice, ...]
    scene: Scene
    built_elements: tuple[BuiltElement, ...]
    top: Element
    sound: Soundtrack | None = None
    drawn_info: Info | None = None
    # If it was built for a family of conditions: the one that its graph now stands for.
    cursor: "Cursor | None" = None

    @cached_property
    def drawn(self) -> "Spec":
        """As it is drawn: with subframes, at their rate and size; if transparent, on mid grey."""
        return self if self.drawn_info is None else replace(self, info=self.drawn_info, drawn_info=None)

    @property
    def for_apertures(self) -> "Spec":
        """With what has `aperture = false` clear, however deep in arrays and filters it lies."""
        if not self.shared.not_in_aperture:
            return self
        with self.shared.files.in_use():
            return _built_whole(self.document, True, for_apertures=True)

    @property
    def shared(self) -> Shared:
        return self.top.shared

    @property
    def params(self) -> dict[str, Any]:
        return dict(self.document.data.get("params", {}))

    def default(self, key: str) -> Any:
        """What a --set KEY is where its cell is empty, or None if the spec does not say."""
        if key in self.params:
            return self.params[key]
        if key in ("name", "seed"):
            return getattr(self.info, key)
        node: Any = self.document.data
        for step in key.split("."):
            children = node.get("element", []) if isinstance(node, dict) else []
            named = [child for child in children if child.get("name") == step]
            node = named[0] if named else node.get(step) if isinstance(node, dict) else None
        return self.shown(key) if node is None else node

    @cached_property
    def worked_out(self) -> dict[str, float | None]:
        """The value of each parameter that is a formula of names or functions; None if it has several."""
        return worked_out(self.top)

    def shown(self, key: str) -> float | None:
        """The number that a --set KEY really has, after rounding to frames or to dots."""
        path, shared = path_of(self.document.data, key), self.shared
        if path is None:
            return None
        paths = shared.named.get(str(path[1]), []) if path[0] == "params" else [path]
        value: Any = self.params.get(str(path[-1])) if path[0] == "params" else None
        found = [shared.rounded[each] for each in paths if each in shared.rounded]
        found += (
            [value]
            if is_number(value) or deps(value)
            else [shared.asked[each] for each in paths if each in shared.asked]
        )
        return None if not found else found[0] if deps(found[0]) else float(found[0])


def open_spec(source: str | Path) -> Document:
    """A TOML file or, where no file has that name, a preset."""
    path = Path(source)
    if not path.is_file() and str(source) in preset_names():
        text = read_text(preset_path(str(source)))
        return parse_toml(text, str(source), FOLDER if uses_samples(text) else Path())
    if not path.exists():
        beside = [str(path.with_name(file.name)) for file in path.parent.glob("*.toml")] if path.name else []
        remedy = suggest(str(source), [*preset_names(), *beside[:2000]], listed=0)
        raise InputError(
            f"{source}: no such file or preset.{remedy or ' `stimcli presets` lists the presets.'}"
        )
    if kind_of(path) == "sequence":
        raise InputError(f"{source}: this is a rendered sequence, and a spec is needed. Name its TOML file.")
    document = read_toml(path)
    if not document.data:
        raise InputError(f"{source}: the spec is empty. Start from a preset with `stimcli new`.")
    return document


def _frames_to_end(scheduler: Scheduler, timings: Sequence[Timing]) -> int:
    frames = (last_end(timings) or Time()).frames
    if not scheduler.has_sounds:
        return frames
    from stimcli.spec.scheduling.sound_times import frames_heard

    return max(frames, frames_heard(scheduler.roundings.rounding, timings))


def _knowing_end(top: Element, scheduler: Scheduler, timings: Sequence[Timing]) -> Element:
    """The top level as its "duration" reads it: `end` is when the last timed element ends."""
    if not top.has("duration") or "end" in (top.where.params or ()):
        return top
    end = float(_frames_to_end(scheduler, timings) / top.shared.fps)
    return top.changed(names={**top.context.names, "end": end})


def _frame_count(top: Element, scheduler: Scheduler, timings: Sequence[Timing]) -> int:
    end = last_end(timings) or Time()
    if len(timings) > 1:
        what = "the time to the last end" if top.has("duration") else "the whole"
        scheduler.roundings.total(top.where, what, end, always=not top.has("duration"))
    if not top.has("duration"):
        count = _frames_to_end(scheduler, timings) or top.shared.step
        check_length(top.where, count)
        return count
    if count := scheduler.roundings.after(Time(), scheduler.seconds(top, "duration")).frames:
        return count
    raise top.error(
        "duration", f'"duration" is {top.number("duration"):g} s, under half a frame. Lengthen it.'
    )


def _resolved(document: Document, setup: DisplaySetup, name: str) -> dict[str, Any]:
    """Data that loads as the same spec, with no overrides, profile or batch."""
    data = {key: value for key, value in restated(document).items() if key not in ("batch", "trials")}
    defaults = {key: TOP.keys[key].default for key in ("units", "background", "seed")}
    data = defaults | data | {"name": name.replace("{", "{{").replace("}", "}}")}
    data |= {"monitor": setup.monitor.to_dict(), "output": setup.output.to_dict()}
    # Only Python can give a NumPy array, which stays one.
    arrays = {name: each for name, each in data.get("data", {}).items() if isinstance(each, np.ndarray)}
    data |= {"data": data["data"] | dict.fromkeys(arrays)} if arrays else {}
    # JSON has no NaN, so a gap in [data] becomes that word.
    text = json.dumps(data, default=lambda value: blank_for(value) or str(value))
    data = json.loads(text, parse_constant=lambda word: word if word == "NaN" else float(word))
    return data | {"data": data["data"] | arrays} if arrays else data


def _name(top: Element) -> str:
    """Formulas in it stand as the values that the elements got."""
    raw = top.where.document.data.get("name")
    if not isinstance(raw, str) or "{" not in raw:
        return top["name"] or Path(top.where.document.name).stem
    values = worked_out(top)
    return str(Text().read(raw, replace(top.where.at("name"), inserter=lambda name, *_: values.get(name))))


def read_top(document: Document) -> tuple[Element, DisplaySetup, float]:
    """A spec without its elements: the top level, with its parameters and arrays; its screen; its seed."""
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
        from stimcli.spec.reading.data import read_data

        shared.arrays = read_data(values["data"], root.at("data"), shared)
    names: dict[str, Value] = {"repetition": 0.0, "eye": 0.0}
    top = Element(Context(shared, values["units"], canvas=setup.monitor.size, names=names), TOP, values, root)
    seed = top.steady(top.get("seed"), "seed")
    return replace(top.changed(seed=seed_key(seed)), key=seed_key(seed)), setup, seed


def _built(document: Document, one_by_one: set[KeyPath], checked: bool, for_apertures: bool) -> Spec:
    top, setup, seed = read_top(document)
    root, values, shared, stereo = top.where, top.values, top.shared, setup.stereo
    shared.for_apertures = for_apertures
    elements = Reader().many(
        values["element"] or (), replace(root.at("element"), inserter=Inserter(top.context))
    )
    scheduler = Scheduler(shared, clock=values["timing"] == "clock", one_by_one=one_by_one)
    timings = scheduler.schedule(elements, top.context, Time())
    timed = _knowing_end(top, scheduler, timings)
    count = _frame_count(timed, scheduler, timings)
    top = top.changed(frame=FRAME if shared.step == 1 else m.floor(FRAME / 2.0) * 2.0, frames=range(count))
    shared.asked_background = colour_of(top, "background")
    shared.background = snapped(top, "background", shared.asked_background)
    builder = Builder(scheduler, checking=checked, recording=checked)
    showings = Showings(np.array([0]), np.array([count]), count)

    def draw(view: View) -> list[Layer]:
        context = replace(
            top.context, place=view.place, crop=view.crop, names={**top.context.names, "eye": view.eye}
        )
        builder.log.eye = view.eye
        return builder.layers(elements, timings, context, showings)

    scene = stereo.scene(draw, shared.background, count, root.at("background"))
    built_elements = builder.log.elements
    sound, sound_notices = None, list[Notice]()
    if any(built.heard for built in built_elements):
        from stimcli.spec.building.sounds import mix_of

        refuse_tracing("has sound")
        whole = count + -count % setup.screen_output.per_frame
        samples = int(whole / shared.fps * SAMPLE_RATE + Fraction(1, 2))
        sound, sound_notices = mix_of(built_elements, shared.fps, samples, root)
    (events, details), name = events_of(built_elements, float(shared.fps)), _name(top)
    if top.has("duration"):
        asked = timed.changed(frame=top.context.frame).number("duration")
    else:
        asked = (last_end(timings) or Time()).seconds
    red, green, blue = map(as_float, evaluate(shared.background, {FRAME: np.float64(0)}))
    whole_seed = later(int, seed if seed.is_integer() else top.steady(top.key, "seed"))
    info = Info(
        name,
        graph_digest(RENDERER_VERSION, scene, sound),
        count,
        setup.monitor,
        (red, green, blue),
        setup.output,
        setup.photodiode,
        None if stereo.mode == "none" else stereo.mode,
        whole_seed,
        events,
        _resolved(document, setup, name),
        details,
        asked or None,
        values["timing"] == "clock",
        has_sound=sound is not None,
    )
    task_notices = list[Notice]()
    if values["task"] is not None and checked:
        info.spec["task"], task_notices = read_task(values["task"], root.at("task"), info)
    shown, drawn, more = on_screen(info, scene, setup, root)
    more += task_notices
    notices = *document.notices, *scheduler.notices(root), *builder.log.notices, *sound_notices, *more
    drawn_info = None if drawn is shown else drawn.digested()
    shown = shown.digested()
    return Spec(shown, top["description"], document, notices, scene, built_elements, top, sound, drawn_info)


def _built_whole(document: Document, checked: bool, *, for_apertures: bool = False) -> Spec:
    one_by_one: set[KeyPath] = set()
    while True:
        try:
            return _built(document, one_by_one, checked, for_apertures)
        except PerPass as differing:
            assert not one_by_one.issuperset(differing.groups)
            one_by_one.update(differing.groups)


def build_spec(
    document: Document,
    overrides: Sequence[Override] = (),
    monitor: str | None = None,
    *,
    checked: bool = True,
) -> Spec:
    """Validate a spec in full. This needs no OpenGL.

    Unless `checked`, a pass is built only when it is drawn, which may then raise `PerPass`. Such a spec has
    no events, sound or true digest: it is for a first look, and must never be stored.
    """
    try:
        with FileMemory().in_use():
            return _built_whole(with_monitor(document, overrides, monitor), checked)
    except RecursionError:
        raise document.root.error(
            "its tables, lists or parameters are nested too deeply. Flatten them."
        ) from None


def load_spec(source: str | Path, overrides: Sequence[Override] = (), monitor: str | None = None) -> Spec:
    return build_spec(open_spec(source), overrides, monitor)
