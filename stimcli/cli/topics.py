"""The headings under which a command's help lists its options. It is loaded only to show help."""

from collections.abc import Iterable
from typing import Any, TypeVar

Row = TypeVar("Row")

_WIDEST = 24
_STIMULUS = {"The stimulus": "--monitor --set"}
_BATCHES = {
    "Many conditions": "--conditions --grid --count",
    "Joining conditions into one output": "--concat --gap --repeat --shuffle --seed",
    "Sharing the work among processes or computers": "--jobs --shard --scheduler",
}
_SCREEN = {"Screen and timing": "--screen --windowed --unsynced --late --max-missed --memory"}
_DEVICES = {
    "Starting on a trigger": "--wait-for --trigger --release --dummies --step --keep --allow",
    "Markers and serial ports": "--marker-port --run-markers --marker-reset --baud --parity --data-bits "
    "--stop-bits",
    "Sound": "--mute --audio-device",
}
TOPICS = {
    "export": {
        "Output": "--output --quality --lossless --force --dry-run",
        "What is written": "--frames --gray --linear --aperture --values --bids",
        **_STIMULUS,
        **_BATCHES,
    },
    "render": {"Output": "--output --force --dry-run", **_STIMULUS, **_BATCHES},
    "play": {
        **_STIMULUS,
        "Lists of stimuli": "--conditions --grid --loop --gap --shuffle --seed --runs --from",
        **_SCREEN,
        **_DEVICES,
        "The log": "--log --bids --plot --responses",
    },
    "run": {
        "Participant and data": "--subject --output --resume --responses",
        "Stimulus and trials": "--monitor --set --conditions --grid --seed",
        "With no participant": "--simulate --slope --analyze",
        **_SCREEN,
        **_DEVICES,
    },
}


def by_topic(command: str, options: Iterable[tuple[Iterable[str], Row]]) -> dict[str, list[Row]]:
    """Rows under their headings. Each comes with the names of its option."""
    topics = TOPICS.get(command, {})
    left = [(set(names), row) for names, row in options]
    groups = {}
    for heading, listed in topics.items():
        groups[heading] = [row for name in listed.split() for names, row in left if name in names]
        left = [(names, row) for names, row in left if names.isdisjoint(listed.split())]
    groups["Other options" if topics else "Options"] = [row for _, row in left]
    return {heading: rows for heading, rows in groups.items() if rows}


def write_options(command: Any, context: Any, formatter: Any) -> None:
    """The types are Click's, which some versions of Typer import and others hold a private copy of."""
    arguments, options = [], []
    for parameter in command.get_params(context):
        if row := parameter.get_help_record(context):
            if parameter.param_type_name == "argument":
                arguments.append(row)
            else:
                options.append((parameter.opts, row))
    # The descriptions of all groups start in one column. A wider option has a line to itself.
    width = max(len(form) for _, (form, _) in options if len(form) <= _WIDEST)
    for heading, rows in {"Arguments": arguments, **by_topic(command.name, options)}.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl([(form.ljust(width), meaning) for form, meaning in rows], width)
