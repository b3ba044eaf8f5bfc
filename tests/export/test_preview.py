"""Contact sheets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from drawing import spec
from exporting import GRATING, grating, sets
from PIL import Image
from scipy import ndimage

from stimcli.batch.preview import _over_time
from stimcli.export.timeline_strip import draw_strip
from stimcli.frames import Detail, Event


def pictures_on(name, shape=(32, 48)):
    """The pictures of a sheet, found as the blocks of that shape and a frame that are not paper."""
    with Image.open(name) as image:
        sheet = np.asarray(image.convert("L"))
    blocks = (sheet[place] for place in ndimage.find_objects(ndimage.label(sheet < 255)[0]))
    return [block[1:-1, 1:-1] for block in blocks if block[1:-1, 1:-1].shape == shape]


def test_a_sheet_over_time_shows_the_frames_that_it_names(cli, write):
    shown = cli("preview", write(GRATING), "-o", "p.png", "--count", 4, "--set", "duration=1", "--json").json
    assert [each["caption"] for each in shown["pictures"]] == [
        f"frame {n}, {n / 60:.3f} s" for n in (0, 20, 39, 59)
    ]
    assert np.abs(np.array(pictures_on("p.png")) - [grating(n) for n in (0, 20, 39, 59)]).max() <= 0.6


def test_a_sheet_of_conditions(cli, write):
    shown = cli("preview", write(GRATING), "-o", "p.png", "--grid", "ori=0,45,90", "--json").json
    assert shown["pictures"][1]["caption"] == "#1, ori=45, frame 3, 0.050 s"
    assert np.abs(np.array(pictures_on("p.png")) - [grating(3, ori=ori) for ori in (0, 45, 90)]).max() <= 0.6


def test_a_sheet_says_when_it_leaves_conditions_out(cli, write):
    result = cli("preview", write(GRATING), "-o", "p.png", "--grid", "ori=0,1,2,3,4", "--count", 2)
    assert "2 of 5 conditions" in result.err and len(pictures_on("p.png")) == 2


def test_brief_elements_are_not_missed(cli, write):
    spec = write("""
        duration = 10
        units = "pix"
        monitor = {size = [48, 32]}
        element = [
            {kind = "cross", size = 8},
            {kind = "circle", name = "prime", radius = 4, start = "100 frames", duration = "1 frame"},
            {kind = "rect", name = "mask", size = 9, start = "101 frames", duration = "3 frames"},
        ]
    """)
    frames = [each["frame"] for each in cli("preview", spec, "-o", "p.png", "--json").json["pictures"]]
    assert {0, 100, 102, 599} < set(frames) and frames == sorted(set(frames)) and len(frames) == 12


def test_the_scale_bar_has_its_length_in_a_shrunken_picture(cli, write):
    # 40 px a degree, and a quarter of the screen is 5 degrees.
    screen = sets("monitor.size=[800, 600]", "monitor.distance_cm=57.28996", "monitor.width_cm=20.1")
    cli("preview", write(GRATING), "-o", "p.png", "--count", 1, "--size", 400, *screen)
    with Image.open("p.png") as image:
        foot = np.asarray(image.convert("L"))[-30:]
    bar = max(ndimage.find_objects(ndimage.label(foot == 0)[0]), key=lambda place: foot[place].size)
    assert foot[bar].shape[1] == pytest.approx(5 * 800 / 20.1 / 2, abs=0.5)


def test_only_an_untouched_preview_is_replaced(cli, write):
    command = "preview", write(GRATING), "-o", "p.png"
    cli(*command)
    cli(*command, "--count", 2)
    Image.new("L", (4, 4)).save("p.png")
    theirs = Path("p.png").read_bytes()
    assert "--force" in cli(*command, status=2).err and Path("p.png").read_bytes() == theirs
    cli(*command, "--force")
    assert "End the name with .png" in cli(*command[:-1], "p.jpg", status=2).err


def timeline(events, count, types=()):
    details = tuple(Detail("rect", values={"trial_type": each}) for each in types)
    return replace(spec({"kind": "rect"}).info, events=tuple(events), details=details, count=count)


def test_the_strip_shows_events_and_pictures_at_their_times():
    events = [Event(0, 600, "cross"), Event(60, 120, "face"), Event(300, 1, "face"), Event(420, 60, "face")]
    strip = np.asarray(draw_strip(timeline(events, 600, ["", "a", "b", "a"]), [150], 700))
    cross, face = strip[17], strip[35]
    whole = np.flatnonzero((cross == cross[350]).all(axis=1))

    def frames_of(pixels):
        return (np.flatnonzero(pixels.all(axis=1)) + 0.5 - whole[0]) * 600 / len(whole)

    blue, orange = frames_of(face == (0, 0x72, 0xB2)), frames_of(face == (0xE6, 0x9F, 0))
    assert blue[[0, -1]] == pytest.approx([60, 480], abs=1.5) and not any((blue > 181) & (blue < 419))
    assert orange[0] == pytest.approx(300, abs=1)
    assert frames_of(strip[0] == (0xD0, 0, 0)).mean() == pytest.approx(150.5, abs=1)


def test_many_names_keep_the_pictures_spread_and_the_strip_short():
    info = timeline((Event(10 * k, 10, f"item {k}") for k in range(300)), 3000)
    assert np.diff([0, *_over_time(info, range(3000), 12), 3000]).max() < 550
    assert draw_strip(info, [], 700).height < 1200


def test_only_a_sheet_over_time_has_a_strip(cli, write):
    for options, marks in (([], 6), (["--frames", "4:1:-1"], 3), (["--grid", "ori=0,45"], 0)):
        cli("preview", write(GRATING), "-o", "p.png", *options)
        with Image.open("p.png") as image:
            red = (np.asarray(image) == (0xD0, 0, 0)).all(axis=2)
        assert ndimage.label(red.any(axis=0))[1] == marks


def test_the_strip_goes_on_past_the_last_picture(cli, write):
    """With --frames 0::60, the last picture is the first frame of the last trial."""
    spec = write(
        'units = "pix"\nduration = 2\nmonitor = {size = [64, 48]}\n'
        'element = [{kind = "rect", size = 9, start = 1, duration = 0.5}]'
    )
    cli("preview", spec, "-o", "p.png", "--frames", "0::60")
    with Image.open("p.png") as image:
        on, off = ((np.asarray(image) == colour).all(axis=2) for colour in ((0x60, 0x68, 0x70), (0xF2,) * 3))
    row = on.sum(axis=1).argmax()
    assert on[row].sum() / (on[row].sum() + off[row].sum()) == pytest.approx(0.25, abs=0.01)
