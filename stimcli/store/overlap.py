"""Drawing on this thread while another encodes, with a few frames between them."""

import queue
import threading
from collections.abc import Callable, Iterator

import numpy as np

Frames = Iterator[np.ndarray]
DEPTH = 2


class _AbandonedError(Exception):
    """Raised in the consumer when no more frames will come, because drawing failed or was interrupted."""


def overlap(frames: Frames, consume: Callable[[Frames], None]) -> None:
    """`consume(frames)`, with `frames` advanced on this thread and `consume` run on another.

    An error on either side is raised here, and only once `consume` has ended and closed its files.
    """
    waiting: queue.SimpleQueue[np.ndarray | None] = queue.SimpleQueue()
    room = threading.Semaphore(DEPTH)
    abandoned, ended = threading.Event(), threading.Event()
    errors: list[BaseException] = []

    def arrivals() -> Frames:
        while (frame := waiting.get()) is not None and not abandoned.is_set():
            room.release()
            yield frame
        if abandoned.is_set():
            raise _AbandonedError

    def work() -> None:
        try:
            consume(arrivals())
        except BaseException as error:
            errors.append(error)
        finally:
            ended.set()
            room.release()

    thread = threading.Thread(target=work, name="encoder", daemon=True)
    thread.start()
    try:
        for frame in frames:
            room.acquire()
            if ended.is_set():
                break
            waiting.put(frame)
        waiting.put(None)
        ended.wait()
    except BaseException:
        abandoned.set()
        waiting.put(None)
        ended.wait()
        raise
    # The next encoder's thread can then use this one's memory.
    thread.join()
    if errors:
        raise errors[0]
