"""What is logged is what was drawn: each row of the events and of --values gives back its frame.

CI runs a quick share. For more, give a range of seeds:

    STIMCLI_TEST_SPECS=0:3000 scripts/test -n 2 tests/spec/test_random_runs.py
"""

import csv
import json
import os
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pytest
from drawing import spec as build
from random_runs import random_run

from stimcli.batch.run import export_source
from stimcli.export.writing.options import Options
from stimcli.expr.raster import FrameEvaluator, Rasters
from stimcli.render.live import LiveSource
from stimcli.render.plan import DrawPlan
from stimcli.scene.pictures.sampling import centres

SEEDS = range(*map(int, os.environ.get("STIMCLI_TEST_SPECS", "0:14").split(":")))
SCREEN = (80, 36)


def built(spec):
    top = {key: value for key, value in spec.items() if key != "element"}
    return build(*spec["element"], screen=SCREEN, background=0, **top)


def painter(spec):
    """NumPy stands in for the shaders, as it does for random specs."""
    plan, (xs, ys) = DrawPlan(spec, linear=True), centres(*SCREEN)

    def paint(n):
        frame = np.zeros((3, len(ys), len(xs)))
        for (left, top, right, bottom), each in plan.draws(n):
            colours, evaluator = each.colours[: plan.encoding.channels], FrameEvaluator(n, Rasters())
            frame[:, top:bottom, left:right] = evaluator.grid(colours, xs[left:right], ys[top:bottom])
        return frame

    return paint


def exported(spec, **options):
    export_source(LiveSource(spec), Path("out.tsv"), Options(**options), force=True)
    with open("out.tsv", encoding="utf-8", newline="") as file:
        return [{k: v for k, v in row.items() if v != "n/a"} for row in csv.DictReader(file, delimiter="\t")]


def alone(run, elements, params):
    timing = ("name", "start", "duration", "marker")
    elements = [{key: value for key, value in each.items() if key not in timing} for each in elements]
    top = {key: run[key] for key in run.keys() & {"stereo"}}
    return painter(built({"element": elements, "params": params, **top}))(0)


def params_of(event):
    """With no formula left, so that a name that is not logged cannot be drawn."""
    own = ("onset", "duration", "name", "marker", "frame", "trial_type", "Word")
    return {key: text if key == "word" else json.loads(text) for key, text in event.items() if key not in own}


def literal(table, event):
    """A word goes in as it is logged, and not through a parameter."""
    return table | {"text": event["word"]} if table.get("text") == "{word}" else table


def numbers(row, key):
    parts = [float(row[key + end]) for end in ("", "_x", "_y", "_r", "_g", "_b") if key + end in row]
    return parts[0] if len(parts) == 1 else parts


def from_values(table, rows):
    """The element with its keys as --values gives them; for an array or dots, an element for each copy."""
    eye = {key: table[key] for key in table.keys() & {"eye"}}
    if table["kind"] not in ("array", "dots"):
        (row,) = rows
        keys = {key.split("_")[0] for key in row} - {"frame", "onset", "name"}
        return [table | {key: numbers(row, key) for key in keys}]
    copies = []
    for row in rows:
        own = (
            {"size": 3, "color": numbers(row, "color"), "blend": "add"}
            if table["kind"] == "dots"
            else {"size": [5, 2], "rotation": numbers(row, "tilt"), "color": numbers(row, "item.color")}
        )
        copies.append({"kind": "rect", "pos": [float(row["x"]), float(row["y"])], **own, **eye})
    return copies


def assert_same(frame, again, table, rows=()):
    """Dots that touch are joined in a way of their own, so there only which pixels are lit is compared."""
    places = np.array([[float(row["x"]), float(row["y"])] for row in rows if table["kind"] == "dots"])
    if len(places) and (np.abs(places[:, None] - places).max(axis=2) < 4).sum() > len(places):
        frame, again = frame > 1e-4, again > 1e-4
    assert frame.any() and np.abs(frame.astype(float) - again).max() < 1e-3


def assert_order(trials, passes):
    # A column that no key reads keeps its own spelling.
    rows, back = (
        [event.get("a") or event["A"] for event in passes] if "table" in trials else [],
        trials.get("n_back", {}).get("n"),
    )
    if back:
        repeats = [n >= back and row == rows[n - back] for n, row in enumerate(rows)]
        assert repeats == [event["n_back"] == "1" for event in passes] and any(repeats)
    if "no_repeat" in trials:
        assert all(a != b or (back == 1 and repeats[n]) for n, (a, b) in enumerate(pairwise(rows), 1))


# In 905, the rows that are next in turn fit no order of n_back.
@pytest.mark.parametrize("seed", dict.fromkeys([*SEEDS, 905]))
def test_each_logged_row_gives_back_its_frame(seed):
    run, trials, shown = random_run(seed)
    spec = built(run)
    paint, events = painter(spec), exported(spec)
    assert sorted(int(row["marker"]) for row in events if "marker" in row) == sorted(
        event.marker for event in spec.info.events if event.marker
    )
    assert_order(trials, [row for row in events if row["name"] == "first"])
    for name, each in shown.items():
        own, table = [row for row in events if row["name"] == name], each.table
        values = exported(spec, values=",".join(f"{name}.{key}" for key in each.keys))
        by_frame = {int(frame): [*rows] for frame, rows in groupby(values, lambda row: row["frame"])}
        assert own and {int(row["frame"]) for row in own} <= by_frame.keys()
        for event in own:
            first, params, copies = int(event["frame"]), {"a": 3, **params_of(event)}, {}
            if "marker" in table:
                assert int(event["marker"]) == 1 + params[table["marker"].removeprefix("1 + ")]
            if not each.varies:
                assert_same(paint(first), alone(run, [literal(table, event)], params), table)
            for n in range(first, first + round(float(event["duration"]) * 60)):
                if n in by_frame:
                    copies |= {row.get("copy"): row for row in by_frame[n]}
                    again = alone(run, from_values(literal(table, event), copies.values()), params)
                assert_same(paint(n), again, table, copies.values())
