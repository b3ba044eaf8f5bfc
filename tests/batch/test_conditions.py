"""From grids, tables and folders to conditions, names and the index."""

import csv
import datetime
import os
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from exporting import GRATING, decode, grating, listing, sets

from stimcli.batch.expand import expand
from stimcli.render.context import graphics
from stimcli.scene.text.font_files import bundled_font

TABLE = "sf,ori,word\n0.25,1.5,café\n0.125,-30,007\n"
WORDY = GRATING.replace("[params]", '[params]\nword = "none"')


@pytest.fixture
def spec(write):
    return write(GRATING.replace('"6 frames"', '"1 frame"'))


def index_of(folder):
    with Path(folder, "index.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for line in range(len(rows) + 1, len(rows) + 61):
        book.active.cell(line, 1).number_format = "0.00"
    book.save("t.xlsx")
    return Path("t.xlsx")


def test_rows_are_crossed_with_grids_and_each_output_shows_its_values(cli, write, spec):
    write("contrast,block\n0.5,a\n,b\n", "specs/t.csv")
    batch = '[batch]\nconditions = "t.csv"\n[batch.grid]\nsf = {from = 0.05, to = 0.2, count = 3, log = true}'
    write(spec.read_text() + batch, "specs/g.toml")
    result = cli("export", "specs/g.toml", "--grid", "ori=0,45", "-o", "out/{block}/{index:02d}_{sf:.2f}.png")
    assert "12 written" in result.out and not result.err
    rows = index_of("out")
    assert [(row["contrast"], row["sf"], row["ori"]) for row in rows] == [
        (contrast, sf, ori)
        for contrast in ("0.5", "0.8")
        for sf in ("0.05", "0.1", "0.2")
        for ori in ("0", "45")
    ]
    assert rows[7]["file"] == "b/07_0.05.png"
    for row in rows:
        wanted = grating(0, **{key: float(row[key]) for key in ("sf", "ori", "contrast")})
        assert np.abs(decode(Path("out", row["file"]))[0, ..., 0] - wanted).max() <= 0.6
    assert [name for name in listing("out") if not name.endswith(".png")] == ["index.csv", "index.jsonl"]
    assert cli("verify", "out/b/07_0.05.png", "--json").json["exact"]


def test_conditions_that_differ_in_numbers_share_a_shader(cli, spec):
    cli("export", spec, "-o", "first.png")
    compiled = graphics().compiled
    cli("export", spec, "--grid", "ori=10,20,70", "--grid", "sf=0.07,0.21", "-o", "out/{index}.png")
    assert graphics().compiled == compiled


def test_options_change_the_spec_s_own_batch(write, spec):
    write("sf\n0.1\n", "ann.csv")
    write("sf\n0.2\n0.3\n", "bo.csv")
    batch = '[batch]\nconditions = "{who}.csv"\ngrid = {ori = [1, 2]}'
    write(spec.read_text().replace("[params]", '[params]\nwho = "ann"') + batch)

    def values(*settings, grid=()):
        return [tuple(each.values.values()) for each in expand([spec], settings, grid=grid)]

    assert values() == [(0.1, 1), (0.1, 2)]
    assert values(grid=["ori=5"]) == values("ori=5") == values("batch.grid.ori=[5]") == [(0.1, 5)]
    assert values("who=bo", "ori=5") == values("batch.conditions=bo.csv", "ori=5") == [(0.2, 5), (0.3, 5)]


def test_a_folder_of_specs_is_taken_in_natural_order(cli, write, spec):
    for name in ("run10", "run2"):
        write(spec.read_text(), f"specs/{name}.toml")
    write("size = [8, 8]", "specs/rig.toml")
    assert "describes a monitor" in cli("render", "specs", "-o", "out/{name}.stim").err
    assert [row["file"] for row in index_of("out")] == ["run2.stim", "run10.stim"]
    assert "2 written" in cli("export", "out", "-o", "movies/{name}.mkv").out


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.encode("cp1252"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode(),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        ("Pilot of 3 March,,\n\n" + TABLE).encode(),
        TABLE.replace("sf,ori,word", " SF , Ori ,WORD").encode(),
        (TABLE + ",,\n" * 60).encode(),
        (TABLE + "0.375,-28.5,Total\n").encode(),
        None,
    ],
    ids=range(10),
)
def test_tables_as_people_save_them(write, data):
    table = Path("t.csv")
    if data:
        table.write_bytes(data)
    else:
        table = workbook(["sf", "ori", "word"], [0.25, 1.5, "café"], [0.125, -30, "007"])
    batch = expand([write(WORDY)], conditions=table)
    assert [each.texts for each in batch] == list(csv.DictReader(TABLE.splitlines()))
    assert [(each.spec().params["sf"], each.spec().params["ori"]) for each in batch] == [
        (0.25, 1.5),
        (0.125, -30),
    ]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("sf;ori\n1,5;0,25\n", [{"sf": 1.5, "ori": 0.25}]),
        ("sf\n0,1\n0,2\n", [{"sf": 0.1}, {"sf": 0.2}]),
        ("ori\n45\n", [{"ori": 45}]),
        ('bars.pos,ori\n"[1, 2]",3\n[4, 5],\n', [{"bars.pos": [1, 2], "ori": 3}, {"bars.pos": [4, 5]}]),
        (
            "block,ori\na,1\nb,2\nTotal,7\n",
            [{"block": b, "ori": o} for b, o in [("a", 1), ("b", 2), ("Total", 7)]],
        ),
    ],
)
def test_small_tables(write, spec, text, values):
    assert [each.values for each in expand([spec], conditions=write(text, "t.csv"))] == values


