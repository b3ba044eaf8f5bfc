"""The table `[task]`: which onsets a participant is to respond to, and how."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from stimcli.errors import Notice, suggest
from stimcli.files.document import Where
from stimcli.frames import Detail, Event, Info
from stimcli.keys import REQUIRED, Key, ListOf, Named, Number, OneOf, Table, Text

# A digit may be written with or without quotes.
KEY_NAME = OneOf(Text(), Number(0, 9, whole=True))
TASK = Table(
    {
        "target": Key(Text(), "The name of the element whose onsets are to be responded to.", REQUIRED),
        "when": Key(Named(), "Only in passes or conditions with these values, as in {n_back = 1}."),
        "keys": Key(ListOf(KEY_NAME, 1, 50), "The keys, bytes or buttons that are a response.", REQUIRED),
        "window": Key(
            ListOf(Number(0, 60), 2, 2),
            "A response is a hit from the first to the second of these seconds after a target's onset.",
            [0.2, 1.5],
        ),
    }
)


def matches(value: Any, wanted: Any) -> bool:
    """Whether a value is the one that is wanted, or one of a list."""
    choices = [wanted, *wanted] if isinstance(wanted, list) else [wanted]
    return any(value == choice or str(value).casefold() == str(choice).casefold() for choice in choices)


@dataclass(frozen=True)
class Task:
    target: str
    when: Mapping[str, Any]
    keys: list[str]
    window: list[float]

    def is_target(self, event: Event, detail: Detail, info: Info) -> bool:
        params = info.spec.get("params", {})
        return event.name == self.target and all(
            matches(detail.values.get(name, params.get(name)), wanted) for name, wanted in self.when.items()
        )


def tasks_in(spec: dict[str, Any]) -> Iterator[Task | None]:
    """That of a stored spec, or one for each of the specs that it joins."""
    if "joined" not in spec:
        yield Task(**{"when": {}, **spec["task"]}) if "task" in spec else None
    for part in spec.get("joined", {}).get("parts", ()):
        yield from tasks_in(part["spec"])


def read_task(raw: dict[str, Any], where: Where, info: Info) -> tuple[dict[str, Any], list[Notice]]:
    """As it is stored, with every parameter put in."""
    table = TASK.read(raw, where := where.labelled("[task]"))
    task = Task(table["target"], table["when"] or {}, [*map(str, table["keys"])], [*table["window"]])
    if not task.window[0] < task.window[1]:
        raise where.at("window").error('"window" is [from, to], but its second number is not the larger.')
    pairs = [pair for pair in zip(info.events, info.details, strict=True) if pair[0].name == task.target]
    if not pairs:
        remedy = suggest(task.target, {event.name for event in info.events}) or ' Give the element a "name".'
        raise where.at("target").error(
            f'"target" is "{task.target}", but no such element has an onset.{remedy}'
        )
    known = {*(where.params or ()), *(name for _, detail in pairs for name in detail.values)}
    for name in task.when.keys() - known:
        raise where.at("when").error(
            f'"when" names "{name}", which is no parameter, and no column of a table around "{task.target}".'
            + suggest(name, known)
        )
    # A parameter may well leave some conditions with no target.
    is_idle = task.when.keys().isdisjoint(where.params or ()) and not any(
        task.is_target(*pair, info) for pair in pairs
    )
    message = where.at("when").say(f'no onset of "{task.target}" has these values, so there is no target.')
    return dict(vars(task)), [Notice("dropped", message)] * is_idle
