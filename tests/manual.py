"""Follows a page of the manual in the current folder.

A fence with a title is saved as that file, and a `toml` fence without one is checked as a spec. In `sh`
fences, lines that start with `stimcli` are run. So are `python` fences. Others need a screen or a cluster.
"""

import re
import runpy
import shlex
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FENCE = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def commands(body):
    """The arguments of each of stimcli's commands."""
    starts = "stimcli ", "scripts/stimcli "
    lines = [line.removeprefix("$ ") for line in body.replace("\\\n", " ").splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith(starts)]


def follow(text, cli, write, **others):
    """`others` has a function for the body of any further kind of fence. Gives the names that Python made."""
    fences, names = FENCE.findall(text), {}
    assert 2 * len(fences) == text.count("```")
    for language, title, body in fences:
        if title:
            write(body, title)
        elif language in others:
            others[language](body)
        elif language == "toml":
            assert cli("check", write(body, "example.toml")).err == ""
        elif language == "python":
            names |= runpy.run_path(str(write(body, "example.py")))
        elif language == "sh":
            for arguments in commands(body):
                cli(*arguments)
    return names
