"""--values NAME.KEY, tables of values, and the sidecar of an events file."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from drawing import GREY, source, worst, xy
from exporting import listing, sets
from runs import ONE, flash, group

from stimcli.batch.run import export_source
from stimcli.export.writing.options import Options

NAN = np.nan
RING = {"kind": "array", "name": "it", "radius": 10, "count": 2}
FIXTURES = Path(__file__).parent.parent / "fixtures"


def values(text, *elements, out="v.npy", frames=None, **top):
    live = source(*elements, **{"duration": "4 frames", **top})
    export_source(live, Path(out), Options(frames, values=text), force=True)
    if out.endswith(".tsv"):
        return Path(out).read_text(encoding="utf-8").replace("\t", " ").splitlines()
    return np.load(out) if out.endswith(".npy") else scipy.io.loadmat(out)["values"]


def rows_of(name):
    with open(name, encoding="utf-8", newline="") as file:
        return [*csv.DictReader(file, delimiter="\t")]


def assert_close(found, meant):
    assert found.shape == np.shape(meant)
    np.testing.assert_allclose(found, meant, atol=1e-12)


def test_a_key_has_an_axis_for_frames_and_one_for_its_components():
    bar = flash(9, name="it", start=ONE, duration=0.03, size=["2 + frame", "3 px"], rotation="10 * frame")
    bar |= {"polar": [2, 90], "mask": [{"shape": "circle", "radius": "5 + frame"}], "color": "red"}
    assert_close(values("it.rotation", bar), [NAN, 0, 10, NAN])
    assert_close(values("it.size", bar), [[NAN, NAN], [2, 3], [3, 3], [NAN, NAN]])
    assert_close(values("it.size.0", bar, frames="2:0:-1", out="v.mat"), [[3], [2]])
    meant = {"pos": [0, 2], "color": [1, 0, 0], "mask.radius": 5, "duration": 2 / 60, "opacity": 1}
    for key, value in meant.items():
        assert_close(values(f"it.{key}", bar)[1], value)


def test_a_key_is_given_as_it_was_rounded_and_for_each_dot():
    dots = {"kind": "dots", "count": 3, "coherence": 0.5, "speed": 9, "color": "index / 2"}
    assert_close(values("dots.coherence", dots)[0], 2 / 3)
    assert_close(values("dots.color", dots), [[0, 0.5, 1]] * 4)
    assert_close(values("dots.speed", dots), [9] * 4)
    assert_close(
        values("sound.level", {"kind": "sound", "frequency": 500, "duration": 0.02}), [0.5, 0.5, NAN, NAN]
    )


@pytest.mark.parametrize("words", [{}, {"label": ["a", "b"]}])
def test_an_arrays_values_and_its_items_keys_have_an_axis_for_copies(words):
    item = flash(9, name="bar", size=2, rotation="tilt + frame")
    ring = RING | {"item": item, "values": {"tilt": "20 * index", **words}, "duration": "2 frames"}
    assert_close(values("it.tilt", ring), [[0, 20], [0, 20], [NAN, NAN], [NAN, NAN]])
    for name in ("bar.rotation", "it.item.rotation"):
        assert_close(values(name, ring)[:2], [[0, 20], [1, 21]])
    nested = RING | {"name": "outer", "count": 3, "values": {"base": "100 * index"}}
    nested["item"] = ring | {"values": {"tilt": "base + index", **words}}
    assert_close(values("bar.rotation", nested)[0], [0, 1, 100, 101, 200, 201])
    assert_close(values("it.tilt", nested)[0], [0, 1, 100, 101, 200, 201])


def test_a_table_has_a_row_for_each_onset_and_copy_and_for_each_change():
    ring = RING | {"values": {"color": ["red", "blue"]}, "duration": "2 frames", "start": ONE}
    ring["item"] = {"kind": "rect", "size": 2, "pos": [0, "index * frame"]}
    assert values("it", ring, out="v.tsv") == [
        "frame onset name copy x y color",
        "1 0.016667 it 0 10 0 red",
        "1 0.016667 it 1 -10 0 blue",
        "2 0.033333 it 1 -10 1 blue",
    ]
    run = group(
        flash(9, name="a", pos=["floor(frame / 2)", 0]), flash(9, name="b", size=2), each="4 frames", repeat=2
    )
    assert values("a.pos, rotation, b.size", run, out="v.tsv", duration="6 frames", frames="1:") == [
        "frame onset name copy pos_x pos_y rotation size",
        "1 0.016667 a n/a 0 0 0 n/a",
        "1 0.016667 b n/a n/a n/a n/a 2",
        "2 0.033333 a n/a 1 0 0 n/a",
        "4 0.066667 a n/a 0 0 0 n/a",
        "4 0.066667 b n/a n/a n/a n/a 2",
    ]


def test_an_arrays_words_are_listed_as_typed():
    Path("t.csv").write_text("x,y,text\n1,2,TRUE\n3,4,007\n")
    letters = {"kind": "array", "table": "t.csv", "item": {"kind": "text", "height": 5}}
    assert values("array", letters, out="v.tsv")[1:] == ["0 0 array 0 1 2 TRUE", "0 0 array 1 3 4 007"]


def test_the_passes_inside_an_item_are_in_its_values_and_the_events_say_so():
    ring = RING | {
        "item": group(flash(name="dot", size=2), table={"level": [51, 102]}, each=ONE, start="index / fps")
    }
    assert_close(values("dot.color", ring), [[0.2, NAN], [0.4, 0.2], [NAN, 0.4], [NAN, NAN]])
    notices = export_source(source(ring, duration="4 frames"), Path("e.tsv"), Options()).notices
    assert [notice.code for notice in notices] == ["items-unlisted"]


def test_centres_need_no_name_and_follow_the_clock():
    spots = {
        "kind": "array",
        "positions": [[0, 0]],
        "item": flash(255, size=2, pos=["floor(20 * rnd)", 0], start=0.02),
    }
    top = {"timing": "clock", "background": 0, "duration": "4 frames"}
    centres, frames, x = values("array", spots, **top), source(spots, **top), xy()[0]
    assert np.isnan(centres[0]).all()
    assert [(frames.frame(n) * x).sum() / 4 / 255 for n in (1, 2, 3)] == centres[1:, 0, 0].tolist()


@pytest.mark.parametrize(
    ("keys", "rows", "columns"),
    [({}, slice(64), slice(96)), ({"size": [20, 10], "pos": [6, 2]}, slice(25, 35), slice(44, 64))],
)
def test_a_custom_element_gives_its_z_at_each_pixel(keys, rows, columns):
    custom = {"kind": "custom", "expr": "z = sin(x + y / 3) * unoise(r, frame)", "contrast": 0.5, **keys}
    live = source(custom, linear=True, duration="4 frames")
    shown = np.array([live.frame(n)[rows, columns] for n in range(4)])
    assert worst(values("custom", custom), (shown / GREY - 1) / 0.5) < 1e-4


def test_shifted_noise_gives_back_a_receptive_field_finer_than_its_checks(cli):
    small = sets("monitor.size=[16, 12]", "columns=4", "rows=3", "step=1", "seconds=40", "hold=1 frame")
    cli("export", "shifted-noise", *small, "--gray", "-o", "frames.npy")
    assert "checks.offset" in cli("export", "shifted-noise", *small, "--values", "checks", "-o", "z.npy").err
    cli("export", "shifted-noise", *small, "--values", "checks.offset", "-o", "shifts.npy")
    fine, shifts = np.load("z.npy").repeat(4, 1).repeat(4, 2), np.load("shifts.npy").astype(int)
    rebuilt = np.array(
        [np.roll(z, (-up, right), (0, 1)) for z, (right, up) in zip(fine, shifts, strict=True)]
    )
    frames = np.load("frames.npy") / 128 - 1
    assert (np.sign(frames) == rebuilt).all() and len({*map(tuple, shifts)}) == 16
    x, y = xy((16, 12))
    field = np.exp(-((x - 2.5) ** 2 + (y - 1.5) ** 2) / 8)
    spikes = np.random.default_rng(0).poisson(np.maximum((frames * field).sum(axis=(1, 2)), 0))
    average, unshifted = (np.tensordot(spikes - spikes.mean(), each, 1) for each in (rebuilt, fine))
    assert (
        np.corrcoef(average.ravel(), field.ravel())[0, 1]
        > 0.95
        > np.corrcoef(unshifted.ravel(), field.ravel())[0, 1]
    )
    assert average.argmax() == field.argmax()


def test_change_detection_logs_every_item(cli):
    short = "change-detection", *sets("group.repeat=2")
    cli("export", *short, "-o", "events.tsv")
    cli("export", *short, "--values", "study,test", "-o", "items.tsv")
    events, items = [row for row in rows_of("events.tsv") if row["name"] != "fixation"], rows_of("items.tsv")
    assert len(events) == 24
    for study, test in zip(events[::2], events[1::2], strict=True):
        before, after = (
            [(r["x"], r["y"], r["hue"]) for r in items if r["frame"] == e["frame"]] for e in (study, test)
        )
        assert len(before) == int(study["items"]) and [a[:2] for a in before] == [b[:2] for b in after]
        assert [n for n, each in enumerate(before) if each != after[n]] == [int(test["changed"])] * int(
            test["change"]
        )


def test_posner_cueing_and_the_localiser_have_their_designs(cli):
    firsts = set()
    for participant in range(4):
        cli("export", "posner-cueing", "--set", f"participant={participant}", "-o", "e.tsv")
        cues, targets = (
            [row for row in rows_of("e.tsv") if row["name"] == name] for name in ("cue", "target")
        )
        assert [row["trial_type"] for row in targets].count("valid") == 64 and len(targets) == 80
        assert all(
            int(b["frame"]) - int(a["frame"]) == round(60 * float(a["soa"]))
            for a, b in zip(cues, targets, strict=True)
        )
        firsts.add(cues[0]["soa"])
    assert len(firsts) == 4
    cli("export", "one-back-localiser", "-o", "e.tsv")
    files = [row for row in rows_of("e.tsv") if row["name"] == "picture"]
    again = [n > 0 and row["stim_file"] == files[n - 1]["stim_file"] for n, row in enumerate(files)]
    assert again == [row["marker"][-1] == "1" for row in files] and sum(again) == 16


def test_the_sidecar_describes_the_columns_and_holds_the_record(cli):
    export = "export", "one-back-localiser", "-o", "run_events.tsv"
    cli(*export)
    cli(*export, "--bids")
    assert sorted(map(str, listing())) == ["run_events.json", "run_events.tsv"]
    sidecar = json.loads(Path("run_events.json").read_bytes())
    assert all(sidecar[column]["Description"] for column in rows_of("run_events.tsv")[0])
    assert sidecar["onset"]["Units"] == "s" and sidecar["stimcli"]["spec"]["params"]["targets"] == 2
    cli("verify", "run_events.tsv")
    cli("verify", "run_events.json")
    cli(*export, "--bids", "--set", "targets=1")
    cli(*export)
    assert sorted(map(str, listing())) == ["run_events.tsv", "run_events.tsv.json"]
    Path("run_events.json").write_text("{}")
    assert "no record of writing" in cli(*export, "--bids", status=2).err
    assert "_events.tsv" in cli("export", "gabor", "--bids", "-o", "a.npy", status=2).err


def test_a_stored_sidecar_still_opens(cli):
    for path in (FIXTURES / "export-v1-bids").iterdir():
        shutil.copy(path, path.name)
    assert cli("verify", "flash_events.tsv", "--json").json["ok"]
