"""All that a run shows but its stimuli. It is drawn before the window opens."""

from dataclasses import dataclass

from stimcli.frames import Info
from stimcli.play.idle_screens import ElementTable, IdleScreen, IdleScreens, cross, ring
from stimcli.play.loop.presenter import FrameAt
from stimcli.render.members import own_spec
from stimcli.trials.design import Design
from stimcli.trials.messages import fitted_text
from stimcli.trials.schedule import Trial

_GO_ON = "Press space or a response key to go on."
_PERCENTS = range(5, 100, 5)


@dataclass(frozen=True)
class TrialScreens:
    blank: IdleScreen
    fixation: FrameAt
    right: FrameAt
    wrong: FrameAt


class RunScreens:
    """`messages` has "pause", and those of "instructions", "practised" and "goodbye" that the run needs."""

    def __init__(self, design: Design) -> None:
        table, first = design.table, own_spec(design.specs[0, 0, 0])
        idle_screens = IdleScreens(design.where.document.folder)
        marks_answers = table["feedback"] in ("visual", "both") or (table["practice"] and table["answer"])

        def of_trials(info: Info) -> TrialScreens:
            blank = idle_screens.get(info)
            fixation = idle_screens.get(info, table["fixation_mark"] or cross(info)).at
            if not marks_answers:
                return TrialScreens(blank, fixation, blank.at, blank.at)
            right, wrong = (idle_screens.get(info, mark).at for mark in (ring(info), cross(info, 45)))
            return TrialScreens(blank, fixation, right, wrong)

        def message(element: ElementTable) -> FrameAt:
            return idle_screens.get(first.info, element).at

        def saying(text: str) -> FrameAt:
            return message(fitted_text(f"{text}\n{_GO_ON}", first))

        # For each condition and level, since either may change the background.
        self._of_trials = {at[:2]: of_trials(spec.info) for at, spec in design.specs.items() if not at[2]}
        self.first = self._of_trials[0, 0]
        self.messages = {name: message(each.element) for name, each in design.messages.items()}
        self.messages["pause"] = saying("Paused.")
        if table["practice"]:
            self.messages["practised"] = saying("That was the practice.")
        percents = _PERCENTS if table["break_every"] else ()
        self._breaks = {each: saying(f"Take a break. About {each}% is done.") for each in percents}

    def of(self, trial: Trial) -> TrialScreens:
        return self._of_trials[trial.place[:2]]

    def at_break(self, share: float) -> FrameAt:
        return self._breaks[min(self._breaks, key=lambda percent: abs(percent - 100 * share))]
