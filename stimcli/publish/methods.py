"""The facts for a paper's methods: what each spec showed, over all its conditions and levels."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stimcli.batch.spec_table import MAX_ALONE
from stimcli.errors import InputError, Notice, Tally
from stimcli.files.document import KeyPath
from stimcli.frames import Info, Progress
from stimcli.publish import wording
from stimcli.publish.element_facts import length_unit, light_of, note_element
from stimcli.publish.facts import MOST_LISTED, Fact, Facts, quoted
from stimcli.publish.procedure import task_sentence, trial_sentences
from stimcli.publish.screen_facts import screen_json, screen_sentences
from stimcli.publish.stimuli import Study
from stimcli.render.inspect import inspect
from stimcli.render.members import own_spec
from stimcli.spec.building.built import AsDrawn, BuiltElement
from stimcli.spec.building.showings import Showings
from stimcli.spec.load import Spec
from stimcli.spec.reading.column_values import show_value
from stimcli.trials.design import Design
from stimcli.version import RENDERER_VERSION, VERSION

# Warnings that the screen did not show just what the figures say. Of roundings, most are in the figures.
_DEPARTURES = {
    "clipped",
    "nyquist",
    "contrast",
    "invisible",
    "seam",
    "stretched",
    "faint",
    "dropped",
    "held",
    "matched",
    "receptors",
}
_UNEVEN = re.compile("frames on average|px wide|ms late|two ramps")
_DEGREES = {
    "flat": "Sizes and positions in degrees are at that one scale all over the screen; "
    "eccentricities are true angles.",
    "degFlat": "Degrees are true angles, corrected for the flat screen at every pixel.",
    "degFlatPos": "Positions are true angles, and sizes are at the scale of the screen's centre.",
    "degAzAlt": "Positions are azimuth and altitude.",
}


@dataclass
class _ElementFacts:
    kind: str
    facts: Facts = field(default_factory=Facts)
    names: Fact = field(default_factory=lambda: Fact(is_text=True))
    types: dict[str, Fact] = field(default_factory=dict)


def _note_times(own: _ElementFacts, passes: list[BuiltElement], info: Info) -> None:
    facts, fps = own.facts, float(info.fps)
    if own.kind == "sound":
        times = [pair for built in passes if built.heard for pair in built.heard.seconds or ()]
    else:
        spans = (zip(built.showings.starts, built.showings.stops, strict=True) for built in passes)
        frames = [(start, stop - start) for span in spans for start, stop in span]
        facts.of("time.frames").add_rows([[count] for _, count in frames])
        facts.put("time.share", sum(count for _, count in frames) / info.count)
        times = [(start / fps, count / fps) for start, count in frames]
    if not times:
        return
    onsets, lengths = np.array(sorted(times)).T
    facts.put("time.count", len(onsets))
    facts.put("time.onset", onsets[0], unit=" s")
    facts.of("time.duration", " s").add_rows(lengths[:, None])
    facts.of("time.interval", " s").add_rows(np.diff(onsets)[:, None])
    types = Counter[str]()
    for built in passes:
        if "trial_type" in built.columns:
            types[quoted(show_value(built.columns["trial_type"]))] += len(built.showings.starts)
    for name, count in types.items():
        own.types.setdefault(name, Fact()).add_rows([[count]])


def _departures(notices: list[Notice], source: str) -> Iterator[Notice]:
    """Each without its file and line, and without its last sentence, which is a remedy."""
    for notice in notices:
        if notice.code in _DEPARTURES or (notice.code == "rounded" and _UNEVEN.search(notice.message)):
            text = re.sub(rf"^{re.escape(source)}(:\d+| \(.*?\))?: ", "", notice.message)
            *facts, last = re.split(
                r"(?<=[^\s.]\.) (?=[A-Z`])", re.sub("^clipped", "intensities were clipped", text)
            )
            text = " ".join(facts) or last
            yield Notice(notice.code, text[:1].upper() + text[1:])


class SpecMethods:
    """Of one spec."""

    def __init__(self, design: Design | None) -> None:
        self.design, self.count = design, 0
        self.whole, self.elements = Facts(), dict[tuple[KeyPath, str], _ElementFacts]()
        self.screens: dict[str, dict[str, Any]] = {}
        self.remarks: dict[str, None] = {}
        self.tasks: dict[str, None] = {}
        self.departures = Tally(3, "")

    def _note(self, drawn: AsDrawn, stereo: str | None, *, is_item: bool = False) -> None:
        element, written = drawn.element, drawn.written
        if not len(drawn.showings.starts) or (written.kind.is_sound and is_item):
            return
        eye = {-1.0: "left", 1.0: "right"}.get(element.context.names["eye"])  # type: ignore[arg-type]
        if eye and element.values.get("eye", "both") not in ("both", eye):
            return
        own = self.elements.setdefault(
            (element.where.path, written.kind_name), _ElementFacts(written.kind_name)
        )
        own.names.words |= {written.name: None} if element.has("name") else {}
        note_element(drawn, own.facts, stereo)
        fps, timing = float(element.shared.fps), drawn.timing
        if len(element.where.path) > 2 and not written.kind.is_group:
            start = timing.sound[0] if timing.sound and timing.sound[0] is not None else timing.start / fps
            own.facts.put("time.start", start, unit=" s")
        if is_item and (element.has("duration") or element.given("start")):
            frames = (drawn.showings.stops - drawn.showings.starts)[:, None]
            own.facts.of("time.frames").add_rows(frames)
            own.facts.of("time.duration", " s").add_rows(frames / fps)
        if not written.kind.is_sound and length_unit(element) == "deg":
            units = "degAzAlt" if element.shared.monitor.field else element.context.units
            self.remarks[_DEGREES.get(units, _DEGREES["flat"])] = None

    def add(self, whole: Spec) -> list[Notice]:
        notices, spec = inspect(whole), whole.drawn
        info, by_place = spec.info, dict[tuple[KeyPath, str], list[BuiltElement]]()
        self.count += 1
        self.screens.setdefault(" ".join(screen_sentences(whole.info)), screen_json(whole.info))
        if info.asked_seconds or info.count > spec.shared.step:
            self.whole.put("duration", float(info.count / info.fps), unit=" s")
            self.whole.put("frames", info.count)
        self.whole.put("seed", info.seed)
        if not whole.info.transparent:
            showings = Showings(np.array([0]), np.array([info.count]), info.count)
            for name, parts, unit, form in light_of("background", spec.shared.background, spec.top):
                self.whole.of(name, unit, form).add(parts, showings, 1)
        if task := info.spec.get("task"):
            self.tasks[task_sentence(task)] = None
        for built in (built for built in spec.built_elements if built.seen or built.heard):
            by_place.setdefault((built.path, built.kind_name), []).append(built)
            for again in (
                filter(None, (built.as_drawn, built.for_other_eye)) if len(built.showings.starts) else ()
            ):
                self._note(drawn := again(), info.stereo)
                for item in drawn.items():
                    self._note(item, info.stereo, is_item=True)
        for place, passes in by_place.items():
            if place in self.elements and place[1] != "group":
                _note_times(self.elements[place], passes, info)
        self.departures.add(_departures(notices, spec.document.name))
        return notices

    def _titles(self) -> Iterator[tuple[str, _ElementFacts]]:
        """In the order of the spec, and numbered as its messages number them."""
        for (path, _), own in sorted(
            self.elements.items(), key=lambda item: [f"{step:>9}" for step in item[0][0]]
        ):
            if len(own.names.words) == 1:
                yield f"The element {own.names}", own
            elif path[-1] == "item":
                yield "Each of its items", own
            else:
                numbers = ".".join(str(step + 1) for step in path if isinstance(step, int))
                yield f"Element {numbers}" + " of each item" * ("item" in path), own

    def paragraphs(self) -> Iterator[str]:
        yield from self.screens
        whole, is_several = self.whole, self.count > 1
        levels = " and levels" * bool(self.design and self.design.plan.vary)
        about = [f"There were {self.count:,} stimuli, over all conditions{levels}."] * is_several
        subject = "Each" if is_several else "The stimulus"
        if "duration" in whole:
            about.append(f"{subject} lasted {wording.length(whole['duration'], whole['frames'])}.")
        else:
            about.append(f"{subject} was a still picture.")
        if "background" in whole:
            about.append(f"The background had {wording.light(whole, 'background')}.")
        about += ["Intensities are in proportion to light, from 0 for black to 1 for white.", *self.remarks]
        about.append(
            "Positions are from the centre, to the right and up. "
            "Directions and masks turn with their element."
        )
        yield " ".join(about)
        for title, own in self._titles():
            types = own.types if len(own.types) <= MOST_LISTED else {}
            yield " ".join(wording.sentences(title, own.kind, own.facts, types))
        yield " ".join([*(trial_sentences(self.design) if self.design else ()), *self.tasks])
        if found := [notice.message for notice in self.departures.kept]:
            yield " ".join(["The screen departed from these figures as follows.", *found])
        made = f"stimcli {VERSION} (renderer {RENDERER_VERSION})"
        yield f"The stimuli were made with {made}, from the seed {self._seeds}."

    @property
    def _seeds(self) -> str:
        ends = self.whole["seed"].to_json()
        return " to ".join(dict.fromkeys(f"{ends[key]:.0f}" for key in ("min", "max")))

    @property
    def text(self) -> str:
        return "\n\n".join(filter(None, self.paragraphs()))

    def to_json(self) -> dict[str, Any]:
        elements = [
            {
                "names": [*own.names.words],
                "kind": own.kind,
                "path": ".".join(map(str, path)),
                "facts": own.facts.to_json(),
            }
            for (path, _), own in self.elements.items()
        ]
        return {
            "text": self.text,
            "screens": [*self.screens.values()],
            "stimuli": self.count,
            **self.whole.to_json(),
            "elements": elements,
            "trials": self.design and self.design.plan.to_dict(),
            "departures": [notice.message for notice in self.departures.kept],
            "versions": {"stimcli": VERSION, "renderer": RENDERER_VERSION},
        }


def methods_of(study: Study, progress: Progress) -> tuple[dict[str, SpecMethods], list[Notice]]:
    """For each spec by its name. One that has [trials] stands for the stimuli that those can show."""
    if len(study) > MAX_ALONE:
        raise InputError(
            f"--methods reads each of these {len(study):,} stimuli, and its limit is {MAX_ALONE:,}. Lower "
            "--count, or split the batch."
        )
    found, tally = dict[str, SpecMethods](), Tally(notices=study.batch.notices)
    with progress("Reading", len(study)) as advance:
        for condition in study.batch:
            if condition.source not in study.designs:
                with condition.blamed():
                    tally.add(found.setdefault(condition.source, SpecMethods(None)).add(condition.spec()))
            advance(1)
        for name, design in study.designs.items():
            found[name] = SpecMethods(design)
            tally.add(design.notices)
            for spec in design.specs.values():
                tally.add(found[name].add(own_spec(spec)))
                advance(name in study.varied)
    notices = tally.notices
    if any(screen["monitor"] == "demo" for each in found.values() for screen in each.screens.values()):
        message = 'The monitor is "demo", which is no real screen. For a paper, give your own as --monitor.'
        notices.append(Notice("demo-monitor", message))
    return found, notices
