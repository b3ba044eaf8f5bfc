"""What saves, keys and time do to the stimulus that is watched. No window is needed."""

import os
import random
import shutil
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from PIL import Image
from random_specs import plain_spec, random_spec, write_files

import stimcli
from stimcli.batch.expand import expand
from stimcli.files.changes import FileChanges
from stimcli.files.inputs import note_input
from stimcli.scene.text.font_files import bundled_font
from stimcli.spec.reading.presets import FOLDER
from stimcli.watch.tuner import Tuner

SCREEN = 'units = "pix"\nmonitor = {size = [48, 32], fps = 10}\n'
BARS = f"""{SCREEN}duration = 2
params = {{contrast = 0.5, ori = 30, far = "3 px", mirrored = false}}
[[element]]
kind = "grating"
name = "bars"
sf = 0.1
tf = 1.3
contrast = "contrast"
rotation = "ori"
flip_x = "mirrored"
pos = ["far", 0]
mask = {{shape = "circle", radius = 12}}
"""


@pytest.fixture
def watch():
    with ExitStack() as stack:
        yield lambda *given, **options: stack.enter_context(closing(Tuner(lambda: expand(given, **options))))


def saved(tuner):
    """Reload, as the window does once it has seen a save end."""
    assert tuner.is_saved()
    tuner.reload()
    assert not tuner.is_saved()


def tune(tuner, key, *directions):
    tuner.picked = [each.key for each in tuner.parameters].index(key)
    for direction in directions:
        tuner.nudge(direction)


def frame(source, n, **sets):
    with stimcli.load(source, sets) as stimulus:
        return stimulus[n]


def shows(tuner, expected):
    return (np.atleast_3d(tuner.shown.picture) == expected).all()


def gives_what_is_shown(cli, tuner):
    sets = [word for text in tuner.shown.sets for word in ("--set", text)]
    (output,) = cli("export", tuner.shown.condition.source, "-o", "left.npy", "--json", *sets).json["outputs"]
    return output["digest"] == tuner.shown.info.digest and shows(
        tuner, np.load("left.npy")[tuner.shown.frame]
    )


def test_it_loops_and_steps(watch, write):
    tuner = watch(path := write(BARS))
    for seconds, n in (0.35, 3), (1.5, 18), (0.3, 1):
        tuner.advance(seconds)
        assert tuner.shown.number == n and shows(tuner, frame(path, n))
    for step, n in (-1, 0), (-1, 19), (1, 0), (1, 1):
        tuner.step(step)
        tuner.advance(0.5)
        assert tuner.shown.number == n and shows(tuner, frame(path, n))
    tuner.toggle_pause()
    tuner.advance(0.25)
    assert tuner.shown.number == 3


def test_it_steps_from_onset_to_onset(watch, write):
    discs = "".join(
        f'[[element]]\nkind = "circle"\nradius = 3\nstart = {start}\n' for start in (1.2, 0.5, 0.5)
    )
    tuner, visited = watch(write(f"{SCREEN}duration = 2\n{discs}")), []
    for direction in 1, 1, 1, -1, -1:
        tuner.step_onset(direction)
        visited.append(tuner.shown.number)
    assert visited == [5, 12, 5, 12, 5] and tuner.paused


@pytest.mark.parametrize(
    ("old", "new", "n"),
    [("sf = 0.1", "sf = 0.2", 13), ("fps = 10", "fps = 40", 54), ("duration = 2", "duration = 1", 9)],
)
def test_a_save_keeps_the_place_in_time(watch, write, old, new, n):
    tuner = watch(path := write(BARS))
    tuner.advance(1.36)
    write(BARS.replace(old, new))
    saved(tuner)
    assert tuner.shown.number == n and shows(tuner, frame(path, n))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARS.replace("sf =", "fs ="), 'unknown key "fs"'),
        (BARS + "[", "not valid TOML"),
        ("", "the spec is empty"),
        (None, "no such file"),
        (f'{SCREEN}[[element]]\nkind = "custom"\nexpr = "log(x)"', "frame 0"),
    ],
)
def test_a_mistake_leaves_the_last_good_picture_until_it_is_mended(watch, write, text, message):
    tuner = watch(path := write(BARS))
    tuner.advance(0.75)
    good = frame(path, 7)
    path.unlink() if text is None else write(text)
    saved(tuner)
    tuner.advance(0.5)
    tuner.step(1)
    tuner.nudge(1)
    assert message in tuner.mistake and shows(tuner, good) and tuner.shown.sets == []
    write(BARS.replace("ori = 30", "ori = 60"))
    saved(tuner)
    assert not tuner.mistake and shows(tuner, frame(path, 7)) and not shows(tuner, good)


