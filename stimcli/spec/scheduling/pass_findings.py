"""What is found while passes are worked out, kept to a size that does not grow with their number."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain

from stimcli.errors import InputError, Notice, Tally
from stimcli.expr.domain import Domain
from stimcli.scene.values.context import Shared
from stimcli.spec.reading.insertions import values_taken
from stimcli.spec.reading.row_params import RowParams

_MOST_OF_AN_ELEMENT, _MOST_OF_A_CODE, MOST_INTERPOLATIONS = 2, 6, 8


def _blamed(error: InputError, place: str, params: RowParams | None) -> InputError:
    """The error with the row, and the columns that may be at fault."""
    text = str(error)
    if params is None:
        return InputError(f"{text}\n    in {place}")
    read = [name for name in params.columns if name in params.reads]
    for name in read:
        if name not in params and (f'name "{name}"' in text or f"{{{name}" in text or f'"{name}"' in text):
            if name == "onset":
                return InputError(
                    f"{params.place(name)}: the cell is empty. Give it an onset, or n/a to skip the row."
                )
            return InputError(
                f"{params.place(name)}: the cell is empty or n/a, and [params] has no value for it. "
                f"Fill it in, or add {name} = ... to [params] in {params.document}."
            )
    if f"{place}, column" in text:
        return error
    cells = {name: cell.text for name in read if (cell := params.cell(name))}
    named = {name: value for name, value in cells.items() if name in text or value in text} or cells
    listed = ", ".join(f'column "{name}" is {value[:60]}' for name, value in list(named.items())[:4])
    return InputError(f"{text}\n    in {place}" + f", where {listed}" * bool(listed))


class PassFindings:
    """Each pass is worked out with a `Shared` of its own, from which a little is kept in the spec's."""

    def __init__(self, root: Shared) -> None:
        self._root = root
        rest = '{count:,} more warnings of the kind "{code}", from other passes, are not shown.'
        self._tally = Tally(_MOST_OF_A_CODE, rest)
        self._counts: Counter[Hashable] = Counter()
        self._measured: set[Hashable] = set()

    @contextmanager
    def watching(self, shared: Shared, place: str, params: RowParams | None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise _blamed(error, place, params) from None
        self._keep_notices(shared, place)
        root = self._root
        root.faint |= shared.faint
        root.asked, root.rounded = shared.asked | root.asked, shared.rounded | root.rounded
        root.named = shared.named | root.named
        for each in shared.interpolations:
            path, lying = each.where.path, (each.where.path, each.box, each.astride)
            if lying not in self._measured and self._counts[path] < MOST_INTERPOLATIONS:
                self._measured.add(lying)
                self._counts[path] += 1
                root.interpolations.append(each)
        for uses in shared.taken.values():
            # Each is worked out only if it is needed.
            self.note_values(
                {name: chain.from_iterable(map(values_taken, [taken])) for name, taken in uses.items()}
            )

    def note_values(self, taken: Mapping[str, Iterable[float]]) -> None:
        """What parameters that are formulas came to. Two values are enough to show that one has several."""
        for name, values in taken.items():
            if len(known := self._root.taken.setdefault("passes", {}).setdefault(name, set())) < 2:
                known |= {(value, Domain(range(1))) for value in values}

    def _keep_notices(self, shared: Shared, place: str) -> None:
        for notice in shared.notices:
            if notice in self._tally.kept:
                continue
            # A message starts with the file and line, and then the element.
            element = notice.code, *notice.message.split(": ", 2)[1:2]
            if self._counts[element] < _MOST_OF_AN_ELEMENT:
                self._tally.add([notice], place)
                self._counts[element] += 1
            else:
                self._tally.leave_out(notice)

    @property
    def notices(self) -> list[Notice]:
        told = {shown for notice, shown in self._tally.kept.items() if notice in self._root.notices}
        return [notice for notice in self._tally.notices if notice not in told]
