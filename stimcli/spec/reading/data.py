"""The table `[data]`: arrays that expressions read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stimcli.errors import InputError, Notice
from stimcli.expr.bind import BUILT_IN_NAMES
from stimcli.expr.functions import FUNCTIONS, Function
from stimcli.files.array_files import split_variable
from stimcli.files.document import Where
from stimcli.files.hashes import by_content, content_hash
from stimcli.files.number_files import as_numbers, check_shape, flattened, read_array
from stimcli.keys import File, fits_a_float, show
from stimcli.scene.patterns.pixel_expressions import image_functions
from stimcli.scene.values.context import Context, Shared
from stimcli.spec.reading.data_array import DataArray


@by_content(16)
def _opened(path: Path, _content: str, variable: str | None) -> tuple[DataArray, list[Notice]]:
    numbers, notices = read_array(path, variable)
    return DataArray(as_numbers(path, numbers)), notices


def _from_list(raw: list[Any], where: Where) -> DataArray:
    shape, level = flattened(raw)
    for item in level:
        if isinstance(item, list):
            raise where.error(f'"{where.key}" has lists that differ in length or depth. Make them alike.')
        if not fits_a_float(item):
            raise where.error(f'"{where.key}" holds {show(item)}. Give plain numbers only.')
    what = where.say(f'"{where.key}"')
    check_shape(what, shape)
    return DataArray(as_numbers(what, np.reshape(np.array(level, float), shape)))


def _from_numpy(raw: np.ndarray, where: Where) -> DataArray:
    what = where.say(f'"{where.key}"')
    if raw.dtype.kind not in "biuf":
        raise InputError(f"{what}: it holds {raw.dtype}. Give an array of real numbers.")
    check_shape(what, raw.shape)
    return DataArray(as_numbers(what, raw))


def _array(raw: Any, where: Where, shared: Shared) -> DataArray:
    if isinstance(raw, list):
        return _from_list(raw, where)
    if isinstance(raw, np.ndarray):
        return _from_numpy(raw, where)
    if not isinstance(raw, str):
        raise where.error(
            f'"{where.key}" is {show(raw)}, but must be a file name in quotes, or a list of numbers.'
        )
    path, variable = split_variable(File().read(raw, where))
    with where.reading():
        array, notices = _opened(path, content_hash(path), variable)
    shared.notices.update(dict.fromkeys(notices))
    return array


def _check_name(name: str, where: Where) -> None:
    if not name.isidentifier():
        why = "is not made of letters, digits and _"
    elif name in (*FUNCTIONS, *image_functions(), "rand"):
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


def _function_for(name: str, raw: str, where: Where, context: Context, key: Where) -> Function:
    """The file's name holds parameters, which a pass or a copy may set anew."""
    return _array(raw, replace(where, params=key.params), context.shared).function(name, context)


def read_data(
    raw: dict[str, Any], where: Where, shared: Shared
) -> dict[str, Callable[[Context, Where], Function]]:
    for name in raw:
        _check_name(name, where.at(name))
    arrays = {name: _array(given, where.at(name), shared) for name, given in raw.items()}
    return {
        name: partial(_function_for, name, given, where.at(name))
        if isinstance(given, str) and "{" in given
        else partial(_function, name, arrays[name])
        for name, given in raw.items()
    }
