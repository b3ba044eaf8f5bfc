"""A batch's folder: one batch at a time, and an index and journals that agree with its files.

The index is written before any file is replaced, and again at the end, each time from what is on the disk.
So it says "done" only where that is true, however a run ends.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import xxhash

from stimcli.batch import index
from stimcli.batch.summary import Item, Items
from stimcli.errors import InputError, Notice
from stimcli.export.writing.claims import Claim, Claims, claim_of
from stimcli.export.writing.journal import Journal, journals
from stimcli.export.writing.names import plain_name
from stimcli.export.writing.record import Record
from stimcli.files import locks
from stimcli.files.atomic import prepare_place


def stamp_of(file: str | Path) -> int:
    """It changes if the file is replaced or written to. It is 0 if there is none."""
    with suppress(OSError):
        status = os.stat(file)
        return hash((status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return 0


class BatchFolder:
    """`items` are all the batch's outputs, those of other shards too."""

    def __init__(self, path: Path, shard: str, columns: list[str], items: Items) -> None:
        self.path, self.index = path, path / index.NAME
        self.journal = Journal(path / f"index{'.' + shard if shard else ''}.jsonl")
        self._columns, self._items = columns, items
        self._own_lock: Path | None = None
        # Whether no journal could claim any of its outputs, when it was checked.
        self.is_new = False
        self._prefix = str(path / "x")[:-1]

    def check(self, force: bool) -> None:
        index.check_index(self.path, force)
        self.journal.check(force)
        self.is_new = not any(map(journals, Path(os.path.abspath(self.index)).parents))

    def _running(self) -> Iterator[tuple[str, str]]:
        """The journal's name and the batch's hash, for each other process at work here."""
        for lock in self.path.glob(f".index*.jsonl.*{locks.SUFFIX}"):
            journal, _, batch = lock.name[1:].removesuffix(locks.SUFFIX).rpartition(".")
            if lock != self._own_lock and len(batch) == 16:
                with locks.trying(lock) as free:
                    if not free:
                        yield journal, batch

    @contextmanager
    def held(self) -> Iterator[None]:
        """Refuse to work beside another batch, or beside the same shard of this one."""
        hasher = xxhash.xxh3_64()
        for item in self._items:
            hasher.update(f"{self._file(item)} {item.key} {item.labels}".encode(errors="replace"))
        mine = self.journal.path.name, hasher.hexdigest()
        with ExitStack() as stack:
            prepare_place(self.index)
            with locks.locked(self.index):
                for journal, batch in list(self._running()):
                    if batch != mine[1] or journal == mine[0]:
                        which = "another batch" if batch != mine[1] else "the same command"
                        raise InputError(
                            f"{self.index}: {which} is being written to this folder now. "
                            "Wait until it ends, or use another folder."
                        )
                self._own_lock = locks.lock_path(self.path / ".".join(mine))
                stack.enter_context(locks.trying(self._own_lock))
                self.journal.start()
            yield

    def _file(self, item: Item) -> str:
        return item.file.removeprefix(self._prefix).replace(os.sep, "/")

    def note_unlisted(self) -> list[Notice]:
        return index.note_unlisted(self.path, map(self._file, self._items))

    def _rows(self, superseded: dict[str, Claim], *, starting: bool) -> Iterator[index.IndexRow]:
        claims = Claims()
        for item in self._items:
            if (stamp := self._items.stamps[item.number]) and stamp == stamp_of(item.file):
                yield item.number, self._file(item), item.name, True, item.texts
                continue
            claim = None
            if item.status not in ("planned", "failed"):
                claim = claims.holding(
                    out := plain_name(item.out or ""), item.key, item.labels, thorough=False
                )
            if starting and item.status == "current" and not claim:
                self._items.mark(item.number, "planned")
            done = claim is not None and claim.labels == item.labels
            yield item.number, self._file(item), item.name, done, item.texts
            if claim and done and claim.rivals and not starting:
                superseded[self.journal.name_of(out)] = claim

    def write_index(self, *, starting: bool = False) -> None:
        """Shards take turns, so the last to end leaves it complete.

        In `starting`, it is written even if unchanged, to learn that it can be; and an output that another
        command has replaced since it was validated is planned again.
        """
        with locks.locked(self.index):
            superseded: dict[str, Claim] = {}
            rows = self._rows(superseded, starting=starting)
            index.write_index(self.path, self._columns, rows, always=starting)
            if superseded:
                self._prune(superseded)

    def _prune(self, holding: dict[str, Claim]) -> None:
        """For these outputs, leave in the journals only the one record that holds."""
        busy, found = {journal for journal, _ in self._running()}, set()

        def wanted(record: Record) -> bool:
            if record["out"] not in holding:
                return True
            stays = record["out"] not in found and claim_of(record, "journal") == holding[record["out"]]
            found.update([record["out"]] * stays)
            return stays

        self.journal.keep(wanted)
        for path in journals(self.path):
            if path != self.journal.path and path.name not in busy:
                # Windows refuses while a shard that is starting reads it. That one prunes it as it ends.
                with suppress(PermissionError):
                    Journal(path).keep(wanted)
