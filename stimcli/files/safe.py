"""Users' text stays text: in a file's name, and in a cell that a spreadsheet will open."""

import re

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A sign alone, or a signed number with words or a unit after it. Neither can be a working formula.
_QUANTITY = re.compile(
    r"[+-]|[+-](?>[.,]?\d[\d.,]*([eE][+-]?\d+)?)( ?[%°]| ?[^\W\d][\w°]*(/\w+)?)?( [\w°.]+)*"
)
_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f\x7f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)


def cell_text(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would take it for a formula."""
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if formula else text


def bids_text(text: str) -> str:
    """For a BIDS file, which programs read. Only a real formula gets the apostrophe, and not "-45 deg"."""
    if _NUMBER.fullmatch(text):
        return text
    text = " ".join(text.split())
    return text if _QUANTITY.fullmatch(text) else cell_text(text) or "n/a"


def name_piece(text: str) -> str:
    """`text` with an underscore for each character that some system forbids in a name, and for `..`."""
    return re.sub(r"\.{2,}", lambda dots: "_" * len(dots[0]), _FORBIDDEN.sub("_", text))


def whole_name(name: str) -> str:
    """A file's or folder's name that is not hidden, and that Windows neither trims nor takes for a device."""
    name = re.sub(r"^[. ]+|[. ]+$", lambda ends: "_" * len(ends[0]), name) or "_"
    return "_" + name if _DEVICE.fullmatch(name) else name


def is_portable(name: str) -> bool:
    """Whether every system takes it for a plain file or folder, of just that name."""
    return bool(name) and name[-1] not in ". " and not _FORBIDDEN.search(name) and not _DEVICE.fullmatch(name)
