"""Running jobs in other processes: local ones, or a Dask cluster's. Outcomes come in any order."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from itertools import islice

from stimcli.batch.jobs import Job, JobResult, Work, attempt_all, describe_failure
from stimcli.errors import InputError, StimError
from stimcli.render import cards
from stimcli.version import VERSION

JobResults = Generator[JobResult, None, None]

_MOST_FRAMES_TOGETHER, _MOST_OF_FAMILIES = 16, 256
_DASK_WINDOW = 1000
_CONNECT_SECONDS = 20
# Python's pool can wait for no more processes than this on Windows.
_MOST_ON_WINDOWS = 61
# On Windows, Ctrl-C is heard only when a wait ends.
_WAIT_SECONDS = 0.1

# OpenGL belongs to one thread, and a Dask worker may have several.
_drawing = ThreadPoolExecutor(1, "drawing")


def bundle(jobs: Iterable[Job], count: int, workers: int) -> Iterator[list[Job]]:
    """Stills go several at a time, since sending one costs about as much as making it."""
    together, frames = list[Job](), 0
    for job in jobs:
        together.append(job)
        frames += job.frames
        most = _MOST_FRAMES_TOGETHER if job.condition.kin is None else _MOST_OF_FAMILIES
        if frames >= min(most, count // (8 * workers)):
            yield together
            together, frames = [], 0
    if together:
        yield together


def _start_worker() -> None:
    """Take the next graphics card. Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A process's name ends with its number among its parent's, from 1.
    cards.turn = int(multiprocessing.current_process().name.rpartition("-")[2]) - 1

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """A process that starts in this block does not get Ctrl-C before it is ready to ignore it."""
    if sys.platform == "win32":
        import ctypes

        # With no handler named, this makes the process ignore Ctrl-C, and new processes inherit that.
        ignore = partial(ctypes.windll.kernel32.SetConsoleCtrlHandler, None)
        ignore(True)
        try:
            yield
        finally:
            ignore(False)
    else:
        earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _until_broken(
    bundles: Iterator[Sequence[Work]], workers: int, at_once: int, lost: list[Work]
) -> JobResults:
    """Run bundles until there are no more or a worker dies. What was then handed out goes into `lost`."""
    others = set(multiprocessing.active_children())
    # An OpenGL context does not survive fork.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    running: dict[Future[list[JobResult]], Sequence[Work]] = {}
    try:
        while True:
            for jobs in () if lost else islice(bundles, at_once - len(running)):
                try:
                    with _holding_interrupts():
                        running[pool.submit(attempt_all, jobs)] = jobs
                except BrokenProcessPool:
                    lost += jobs
                    break
            if not running:
                return
            for future in wait(running, _WAIT_SECONDS, FIRST_COMPLETED).done:
                jobs = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    lost += jobs
                else:
                    yield from future.result()
    finally:
        if running:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()
        pool.shutdown(cancel_futures=True)


def in_processes(bundles: Iterator[Sequence[Work]], workers: int) -> JobResults:
    if sys.platform == "win32":
        workers = min(workers, _MOST_ON_WINDOWS)
    while True:
        lost: list[Work] = []
        yield from _until_broken(bundles, workers, 2 * workers, lost)
        if not lost:
            return
        # Only a job that runs alone can be blamed for a death.
        singly = iter([[job] for job in lost])
        while lost:
            lost = []
            yield from _until_broken(singly, 1, 1, lost)
            for job in lost:
                yield JobResult(job.index, error="Its process died, perhaps for lack of memory.")


def _on_worker(jobs: list[Work]) -> list[JobResult]:
    return _drawing.submit(attempt_all, jobs).result()


def check_address(address: str) -> None:
    """A client that is given a malformed address hangs as it closes."""
    try:
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise InputError('--scheduler needs Dask. Install stimcli with its "cluster" extra.') from None
    try:
        usable = 0 < get_address_host_port(address)[1] < 2**16
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f'--scheduler is "{address}", but must be the address that `dask scheduler` prints, '
            "such as tcp://head:8786."
        )


def on_cluster(bundles: Iterator[Sequence[Work]], address: str) -> JobResults:
    """Dask itself gives a dead worker's tasks to another."""
    from distributed import Client, as_completed

    # The client logs pages of tracebacks on losing its scheduler, which is reported below.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (TypeError, ValueError) as error:
        raise StimError(f"Dask cannot connect to {address}: {error}. Check its configuration.") from None
    except OSError:
        raise StimError(
            f"No Dask scheduler answers at {address}. Check the address, and that it runs."
        ) from None
    with client:
        arrivals = as_completed(loop=client.loop)
        running: dict[object, list[int]] = {}
        while True:
            for jobs in islice(bundles, _DASK_WINDOW - len(running)):
                task = partial(_on_worker, [job.anchored() for job in jobs])
                future = client.submit(task, key=f"stimcli-{os.urandom(16).hex()}")
                running[future] = [job.index for job in jobs]
                arrivals.add(future)
            if not running:
                return
            future = next(arrivals)
            indices = running.pop(future)
            if future.cancelled():
                raise StimError(f"The Dask scheduler at {address} was lost. Run this again to do the rest.")
            try:
                results = future.result()
            except Exception as error:
                # A job reports its own failures, so this one did not arrive whole, or its worker died.
                reason = f"{describe_failure(error)}\n    Check that the whole cluster has stimcli {VERSION}."
                results = [JobResult(index, error=reason) for index in indices]
            yield from results