def test_a_fault_in_a_later_frame_stops_there(watch, write):
    text = f'{SCREEN}duration = 1\n[[element]]\nkind = "custom"\nexpr = "sqrt(25 - 5 * t - abs(x)) / 9"'
    tuner = watch(path := write(text))
    tuner.advance(0.25)
    tuner.advance(0.3)
    assert "frame 5" in tuner.mistake and shows(tuner, frame(path, 2))
    write(text.replace("25", "35"))
    saved(tuner)
    assert not tuner.mistake and shows(tuner, frame(path, 5))


def picture(name, level):
    Path(name).parent.mkdir(exist_ok=True)
    Image.fromarray((np.arange(64).reshape(8, 8) + level).astype(np.uint8)).save(name)


def writer(name, form):
    return lambda k: Path(name).write_text(form.format(k=k))


SHOWS_FILE = 'element = [{kind = "image", file = "{file}"}]\n'
FILES = {
    "image": ('element = [{kind = "image", file = "a.png"}]', lambda k: picture("a.png", 50 * k)),
    "stack": (
        'element = [{kind = "movie", file = "a.npy"}]',
        lambda k: np.save("a.npy", np.full((5, 8, 8), 50 * k, np.uint8)),
    ),
    "new frame": ('element = [{kind = "movie", file = "m"}]', lambda k: picture(f"m/{9 - k}.png", 50 * k)),
    "new row": (
        f'[[element]]\nkind = "group"\neach = 1\ntable = "set/face_*.png"\n{SHOWS_FILE}',
        lambda k: picture(f"set/face_{9 - k}.png", 50 * k),
    ),
    "matched set": (
        'element = [{kind = "image", file = "own.png", match = {to = "set/f*", histogram = true}}]',
        lambda k: picture(f"set/f{k}.png", 50 * k),
    ),
    "table": (
        '[[element]]\nkind = "group"\neach = 1\ntable = "t.csv"\nelement = [{kind = "rect", color = "c/4"}]',
        writer("t.csv", "c\n{k}\n"),
    ),
    "conditions": (
        'params = {c = 0}\nbatch = {conditions = "c.csv"}\nelement = [{kind = "rect", color = "c / 4"}]',
        writer("c.csv", "c\n{k}\n"),
    ),
    "data": (
        'data = {d = "d.csv"}\nelement = [{kind = "rect", color = "d(0) / 4"}]',
        writer("d.csv", "{k}\n1"),
    ),
    "shader": (
        'element = [{kind = "rect", color = 1, shader = "s.glsl"}]',
        writer("s.glsl", "void main() {{ color = vec4(vec3({k}.0 / 4.0), 1.0); }}"),
    ),
    "font": (
        'element = [{kind = "text", text = "ag", height = 12, font = "f.ttf"}]',
        lambda k: shutil.copy(bundled_font(("sans", "serif")[k - 1]), "f.ttf"),
    ),
    "monitor": ('monitor = "rig.toml"', writer("rig.toml", "size = [48, 32]\ngamma = {k}")),
    "gain": ('monitor = "uneven.toml"', writer("gain.csv", "1,{k}\n1,1\n")),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_kind_of_file_is_watched(watch, write, kind):
    text, save = FILES[kind]
    picture("own.png", 0)
    write('size = [48, 32]\ngain = "gain.csv"', "uneven.toml")
    save(1)
    path = write(text if text.startswith("monitor") else SCREEN + text)
    # The second reading finds what the first left in memory.
    watch(path)
    tuner = watch(path)
    before = np.atleast_3d(tuner.shown.picture)
    save(2)
    saved(tuner)
    assert not tuner.mistake and not shows(tuner, before) and gives_digest(tuner, path)


def gives_digest(tuner, path):
    return tuner.shown.info.digest == expand([path])[0].spec().info.digest


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot replace a file that is open")
def test_a_sequence_that_is_rendered_again_is_reloaded(watch, write, cli):
    cli("render", path := write(BARS), "-o", "a.stim")
    tuner = watch("a.stim")
    cli("render", path, "-o", "a.stim", "--set", "ori=80")
    saved(tuner)
    assert shows(tuner, frame(path, 0, ori=80))


def test_a_file_that_is_yet_to_be_made_is_watched(watch, write):
    tuner = watch(write(BARS))
    path = write(SCREEN + FILES["image"][0])
    saved(tuner)
    assert "a.png: no such file" in tuner.mistake
    picture("a.png", 9)
    saved(tuner)
    assert not tuner.mistake and shows(tuner, frame(path, 0))


def test_a_save_is_awaited_to_its_end_and_any_of_many_files_is_seen(write, monkeypatch):
    changes, paths = FileChanges(), [write("", f"{n}.txt") for n in range(400)]
    with changes.recording():
        for path in paths:
            note_input(path)
    paths[0].write_text("half")
    with monkeypatch.context() as patch:
        patch.setattr("time.sleep", lambda _: paths[0].write_text("half, and the rest"))
        assert not changes.look()
    assert changes.look()
    changes.renew()
    os.replace(write("other", "new.tmp"), paths[-1])
    assert any(changes.look() for _ in range(2))


def test_keys_change_parameters_and_the_options_give_the_same(watch, write, cli):
    tuner = watch(path := write(BARS), sets=["duration=1"])
    assert [each.key for each in tuner.parameters] == [
        *("contrast", "ori", "far", "mirrored", "bars.sf", "bars.tf", "bars.pos.1", "bars.mask.radius"),
        "duration",
    ]
    tuner.advance(0.45)
    for key, *directions in ("contrast", 1, 1), ("ori", -1), ("far", 1), ("mirrored", 1), ("bars.tf", 1, -1):
        tune(tuner, key, *directions)
    tune(tuner, "bars.pos.1")
    tuner.scale_step(1)
    tuner.nudge(-1)
    wanted = "duration=1 contrast=0.52 ori=29 far=3.1 px mirrored=true bars.pos.1=-1"
    assert " ".join(tuner.shown.sets) == wanted and gives_what_is_shown(cli, tuner)
    for _ in range(len(tuner.parameters)):
        tuner.pick(1)
        tuner.restore()
    assert tuner.shown.sets == ["duration=1"] and shows(tuner, frame(path, 4))


def test_a_value_that_is_refused_changes_nothing_and_counts_go_by_ones(watch, write):
    tuner = watch(
        write(SCREEN + 'element = [{kind = "dots", size = 20, count = 3, dot_size = 2, opacity = 1}]')
    )
    tune(tuner, "dots.opacity", 1)
    assert "dots.opacity cannot be 1.1" in tuner.remark and tuner.shown.sets == [] and not tuner.mistake
    tune(tuner, "dots.count", 1, 1)
    assert tuner.shown.sets == ["dots.count=5"] and not tuner.remark


def test_a_saved_value_wins_over_the_keys_and_others_stay_tuned(watch, write):
    tuner = watch(write(BARS))
    tune(tuner, "ori", 1)
    tune(tuner, "contrast", 1)
    write(BARS.replace("ori = 30", "ori = 80"))
    saved(tuner)
    assert tuner.shown.sets == ["contrast=0.51"] and tuner.parameter.key == "contrast"
    write(BARS.replace("sf = 0.1", 'sf = 0.1\nopacity = "2 * contrast"'))
    saved(tuner)
    assert tuner.shown.sets == [] and "is undone" in tuner.remark and not tuner.mistake


def test_each_condition_s_options_give_it_alone(watch, write, cli):
    for level, name in enumerate(("lab/a b.png", "lab/007.png")):
        picture(name, 100 * level)
    write("size = [40, 30]", "lab/rig.toml")
    shutil.copy(bundled_font("serif"), "lab/f.ttf")
    write(
        """
        pic.file;word;place;monitor;text.font;note
        a b.png;007;(1, 2);;f.ttf;x
        007.png;it's "1";;rig.toml;;y
        a b.png;true;[0, -3];;;z
        """,
        "lab/rows.csv",
    )
    text = f"""{SCREEN}
        params = {{word = "w", place = [5, 5], turn = 0, tint = 1}}
        element = [
            {{kind = "image", name = "pic", file = "lab/007.png", pos = "place", rotation = "turn"}},
            {{kind = "text", text = "{{word}}", height = 8, color = "tint"}},
        ]
        [batch]
        conditions = "lab/rows.csv"
        count = 2
        grid = {{tint = [{{rgb255 = [255, 0, 0]}}]}}
        sample = {{turn = "90 * rnd"}}
    """
    tuner, digests = watch(write(text)), set()
    tune(tuner, "text.height", 1)
    for index in 1, 2, 3, 4, 5, 0:
        tuner.turn(1)
        assert tuner.index == index and "text.height=8.1" in tuner.shown.sets
        assert gives_what_is_shown(cli, tuner), tuner.shown.sets
        digests.add(tuner.shown.info.digest)
    assert len(digests) == 6


def test_a_bad_condition_can_be_passed(watch, write):
    tuner = watch(path := write(BARS), grid=["bars.opacity=1,7,0.5"])
    tuner.turn(1)
    assert "in condition 1" in tuner.mistake and shows(tuner, frame(path, 0))
    tuner.turn(1)
    assert not tuner.mistake and shows(tuner, frame(path, 0, **{"bars.opacity": 0.5}))


def test_warnings_come_and_go(watch, write):
    tuner = watch(write(BARS.replace("contrast = 0.5", "contrast = 1")))
    for direction, codes in (1, ["clipped"]), (-1, []):
        tune(tuner, "contrast", direction)
        tuner.find_notices()
        assert [notice.code for notice in tuner.notices] == codes


def test_clipping_is_told_before_its_frame_is_shown(watch, write):
    tuner = watch(write(BARS.replace('contrast = "contrast"', 'contrast = "t"')))
    for n, estimated in (0, True), (19, False):
        tuner.stop_at(n)
        tuner.find_notices()
        (notice,) = tuner.notices
        assert notice.code == "clipped" and ("estimated" in notice.message) == estimated


def test_subframes_are_stepped_through_and_sequences_are_shown(watch, write, cli):
    cli("render", path := write(BARS), "-o", "a.stim", "--set", "output.subframes=quad4x")
    for tuner in watch("a.stim"), watch(path, sets=["output.subframes=quad4x"]):
        tuner.stop_at(6)
        with stimcli.load("a.stim") as stimulus:
            assert shows(tuner, stimulus.unpack(1)[2])
        assert tuner.shown.moment == ["frame 1", "subframe 2", "0.1500 s"]
        assert tuner.shown.pointer.place(0, 0) == (-11.5, 7.5)


@pytest.mark.parametrize(("preset", "shorter"), [("oddball", "cycles=4"), ("prf-bar", "sweep=1")])
def test_a_table_s_first_look_is_the_picture_that_follows(watch, preset, shorter):
    tuner, looks = watch(FOLDER / f"{preset}.toml", sets=[shorter, "monitor.size=[96, 54]"]), []
    tuner.on_first_look = looks.append
    tuner.advance(0.75)
    tune(tuner, "width", 1)
    assert (
        len(looks) == 1
        and looks[0].std() > 1
        and (np.atleast_3d(tuner.shown.picture) == np.atleast_3d(looks[0])).all()
    )


@pytest.mark.parametrize("seed", range(int(os.environ.get("STIMCLI_TEST_TUNINGS", 6))))
def test_random_keys_on_random_specs_leave_options_that_give_the_picture(watch, write, seed):
    write_files()
    path, dice = write(tomli_w.dumps(plain_spec(random_spec(seed)))), random.Random(seed)
    tuner = watch(path)
    for _ in range(5):
        tuner.pick(dice.randrange(100))
        tuner.scale_step(dice.choice([0, 0, 1, 2]))
        tuner.nudge(dice.choice([-1, 1]))
        tuner.step(dice.randrange(5))
        tuner.find_notices()
    with expand([path], tuner.shown.sets)[0].open() as source:
        assert source.info.digest == tuner.shown.info.digest
        assert np.array_equal(source.frame(tuner.shown.frame), tuner.shown.levels)
