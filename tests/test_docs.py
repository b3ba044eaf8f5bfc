"""Runs the examples of each page in an empty folder.

A fence with a title is saved as that file, and a `toml` fence without one is checked as a spec. In `sh`
fences, lines that start with `stimcli` are run. So are `python` fences. Others need a screen or a cluster.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from stimcli.spec.presets import preset_names

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in text_of(page)], ids=lambda page: page.stem
)
def test_examples_run(page, cli, write):
    fences = FENCE.findall(text_of(page))
    assert 2 * len(fences) == text_of(page).count("```")
    for language, title, body in fences:
        if title:
            write(body, title)
        elif language == "toml":
            assert cli("check", write(body, "example.toml")).err == ""
        elif language == "python":
            runpy.run_path(str(write(body, "example.py")))
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith(("stimcli ", "scripts/stimcli ")):
                    cli(*shlex.split(line, comments=True)[1:])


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
    assert found == made, "Run .venv/bin/python scripts/reference.py"


def test_the_gallery_is_not_stale():
    made = runpy.run_path(str(ROOT / "scripts" / "gallery.py"))["page"]()
    assert text_of(ROOT / "docs" / "gallery.md") == made, "Run .venv/bin/python scripts/gallery.py"
    assert sorted(path.stem for path in (ROOT / "docs" / "gallery").iterdir()) == preset_names()
