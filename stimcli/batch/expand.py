"""From the command line's sources and options to the list of conditions."""

import math
import os
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stimcli.batch.axes import (
    BatchAxis,
    check_count,
    grid_axes,
    option_axis,
    sample_axes,
    table_axis,
)
from stimcli.batch.columns import Columns
from stimcli.batch.condition import Condition
from stimcli.batch.crossing import Crossing
from stimcli.batch.families import Families, blocks
from stimcli.batch.file_grids import with_files
from stimcli.batch.spec_table import BATCH, MAX_ALONE
from stimcli.display.monitor import MONITOR
from stimcli.errors import InputError, Notice
from stimcli.files.document import Document, Where
from stimcli.files.file_sets import files_in, is_pattern
from stimcli.files.formats import kind_of, pack_named
from stimcli.files.inputs import InputFiles, note_input
from stimcli.files.order import natural_key
from stimcli.spec.load import open_spec
from stimcli.spec.reading.column_values import ColumnValue, show_value
from stimcli.spec.reading.overrides import Override, overridden, parse_override
from stimcli.spec.reading.params import read_params
from stimcli.spec.sorting import BLOCK

if TYPE_CHECKING:
    from stimcli.store.packs import Pack


class _Asked(NamedTuple):
    overrides: list[Override]
    monitor: str | None
    table: Path | None
    axes: list[BatchAxis]
    rounds: int | None


