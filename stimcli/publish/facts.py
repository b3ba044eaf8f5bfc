"""All the values that something took over frames, copies, passes and conditions; and their words."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stimcli.expr.evaluate import evaluate
from stimcli.expr.graph import COPY, FRAME, INDEX, TIME, Value, deps
from stimcli.spec.building.showings import Showings

# More different values than this are given as a range.
MOST_LISTED = 8
CHANGING = " (changing over time)"
_BETWEEN = {"sides": " × ", "counts": " × ", "band": " to "}
_CHUNK = 2**16


def figure(number: float) -> str:
    """To four significant digits, but with every digit before the point."""
    if abs(number) >= 1000:
        return f"{number:,.0f}" if abs(number) >= 10_000 else f"{number:.0f}"
    return np.format_float_positional(float(f"{number:z.4g}"), trim="-")


def listed(items: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def quoted(text: str) -> str:
    """On one line, whatever it holds."""
    return json.dumps(text, ensure_ascii=False)


def _tidy(numbers: np.ndarray) -> np.ndarray:
    """Without the last digits, which a change of units leaves unequal."""
    return np.round(numbers, 9) + 0.0


@dataclass
class Fact:
    """Numbers in `unit`, each of as many parts as `low` has; or `words`. `form` says how parts are joined."""

    unit: str = ""
    form: str = ""
    low: np.ndarray | None = None
    high: np.ndarray | None = None
    # Up to one more than can be listed.
    distinct: set[tuple[float, ...]] = field(default_factory=set)
    words: dict[str, None] = field(default_factory=dict)
    changes: bool = False
    is_unknown: bool = False
    # Whether the words are the user's own, and so are quoted.
    is_text: bool = False

    def add_rows(self, rows: Iterable[Sequence[float]] | np.ndarray) -> None:
        """A row with a gap in it is not shown."""
        numbers = np.array(rows, float, ndmin=2)
        if not (numbers := _tidy(numbers[np.isfinite(numbers).all(axis=1)])).size:
            return
        if self.low is None or self.high is None:
            self.low = self.high = numbers[0]
        self.low, self.high = np.minimum(self.low, numbers.min(0)), np.maximum(self.high, numbers.max(0))
        while len(numbers) and len(self.distinct) <= MOST_LISTED:
            self.distinct.add(tuple(numbers[0].tolist()))
            numbers = numbers[(numbers != numbers[0]).any(axis=1)]

    def add(self, parts: Sequence[Value], showings: Showings, copies: int) -> None:
        """At every frame that is shown, and every copy. With no parts, it is marked as unknown for good."""
        self.is_unknown |= not parts
        if not deps(*parts):
            self.add_rows([[float(part) for part in parts]])  # type: ignore[arg-type]
            return
        index = np.arange(copies if deps(*parts) & COPY else 1, dtype=float)[None, :]
        lengths = showings.stops - showings.starts
        frames = np.repeat(showings.stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())
        frames = frames if deps(*parts) & TIME else frames[:1]
        step, is_onset = max(1, _CHUNK // index.size), np.isin(frames, showings.starts)
        for first in range(0, len(frames), step):
            # Each chunk begins with the last frame of the one before, to see a change between them.
            some = slice(max(first - 1, 0), first + step)
            found = evaluate(parts, {FRAME: frames[some, None].astype(float), INDEX: index})
            shape = len(frames[some]), index.size
            values = np.stack([np.broadcast_to(each, shape) for each in found], axis=-1)
            self.changes |= bool((np.abs(np.diff(values, axis=0))[~is_onset[some][1:]] > 1e-9).any())
            self.add_rows(values.reshape(-1, len(parts)))

    @property
    def is_empty(self) -> bool:
        return self.is_unknown or (self.low is None and not self.words)

    def is_always(self, number: float) -> bool:
        return self.low is not None and self.high is not None and {*self.low, *self.high} == {number}

    @property
    def _width(self) -> int:
        """The parts that are told: one, for sides or guns that are always alike."""
        assert self.low is not None and self.high is not None
        rows: list[Any] = [self.low, self.high, *self.distinct]
        return (
            1 if self.form in ("sides", "guns") and all(len({*row}) == 1 for row in rows) else len(self.low)
        )

    def _joined(self, parts: Sequence[str]) -> str:
        if len(parts) == 1:
            return parts[0] + self.unit
        if self.form in _BETWEEN:
            return _BETWEEN[self.form].join(parts) + self.unit
        return "(" + ", ".join(part + self.unit for part in parts) + ")"

    def __str__(self) -> str:
        if self.low is None or self.high is None:
            words = [*map(quoted if self.is_text else str, self.words)]
            if len(words) <= MOST_LISTED:
                return listed(words, "or")
            return listed([*words[:3], f"one of {len(words) - 3:,} others"], "or")
        width = self._width
        if len(self.distinct) <= (MOST_LISTED if width == 1 else MOST_LISTED // 2):
            each = (self._joined([*map(figure, row[:width])]) for row in sorted(self.distinct))
            texts = [*dict.fromkeys(each)]
            # A unit that is a word is said once.
            bare = [text.removesuffix(self.unit * self.unit.startswith(" ")) for text in texts[:-1]]
            text = listed([*bare, texts[-1]], "or")
        else:
            ends = zip(self.low[:width], self.high[:width], strict=True)
            spans = [" to ".join(dict.fromkeys(map(figure, pair))) for pair in ends]
            if width > 1 and self.form in _BETWEEN:
                spans = [f"({span})" if " " in span else span for span in spans]
            text = self._joined(spans)
        return text + CHANGING * self.changes

    def to_json(self) -> dict[str, Any]:
        if self.low is None or self.high is None:
            return {"values": [*self.words]}

        def told(row: Iterable[float]) -> Any:
            parts = [*map(float, row)][: self._width]
            return parts if parts[1:] else parts[0]

        few = {"values": [*map(told, sorted(self.distinct))]} if len(self.distinct) <= MOST_LISTED else {}
        unit = {"°": "deg"}.get(self.unit, self.unit.strip())
        return {"min": told(self.low), "max": told(self.high), **few, "unit": unit, "changes": self.changes}


class Facts(dict[str, Fact]):
    """By their names, which are those of keys wherever there is one."""

    def of(self, name: str, unit: str = "", form: str = "") -> Fact:
        return self.setdefault(name, Fact(unit, form))

    def put(self, name: str, *parts: float, unit: str = "", form: str = "") -> None:
        self.of(name, unit, form).add_rows([parts])

    def say(self, name: str, text: str, *, own: bool = False) -> None:
        self.of(name).words[text], self[name].is_text = None, own

    def to_json(self) -> dict[str, Any]:
        return {name: fact.to_json() for name, fact in self.items() if not fact.is_empty}
