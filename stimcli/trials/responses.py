"""Reading [trials]: the keys, the right answers, and which trials are tracked."""

from collections.abc import Mapping
from typing import Any

from stimcli.errors import InputError, suggest
from stimcli.files.document import Where
from stimcli.keys import show
from stimcli.play.devices.inputs import KEYBOARD, Device
from stimcli.spec.reading.task import matches
from stimcli.trials.spec_table import ADJUST, TRIALS


def _name(raw: Any, device: Device, where: Where) -> str:
    try:
        return device.input_name(str(raw))
    except InputError as error:
        raise where.error(str(error)) from None


def _names(raw: Any, device: Device, where: Where, least: int) -> list[str]:
    names = [_name(name, device, where) for name in raw]
    if len(set(names)) < max(len(names), least):
        raise where.error(
            f'"{where.key}" names {", ".join(names) or "nothing"}. Give two or more, all different.'
        )
    return names


def check_task(table: dict[str, Any], where: Where) -> None:
    """A task has right answers, or a choice with no right answer, or a level to adjust."""
    given, adjusts = where.document.data["trials"], table["method"] == "adjust"
    needs_levels = table["method"] != "constant" or any(
        table[key] is not None for key in ("vary", "levels", "pse")
    )
    for name in ("vary", "levels") if needs_levels else ():
        if not table[name]:
            raise where.error(f'the key "{name}" is missing. Add it: {TRIALS.keys[name].help}')
    for name in () if needs_levels else ("easier", "track_when"):
        if name in given:
            raise where.at(name).error(f'"{name}" has no meaning without "vary" and "levels". Remove it.')
    if table["end_on_response"] and table["offset_tone"]:
        raise where.at("offset_tone").error(
            '"offset_tone" cannot foresee the end of "end_on_response". Keep one.'
        )
    if not adjusts and table["pse"] is None:
        if table["answer"] is None:
            raise where.error(
                'the key "answer" is missing. Say when each key is right, as in {left = {side = -1}, '
                'right = {side = 1}}; or give "pse" if no answer is right.'
            )
        return
    unfit = {
        "answer": "answer" in given,
        "feedback": table["feedback"] != "none",
        "on_timeout": "on_timeout" in given and table["on_timeout"] == "wrong",
    }
    task = 'method = "adjust"' if adjusts else '"pse"'
    if key := next((key for key in unfit if unfit[key]), None):
        raise where.at(key).error(
            f'with {task} no answer is right or wrong, so "{key}" cannot be {show(given[key])}. Remove it.'
        )
    for key in ("pse", "keys", "offset_tone", "respond_from", "end_on_response") if adjusts else ():
        if given.get(key, False) is not False:
            raise where.at(key).error(
                f'"{key}" has no meaning with {task}, where the stimulus stays and the keys are those of '
                "[trials.adjust]. Remove it."
            )
    if table["method"] == "quest":
        raise where.at("pse").error('QUEST needs right answers. With "pse", use "constant" or "staircase".')


def read_keys(table: dict[str, Any], where: Where) -> list[str]:
    """For an adjustment they are less, more and accept."""
    if table["method"] == "adjust":
        source, adjust = "adjust", table["adjust"] or ADJUST.read({}, where)
        raw = [adjust[name] for name in ("less", "more", "accept")]
    else:
        source = "keys" if table["keys"] else "answer"
        raw = table[source]
    if raw is None or isinstance(raw, str):
        raise where.error('the key "keys" is missing. Add the response keys, as in keys = ["left", "right"].')
    keys = _names(raw, Device(KEYBOARD), where.at(source), 2 if table["vary"] else 1)
    if table["buttons"] and len(table["buttons"]) != len(keys):
        message = f'there are {len(table["buttons"])} "buttons" for {len(keys)} keys. Give one each.'
        raise where.at("buttons").error(message)
    return keys


def read_pse(table: dict[str, Any], where: Where, keys: list[str]) -> str | None:
    if table["pse"] is None:
        return None
    key = _name(table["pse"], Device(KEYBOARD), where.at("pse"))
    if key not in keys:
        raise where.at("pse").error(f'"pse" is "{key}", which is not among the keys. Add it to "keys".')
    return key


def read_pause_key(table: dict[str, Any], where: Where, taken: list[str]) -> str | None:
    """`taken` are the keys that have another use."""
    if table["pause_key"] is None:
        return next((key for key in ("p", "pause") if key not in taken), None)
    key = _name(table["pause_key"], Device(KEYBOARD), where.at("pause_key"))
    if key in taken:
        raise where.at("pause_key").error(
            f'"pause_key" is "{key}", which is also a response or the trigger. Choose another key.'
        )
    return key


def read_buttons(table: dict[str, Any], where: Where, keys: list[str], device: Device) -> dict[str, str]:
    """For each input of the device, the key that it stands for."""
    buttons = table["buttons"]
    if device.kind == KEYBOARD:
        return {key: key for key in keys}
    if not buttons:
        buttons = keys if all(key.isdigit() for key in keys) else range(1, len(keys) + 1)
    return dict(zip(_names(buttons, device, where.at("buttons"), 1), keys, strict=True))


def column_named(name: str, known: Mapping[str, Any] | list[str], where: Where) -> str:
    found = name if name in known else next((k for k in known if k.casefold() == name.casefold()), None)
    if found is None:
        remedy = suggest(name, known) or " Add it to [batch]."
        raise where.error(f'"{where.key}" names "{name}", which is not a column of the conditions.{remedy}')
    return found


def holds(tests: Mapping[str, Any], values: dict[str, Any], where: Where) -> bool:
    """Whether a condition's `values` are those that `tests` asks for."""
    return all(matches(values[column_named(name, values, where)], tests[name]) for name in tests)


def right_answer(
    table: dict[str, Any], where: Where, keys: list[str], values: dict[str, Any], title: str
) -> str:
    """`values` has every column of the condition, None where it is empty, and every parameter."""
    answer, where = table["answer"], where.at("answer")
    if answer is None:
        return ""
    if isinstance(answer, str):
        is_fixed = answer not in values and answer.lower() in keys
        right = [answer if is_fixed else values[column_named(answer, values, where)]]
    else:
        right = [key for key, tests in answer.items() if holds(tests, values, where)]
    if len(right) != 1 or right[0] is None:
        found = f"{len(right)} right answers ({', '.join(right)})" if len(right) > 1 else "no right answer"
        raise where.error(f'the condition "{title}" has {found}. Give each condition exactly one.')
    text = f"{right[0]:g}" if isinstance(right[0], float) else str(right[0])
    key = {"return": "enter"}.get(text.lower(), text.lower())
    if key not in keys:
        raise where.error(
            f'the right answer for "{title}" is {show(right[0])}, which is not among the keys.'
            + (suggest(text, keys) or ' Add it to "keys".')
        )
    return key
