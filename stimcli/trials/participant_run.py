"""A person's run at the screen, from rendering the levels to the record of the sitting."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from stimcli.errors import Notice, StimError
from stimcli.frames import FrameSource, Progress
from stimcli.play.checks import Bulletin, check_sources
from stimcli.play.devices.inputs import KEYBOARD, Device
from stimcli.play.devices.triggers import Trigger
from stimcli.play.loop.presenter import Stopped
from stimcli.play.loop.pulses import Pulses
from stimcli.play.loop.timeline import alternates
from stimcli.play.markers import check_markers
from stimcli.play.rig import Rig, RigOptions
from stimcli.render.cached import cached_sequence, entry_path
from stimcli.store import cache
from stimcli.store.converted import convert_ahead
from stimcli.trials.adjusting import AdjustmentPresenter
from stimcli.trials.data import Data
from stimcli.trials.design import Design
from stimcli.trials.responses import read_buttons, read_pause_key
from stimcli.trials.screens import RunScreens
from stimcli.trials.sitting import Sitting
from stimcli.trials.stimuli import StimulusIndex
from stimcli.trials.tones import onset_notices
from stimcli.trials.trial_presenter import TrialPresenter
from stimcli.trials.watching import Controls


def _has_sound(design: Design) -> bool:
    table = design.table
    tones = table["onset_tone"] or table["offset_tone"] or table["feedback"] in ("tone", "both")
    return tones or any(spec.info.has_sound for spec in design.specs.values())


def _how_to_answer(design: Design, buttons: dict[str, str], pause_key: str | None) -> str:
    meanings = [button if button == key else f"{button} for {key}" for button, key in buttons.items()]
    if design.plan.adjusts:
        how = "{} is less, {} is more, and {} accepts.".format(*buttons)
    else:
        how = f"Answer with {' or '.join(meanings)}."
    return how + f" The key {pause_key} pauses." * bool(pause_key) + " Esc stops."


@dataclass(frozen=True)
class ParticipantRun:
    rig: RigOptions
    device: Device
    trigger: Trigger | None
    dummies: int
    hold: bool
    progress: Progress
    say: Callable[[str], None]
    bulletin: Bulletin

    def _check(self, design: Design, buttons: dict[str, str]) -> list[Notice]:
        named = [(design.title(place), spec.info) for place, spec in design.specs.items()]
        notices = check_sources(named) + check_markers(named, self.rig)
        trigger = self.trigger
        if trigger and trigger.device == self.device and (shared := sorted(trigger.names & set(buttons))):
            message = (
                f"{shared[0]} is both the trigger and a response, so a scanner's pulses would answer the "
                'trials. Choose another with --trigger, "keys" or "buttons".'
            )
            notices.append(Notice("trigger-answers", message))
        return notices

    def _render(self, design: Design, stack: ExitStack) -> dict[StimulusIndex, FrameSource]:
        specs = design.specs
        stack.enter_context(cache.reserving(entry_path(spec.info) for spec in specs.values()))
        with self.progress("Rendering", sum(spec.info.count for spec in specs.values())) as advance:
            files = {place: stack.enter_context(cached_sequence(specs[place], advance)) for place in specs}
        sources, notices = convert_ahead(files, stack, self.progress)
        notices += [notice for source in sources.values() for notice in source.notices]
        self.bulletin.add(notices + (onset_notices(sources.values()) if design.table["onset_tone"] else []))
        return sources

    def run(self, design: Design, data: Data) -> StimError | None:
        """What ends the run after its files were opened is returned, not raised."""
        table, info, trigger = design.table, design.specs[0, 0, 0].info, self.trigger
        buttons = read_buttons(table, design.where, design.keys, self.device)
        pulse_keys = trigger.names if trigger and trigger.device.kind == KEYBOARD else ()
        pause_key = read_pause_key(table, design.where, [*design.keys, *pulse_keys])
        notices = self._check(design, buttons)
        with ExitStack() as stack:
            devices = self.device, trigger.device if trigger else None
            rig = Rig(self.rig, info.size, *devices, bits=info.output.bits, sound=_has_sound(design))
            stack.enter_context(rig)
            self.bulletin.add(notices)
            screens, sources = RunScreens(design), self._render(design, stack)
            eyes = any(alternates(spec.info) for spec in design.specs.values())
            presenter = stack.enter_context(rig.presenter(info, screens.first.blank.at(0), eyes))
            self.bulletin.add(rig.notices)
            facts = {
                "responses": str(self.device),
                "buttons": buttons,
                "pause_key": pause_key,
                "late": "hold" if self.hold else "skip",
                "wait_for": trigger and str(trigger),
                "dummies": self.dummies,
            }
            stack.enter_context(data.open({**rig.facts, **facts, "warnings": self.bulletin.to_json()}))
            controls = Controls(presenter, self.device, buttons, pause_key)
            kind = AdjustmentPresenter if design.plan.adjusts else TrialPresenter
            trials = kind(design, presenter, sources, screens, controls, self.hold, rig.speaker)
            sitting = Sitting(trials, data, self.say, rig.status)
            answers = buttons if trigger and trigger.device == self.device else ()
            pulses = Pulses(presenter, trigger, self.dummies, answers) if trigger else None
            self.say(
                f"Starting at trial {data.schedule.done + 1}. {_how_to_answer(design, buttons, pause_key)}"
            )
            failure = None
            try:
                sitting.run(pulses)
            except StimError as error:
                failure = error if data.schedule.next() else None
            ending, notices = rig.finish(presenter)
            self.bulletin.add(notices + sitting.notices + (pulses.notices if pulses else []))
            ending |= pulses.report() if pulses else {"pulses": None}
            data.sitting.update(ending, warnings=self.bulletin.to_json())
            data.save(
                status="stopped" if isinstance(failure, Stopped) else "failed" if failure else "completed"
            )
            sitting.events.flush(last=True)
        return failure