class Batch:
    """Conditions by number. One spec with no table or grid is a list of one, and not `is_batch`."""

    def __init__(
        self, crossings: list[Crossing], notices: list[Notice], inputs: InputFiles, *, from_folder: bool
    ) -> None:
        self._crossings = crossings
        # It grows as specs are built under `inputs.recording()`.
        self.inputs = inputs
        *self._starts, self._count = accumulate((crossing.count for crossing in crossings), initial=0)
        self.notices = list(dict.fromkeys(notices))
        self.columns = list(
            dict.fromkeys(column for crossing in crossings for column in crossing.base.columns)
        )
        self.is_batch = from_folder or self._count > 1 or bool(self.columns)
        self.families = Families()
        self._nearby: dict[int, Condition] = {}

    @staticmethod
    def of(condition: Condition, notices: Sequence[Notice] = (), inputs: InputFiles | None = None) -> "Batch":
        return Batch(
            [Crossing(condition)], [*notices], InputFiles() if inputs is None else inputs, from_folder=False
        )

    @property
    def bases(self) -> list[Condition]:
        """Each source with the command's options, and with no table or grid."""
        return [crossing.base for crossing in self._crossings]

    def part(self, number: int) -> "Batch":
        """The conditions of one of its `bases`."""
        return Batch([self._crossings[number]], self.notices, self.inputs, from_folder=False)

    @property
    def settable(self) -> list[str]:
        """What every condition has a value for, besides the columns: parameters, --set keys and the seed."""
        each = [
            [*read_params(base.document.root), *(given.key for given in base.overrides), "seed"]
            if base.document
            else []
            for base in self.bases
        ]
        return [key for key in each[0] if all(key in keys for keys in each)]

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int) -> Condition:
        return next(self.conditions([range(self._count)[index]]))

    def __iter__(self) -> Iterator[Condition]:
        return self.conditions(range(self._count))

    def conditions(self, indices: Iterable[int]) -> Iterator[Condition]:
        """Many at a time are far quicker than each by its index."""
        for block in blocks(indices):
            for which, some in groupby(block, lambda index: bisect_right(self._starts, index) - 1):
                yield from self._crossings[which].conditions(list(some), self._starts[which])

    def among_others(self, index: int, upcoming: Callable[[], Iterable[int]] | None = None) -> Condition:
        """As `shared` gives it. Those that are `upcoming`, or else the next ones, are made ready with it."""
        if index not in self._nearby:
            others = upcoming() if upcoming else range(index, self._count)[:BLOCK]
            self._nearby = {each.index: each for each in self.shared(others)}
        return self._nearby[index]

    def shared(self, indices: Iterable[int] | None = None) -> Iterator[Condition]:
        """As `conditions`, each with its family's spec `ready`, if it has one.

        The whole of a large batch is refused as soon as it is plain that too few of them have.
        """
        for block in blocks(self.conditions(range(self._count) if indices is None else indices)):
            self.families.join(block)
            if indices is None and block and self._count > MAX_ALONE:
                self._check_shared(block[-1].index + 1)
            yield from block

    def _check_shared(self, seen: int) -> None:
        if (alone := self.families.alone) >= BLOCK / 2 and alone * self._count > MAX_ALONE * seen:
            raise InputError(
                f"{self[seen - 1].source}: {self.families.remark(seen)} At that rate, {self._count:,} are "
                f"over the limit of {MAX_ALONE:,} such conditions. Split the batch, or vary fewer things."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        """Families stay in the process that made them."""
        again = partial(Batch, from_folder=self.is_batch)
        return again, ([*map(replace, self._crossings)], self.notices, InputFiles())


def _is_sequence(path: Path) -> bool:
    return kind_of(path) == "sequence"


def _in_folder(folder: Path, sequences: bool, notices: list[Notice]) -> list[Document | Path]:
    """A folder's specs or, if it has none, its sequences: these may have been rendered from those."""
    note_input(folder)
    files = sorted(
        sorted(path for path in folder.iterdir() if path.name[0] != "." and path.is_file()),
        key=lambda path: natural_key(path.name),
    )
    found: list[Document | Path] = []
    for path in files:
        if path.suffix.lower() == ".toml":
            document = open_spec(path)
            if "element" in document.data or document.data.keys().isdisjoint(MONITOR.keys.keys() - {"name"}):
                found.append(document)
            else:
                notices.append(Notice("not-a-spec", f"{path}: passed over, as it describes a monitor."))
    return found or [path for path in files if sequences and _is_sequence(path)]


def _expanded(sources: Sequence["str | Path | Document | Pack"]) -> Iterator["str | Document | Pack"]:
    """Windows's shells leave a pattern such as *.toml to the program."""
    for source in sources:
        if not isinstance(source, str | Path):
            yield source
        elif is_pattern(Path(source)) and not os.path.isdir(source):
            yield from map(str, files_in(Path(source))[0])
        else:
            yield str(source)


def _pack(source: "str | Document | Pack") -> "Pack | None":
    if isinstance(source, Document):
        return None
    if not isinstance(source, str):
        return source
    if not (path := pack_named(source)):
        return None
    from stimcli.store.packs import open_pack

    return open_pack(Path(path))


def _under(pack: "Pack", asked: _Asked) -> _Asked:
    """The options that it was packed with, and over them the command's own."""
    from stimcli.batch.packed import options_of

    anew = [*(given.key for given in asked.overrides), *(axis.columns[0] for axis in asked.axes)]
    held = options_of(pack, anew)
    overrides = [replace(parse_override(text), folder=held.folder) for text in held.sets]
    axes = [replace(option_axis(text), folder=held.folder) for text in held.grid]
    return _Asked(
        overrides + asked.overrides,
        asked.monitor or held.monitor,
        asked.table or held.conditions,
        axes + asked.axes,
        asked.rounds or held.count,
    )


def _open(
    source: "str | Document | Pack", pack: "Pack | None", sequences: bool, notices: list[Notice]
) -> tuple[Sequence[Document | Path], bool]:
    """What `source` names, and whether it is a folder."""
    if isinstance(source, Document):
        return [source], False
    if pack:
        from stimcli.batch.packed import specs_in

        return specs_in(pack, source if isinstance(source, str) else None), False
    assert isinstance(source, str)
    path = Path(source)
    if source and path.is_dir():
        if found := _in_folder(path, sequences, notices):
            return found, True
        try:
            # A folder of outputs may have a preset's name.
            return [open_spec(source)], False
        except InputError:
            raise InputError(f"{source}: the folder holds no .toml specs. Name a spec or a preset.") from None
    if not _is_sequence(path):
        return [open_spec(source)], False
    if not sequences:
        raise InputError(
            f"{source}: this is a rendered sequence, and a spec is needed. `stimcli verify` checks it."
        )
    return [path], False


def _pinned(axis: BatchAxis, overrides: list[Override], notices: list[Notice]) -> BatchAxis:
    """`axis`, with the value that --set gives in place of a column's own."""
    for given in overrides:
        if given.key not in axis.columns:
            continue
        if axis.origin.startswith("--grid"):
            raise InputError(f'"{given.key}" is in both --set and --grid. Keep one.')
        notices.append(
            Notice("column-set", f'{given.origin} replaces the values of "{given.key}" in {axis.origin}.')
        )
        at, text = axis.columns.index(given.key), given.text or show_value(given.value)
        cell = ColumnValue(given.value, text, given.origin)
        rows = axis.rows if axis.table else axis.rows[:1]
        axis = replace(axis, rows=[[*row[:at], cell, *row[at + 1 :]] for row in rows], sampled=None)
    return axis


def _batch_table(document: Document, overrides: list[Override]) -> tuple[dict[str, Any], Where]:
    """[batch], after --set has changed it, or a parameter in the name of its table."""
    params = read_params(document.root)
    given = [each for each in overrides if each.key.partition(".")[0] in ("batch", "params", *params)]
    document = overridden(document, given)
    where = Where(document, ("batch",), params=read_params(document.root))
    return BATCH.read(document.data.get("batch", {}), where), where


def _crossing(document: Document, asked: _Asked, labels: Collection[str], notices: list[Notice]) -> Crossing:
    overrides, monitor, table, options, count = asked
    name = document.data.get("name")
    base = Condition(
        0,
        name if isinstance(name, str) else Path(document.name).stem,
        document,
        monitor=monitor,
        overrides=tuple(overrides),
    )
    batch, where = _batch_table(document, overrides)
    table, rounds = table or batch["conditions"], count or batch["count"]
    samples = list(sample_axes(batch["sample"] or {}, where.at("sample")))
    if rounds > 1 and not samples:
        message = (
            f"a count of {rounds:,} only repeats the same stimuli. Say what differs in [batch.sample], as in "
            'seed = "index", or with --set batch.sample.seed=index.'
        )
        notices.append(Notice("nothing-sampled", document.root.say(message)))
    if batch["columns"] and not table:
        raise where.at("columns").error('"columns" names those of a table. Add "conditions", or remove it.')
    if not (table or options or batch["grid"] or samples):
        return Crossing(base, rounds=rounds)
    from stimcli.batch.samples import names_used

    columns = Columns(document, [*labels, *names_used(samples)], notices)
    axes = (
        [columns.match(table_axis(table, document, columns.keys, batch["columns"], notices))] if table else []
    )
    replacements = [columns.match(axis) for axis in options]
    for axis in map(columns.match, chain(grid_axes(batch["grid"] or {}, where.at("grid")), samples)):
        # An option takes the place of the spec's axis of that name.
        twin = next((other for other in replacements if other.columns == axis.columns), None)
        if twin:
            replacements.remove(twin)
        axes.append(twin or axis)
        check_count(math.prod(len(axis.rows) for axis in axes), document.name)
    axes = [_pinned(with_files(axis, document), overrides, notices) for axis in (*axes, *replacements)]
    owners: dict[str, str] = {}
    for axis in axes:
        for column in axis.columns:
            if column in owners:
                raise InputError(
                    f'"{column}" is given twice: in {owners[column]} and in {axis.origin}. Keep one.'
                )
            owners[column] = axis.origin
    axes.sort(key=lambda axis: axis.sampled is not None)
    return Crossing(replace(base, columns=tuple(owners), labels=tuple(columns.labels)), tuple(axes), rounds)


def expand(
    sources: Sequence["str | Path | Document | Pack"],
    sets: Sequence[str | Override] | None = None,
    monitor: str | None = None,
    conditions: Path | None = None,
    grid: Sequence[str | BatchAxis] | None = None,
    sequences: bool = True,
    labels: Collection[str] = (),
    count: int | None = None,
) -> Batch:
    """The conditions that a command's options ask for. No spec is built yet.

    `labels` are columns that the caller uses, and so need no notice for setting nothing.
    """
    overrides = [parse_override(given) if isinstance(given, str) else given for given in sets or ()]
    options = [option_axis(given) if isinstance(given, str) else given for given in grid or ()]
    asked = _Asked(overrides, monitor, conditions, options, count)
    crossings: list[Crossing] = []
    notices: list[Notice] = []
    from_folder, total, inputs = False, 0, InputFiles()
    for source in _expanded(sources):
        with inputs.recording():
            pack = _pack(source)
            found, is_folder = _open(source, pack, sequences, notices)
        from_folder |= is_folder
        own = _under(pack, asked) if pack else asked
        for item in found:
            if isinstance(item, Document):
                with inputs.recording():
                    crossings.append(_crossing(item, own, labels, notices))
            elif any(asked):
                raise InputError(
                    f"{item}: a sequence is already rendered, so --set, --monitor, --grid, --count and "
                    "--conditions cannot change it. Name its spec."
                )
            else:
                with inputs.recording():
                    note_input(item)
                crossings.append(Crossing(Condition(0, item.stem, path=item)))
            total += crossings[-1].count
            check_count(total, source if isinstance(source, str) else crossings[-1].base.source)
    return Batch(crossings, notices, inputs, from_folder=from_folder)


def only_spec(batch: Batch, source: str) -> Condition:
    """Of a pack, for what takes just one."""
    first, *others = batch.bases
    if others:
        raise InputError(f"{source}: it holds {len(others) + 1} specs. Name one, as in {first.source}.")
    return replace(first, columns=(), labels=())
