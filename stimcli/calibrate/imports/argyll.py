"""ArgyllCMS's .cal files. Their table does not make a screen linear, but makes it follow a target curve."""

from pathlib import Path
from typing import Any

import numpy as np

from stimcli.calibrate.cgats import GUN_FIELDS, CgatsTable
from stimcli.calibrate.imports.layout import CORRECTION, LookupTable
from stimcli.calibrate.imports.lookup import import_lookup
from stimcli.display.gamma import Srgb
from stimcli.errors import InputError, Notice

# Each is straight up to a drive, with a slope; and then a power law with an offset.
_TOES = {"l_star": (0.08, 9.033, 0.16, 3), "rec709": (0.081, 4.5, 0.099, 1 / 0.45)}
_TOES["smpte240m"] = 0.0913, 4.0, 0.1115, 1 / 0.45
_ASK = (
    "Use its .ti3 with `monitor fit`, or give the curve that it makes the screen follow with --target-gamma."
)


def _intensities(target: str, drive: np.ndarray, source: str) -> np.ndarray:
    if target.lower() == "srgb":
        return Srgb().decode(drive)
    if toe := _TOES.get(target.lower()):
        end, slope, offset, gamma = toe
        return np.where(drive <= end, drive / slope, ((drive + offset) / (1 + offset)) ** gamma)
    try:
        # The sign says whether black was allowed for, which changes it very little.
        if 0.2 <= (gamma := abs(float(target))) <= 5:
            return drive**gamma
    except ValueError:
        pass
    raise InputError(
        f'{source}: the target gamma is "{target[:60]}", but must be from 0.2 to 5, sRGB, L_STAR, REC709 or '
        "SMPTE240M. Give one with --target-gamma."
    )


def from_curves(found: CgatsTable, path: Path, target: str | None) -> tuple[dict[str, Any], list[Notice]]:
    source, offset = found.table.name, "DEGREE_OF_BLACK_OUTPUT_OFFSET"
    if target is None and "TARGET_GAMMA" not in found.keywords:
        raise InputError(f"{source}: it has no TARGET_GAMMA, and so does not tell the screen's light. {_ASK}")
    if target is None and offset in found.keywords and found.number(offset) != 1:
        raise InputError(
            f"{source}: its {offset} is {found.number(offset):g}, so its curve depends on the screen's "
            f"black, which it does not give. {_ASK}"
        )
    target, numbers = target or found.keywords["TARGET_GAMMA"], found.numbers("RGB_I", *GUN_FIELDS)
    wanted = _intensities(target, numbers[:, :1].clip(0, 1), source)
    values, notices = import_lookup(
        LookupTable(source, wanted, numbers[:, 1:], CORRECTION, drives=(0, 1)), path, CORRECTION
    )
    message = (
        f"{source}: the gamma rests on the curve that was aimed at, {target.lstrip('-')}, and not on "
        "readings. stimcli now applies the file's table, so do not load it into the graphics card too. Check "
        "the result with `monitor patches --verify`."
    )
    return values, [*notices, Notice("import", message)]
