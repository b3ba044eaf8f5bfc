"""A cell is its text until a key needs a number; and no row or column is lost in silence."""

import json
from pathlib import Path

import numpy as np
import pytest
from drawing import draw, refusal, source, spec, warnings_of
from PIL import Image
from runs import ONE, flash, group, logged, story, table

WORD = {"kind": "text", "text": "{word}", "height": 9, "color": 1}
TYPED = ["TRUE", "False", "1,5", "1,500", "(30)", "'Why?'", "row", "rnd", "repetition", "#####", "007", "1e3"]
SPEC = """
    units = "pix"
    monitor = {size = [96, 64]}
    params = {word = "+"}
    element = [{kind = "text", text = "{word}", height = 9, color = 1}]
"""


def saved(text, name="rows.csv"):
    Path(name).parent.mkdir(exist_ok=True, parents=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def words(rows, **keys):
    return group(WORD, table=rows, each=ONE, **keys)


def assert_shown(run, meant, **top):
    frames = source(run, **top)
    assert frames.info.count == len(meant) and logged("word", run, **top) == meant
    assert [
        word for n, word in enumerate(meant) if (frames.frame(n) != draw(WORD | {"text": word})).any()
    ] == []


def test_words_are_drawn_and_logged_as_typed():
    assert_shown(words(saved("word\tn\n" + "".join(f"{word}\t0.5\n" for word in TYPED), "rows.tsv")), TYPED)
    assert_shown(words(saved("word\n#######\nlemon\n'12:30'\n")), ["#######", "lemon", "12:30"])
    assert_shown(words(saved('word,n\n"""Hi""",1\n')), ['"Hi"'])
    assert_shown(words({"word": ["row", "rnd", "repetition", "row + 1"]}), ["row", "rnd", "repetition", "4"])


def test_a_batch_draws_words_as_typed_and_records_them_so(cli, write):
    saved("word\tn\n" + "".join(f"{word}\t0.5\n" for word in TYPED), "rows.tsv")
    cli("export", write(SPEC), "--conditions", "rows.tsv", "--gray", "-o", "out/{index}.npy")
    names = sorted(Path("out").glob("*.npy"), key=lambda path: int(path.stem))
    assert [
        w
        for w, name in zip(TYPED, names, strict=True)
        if (np.load(name)[0] != draw(WORD | {"text": w})).any()
    ] == []
    assert ",TRUE" in Path("out/index.csv").read_text(encoding="utf-8")
    saved("word\nTRUE\n")
    cli("export", "spec.toml", "--conditions", "rows.csv", "-o", "one.tsv")
    assert json.loads(Path("one.tsv.json").read_bytes())["spec"]["element"][0]["text"] == "TRUE"


def test_the_same_cell_is_a_number_where_a_key_needs_one():
    run = group(flash("10 * word"), WORD | {"pos": [50, 0]}, table=saved("word;n\n1,5;1\nTRUE;1\n"), each=ONE)
    assert story(run) == [15, 10]
    for cell, said in (
        ("1,500", "could be 1.5 or 1500"),
        ("#####", "spreadsheet's error"),
        ("(30)", "could be 30"),
    ):
        for column in ("level", "duration"):
            rows = saved(f"{column}\tn\n{cell}\t0.5\n", "rows.tsv")
            assert said in refusal(group(table=rows, each=ONE), params={"level": 1})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('word,n\n"Hi",1\nyou,2\n', 'To show them, write """Hi"""'),
        ('word,n\n"Come,1\nin.",2\n', "closes on line 3"),
        ("word\nfirst\n#second\n", 'skipped "#second" as a comment'),
        ("word,n\na,1\nword,n\nb,2\n", "skipped line 3 as the header again"),
        ("word\n12:30\n", '"12:30" is a date or a time'),
        ("cat\ndog\n", 'as in columns = ["word"]'),
        ("wordd,n\na,1\n", 'columns = {word = "wordd"}'),
        ("word,onsets\na,1\n", 'columns = {onset = "onsets"}'),
        ("word,Stim.Duration\na,1\n", 'columns = {duration = "Stim.Duration"}'),
        ("word,2\na,1\n", "though it holds the number 2"),
        ("word,size\na,1\n", "only keys outside this group"),
        ('# a remark\n"word","note"\n"Hi","two\nlines"\n', None),
        ("onset,word,onset_tr,label\n0,a,0,x\n", None),
    ],
)
def test_what_may_be_misread_is_warned_of(text, said):
    found = warnings_of(
        words(saved(text)), flash(9, size="size", pos=[30, 0]), params={"word": "+", "size": 3}
    )
    assert [said in each for each in found] == [True] * bool(said)


@pytest.mark.parametrize(("column", "item"), [("Text", {}), ("Word", {"text": "{word}"})])
def test_an_arrays_word_that_loses_its_quotes_is_warned_of(column, item):
    rows = saved(f'x,y,{column},note\n0,0,"Hi","so"\n')
    (said,) = warnings_of({"kind": "array", "table": rows, "item": {"kind": "text", "height": 9, **item}})
    assert 'write """Hi"""' in said


