"""What the user is told: errors with their exit status, and notices that do not stop the work."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class StimError(Exception):
    """Something failed while running. The message is complete, and is shown with no traceback."""

    status = 1


class InputError(StimError):
    """A bad spec, file or option."""

    status = 2


class TimingError(StimError):
    """The display cannot keep the timing asked for."""

    status = 3


@dataclass(frozen=True)
class Notice:
    """Something that was rounded, clipped, dropped or assumed. `code` is stable, for scripts."""

    code: str
    message: str


def suggest(word: str, known: Iterable[str], *, listed: int = 12) -> str:
    """A sentence, with a leading space, offering the nearest known word or else a short list of all."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word[:80].lower(), by_lower, n=1, cutoff=0.6)
    if near:
        return f' Did you mean "{by_lower[near[0]]}"?'
    return f" Choose from: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= listed else ""
