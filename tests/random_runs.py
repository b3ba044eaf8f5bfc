"""Random runs of trials, from every key that orders or draws passes. One element shows at a time.

Each element is a `Shown`: its keys as formulas of names, so that it can be drawn alone with logged numbers.
"""

from dataclasses import dataclass
from pathlib import Path

from random_specs import Dice

WORDS = ["cat", "TRUE", "1,5", "'Hi'", "row", "#####", "007", "rnd"]
# Each has one value in every key of a pass. Those that use `rnd` do so only in keys that are constant.
STEADY = {"steady": "round(9 * rand(1))", "counted": "repetition % 5", "mixed": "(a + steady) % 7"}
DRAWN = {"once": "floor(10 * rnd)"}
SAMPLES = {
    "s": "floor(8 * rnd)",
    "u": "9 * rnd",
    "v": "(s + index + a) % 9",
    "place": ["s - 4", "8 * rnd - 4"],
}


@dataclass
class Shown:
    """`keys` are those that `--values` is asked for. If it `varies`, only they can say what was drawn."""

    table: dict
    keys: list
    varies: bool


def _shown(d, name, names, has_words):
    varies = d.random() < 0.35

    def number(scale, shift=0):
        term = (
            d.one("rnd", "t", "held", "flicker") if varies and d.random() < 0.5 else f"{d.choice(names)} / 9"
        )
        return f"{term} * {scale} + {shift}"

    pos = "place" if "u" in names and d.random() < 0.3 else [number(14, -7), number(10, -5)]
    table = {"name": name, "pos": pos, "duration": d.one("2 frames", "(2 + once % 2) * 1 frames")}
    kind = d.one("rect", "rect", "text", "noise", "array", "dots")
    if kind == "rect":
        colour = d.one(number(0.7, 0.3), [number(0.7, 0.3), 1, 0], {"hsv": [number(300), 1, 1]})
        table |= {"size": d.one(number(8, 3), [number(8, 3), 4]), "rotation": number(90), "color": colour}
        keys = ["size", "rotation", "color"]
    elif kind == "text":
        inserted = d.one("once", *names[:4], *["word"] * 4 * has_words)
        table |= {"text": f"{{{inserted}}}", "height": 7, "opacity": number(0.7, 0.3), "color": 1}
        table["pos"], keys = [f"round({part})" for part in (d.choice(names), "a")], ["opacity"]
    elif kind == "noise":
        table |= {"size": 12, "cell": 3, "mean": 0.5, "contrast": number(0.5, 0.2), "pos": ["a", 0]}
        table["seed"], keys = (
            d.one("rnd" if varies else "once", "once", "a", "counted"),
            ["contrast", "seed"],
        )
    elif kind == "dots":
        varies, keys = True, ["x", "y", "color"]
        table |= {
            "count": 3,
            "size": 20,
            "dot_size": 3,
            "dot_shape": "rect",
            "speed": 60,
            "seed": "rnd",
            "color": number(0.5, 0.5),
        }
    else:
        item = {"kind": "rect", "size": [5, 2], "rotation": "tilt", "color": d.one(number(0.7, 0.3), "shade")}
        values = {"tilt": d.one("180 * rnd", f"20 * {d.choice(names)} + 9 * index") if varies else "10 * a"}
        values["shade"] = d.one([0.4, 0.9], ["0.4", "0.9"])
        layout = (
            {"count": 3, "size": 22, "min_distance": 7, "seed": "rnd"}
            if varies
            else {"radius": 8, "count": "2 + once % 2"}
        )
        table |= {**layout, "item": item, "values": values}
        keys = ["x", "y", "tilt", "item.color"]
    table |= d.some(0.4, marker=lambda: f"1 + {d.one('once', 'a')}") | d.some(
        0.2, start=lambda: "once % 3 / fps"
    )
    return Shown({"kind": kind, **table}, ["pos", *keys], varies)


def _table(d, name):
    """The keys that give a group the columns a, times and perhaps word."""
    rows = [(a, d.randint(1, 2), d.choice(WORDS)) for a in d.sample(range(9), d.randint(4, 5))]
    form = d.one("spec", "range", "file", "bare", "renamed")
    if form == "range":
        return {"table": {"a": {"from": 0, "to": 8, "count": 5}, "times": 1}}
    if form == "spec":
        return {"table": [{"A": a, "times": times, "word": word} for a, times, word in rows]}
    header = {"file": ["A\ttimes\tWord\tduration"], "renamed": ["Stim.A\ttimes\tword\tms"], "bare": []}[form]
    lines = [f"{a}\t{times}\t{word}\t{d.one(200, 250)}" for a, times, word in rows]
    Path(name).write_text("\n".join([*header, *lines]), encoding="utf-8")
    columns = {"bare": ["a", "times", "word", "duration"], "renamed": {"a": "Stim.A", "duration": "ms"}}
    return {"table": name, "time_unit": "ms", **({"columns": columns[form]} if form in columns else {})}


def _order(d):
    if d.random() < 0.15:
        return {"shuffle": "transitions"}
    order = d.one(
        {}, {"shuffle": True}, {"shuffle": True}, {"shuffle": "all"}, {"counterbalance": d.randint(0, 11)}
    )
    order |= d.some(0.3, take=lambda: 4, n_back=lambda: {"n": d.one(1, 1, 2), "count": 1})
    return order | d.some(0.3 * ("shuffle" in order), no_repeat=lambda: "a", weight=lambda: "times")


def random_run(seed):
    """A spec, its group of trials, and its elements by name. It writes its table in the current folder."""
    d = Dice(seed)
    trials = {"kind": "group", "layout": "sequence", "repeat": d.one(1, 2, 2)}
    trials |= _table(d, "rows.tsv") | _order(d) if d.random() < 0.75 else {"repeat": 3}
    trials |= d.some(0.5, sample=lambda: SAMPLES) | d.some(
        0.25, seed=lambda: d.one(5, "rnd"), gap=lambda: "once % 2 / fps"
    )
    names = ["a", *STEADY, *[*"suv"] * ("sample" in trials), *["9 * n_back"] * ("n_back" in trials)]
    has_words = "table" in trials and not isinstance(trials["table"], dict)
    shown = {name: _shown(d, name, names, has_words) for name in ("first", "second")[: d.randint(1, 2)]}
    eye = d.one(None, None, None, "left", "right")
    children = [each.table | ({"eye": eye} if eye and d.random() < 0.5 else {}) for each in shown.values()]
    trials["element"] = [
        {"kind": "group", "element": [child], **d.one({"seed": "rnd"}, {"marker": "20 + once"}, {"seed": 3})}
        if d.random() < 0.3
        else child
        for child in children
    ]
    blocks = d.one(None, None, {"repeat": 2}, {"table": {"block": [0, 1]}, "shuffle": True})
    spec = {
        "seed": seed,
        "params": {"a": 3, "flicker": "rnd", "held": "rnd::(2 frames)", **STEADY, **DRAWN},
        "element": [{"kind": "group", "element": [trials], **blocks} if blocks else trials],
        **({"stereo": {"mode": "side-by-side"}} if eye else {}),
        **d.some(0.3, timing=lambda: "clock"),
    }
    return (
        spec,
        trials,
        {
            child["name"]: Shown(child, shown[child["name"]].keys, shown[child["name"]].varies)
            for child in children
        },
    )


def random_trials(seed):
    """The spec of a random run, with a screen."""
    return random_run(seed)[0] | {"units": "pix", "monitor": {"size": [64, 48]}}
