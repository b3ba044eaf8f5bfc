"""The table `[data]`: arrays that expressions read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.display.colour import luminance_weights
from stimcli.errors import InputError, Notice
from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.expr.functions import FUNCTIONS, Function
from stimcli.files.array_files import ARRAY_SUFFIXES, split_variable
from stimcli.files.document import Where
from stimcli.files.file_sets import IMAGE_SUFFIXES
from stimcli.files.hashes import by_content, content_hash
from stimcli.files.number_files import as_numbers, check_shape, flattened, read_array
from stimcli.keys import REQUIRED, Choice, File, Key, Number, Table, fits_a_float, show
from stimcli.scene.patterns.image_functions import image_functions
from stimcli.scene.pictures.placing import PICTURE_KEYS, linear_light
from stimcli.scene.values.context import Context, Shared
from stimcli.spec.reading.data_array import DataArray

PICTURE = Table(
    {
        "file": Key(File(), "The picture's file.", REQUIRED),
        "decode": PICTURE_KEYS["decode"],
        "channel": Key(
            Choice("color", "luminance", "alpha"),
            'What the array holds. With "color", a picture that is not grey has a first axis of three guns.',
            "color",
        ),
        "back_color": Key(Number(0, 1), "The grey that shows through the picture's clear parts."),
    }
)
# Arrays could have these names before the functions came, and so take their place.
_MAY_BE_ARRAYS = ("picture", "blur", "isnan")


@by_content(16)
def _opened(path: Path, _content: str, variable: str | None) -> tuple[DataArray, list[Notice]]:
    numbers, notices = read_array(path, variable, gaps=True)
    return DataArray(as_numbers(path, numbers, gaps=True)), notices


@by_content(16)
def _picture(
    path: Path,
    _content: str,
    named: Path,
    srgb: bool,
    channel: str,
    back: float | None,
    weights: tuple[float, ...],
) -> tuple[DataArray, list[Notice]]:
    from stimcli.media.image_files import open_image

    file = open_image(named)
    colours, notices = 3 if file.channels >= 3 else 1, list(file.notices)
    check_shape(path, (*[3] * (colours == 3 and channel == "color"), *file.size[::-1]))
    planes = np.moveaxis(linear_light(file.pixels(), srgb), -1, 0)
    alpha = planes[-1] if file.channels > colours else np.ones_like(planes[0])
    if channel != "alpha" and file.channels > colours and back is None:
        message = 'its clear parts are taken as 0.5. To choose, write {file = "...", back_color = 0.5}.'
        notices.append(Notice("assumed", message))
    light = planes[:colours] + (1 - alpha) * (0.5 if back is None else back)
    if channel == "luminance" and colours == 3:
        light = np.tensordot(weights, light, 1)[None]
    numbers = alpha if channel == "alpha" else light if len(light) == 3 else light[0]
    return DataArray(as_numbers(path, numbers)), [Notice(n.code, f"{path}: {n.message}") for n in notices]


def _from_list(raw: list[Any], where: Where) -> DataArray:
    shape, level = flattened(raw)
    for item in level:
        if isinstance(item, list):
            raise where.error(f'"{where.key}" has lists that differ in length or depth. Make them alike.')
        if not fits_a_float(item) and item != "NaN":
            raise where.error(f'"{where.key}" holds {show(item)}. Give plain numbers only.')
    what = where.say(f'"{where.key}"')
    check_shape(what, shape)
    return DataArray(as_numbers(what, np.reshape(np.array(level, float), shape), gaps=True))


def _from_numpy(raw: np.ndarray, where: Where) -> DataArray:
    what = where.say(f'"{where.key}"')
    if raw.dtype.kind not in "biuf":
        raise InputError(f"{what}: it holds {raw.dtype}. Give an array of real numbers.")
    check_shape(what, raw.shape)
    return DataArray(as_numbers(what, raw, gaps=True))


def _array(raw: Any, where: Where, shared: Shared) -> DataArray:
    if isinstance(raw, list):
        return _from_list(raw, where)
    if isinstance(raw, np.ndarray):
        return _from_numpy(raw, where)
    if not isinstance(raw, str | dict):
        raise where.error(
            f'"{where.key}" is {show(raw)}, but must be a file name in quotes, or a list of numbers.'
        )
    keys = PICTURE.read(raw, where) if isinstance(raw, dict) else {}
    named = keys["file"] if keys else File().read(raw, where)
    path, variable = split_variable(named)
    with where.reading():
        if keys or path.suffix.lower() in {*IMAGE_SUFFIXES} - {*ARRAY_SUFFIXES}:
            channel, back = keys.get("channel", "color"), keys.get("back_color")
            weights = luminance_weights(shared.monitor) if channel == "luminance" else ()
            options = keys.get("decode") == "srgb", channel, back, weights
            array, notices = _picture(path, content_hash(path), named, *options)
        else:
            array, notices = _opened(path, content_hash(path), variable)
    shared.notices.update(dict.fromkeys(notices))
    return array


def _check_name(name: str, where: Where) -> None:
    if not name.isidentifier():
        why = "is not made of letters, digits and _"
    elif name in (*FUNCTIONS, *image_functions(), "rand") and name not in _MAY_BE_ARRAYS:
        why = "has the name of a function"
    elif name in BUILT_IN_NAMES:
        why = "has a built-in name"
    elif name in (where.params or {}):
        why = "has the name of a parameter"
    else:
        return
    raise where.error(f"the array {show(name)} {why}. Call it something else.")


def _function(name: str, array: DataArray, context: Context, _key: Where) -> Function:
    return array.function(name, context)


def _function_for(name: str, raw: Any, where: Where, context: Context, key: Where) -> Function:
    """The file's name holds parameters, which a pass or a copy may set anew."""
    return _array(raw, replace(where, params=key.params), context.shared).function(name, context)


def read_data(
    raw: dict[str, Any], where: Where, shared: Shared
) -> dict[str, Callable[[Context, Where], Function]]:
    for name in raw:
        _check_name(name, where.at(name))
    arrays = {name: _array(given, where.at(name), shared) for name, given in raw.items()}
    named = {name: given.get("file") if isinstance(given, dict) else given for name, given in raw.items()}
    varying = [name for name, file in named.items() if isinstance(file, str) and "{" in file]
    shared.may_have_gaps = bool(varying) or any(array.has_gaps for array in arrays.values())
    return {
        name: partial(_function_for, name, given, where.at(name))
        if name in varying
        else partial(_function, name, arrays[name])
        for name, given in raw.items()
    }