def test_007_stays_007_in_a_name_and_in_text(cli, write):
    text = """
        units = "pix"
        monitor = {size = [64, 24]}
        params = {word = "%s"}
        element = [{kind = "text", text = "{word}", height = 12}]
    """
    cli("export", write(text % "007"), "-o", "typed.png")
    cli("export", write(text % "x"), "--conditions", write("word\n007\n7\n", "t.csv"), "-o", "out/{word}.png")
    assert (
        Path("out/007.png").read_bytes() == Path("typed.png").read_bytes() != Path("out/7.png").read_bytes()
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sf,ori\n0.1,0\n0.1,steep\n", ["t.csv:3", 'column "ori"', "steep"]),
        ("sf,bars.wave\n0.1,sin\n0.2,sqare\n", ["t.csv:3", 'column "bars.wave"', '"square"']),
        ("sf,ori\n0.1,0\n01.Feb,0\n", ["t.csv:3", 'column "sf"', "a date or a time"]),
        ("sf,ori\n0.1,0\n0.2,(30)\n", ["t.csv:3", 'column "ori"', "-30"]),
        ("sf,ori\n0.1,0\n0.1,1\n", ["t.csv:2", "t.csv:3", "would write this"]),
        ("sf,SF\n0.1,0\n", ['"sf" is given twice']),
    ],
)
def test_every_condition_is_validated_before_any_is_drawn(cli, write, spec, text, words):
    message = cli("export", spec, "--conditions", write(text, "t.csv"), "-o", "out/{sf}.png", status=2).err
    assert [word for word in words if word not in message] == []
    assert not Path("out").exists()


def test_a_cell_that_excel_made_a_date_or_a_time(cli, spec):
    for value in datetime.date(2026, 2, 1), datetime.time(0, 4, 30):
        message = cli("check", spec, "--conditions", workbook(["ori"], [1], [value]), status=2).err
        assert 't.xlsx:3, column "ori"' in message and "a date or a time" in message


def test_a_column_that_sets_nothing_is_a_label_and_the_near_name_is_offered(cli, spec):
    result = cli("export", spec, "--grid", "contrst=0.1,0.2", "-o", "out/{index}.png")
    assert 'kept as a label. Did you mean "contrast"?' in result.err
    assert [row["contrst"] for row in index_of("out")] == ["0.1", "0.2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--grid", "tag=a,A", "-o", "{tag}.png"], "would write this"),
        (["--grid", "ori=1,11", *sets("duration=11 frames"), "-o", "{ori}{frame}.png"], "110.png: both"),
        (["--grid", "ori=0.5", "-o", "{ori:03d}.png"], "does not fit"),
        (["--grid", "ori=1,,2", "-o", "{ori}.png"], "with no gaps"),
        (["--grid", "ori=1,2", "--set", "ori=3", "-o", "{ori}.png"], "both --set and --grid"),
        (["--grid", "sf={from=0,to=1,count=3,log=true}", "-o", "{sf}.png"], "cannot reach or cross 0"),
        (
            [*(f"--grid={key}={{from=1,to=9,count=999}}" for key in ("sf", "tf", "ori")), "-o", "a.png"],
            "10,000,000",
        ),
        (["--shard", "0/2", "-o", "a.png"], "from 1 to N"),
        (["--grid", "ori=1", "--scheduler", "head", "-o", "a.png"], "--scheduler"),
        (["--grid", "ori=1", "--scheduler", "slurm://head:1", "-o", "a.png"], "--scheduler"),
        (["--gap", "1", "-o", "a.png"], "--concat"),
    ],
)
def test_refusals(cli, spec, options, message):
    assert message in cli("export", spec, *options, status=2).err
    assert list(listing()) == [spec.name]


