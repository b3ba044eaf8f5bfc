"""What the user is told: errors with their exit status, and notices that do not stop the work."""

import difflib
import re
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

CLOSE_IT = "If it is open in another program, such as Excel or a video player, close it there"
# L, R or D and a lone "=", at the start of a value or a statement; and the plain number after it, if any.
_EYE_MARK = r"""(?:^|[;,"'\[{=])\s*([LRD])\s*=(?!=)\s*(-?\d*\.?\d+(?=\s*(?:$|[;,"'\]}])))?"""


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
    """Something that was rounded, clipped, dropped or assumed. `code` is one of `warning_codes.CODES`."""

    code: str
    message: str


class Tally:
    """Notices, each once, and only the first `most` of each code: a batch or a table may have thousands.

    `rest` says how many were left out.
    """

    def __init__(
        self,
        most: int = 10,
        rest: str = '{count:,} more warnings of the kind "{code}" are not shown.',
        notices: Iterable[Notice] = (),
    ) -> None:
        self._most, self._rest = most, rest
        # Each as it came, and as it is shown.
        self.kept = {notice: notice for notice in notices}
        self._counts: Counter[str] = Counter()
        self._left_out: dict[str, set[int]] = {}

    def leave_out(self, notice: Notice) -> None:
        self._left_out.setdefault(notice.code, set()).add(hash(notice))

    def add(self, notices: Iterable[Notice], place: str = "", *, limit: bool = True) -> None:
        for notice in notices:
            if notice in self.kept:
                continue
            if limit and self._counts[notice.code] >= self._most:
                self.leave_out(notice)
            else:
                self._counts[notice.code] += 1
                first = f" First in {place}." * (place not in notice.message)
                self.kept[notice] = Notice(notice.code, notice.message + first)

    @property
    def notices(self) -> list[Notice]:
        more = (
            Notice(code, self._rest.format(count=len(n), code=code)) for code, n in self._left_out.items()
        )
        return [*self.kept.values(), *more]


def why(error: Exception) -> str:
    """The system's reason for an error, with no full stop.

    Windows says no more than "Access is denied" of a file that another program has open.
    """
    reason = str(getattr(error, "strerror", None) or error).rstrip(".")
    may_be_open = isinstance(error, PermissionError) and sys.platform == "win32"
    return f"{reason}. {CLOSE_IT}" if may_be_open and CLOSE_IT not in reason else reason


def failure_message(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        message = "Out of memory. Use a smaller screen or stimulus, or fewer jobs."
    elif isinstance(error, OSError):
        message = f"{error.filename}: " * bool(error.filename) + f"{why(error)}."
    else:
        message = "Interrupted." if isinstance(error, KeyboardInterrupt) else str(error)
    return "\n    ".join([message, *getattr(error, "__notes__", ())])


def suggest(word: str, known: Iterable[str], *, listed: int = 12) -> str:
    """A sentence, with a leading space, offering the nearest known word or else a short list of all."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word[:80].lower(), by_lower, n=1, cutoff=0.6)
    if near:
        return f' Did you mean "{by_lower[near[0]]}"?'
    return f" Choose from: {', '.join(by_lower.values())}." if 0 < len(by_lower) <= listed else ""


def suggest_stereo(text: str) -> str:
    """Sentences, each with a leading space, for Psykinematix's `L =`, `R =` and `D =` in a position."""
    sentences = ""
    for letter, number in dict(re.findall(_EYE_MARK, text[:1000])).items():
        if letter != "D":
            eye = "left" if letter == "L" else "right"
            remedy = f'eye = "{eye}", and keep only the number in "pos"'
        else:
            total = f'"{2 * float(number):g} arcmin"' if number else "twice that, in arcmin"
            remedy = f"disparity = {total}: D is the shift in each eye, and disparity the total"
        sentences += f" For Psykinematix's {letter} = {number or '...'}, give the element {remedy}."
    return sentences
