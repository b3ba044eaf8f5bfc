"""A condition or a pass that shares a random spec's family has its own pixels, record and warnings.

CI runs a quick share. For more, give a range of seeds:

    STIMCLI_TEST_SPECS=0:2000 scripts/test -n 2 tests/batch/test_random_families.py
"""

import csv
import os
import random
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from random_specs import plain_spec, random_spec, walk, write_files

from stimcli.batch.expand import expand
from stimcli.batch.families import Families
from stimcli.errors import InputError
from stimcli.files.document import Document
from stimcli.render.inspect import inspect
from stimcli.render.live import LiveSource
from stimcli.render.member_source import MemberSource
from stimcli.render.members import Member
from stimcli.spec.building import pass_layers
from stimcli.spec.load import build_spec
from stimcli.spec.reports.report import describe

SEEDS = range(*map(int, os.environ.get("STIMCLI_TEST_SPECS", "0:20").split(":")))
ROWS = 16


def numbers(value, path):
    """Each number in a table or list: what holds it, its key there, and the name of a column for it."""
    for key in value if isinstance(value, dict) else range(len(value)):
        if type(value[key]) in (int, float):
            yield value, key, f"{path}.{key}"
        elif isinstance(value[key], dict | list) and key not in ("element", "item", "table"):
            yield from numbers(value[key], f"{path}.{key}")


def near(value, dice):
    """Mostly a new number. Some are those at which the building takes a short cut, and some are refused."""
    usual = value * dice.uniform(0.6, 1) if value else dice.uniform(0, 0.4)
    return dice.choice([usual] * 12 + [value, value, 0, 1, 0.5, round(value) + 1, -value])


def random_batch(seed):
    dice, spec = random.Random(seed), plain_spec(random_spec(seed))
    if seed % 3 == 0 and "stereo" not in spec:
        del spec["duration"]
    places = []
    for number, each in enumerate(walk(spec["element"])):
        places += numbers(each, each.setdefault("name", f"e{number}"))
    columns = (
        {"seed": [dice.randrange(10**9) for _ in range(ROWS)]} if dice.random() < 0.5 or not places else {}
    )
    if dice.random() < 0.15:
        columns["background"] = [near(0.5, dice) for _ in range(ROWS)]
    for number, (table, key, column) in enumerate(dice.sample(places, min(len(places), dice.randint(1, 3)))):
        value = table[key]
        if dice.random() < 0.4:
            column, table[key] = f"p{number}", dice.choice([f"p{number}", f"q{number}"])
            spec.setdefault("params", {}).update({column: value, f"q{number}": f"abs({column})"})
        columns[column] = [near(value, dice) for _ in range(ROWS)]
    with Path("rows.csv").open("w", newline="") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    batch = expand([Document("random.toml", spec)], conditions=Path("rows.csv"))
    batch.families = Families(described=True)
    return batch


def outcome(function, *args):
    try:
        return function(*args)
    except InputError as error:
        return str(error)


def said(notices):
    """Which pixel is worst clipped, and so which elements are named, may turn on float32's rounding."""
    return (
        notices if isinstance(notices, str) else [each.message.split(", in element")[0] for each in notices]
    )


def shown(source, numbers):
    with source:
        return [source.frame(n).astype(int) for n in numbers], source.notices


@pytest.mark.parametrize("seed", SEEDS)
def test_a_member_is_as_it_is_alone(seed, own_folders):
    write_files()
    batch = random_batch(seed)
    # A row that is asked for by itself is worked out in another way.
    conditions = [*batch.shared(), *batch.shared([seed % ROWS]), *batch.shared([(seed + 5) % ROWS])]
    members = [each for each in conditions if isinstance(each.ready, Member)]
    for condition in members:
        member, alone = condition.ready, condition.spec()
        assert vars(member.info) == vars(alone.info)
        assert repr(member.info.spec) == repr(alone.info.spec)
        assert (member.worked_out, member.part("facts")) == (alone.worked_out, describe(alone))
        assert said(outcome(member.inspect)) == said(outcome(inspect, alone))
        assert all(member.default(key) == alone.default(key) for key in condition.columns)
    # Those that were not the first of their family tell most.
    for condition in sorted(members, key=lambda each: -each.ready.row)[:2] + members[-1:]:
        numbers = [n for n in (0, 1, 5) if n < condition.ready.common.count]
        got = outcome(shown, MemberSource(condition.ready), numbers)
        expected = outcome(shown, LiveSource(condition.spec()), numbers)
        if isinstance(expected, str):
            assert got == expected
            continue
        assert np.abs(np.subtract(got[0], expected[0])).max() <= 1
        assert said(got[1]) == said(expected[1])


def random_passes(seed):
    dice, spec = random.Random(seed), plain_spec(random_spec(seed))
    places = [place for each in walk(spec["element"]) for place in numbers(each, "")]
    columns = {"word": [dice.choice("ab") for _ in range(ROWS)]}
    for number, (table, key, _) in enumerate(dice.sample(places, min(len(places), dice.randint(1, 3)))):
        value, table[key] = (
            table[key],
            dice.choice([f"p{number}", f"q{number}", f"p{number} * (1 - row / 99)"]),
        )
        spec.setdefault("params", {})[f"q{number}"] = f"abs(p{number})"
        columns[f"p{number}"] = [abs(near(value, dice) or value) for _ in range(ROWS)]
    if dice.random() < 0.3:
        columns["onset"] = [(n * dice.choice([12, 13]) + n) / 60 for n in range(ROWS)]
    if dice.random() < 0.5:
        spec["element"][0]["seed"] = "rnd"
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    group = {"kind": "group", "table": rows, "each": spec.pop("duration"), "element": spec["element"]}
    return Document("random.toml", spec | {"element": [group | {"start": dice.choice([0, 0.1])}]})


@pytest.mark.parametrize("seed", SEEDS)
def test_passes_that_share_are_as_they_are_alone(seed, own_folders, monkeypatch):
    write_files()
    monkeypatch.setattr(pass_layers, "FEWEST_SHARED", 10**9)
    alone = outcome(build_spec, random_passes(seed))
    monkeypatch.setattr(pass_layers, "FEWEST_SHARED", 1)
    shared = outcome(build_spec, random_passes(seed))
    if isinstance(alone, str):
        assert shared == alone
        return
    assert vars(shared.info) | {"digest": ""} == vars(alone.info) | {"digest": ""}
    assert describe(shared) | {"digest": ""} == describe(alone) | {"digest": ""}
    assert (shared.worked_out, shared.notices) == (alone.worked_out, alone.notices)
    assert shared.info.digest == build_spec(random_passes(seed)).info.digest
    numbers = [alone.info.count - back for back in (38, 23, 11, 7)]
    got, expected = (outcome(shown, LiveSource(spec), numbers) for spec in (shared, alone))
    if isinstance(expected, str):
        assert got == expected
    else:
        assert np.abs(np.subtract(got[0], expected[0])).max() <= 1
        # Two passes that show one picture have one shader only if they share, and then count as one frame.
        uncounted = partial(re.sub, r"\d+ distinct frames?", "")
        assert [*map(uncounted, said(got[1]))] == [*map(uncounted, said(expected[1]))]
