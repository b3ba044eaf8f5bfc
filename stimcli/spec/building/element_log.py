"""Keeping the elements that are built, each once, though it is built for each eye and each slice."""

from dataclasses import dataclass, field, replace

from stimcli.errors import Notice
from stimcli.files.document import KeyPath, Where
from stimcli.spec.building.built import BuiltElement

MAX_ONSETS = 200_000


def _for_both_eyes(records: list[BuiltElement]) -> BuiltElement:
    """As the eyes that see it drew it. A parameter that differs between them has no one value."""
    first, *others = [built for built in records if built.seen] or records[:1]
    for other in (other for other in others if other.drawn != first.drawn):
        drawn = {
            name: [a if a == b else None for a, b in zip(values, other.drawn.get(name, values), strict=True)]
            for name, values in first.drawn.items()
        }
        first = replace(first, drawn=drawn)
    return replace(first, for_other_eye=others[0].as_drawn) if others else first


@dataclass
class ElementLog:
    """`records` are in the order made. `eye` is the one for which the scene is being built."""

    eye: float = 0.0
    records: list[BuiltElement] = field(default_factory=list)
    _by_eye: dict[tuple[KeyPath, tuple[int, ...]], dict[float, BuiltElement]] = field(default_factory=dict)
    _left_out: dict[KeyPath, Where] = field(default_factory=dict)
    _onsets: int = 0

    def check_room(self, where: Where, onsets: int) -> None:
        if self._onsets + onsets > MAX_ONSETS:
            raise where.error(f"there are more onsets than the limit of {MAX_ONSETS:,}. Repeat less.")

    def add(self, built: BuiltElement, where: Where, turns: tuple[int, ...]) -> None:
        """`turns` are the numbers of the passes that it is in."""
        records = self._by_eye.setdefault((built.path, turns), {})
        if not records:
            self.check_room(where, len(built.showings.starts))
            self._onsets += len(built.showings.starts)
        if self.eye not in records or (built.seen and not records[self.eye].seen):
            records[self.eye] = built
            self.records.append(built)

    def leave_out(self, where: Where) -> None:
        self._left_out.setdefault(where.path, where)

    @property
    def elements(self) -> tuple[BuiltElement, ...]:
        return tuple(_for_both_eyes([*records.values()]) for records in self._by_eye.values())

    @property
    def notices(self) -> list[Notice]:
        shown = {path for path, _ in self._by_eye} if self._left_out else ()
        message = (
            'never visible: its "file" is empty in every pass. Check the name of the column that gives it.'
        )
        return [
            Notice("invisible", at.say(message)) for path, at in self._left_out.items() if path not in shown
        ]
