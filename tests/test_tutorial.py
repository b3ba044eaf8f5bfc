"""The results that docs/tutorial.md quotes are what its commands give."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from manual import FENCE, ROOT, text_of
from xvfb import xvfb  # noqa: F401

import stimcli

PAGE = text_of(ROOT / "docs" / "tutorial.md")
FENCES = FENCE.findall(PAGE)
PLANNED, MEASURED = (
    [line.strip("| ").split(" | ") for line in table.splitlines() if "---" not in line]
    for table in re.findall(r"^\| onset .*\n(?:\|.*\n)+", PAGE, re.MULTILINE)
)


def on_screen(text):
    """The arguments of the page's one command that needs a screen and holds this text."""
    (line,) = (body for language, _, body in FENCES if language == "console" and text in body)
    return shlex.split(line)[2:]


def rows(name):
    return [line.split("\t") for line in Path(name).read_text(encoding="utf-8").splitlines()]


def fill(name, readings):
    """Type readings into the last column of an exported patches' file."""
    header, *lines = Path(name).read_text(encoding="utf-8").splitlines()
    filled = [line + reading for line, reading in zip(lines, readings, strict=True)]
    Path(name).write_text("\n".join([header, *filled]), encoding="utf-8")


@pytest.fixture
def quotes(cli, write):
    """Follow the page. Gives each quoted output, with all that the fence before it printed."""
    found, printed = [], ""
    for language, title, body in FENCES:
        if title:
            write(body, title)
        elif language == "sh" and "doctor" not in body:
            results = [cli(*shlex.split(line)[1:]) for line in body.splitlines()]
            printed = "".join(result.err + result.out for result in results)
        elif language == "console" and "--verify" in body:
            cli(*on_screen("--verify"), "-o", "verifying")
            fill("verify.csv", re.findall(r"`([\d.]+)`", re.search("made-up readings: .*", PAGE)[0]))
            result = cli("monitor", "verify", "verify.csv", "--monitor", "practice")
            assert result.err == ""
            printed = result.out
        elif language == "text":
            found.append((body, printed))
    return found


def test_the_quoted_output_and_the_planned_events(quotes):
    assert len(quotes) == 4
    for quote, printed in quotes:
        assert f"\n{quote}" in f"\n{printed}"
    assert rows("run.tsv") == PLANNED

    (step,) = re.findall(r"--frames (\d+)::(\d+)", PAGE)
    assert [int(row[5]) for row in PLANNED[2:]] == list(range(int(step[0]), 390, int(step[1])))
    with pytest.warns(stimcli.StimulusWarning, match="125 ms"):
        run = stimcli.load("run.stim", gray=True)
    with run:
        light = (run[150] / 255) ** 2.301
    # Beside the cross, the darkest stripe lies a quarter of a degree from the Gabor's centre.
    assert 1 - light.min() / light[0, 0] == pytest.approx(0.5 * np.exp(-(0.25**2) / 2), abs=0.01)


def test_the_made_up_readings_are_of_the_patches_that_are_shown(cli):
    (readings,) = (body for _, title, body in FENCES if title == "readings.csv")
    cli("monitor", "new", "practice", "--size", "64x48", "--fps", "60")
    cli(*on_screen("--no-drain"), "-o", "patches")
    header, *lines = (line.split(",") for line in Path("readings.csv").read_text().splitlines())
    assert [line[header.index("level")] for line in lines] == readings.splitlines()[0].split(",")


def test_the_measured_events(quotes, xvfb):  # noqa: F811
    # A busy computer could otherwise skip the brief trial.
    player = xvfb(320, 240).start(*on_screen("play"), "--late", "hold")
    _, errors = player.communicate(timeout=300)
    assert player.returncode == 0, errors
    played = rows("practice_events.tsv")
    assert played[0] == MEASURED[0]
    assert [row[2:] for row in played] == [row[2:] for row in MEASURED]
    planned, quoted = (np.array([row[:2] for row in table[1:]], float) for table in (PLANNED, MEASURED))
    assert np.abs(quoted - planned).max() < 1 / 60
