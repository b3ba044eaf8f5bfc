"""What records, journals and sequences say of the files at an output's name, and whether it still holds."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from stimcli.errors import InputError
from stimcli.export.writing import record as records
from stimcli.export.writing.journal import journals, read_journal
from stimcli.files.formats import kind_of
from stimcli.files.spool import Spool

# Reading a file this small costs about as much as reading its record.
_SMALL_BYTES = 2**18


@dataclass(frozen=True)
class Claim:
    """An export's key, its `labels_of`, the checksum of each of its files, and what keeps these.

    `timeline` and `clipping` are as its record has them.
    """

    key: str
    labels: str
    files: dict[str, dict[str, Any]]
    timeline: str | None
    clipping: dict[str, Any] | None
    kept_in: Literal["record", "journal", "sequence"]
    # How many other claims there are to the same name. Only `holding` counts them.
    rivals: int = field(default=0, compare=False)


def claim_of(record: records.Record, kept_in: Literal["record", "journal"]) -> Claim:
    labels = records.labels_of(record.get("name", ""), record.get("condition", {}))
    return Claim(
        record["key"], labels, record["files"], record.get("timeline"), record.get("clipping"), kept_in
    )


def matches(path: Path, claimed: dict[str, Any], *, trusting: bool = False) -> bool:
    """If `trusting`, a large file's size is enough."""
    with suppress(OSError):
        size = path.stat().st_size
        return size == claimed["bytes"] and (
            (trusting and size > _SMALL_BYTES) or records.file_checksum(path) == claimed
        )
    return False


def _sequence_claims(path: Path) -> Iterator[Claim]:
    from stimcli.store.sequence import Sequence

    with suppress(InputError), Sequence(path) as sequence:
        extra = sequence.extra
        labels = records.labels_of(sequence.info.name, extra.get("condition", {}))
        yield Claim(
            extra.get("key", ""),
            labels,
            extra.get("files", {}),
            extra.get("timeline"),
            sequence.clipping,
            "sequence",
        )


def _sequence_is_whole(path: Path) -> bool:
    from stimcli.store.sequence import open_sequence

    with suppress(InputError), open_sequence(path):
        return True
    return False


def _as_list(numbers: int | list[int]) -> list[int]:
    return numbers if isinstance(numbers, list) else [numbers]


class Claims:
    """Journals are read once, so make a new one to see what has been written since."""

    def __init__(self) -> None:
        # For each folder, where in `_briefs` its journals' claims to each still are, by a hash of its name.
        self._journalled: dict[str, dict[int, int | list[int]]] = {}
        self._briefs: Spool[tuple[Any, ...]] = Spool(32)

    def _claims_in(self, folder: str) -> dict[int, int | list[int]]:
        if folder not in self._journalled:
            found = self._journalled[folder] = {}
            for record in (each for journal in journals(Path(folder)) for each in read_journal(journal)):
                *brief, _, _ = vars(claim_of(record, "journal")).values()
                name, number = hash(record["out"]), len(self._briefs)
                found[name] = [*_as_list(found[name]), number] if name in found else number
                self._briefs.append((record["out"], *brief))
        return self._journalled[folder]

    def _in_journals(self, path: Path) -> Iterator[Claim]:
        folder, name = os.path.split(os.path.abspath(path))
        while True:
            for number in _as_list(self._claims_in(folder).get(hash(name), [])):
                out, key, labels, files, timeline, clipping = self._briefs[number]
                if out == name:
                    yield Claim(key, labels, files, timeline, clipping, "journal")
            folder, above = os.path.split(folder)
            if not above:
                return
            name = f"{above}/{name}"

    def at(self, out: Path) -> list[Claim]:
        if kind_of(out) == "sequence":
            return list(_sequence_claims(out))
        record = records.read_record(records.record_path(out))
        return [*([claim_of(record, "record")] if record else []), *self._in_journals(out)]

    def owned(self, out: Path) -> list[dict[str, dict[str, Any]]]:
        """Checksums of all that stimcli may have written there, also in exports that are not whole."""
        found = [claim.files for claim in self.at(out)]
        for place in (records.record_path(out), records.pending_path(out)):
            if record := records.read_record(place):
                found.append(records.all_files(record))
        return found

    def holding(self, out: Path, key: str, labels: str, *, thorough: bool = True) -> Claim | None:
        """The claim that the export `key` is at `out`, if that is so; best, one that has these `labels`.

        Unless `thorough`, large files are read only where another export has been at that name too.
        """
        claims = self.at(out)
        trusting = (
            not thorough
            and all(claim.key == key for claim in claims)
            and not records.pending_path(out).exists()
        )
        for claim in sorted(claims, key=lambda claim: claim.labels != labels):
            intact = claim.key == key and all(
                matches(out.with_name(name), entry, trusting=trusting) for name, entry in claim.files.items()
            )
            if intact and (claim.kept_in != "sequence" or not thorough or _sequence_is_whole(out)):
                return replace(claim, rivals=len(claims) - 1)
        return None