def test_a_dry_run_lists_the_outputs_and_writes_nothing(cli, spec):
    result = cli("export", spec, "--grid", "ori=0,45", "-o", "out/{ori}.png", "--dry-run")
    assert result.out.splitlines() == [f"{Path('out', name)} (1 frame)" for name in ("0.png", "45.png")]
    assert not Path("out").exists()


def test_a_quoted_name_may_start_at_the_home_folder(cli, spec, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "ann"))
    assert cli("export", spec, "-o", "~/{ori}.png", "--dry-run").out.startswith(str(tmp_path / "ann/30.png"))


def test_values_stay_in_the_folder_and_make_names_that_windows_takes(cli, write, spec):
    tags = ["../../up", "/etc/x", "..", "a\\b", 'c:*?"<>|', "NUL", "com1.x", "dot.", "{frame}", ".hidden"]
    with open("t.csv", "w", newline="") as file:
        csv.writer(file).writerows([["tag", "ori"], *([tag, 0] for tag in tags)])
    cli("export", spec, "--conditions", "t.csv", "-o", "a/out/{tag}/{tag}.png")
    made = [Path(name) for name in listing() if name.endswith(".png")]
    assert len(made) == len(tags) and {path.parent.parent for path in made} == {Path("a/out")}
    for name in (part for path in made for part in path.parts):
        assert not set(name) & set('\\:*?"<>|') and name == name.strip(". ")
        assert name.split(".")[0].lower() not in ("nul", "com1")
    assert [row["tag"] for row in index_of("a/out")] == tags


def test_formulas_stay_text_in_the_index(cli, write, spec):
    write("tag,ori\n=1+1,-30\n@x,0\n+cmd,1\né,2\n", "t.csv")
    cli("export", spec, "--conditions", "t.csv", "-o", "out/{tag}.png")
    rows = index_of("out")
    assert [(row["tag"], row["ori"]) for row in rows] == [
        ("'=1+1", "-30"),
        ("'@x", "0"),
        ("'+cmd", "1"),
        ("é", "2"),
    ]
    assert all(row["file"][0] not in "=@+" and os.path.isfile(f"out/{row['file']}") for row in rows)


def test_the_index_replaces_no_file_of_the_user_s(cli, write, spec):
    write("ori\n1\n", "index.csv")
    command = "export", spec, "-o", "{ori}.png"
    assert "did not write" in cli(*command, "--grid", "ori=1", status=2).err
    assert "an input of the same" in cli(*command, "--conditions", "index.csv", "--force", status=2).err
    assert Path("index.csv").read_text() == "ori\n1\n"


def test_outputs_that_drop_out_of_the_index_are_reported(cli, spec):
    command = "export", spec, "-o", "out/{ori}.png", "--grid"
    assert cli(*command, "ori=1,2").err == cli(*command, "ori=1,2,3").err == ""
    assert "1.png and 1 more are still in the folder" in cli(*command, "ori=3").err


def test_a_record_finds_the_font_that_a_table_named(cli, write):
    write("text.font\nown.ttf\n", "lab/rows.csv")
    shutil.copy(bundled_font("serif"), "lab/own.ttf")
    spec = write(
        'units = "pix"\nmonitor.size = [64, 64]\nelement = [{kind = "text", text = "a", height = 20}]'
    )
    cli("export", spec, "--conditions", "lab/rows.csv", "-o", "out/{index}.mp4")
    assert "largest" in cli("verify", "out/0.mp4").out.lower()
