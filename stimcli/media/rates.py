"""Frame rates as files state them, and as export records do for files that cannot."""

import json
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from stimcli.files.inputs import note_input

_MARK = b'"format": "stimcli export record"'
_MOST_BYTES = 2**27


def as_rate(stated: object) -> float | None:
    """A number or a fraction such as "60000/1001", if it could be a frame rate."""
    with suppress(ValueError, ArithmeticError):
        over, _, under = str(stated).partition("/")
        rate = float(Fraction(int(over), int(under)) if under else over)
        return rate if 1e-6 <= rate <= 1e6 else None
    return None


def recorded_rate(record: Path, files: Sequence[Path]) -> float | None:
    """The rate in `record`, if that is the record of an export of just these files, with these sizes."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        if not record.is_file() or record.stat().st_size > _MOST_BYTES:
            return None
        with record.open("rb") as file:
            if _MARK not in (start := file.read(200)):
                return None
            fields = json.loads(start + file.read())
        sizes = {name: entry["bytes"] for name, entry in fields["files"].items()}
        if sizes == {path.name: path.stat().st_size for path in files}:
            note_input(record)
            return as_rate(fields["fps"])
    return None
