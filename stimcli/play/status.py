"""How a run stands, for the operator's terminal and for a TCP client. The frame loop only sets numbers."""

import os
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

_EVERY_SECONDS = 0.25


@dataclass
class Status:
    """`state` is "preparing", "waiting", "playing" or "finished". `frame` counts in the item."""

    state: str = "preparing"
    run: int = 1
    item: int = 0
    frame: int = 0
    missed: int = 0
    items: int = 0
    name: str = ""
    seconds_left: float = 0.0
    # None where there is no trigger, or no task.
    pulses: int | None = None
    score: str | None = None

    def to_json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("state", "run", "item", "frame", "missed")}

    def __str__(self) -> str:
        minutes, seconds = divmod(round(self.seconds_left), 60)
        parts = [f"item {self.item} of {self.items}", f"{minutes}:{seconds:02} left", f"missed {self.missed}"]
        parts = ["waiting"] if self.state == "waiting" else parts
        parts += [f"pulses {self.pulses}"] * (self.pulses is not None)
        return " | ".join(filter(None, [*parts, self.score, self.name]))


def _show(status: Status, terminal: int, done: threading.Event) -> None:
    shown = ""
    with suppress(OSError):
        while not done.wait(_EVERY_SECONDS):
            line = "".join(letter if " " <= letter <= "~" else "?" for letter in str(status))
            if (line := line[: shutil.get_terminal_size().columns - 1]) != shown:
                os.write(terminal, f"\r{line.ljust(len(shown))}\r".encode())
                shown = line
        os.write(terminal, f"{' ' * len(shown)}\r".encode())


@contextmanager
def status_line(status: Status) -> Iterator[None]:
    """A thread keeps it up to date, and holds no lock, so a terminal that is paused delays nothing else."""
    if not sys.stderr.isatty():
        yield
        return
    done = threading.Event()
    thread = threading.Thread(
        target=_show, args=(status, sys.stderr.fileno(), done), name="status", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(0.1)
