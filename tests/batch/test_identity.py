"""After any one change to a random spec or its files, a warm cache and a rerun batch give what cold ones do.

CI runs a quick share. For more, give a range of seeds:

    STIMCLI_TEST_SPECS=0:2000 scripts/test -n 2 tests/batch/test_identity.py
"""

import copy
import os
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from exporting import listing
from PIL import Image
from random_specs import plain_spec, random_spec, walk, write_files

from stimcli.errors import InputError
from stimcli.export.writing.options import Options
from stimcli.export.writing.plan import plan_export
from stimcli.files.inputs import recording_inputs
from stimcli.render.inspect import inspect
from stimcli.render.live import LiveSource
from stimcli.spec.load import load_spec

SEEDS = range(*map(int, os.environ.get("STIMCLI_TEST_SPECS", "0:16").split(":")))
# Keys that random specs leave out. Some change no pixel, and some only the finished frame.
MORE = [
    {"name": "other"},
    {"description": "Something."},
    {"seed": 5},
    {"timing": "clock"},
    {"photodiode": {"size": 4}},
    {"output": {"dither": "noisy-bit"}},
    {"output": {"flip_x": True}},
    {"output": {"subframes": {"count": 3}}},
]


def places(value):
    """Each table or list in a spec, with each of its keys."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def changed(spec, dice):
    """With one key added, removed or altered. It may no longer be valid."""
    if dice.random() < 0.15:
        return spec | dice.choice(MORE)
    spec = copy.deepcopy(spec)
    table, key = dice.choice(list(places(spec)))
    value, others = table[key], places(plain_spec(random_spec(dice.randrange(10**6))))
    if isinstance(value, bool):
        table[key] = not value
    elif dice.random() < 0.2:
        del table[key]
    elif isinstance(value, int | float):
        table[key] = value + 1 if isinstance(value, int) else value * 0.9
    elif isinstance(value, str) and dice.random() < 0.5:
        table[key] = f"({value}) * 0.9"
    else:
        table[key] = next((other[name] for other, name in others if name == key), value)
    return spec


def save_again(path):
    """With other content. False if it is of no kind that can be altered here."""
    if path.suffix == ".png":
        with Image.open(path) as image:
            image.transpose(Image.Transpose.ROTATE_180).save(path)
    elif path.suffix == ".npy":
        np.save(path, np.load(path)[::-1])
    elif path.suffix == ".glsl":
        path.write_text(path.read_text().replace("*= gain", "*= gain * 0.5"))
    return path.suffix in (".png", ".npy", ".glsl")


def is_usable(spec, values=None):
    Path("a.toml").write_text(tomli_w.dumps(spec), encoding="utf-8")
    try:
        built = load_spec("a.toml")
        inspect(built)
        with LiveSource(built.drawn) as source:
            for n in range(source.info.count):
                source.raw(n)
            if values:
                plan_export(source, "v.npy", Options(values=values))
    except InputError:
        return False
    return True


def change_one_thing(spec, dice, values):
    """Gives the name of the spec's file."""
    read, what = set(), dice.random()
    with recording_inputs(lambda path, _: read.add(path)):
        load_spec("a.toml")
    if what < 0.1:
        Path("b.toml").write_text("# Every line has moved.\n" + tomli_w.dumps(spec), encoding="utf-8")
        return "b.toml"
    if what < 0.3 and any(map(save_again, dice.sample(sorted(read), len(read)))):
        return "a.toml"
    while (other := changed(spec, dice)) == spec or not is_usable(other, values):
        pass
    return "a.toml"


# In 590, what a user's shader makes is invisible.
@pytest.mark.parametrize("seed", dict.fromkeys([*SEEDS, 590]))
def test_warm_and_cold_agree_after_any_one_change(cli, monkeypatch, seed):
    write_files()
    dice, spec = random.Random(seed), plain_spec(random_spec(seed)) | {"name": "a"}
    if not is_usable(spec):
        pytest.skip("this random spec is refused")
    kinds = [each["kind"] for each in walk(spec["element"]) if each["kind"] in ("noise", "dots", "array")]
    values = next((kind for kind in kinds if is_usable(spec, kind)), None)
    outputs = [["a.npy"], ["a.tsv"], ["a.stim"], ["a.tif", "--frames", "2:"]]
    outputs += [["a.mat", "--values", values]] * bool(values)

    def export(name):
        for out, *options in outputs:
            cli("export", name, "--grid", "label=1", "-o", f"out/{out[2:]}/{out}", *options)
        return listing("out")

    cli("render", "a.toml")
    export("a.toml")
    name = change_one_thing(spec, dice, values)
    cli("render", name)
    warm = export(name)
    shutil.rmtree("out")
    monkeypatch.setenv("STIMCLI_CACHE", str(Path("cold").absolute()))
    cold = export(name)
    assert len(cold) >= 15 and warm.keys() == cold.keys()
    for file, data in cold.items():
        assert warm[file].splitlines() == data.splitlines(), file
