"""Which files an export may replace, and putting new ones in their places."""

import os
from collections.abc import Callable, Collection, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

from stimcli.errors import InputError, Notice
from stimcli.export.writing import record as records
from stimcli.export.writing.claims import Claim, Claims, claim_of, matches
from stimcli.export.writing.journal import Journal, journals, read_journal
from stimcli.export.writing.plan import ExportPlan
from stimcli.export.writing.record import Record
from stimcli.files.atomic import blaming, rename, replace_whole, uninterrupted
from stimcli.files.formats import FORMATS
from stimcli.files.locks import locked
from stimcli.store.piece_folders import forget_pieces

# What is locked in a folder while exports are put in place there.
_COMMITS = "exports"


@dataclass
class WrittenAside:
    """An export that is whole, but still under hidden names. `moves` maps each of them to its place."""

    path: Path
    moves: dict[Path, Path] = field(default_factory=dict)
    record: Record | None = None
    notices: list[Notice] = field(default_factory=list)

    @property
    def is_still(self) -> bool:
        return self.record is not None and self.record["frames"]["count"] == 1

    def discard(self) -> None:
        for part in self.moves:
            with suppress(OSError):
                part.unlink()


def places_of(plan: ExportPlan) -> list[Path]:
    """Every file that the export writes."""
    return [
        *plan.files,
        *plan.companions,
        *([] if plan.is_sequence else [records.record_place(plan.path, bids=plan.options.bids)]),
    ]


def endangered(plan: ExportPlan) -> list[Path]:
    """The files that exist, and that the export may replace or delete."""
    places = places_of(plan)
    present = [path for path in places if os.path.exists(path)]
    earlier = _earlier_series(plan.path) if places[-1] in present else None
    names = records.all_files(earlier) if earlier else {}
    frames = (plan.path.with_name(name) for name in names if Path(name).name == name)
    return [*dict.fromkeys([*present, *filter(os.path.exists, frames)])] if names else present


class OutputFiles:
    """With a `journal`, stills are recorded in it, and not each in a file of its own."""

    def __init__(self, force: bool = False, journal: Journal | None = None) -> None:
        self.force, self.journal = force, journal

    def check(self, plan: ExportPlan, claims: Claims) -> None:
        """Refuse to replace a file that stimcli did not write, or that has changed since it did."""
        present = [path for path in places_of(plan) if os.path.exists(path)]
        for path in present:
            if not path.is_file():
                raise InputError(
                    f"{path}: this is not an ordinary file, so it cannot be replaced. Choose another name."
                )
        if self.force or not present:
            return
        owned = claims.owned(plan.path)
        for path in present:
            entries = [files[path.name] for files in owned if path.name in files]
            if path in plan.companions:
                entries.append(plan.companions[path].checksum)
            if path == records.record_place(plan.path, bids=plan.options.bids):
                ours = records.is_record(path)
            elif plan.is_sequence and path == plan.path:
                from stimcli.store.sequence import is_sequence

                ours = is_sequence(path)
            else:
                # A file that cannot be read must not pass for one that has changed.
                path.open("rb").close()
                ours = any(matches(path, entry) for entry in entries)
            if not ours and path.stat().st_size:
                if path in plan.companions:
                    why = f"this file holds other onsets than those of {plan.path.name}"
                elif entries:
                    why = "this file has changed since stimcli wrote it"
                else:
                    why = "stimcli has no record of writing this file"
                raise InputError(f"{path}: {why}. Choose another name, or add --force to replace it.")

    def commit(self, asides: Iterable[WrittenAside]) -> dict[Path, OSError]:
        """Record exports, then rename their files. Gives the faults of any that failed, whose parts are gone.

        Of two exports to one name, one commits whole and then the other.
        """
        faults: dict[Path, OSError] = {}
        by_folder: dict[Path, list[WrittenAside]] = {}
        for aside in asides:
            by_folder.setdefault(aside.path.parent, []).append(aside)
        for folder, some in by_folder.items():
            with locked(folder / _COMMITS, some[0].path), uninterrupted(), ExitStack() as stack:
                for aside in some:
                    try:
                        if self.journal and aside is some[0]:
                            stack.enter_context(self.journal.opened())
                        with blaming(aside.path):
                            self._put_in_place(aside)
                    except OSError as error:
                        aside.discard()
                        faults[aside.path] = error
        return faults

    def _put_in_place(self, aside: WrittenAside) -> None:
        record, out = aside.record, aside.path

        def rename_files() -> None:
            for part, place in aside.moves.items():
                rename(part, place)

        if record is None:
            rename_files()
            forget_pieces(out)
            return
        sidecar = records.record_place(out, bids=bool(record["options"].get("bids")))
        earlier = records.record_path(out)
        was_recorded = os.path.isfile(earlier) and records.is_record(earlier)
        outdated = _outdated(out, record) if was_recorded else []
        if self.journal and aside.is_still:
            with self.journal.appending(out, record):
                rename_files()
            outdated += [earlier] * was_recorded
        else:
            pending = records.pending_path(out)
            try:
                records.write_record(record, pending)
                rename_files()
            except OSError:
                if all(map(Path.exists, aside.moves)):
                    pending.unlink(missing_ok=True)
                raise
            rename(pending, sidecar)
            outdated += [earlier] * (was_recorded and earlier != sidecar)
            forget_pieces(out)
        for path in outdated:
            path.unlink(missing_ok=True)

    def relabel(
        self, outs: Collection[tuple[Path, Claim]], relabelled: Callable[[Path, Record], Record]
    ) -> None:
        """Renew the records of exports whose files stay as they are."""
        for out, claim in outs:
            place = records.record_path(out)
            if claim.kept_in == "record":
                with locked(out.parent / _COMMITS, out):
                    record = records.read_record(place)
                    if record and claim_of(record, "record") == claim:
                        with replace_whole(place, durable=False) as part:
                            records.write_record(relabelled(out, record), part)
        left = {os.path.abspath(out): (out, claim) for out, claim in outs if claim.kept_in == "journal"}
        folders = {folder for name in left for folder in Path(name).parents}
        for journal in (path for folder in sorted(folders) for path in journals(folder)):
            for record in read_journal(journal):
                name = os.path.abspath(journal.parent / record["out"])
                if self.journal and name in left and claim_of(record, "journal") == left[name][1]:
                    out = left.pop(name)[0]
                    with self.journal.appending(out, relabelled(out, record)):
                        pass


def _earlier_series(out: Path) -> Record | None:
    if FORMATS[out.suffix.lower()].series:
        with suppress(InputError):
            return records.read_record(records.record_path(out))
    return None


def _outdated(out: Path, record: Record) -> list[Path]:
    """Frames of an earlier series at `out` that would pass for frames of this one.

    Other frames of the same stimulus are not outdated: they stay, and `record` takes over the claim to them.
    """
    if not (earlier := _earlier_series(out)):
        return []
    left = {
        name: entry
        for name, entry in records.all_files(earlier).items()
        if name not in record["files"] and Path(name).name == name and matches(out.with_name(name), entry)
    }
    same_options = {**earlier["options"], "frames": None} == {**record["options"], "frames": None}
    if left and same_options and earlier.get("digest") == record["digest"]:
        record["earlier_files"] = left
        return []
    return [out.with_name(name) for name in left]