def test_a_column_gets_the_name_that_its_keys_use():
    assert_shown(
        group(WORD | {"name": "Word"}, table=saved("Word\ncat\n"), each=ONE), ["cat"], params={"word": "+"}
    )
    assert story(group(table={"Level": [4, 5], "Onset": 1 / 60}, each=ONE, take=1), params={"level": 1}) == [
        0,
        4,
    ]
    both = group(flash(9), table=table("onset trial_type TrialType | 0 go 1"), each=ONE)
    assert logged(("trial_type", "TrialType"), both) == [("go", "1")]
    assert story(group(table={"level": {"from": 2, "to": 8, "count": 3, "log": True}}, each=ONE)) == [2, 4, 8]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "  0.0000  2  1.000  tools\n  2.0000  7  1.000   NULL\n",
            {"columns": ["onset", "level", "duration", "kind"]},
        ),
        ("0\t1\t2\n2\t1\t7\n", {"columns": ["onset", "duration", "level"]}),
        (
            "Stim.Onset,RT,level\n0,1000,2\n2000,1 s,7\n",
            {"columns": {"onset": "Stim.Onset", "duration": "RT"}, "time_unit": "ms"},
        ),
        (
            "0,1,2\n0,60,2\n60 * 2,60,7\n",
            {"columns": {"onset": "0", "duration": "1", "level": "2"}, "time_unit": "frames"},
        ),
    ],
)
def test_columns_names_those_of_a_schedule(text, keys):
    run = group(table=saved(text, "run.par"), **keys)
    assert logged(("onset", "duration", "level"), run) == [("0", "1", "2"), ("2", "1", "7")]
    assert warnings_of(run) == []
    assert text[0] == "S" or 'name them with "columns"' in refusal(group(table="run.par", each=1))


def test_a_file_with_no_header_may_begin_with_a_mask_or_a_comment():
    assert_shown(words(saved("#####\nlemon\n"), columns=["word"]), ["#####", "lemon"])
    run = group(table=saved("# onset level\n0 2\n"), columns=["onset", "level"], each=ONE)
    assert story(run) == [2] and "as a comment" in warnings_of(run)[0]


def test_a_line_of_times_and_columns_with_no_name_are_reported():
    run = group(flash(9), table=saved("0 2 5\n", "times.1D"), columns=["onset"], each=1)
    assert logged("onset", run) == ["0", "2", "5"] and "read as 3 rows" in warnings_of(run)[0]
    saved("0 2 5\n3 2 5\n", "times.1D")
    assert logged("onset", run) == ["0", "3"] and "skipped columns 2 to 3" in warnings_of(run)[0]


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        (["onset", "level"], "seems to name the columns"),
        ({"onset": "tim"}, 'Did you mean "time"'),
        ({"level": "time"}, 'two are named "level"'),
        ({"a": "time", "b": "time"}, 'renames "time" twice'),
    ],
)
def test_columns_that_do_not_fit_the_file_are_refused(columns, said):
    assert said in refusal(group(table=saved("time,level\n0,1\n"), each=ONE, columns=columns))
    assert "and the file 2" in refusal(group(table=saved("0,1\n1,1\n"), each=ONE, columns=[*"abc"]))


def test_a_batch_takes_columns_too(cli, write):
    saved("cat\ndog\n")
    found = cli("check", write(SPEC + 'batch = {conditions = "rows.csv", columns = ["word"]}'), "--json").out
    assert found.count('"word": "cat"') == found.count('"word": "dog"') == 1


def test_the_event_related_preset_plays_a_plain_bids_file(cli):
    Path("set/stimuli/pics").mkdir(parents=True)
    Image.new("L", (4, 4), 9).save("set/stimuli/pics/a.png")
    rows = "onset duration stim_file | -2 1 pics/a.png | 2 0 pics/a.png"
    rows += " | n/a 1 n/a | 4 1 n/a | 300 n/a pics/a.png"
    Path("set/sub-01").mkdir()
    done = cli(
        "export", "event-related", "--set", f"events={table(rows, 'set/sub-01/events.tsv')}", "-o", "out.tsv"
    )
    assert "events.tsv:2: skipped this row, whose onset is below 0" in done.err and "is n/a" in done.err
    shown = [line.split("\t")[:3] for line in Path("out.tsv").read_text().splitlines()[1:]]
    assert shown == [["0", "300.5", "fixation"], ["2", "0.5", "picture"], ["300", "0.5", "picture"]]


def test_data_takes_repeated_names_and_doubts_a_header_of_numbers():
    assert story(flash("d(0, 2)"), data={"d": saved("X,Y,X,Y\n1,2,3,4\n")}) == [3]
    assert "header=False" in spec(data={"d": saved("0,1\n-4.5,0.25\n")}).notices[0].message
    assert spec(data={"d": saved("0\n1\n2\n")}).notices == ()
