"""One long output shared among processes. Each opens the stimulus as `verify` does, and makes pieces."""

from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from stimcli.batch.jobs import JobResult, check_unchanged
from stimcli.batch.plan import Request
from stimcli.errors import InputError, StimError
from stimcli.export.reopen import reopen
from stimcli.export.writing.options import Options
from stimcli.frames import Info
from stimcli.store.pieces import Advance, Piece, PieceMaker, Pieces, Share

# A job takes several pieces where there are many, since opening the stimulus can be slow.
_JOBS_A_PROCESS, _JOBS_ON_A_CLUSTER = 6, 128


@dataclass(frozen=True)
class PiecesJob:
    index: int
    info: tuple[str, dict, str]
    places: list[Path]
    options: Options
    folder: Path
    maker: PieceMaker
    pieces: list[Piece]

    def anchored(self) -> "PiecesJob":
        return replace(self, places=[*map(Path.absolute, self.places)], folder=self.folder.absolute())

    def make(self, advance: Advance) -> JobResult:
        if not self.folder.is_dir():
            raise StimError(f"{self.folder.parent}: the worker cannot see this. The cluster must share it.")
        name, spec, digest = self.info
        with reopen(name, spec, digest, self.places, self.options) as source:
            check_unchanged(digest, source.info)
            Pieces(self.folder, source, self.maker).provide(self.pieces)
        return JobResult(self.index)


def sharing(request: Request, info: Info, origin: Path) -> Share | None:
    """What has the request's processes or cluster make pieces of this stimulus, if it asks for any."""

    def share(folder: Path, maker: PieceMaker, pieces: list[Piece], step: Advance) -> None:
        from stimcli.batch import workers

        count = min(len(pieces), _JOBS_ON_A_CLUSTER if request.scheduler else _JOBS_A_PROCESS * request.jobs)
        if count < 2 and not request.scheduler:
            return
        parts = [pieces[n * len(pieces) // count : (n + 1) * len(pieces) // count] for n in range(count)]
        stimulus = (info.name, info.spec, info.digest), [origin, Path()], request.options
        bundles = ([PiecesJob(n, *stimulus, folder, maker, part)] for n, part in enumerate(parts))
        if request.scheduler:
            results = workers.on_cluster(bundles, request.scheduler)
        else:
            results = workers.in_processes(bundles, min(request.jobs, count))
        with closing(results):
            for result in results:
                if result.error:
                    raise (InputError if result.bad_input else StimError)(result.error)
                step(sum(len(piece.numbers) for piece in parts[result.index]))

    return share if request.jobs > 1 or request.scheduler else None
