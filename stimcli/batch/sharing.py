"""One long output shared among processes. Each opens the stimulus as `verify` does, and makes pieces."""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from stimcli.batch.jobs import JobResult, check_unchanged
from stimcli.batch.plan import Request
from stimcli.errors import InputError, StimError
from stimcli.export.reopen import reopen
from stimcli.export.writing.options import Options
from stimcli.frames import Advance, Info
from stimcli.store.codec import Piece
from stimcli.store.pieces import PieceOrder, Pieces, Share

# A job takes several pieces where there are many, since opening the stimulus can be slow.
_JOBS_A_PROCESS, _JOBS_ON_A_CLUSTER = 6, 128


@dataclass(frozen=True)
class PiecesJob:
    """`info` is the stimulus's name, resolved spec and digest. Its files are in one of `places`."""

    index: int
    info: tuple[str, dict, str]
    places: list[Path]
    options: Options
    order: PieceOrder
    pieces: list[Piece]

    def anchored(self) -> "PiecesJob":
        order = replace(self.order, folder=self.order.folder.absolute())
        return replace(self, places=[*map(Path.absolute, self.places)], order=order)

    def make(self, advance: Advance) -> JobResult:
        order = self.order
        for package, version in order.codec.versions().items():
            if version != order.versions[package]:
                raise StimError(
                    f"A worker has version {version} of {package}, and this machine has "
                    f"{order.versions[package]}, so their pieces would not fit one file. Install the same "
                    "versions on every machine."
                )
        if not order.folder.is_dir():
            raise StimError(f"{order.folder.parent}: the worker cannot see this. The cluster must share it.")
        name, spec, digest = self.info
        with reopen(name, spec, digest, self.places, self.options) as source:
            check_unchanged(digest, source.info)
            pieces = Pieces(order.folder, source, order.codec, job=order.job)
            for piece in self.pieces:
                pieces.make(piece, advance)
        return JobResult(self.index)


def sharing(request: Request, info: Info, origin: Path) -> Share | None:
    """A function that has other processes make the stimulus's pieces, with --jobs or --scheduler."""

    def share(order: PieceOrder, pieces: list[Piece], step: Advance) -> None:
        from stimcli.batch import workers

        count = min(len(pieces), _JOBS_ON_A_CLUSTER if request.scheduler else _JOBS_A_PROCESS * request.jobs)
        if count < 2 and not request.scheduler:
            return
        parts = [pieces[n * len(pieces) // count : (n + 1) * len(pieces) // count] for n in range(count)]
        stimulus = (info.name, info.spec, info.digest), [origin, Path()], request.options
        bundles = ([PiecesJob(n, *stimulus, order, part)] for n, part in enumerate(parts))
        if request.scheduler:
            results = workers.on_cluster(bundles, request.scheduler)
        else:
            results = workers.in_processes(bundles, min(request.jobs, count))
        with closing(results):
            for result in results:
                if result.error:
                    raise (InputError if result.bad_input else StimError)(result.error)
                step(sum(map(len, parts[result.index])))

    return share if request.jobs > 1 or request.scheduler else None
