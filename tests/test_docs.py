"""The manual's examples run, its links lead somewhere, and what is generated is up to date."""

import re
import runpy

import numpy as np
import pytest
from manual import FENCE, ROOT, follow, text_of
from PIL import Image, ImageSequence

from stimcli.spec.reading.presets import preset_names

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = [page for page in PAGES if "```" in text_of(page) and page.parent.name != "recipes"]
WRITTEN = {"files.md", "inputs.md", "limits.md"}


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.stem)
def test_examples_run(page, cli, write):
    follow(text_of(page), cli, write)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    linked = set()
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", text_of(page))):
            target = (page.parent / name).resolve() if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, name, anchor)
            linked |= {target} if page.name == "README.md" else set()
    assert set(PAGES[1:]) <= linked


def test_the_reference_is_not_stale():
    made = runpy.run_path(str(ROOT / "scripts" / "reference.py"))["pages"]()
    found = {page.name: text_of(page) for page in (ROOT / "docs" / "reference").iterdir()}
    assert {name: found[name] for name in found.keys() - WRITTEN} == made, (
        "Run .venv/bin/python scripts/reference.py"
    )


@pytest.fixture
def gallery(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return runpy.run_path(str(ROOT / "scripts" / "gallery.py"))


def test_every_preset_is_in_one_field_of_the_gallery(gallery):
    placed = [name for presets in gallery["fields"]().values() for name in presets]
    assert sorted(placed) == preset_names(), "Put each preset under one field in scripts/gallery.toml"


def test_the_gallery_is_not_stale(gallery):
    made = gallery["page"]()
    assert text_of(ROOT / "docs" / "gallery.md") == made, "Run .venv/bin/python scripts/gallery.py"
    files = list((ROOT / "docs" / "gallery").iterdir())
    assert {path.name for path in files} == {"readme.gif", *(f"{name}.png" for name in preset_names())}
    assert sum(path.stat().st_size for path in files) < 2_000_000


def test_no_picture_in_the_gallery_is_blank(gallery):
    from gallery_views import is_blank

    for name in preset_names():
        with Image.open(ROOT / "docs" / "gallery" / f"{name}.png") as picture:
            assert not is_blank(np.asarray(picture)), name


@pytest.mark.parametrize(
    "view",
    [
        {"view": "frame", "at": 0.2},
        {"view": "frames", "at": [0.2, 0.3]},
        {"view": "slice", "at": 0.2, "seconds": 0.05},
        {"view": "trails", "at": 0.2, "seconds": 0.05},
        {"view": "course", "at": [0.2], "span": [0.2, 0.25]},
    ],
    ids=lambda view: view["view"],
)
def test_the_gallery_refuses_frames_that_are_blank_under_their_labels(gallery, view, write):
    spec = write('duration = 1\nmonitor = "demo"\n[[element]]\nkind = "circle"\nradius = 1\nduration = 0.1')
    with pytest.raises(ValueError, match="shows nothing"):
        gallery["picture"](spec, view)


def test_the_readme_animation_is_small_and_loops_without_a_jump():
    path = ROOT / "docs" / "gallery" / "readme.gif"
    with Image.open(path) as gif:
        assert gif.size == (720, 200) and gif.info["loop"] == 0 and path.stat().st_size < 500_000
        frames = np.array([np.asarray(frame.convert("L")) for frame in ImageSequence.Iterator(gif)], float)
    for third in np.split(frames, 3, axis=2):
        steps = np.abs(np.roll(third, -1, axis=0) - third).mean(axis=(1, 2))
        assert 0 < steps[-1] < 1.1 * steps[:-1].max()
