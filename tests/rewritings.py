"""Other ways to say a random spec, none of which may change a pixel. Each alters the spec in place."""

import copy
import re
from dataclasses import replace

from random_specs import FRAMES, WARPED, Length, masks_of, shows_all_round, walk

WHOLE = f"{FRAMES} frames"


def in_a_group(spec, dice):
    spec["element"] = [{"kind": "group", "duration": WHOLE, "element": spec["element"]}]


def with_a_neutral_filter(spec, dice):
    """A filter blends a group's children with each other first, which is the same for "over" and "add"."""
    neutral = [("intensity", 1), ("contrast_mult", 1), ("color_mask", 1), ("convolution", {"kernel": [[1]]})]
    for each in walk(spec["element"]):
        inner = [child.get("blend", "over") for child in walk([each])][1:]
        # These would begin to act, or would act on another box.
        waiting = each.keys() & {"filter_gamma", "filter_resolution", "shader"}
        if all(blend in ("over", "add") for blend in inner) and not waiting:
            each.setdefault(*dice.choice(neutral[: 3 if isinstance(each.get("blend"), dict) else 4]))


def _with_value(value, name, number):
    if isinstance(value, dict):
        # An array and dots have an `index` of their own, and a group that repeats a `repetition`.
        own = {"index": ["item"], "repetition": ["element"] * ("repeat" in value)}[name]
        if name == "index" and value.get("kind") == "dots":
            own = {"direction", "speed", "color", "dot_size"} - value.get("per", {}).keys()
        return {key: item if key in own else _with_value(item, name, number) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_value(item, name, number) for item in value]
    if isinstance(value, Length):
        return replace(value, pixels=_with_value(value.pixels, name, number))
    return re.sub(rf"\b{name}\b", str(number), value) if isinstance(value, str) else value


def _copy_of(elements, name, number):
    """With a counter's value written in, and names that no other copy has."""
    elements = _with_value(copy.deepcopy(elements), name, number)
    for each in walk(elements):
        each.update({key: f"{each[key]}-{name[0]}{number}" for key in ("name", "after") if key in each})
    return elements


def with_arrays_written_out(spec, dice):
    if spec["units"] == "degFlatPos":
        return
    for each in walk(spec["element"]):
        # An array's `size` cuts nothing, and it has no end of its own, where a group takes one.
        stretched = spec["units"] == "norm" and "wedge" in str(masks_of(each))
        if "positions" in each and "duration" in each and "values" not in each and not stretched:
            item = each.pop("item")
            each["kind"], each["element"] = (
                "group",
                [
                    {
                        "kind": "group",
                        "pos": pos,
                        "duration": WHOLE,
                        "element": _copy_of([item], "index", index),
                    }
                    for index, pos in enumerate(each.pop("positions"))
                ],
            )


def _looks_at_all_passes(group):
    """Whether something in it is decided once, for all passes: see docs/reference/limits.md."""
    inner = list(walk(group["element"]))
    grids = any(
        each["kind"] in ("noise", "text", "image", "movie", "custom") or "wrap" in each for each in inner
    )
    grids |= any(mask["shape"] == "image" for each in inner for mask in masks_of(each))
    if grids and "repetition == 1 & frame" in str(inner):
        return True
    sizes = [each.get(key) for each in inner for key in ("scale", "size" * (each["kind"] == "noise"))]
    return grids and "repetition" in str(sizes)


def _acts_on_a_box(spec):
    """Whether a filter fills the box that a group or an array takes from all that is in it."""
    containers = (each for each in walk(spec["element"]) if each["kind"] in ("group", "array"))
    return any(each.keys() & {"back_color", "shader"} for each in containers)


def with_repeats_written_out(spec, dice):
    for each in () if _acts_on_a_box(spec) else walk(spec["element"]):
        if each.get("repeat") in (2, 3) and "duration" not in each and not _looks_at_all_passes(each):
            inner = {"kind": "group", "layout": each.get("layout", "together"), "gap": each["gap"]}
            copies = [_copy_of(each["element"], "repetition", n) for n in range(each.pop("repeat"))]
            each.update(layout="sequence", element=[inner | {"element": one} for one in copies])


def with_repeats_as_tables(spec, dice):
    """Each pass is then built on its own, from a row that is either read or only a label."""
    # A table has the passes of the groups around it built one by one too.
    if _acts_on_a_box(spec) or any(
        _looks_at_all_passes(each) for each in walk(spec["element"]) if "repeat" in each
    ):
        return
    for each in walk(spec["element"]):
        if "repeat" not in each:
            continue
        if each["repeat"] is True or dice.random() < 0.5:
            each.update(table={"label": [*"abc"]}, take=1, shuffle=True, no_repeat="label")
        else:
            column = f"n{dice.getrandbits(30)}"
            each["table"] = [{column: n} for n in range(each.pop("repeat"))]
            each["element"] = _with_value(each["element"], "repetition", column)
        first, *others = each["element"]
        if not others and "start" not in first:
            each["each"] = first["duration"]


def by_the_clock(spec, dice):
    """Its times are whole frames already, but need not be whole stereo pairs."""
    if spec.get("stereo", {}).get("mode") != "frame-sequential":
        spec["timing"] = "clock"


def in_other_units(spec, dice):
    elements = list(walk(spec["element"]))
    # A pixel expression's x and y have no unit, and "norm" stretches them, as it does a table.
    stretched = any(
        one.keys() & {"expr", "table", "allow"} for each in elements for one in (each, *masks_of(each))
    )
    # So does a wedge, unless the element's own lengths say what round is.
    stretched |= any(
        "Length" not in str(each.get("size", each.get("radius")))
        for each in elements
        if "wedge" in str(masks_of(each))
    )
    if spec["monitor"].keys() & {"panel", "directions"}:
        return
    if spec["units"] not in WARPED and not (stretched and spec["units"] == "norm"):
        spec["units"] = dice.choice(["pix", "mm", "cm", "deg", "height", *["norm"] * 5 * (not stretched)])


def for_longer(spec, dice):
    spec["duration"] = f"{5 * FRAMES} frames"


def with_an_unseen_element(spec, dice):
    unseen = [
        {"kind": "rect", "color": "red", "opacity": 0},
        {"kind": "circle", "radius": Length(5), "pos": [Length(180), 0], "color": "blue"},
        {"kind": "noise", "start": "2 frames", "duration": 0},
        {"kind": "dots", "dot_size": 0},
    ]
    if shows_all_round(spec):
        del unseen[1]
    spec["element"].insert(dice.randint(0, len(spec["element"])), dice.choice(unseen))


def on_a_larger_screen(spec, dice):
    """Not where the screen's size is part of the stimulus."""
    for each in walk(spec["element"]):
        fills = each["kind"] == "rect" and "size" not in each and "line_width" in each
        if fills or each.keys() & {"shader", "filter_resolution"}:
            return
    if spec["monitor"].keys() & {"panel", "directions", "mesh", "gain"}:
        return
    if "stereo" not in spec and spec["units"] != "norm":
        width, height = spec["monitor"]["size"]
        spec["monitor"] |= {"size": [width + 38, height + 10], "width_cm": (width + 38) / 10}


REWRITINGS = [
    *(in_a_group, with_a_neutral_filter, with_arrays_written_out, with_repeats_written_out),
    *(in_other_units, for_longer, with_an_unseen_element, on_a_larger_screen),
    *(with_repeats_as_tables, by_the_clock),
]
