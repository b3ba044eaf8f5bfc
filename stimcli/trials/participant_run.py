"""A person's run at the screen, from rendering the levels to the last trial."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from stimcli.errors import StimError
from stimcli.frames import Progress
from stimcli.play.checks import Bulletin, check_sources
from stimcli.play.devices.inputs import Device
from stimcli.play.devices.triggers import Trigger
from stimcli.play.loop.presenter import Stopped
from stimcli.play.loop.timeline import alternates
from stimcli.play.rig import Rig, RigOptions
from stimcli.render.cached import cached_sequence
from stimcli.store.converted import convert_ahead
from stimcli.trials.data import Data
from stimcli.trials.design import Design
from stimcli.trials.settings import read_buttons
from stimcli.trials.tones import Tones
from stimcli.trials.trial_presenter import TrialPresenter, draw_screens


@dataclass(frozen=True)
class ParticipantRun:
    """The trials that a person does in one go: a whole run, or the rest of one that is resumed."""

    rig: RigOptions
    device: Device
    trigger: Trigger | None
    hold: bool
    progress: Progress
    say: Callable[[str], None]
    bulletin: Bulletin

    def run(self, design: Design, data: Data) -> StimError | None:
        """What ends the run after its files were opened is returned, not raised."""
        table, specs = design.table, design.specs
        notices = check_sources([(design.title(place), spec.info) for place, spec in specs.items()])
        buttons = read_buttons(table, design.where, design.keys, self.device)
        with ExitStack() as stack:
            needs_sound = table["onset_tone"] or table["feedback"] in ("tone", "both")
            sound = stack.enter_context(Tones()).play if needs_sound else lambda _: None
            devices = self.device, self.trigger.device if self.trigger else None
            rig = stack.enter_context(Rig(self.rig, specs[0, 0, 0].info.size, *devices))
            screens = draw_screens(design)
            with self.progress("Rendering", sum(spec.info.count for spec in specs.values())) as advance:
                files = {
                    place: stack.enter_context(cached_sequence(specs[place], advance)) for place in specs
                }
            sources, unconverted = convert_ahead(files, stack, self.progress)
            notices += unconverted + [notice for source in sources.values() for notice in source.notices]
            self.bulletin.add(notices)
            first, eyes = screens[0, 0], any(alternates(spec.info) for spec in specs.values())
            presenter = stack.enter_context(rig.presenter(specs[0, 0, 0].info, first.blank(0), eyes))
            self.bulletin.add(rig.notices)
            facts = {
                "responses": str(self.device),
                "buttons": buttons,
                "late": "hold" if self.hold else "skip",
            }
            stack.enter_context(data.open({**rig.facts, **facts, "warnings": self.bulletin.to_json()}))
            trials = TrialPresenter(
                design, presenter, sources, screens, self.device, buttons, self.hold, sound
            )
            meanings = (button if button == key else f"{button} for {key}" for button, key in buttons.items())
            self.say(
                f"Starting at trial {data.schedule.done + 1}. Answer with {' or '.join(meanings)}. Esc stops."
            )
            try:
                if self.trigger:
                    presenter.find(lambda _: False)
                    self.say(f"Waiting for {self.trigger}.")
                    presenter.idle(first.fixation, self.trigger)
                while trial := data.schedule.next():
                    trials.give_feedback(trial, data.add(trial, trials.present(trial)))
            except StimError as error:
                if data.schedule.next():
                    data.save(status="stopped" if isinstance(error, Stopped) else "failed")
                    return error
            data.save(status="completed")
        return None
