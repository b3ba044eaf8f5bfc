"""How the trials of `[trials]` go, and the task of `[task]`, in sentences."""

from typing import Any

from stimcli.publish.facts import Fact, figure, listed, quoted
from stimcli.trials.design import Design

_FEEDBACK = {"visual": "visual feedback", "tone": "feedback by a tone", "both": "visual feedback and a tone"}


def _method(method: str, settings: dict[str, Any], has_levels: bool) -> str:
    if method == "staircase":
        steps = listed([*map(figure, settings["steps"])]) + " log10 units" * (settings["scale"] == "log")
        ending = f"{settings['reversals']} reversals or " * bool(settings["reversals"])
        return (
            f"a {settings['down']}-down, {settings['up']}-up staircase from {figure(settings['start'])}, "
            f"with steps of {steps}, which ended after {ending}{settings['trials']} trials"
        )
    if method == "quest":
        numbers = {
            key: figure(settings[key]) for key in ("guess", "sd", "probability", "beta", "gamma", "delta")
        }
        return (
            "QUEST (prior {guess}, with a standard deviation of {sd} log10 units; threshold at {probability} "
            "correct; β {beta}, γ {gamma}, δ {delta})"
        ).format(**numbers) + f" for {'up to ' * bool(settings['width'])}{settings['trials']} trials"
    if method == "adjust":
        return f"the method of adjustment, with {settings['repeats']} settings in each condition"
    return f"{settings['repeats']} trials of each {'level and ' * has_levels}condition, in a random order"


def trial_sentences(design: Design) -> list[str]:
    plan, table = design.plan, design.table
    methods = [*dict.fromkeys(_method(plan.method, track.settings, bool(plan.vary)) for track in plan.tracks)]
    tracks = f" There were {len(plan.tracks)} interleaved tracks." * (
        len(plan.tracks) > 1 and bool(plan.vary)
    )
    found = [f"The procedure was {listed(methods)}.{tracks}"]
    if plan.vary:
        levels = Fact()
        levels.add_rows([[level] for each in plan.levels for level in each])
        found.append(f"The level, {quoted(plan.vary)}, could be {levels}, in the spec's units.")
    waits = {"gap": "at least {} s of background", "fixation": "{} s of a fixation mark"}
    if before := [text.format(figure(table[key])) for key, text in waits.items() if table[key]]:
        found.append(f"Before each stimulus came {listed(before)}.")
    if table["respond_from"]:
        found.append(f"Responses were timed from the onset of {quoted(table['respond_from'])}.")
    found += ["A response ended the stimulus."] * table["end_on_response"]
    if table["timeout"] is not None:
        limit = f"within {figure(table['timeout'])} s of" if table["timeout"] else "by"
        found.append(f"A response had to come {limit} the stimulus's {'onset' if plan.adjusts else 'end'}.")
    found += [f"There was {_FEEDBACK[table['feedback']]}."] if table["feedback"] != "none" else []
    return found + [f"There were {plan.practice} practice trials."] * bool(plan.practice)


def task_sentence(task: dict[str, Any]) -> str:
    when = listed([f"{name} was {value}" for name, value in task["when"].items()])
    return (
        f"Each onset of {quoted(task['target'])}{f' at which {when}' * bool(when)} was a target, and a press "
        f"from {figure(task['window'][0])} to {figure(task['window'][1])} s after it was a hit."
    )
