"""What each column of an events file means, as the JSON that BIDS keeps beside it."""

from collections.abc import Sequence
from typing import Any

from stimcli.version import VERSION

_KNOWN: dict[str, dict[str, Any]] = {
    "onset": {"Description": "When the element is due, from the first frame, after rounding", "Units": "s"},
    "duration": {"Description": "How long it is shown or heard, after rounding", "Units": "s"},
    "trial_type": {"Description": "The table's column of this name, or else the element's name"},
    "name": {"Description": "The element's name in the spec, or else its kind"},
    "marker": {"Description": "The code that is sent to the trigger port at the onset"},
    "frame": {"Description": "The element's first frame, counted from 0"},
    "stim_file": {"Description": "The file that the element shows or plays, as the spec or table names it"},
    "screen_frame": {"Description": "The frame of the screen that holds that subframe, counted from 0"},
    "n_back": {
        "Description": "Whether the pass is a target of the n-back task",
        "Levels": {"0": "It does not repeat the row of n passes before", "1": "It repeats that row"},
    },
}


_MEASURED = {
    "onset": {
        "Description": "When it was shown, by the player's clock, from the start of the run",
        "Units": "s",
    },
    "duration": {"Description": "How long it was shown, by the player's clock", "Units": "s"},
    "frame": {"Description": "The element's first frame, counted from 0 through all that was played"},
    "sequence": {"Description": "The stimulus that was being played"},
}


_SCORED = {
    "response": {"Description": "The key or button that was pressed"},
    "response_time": {"Description": "From the target's onset to the response", "Units": "s"},
    "outcome": {
        "Description": "How the task was scored. A target that the run's end cut off has none.",
        "Levels": {
            "hit": "A response came within the target's window",
            "miss": "None came",
            "false_alarm": "A response that no target took",
        },
    },
}


def described(columns: Sequence[str], *, measured: bool = False, scored: bool = False) -> dict[str, Any]:
    def own(name: str) -> dict[str, str]:
        name = name.removeprefix("spec_")
        return {"Description": f'The value of "{name}" in the spec or its table, for this element'}

    known = _KNOWN | (_MEASURED if measured else {}) | (_SCORED if scored else {})
    software = {"SoftwareName": "stimcli", "SoftwareVersion": VERSION}
    return {"StimulusPresentation": software, **{name: known.get(name) or own(name) for name in columns}}
