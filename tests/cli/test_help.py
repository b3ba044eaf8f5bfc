import re

import pytest
import typer

from stimcli.cli.app import build_app
from stimcli.cli.topics import TOPICS

COMMANDS = typer.main.get_command(build_app()).commands


def sections(text):
    parts = re.split(r"^(\w[\w ]*):\n", text, flags=re.MULTILINE)
    rows = (re.findall(r"^  (?:-\w, )?(--[\w-]+)", body, re.MULTILINE) for body in parts[2::2])
    return dict(zip(parts[1::2], rows, strict=True))


@pytest.mark.parametrize("name", TOPICS)
def test_each_option_is_listed_once_under_a_topic(cli, name):
    text = cli(name, "--help").out
    found = sections(text)
    declared = [next(o for o in each.opts if o[:2] == "--") for each in COMMANDS[name].params[1:]]
    assert sorted(option for rows in found.values() for option in rows) == sorted([*declared, "--help"])
    assert list(found) == ["Arguments", *TOPICS[name], "Other options"]
    assert found["Other options"] == ["--json", "--help"], "Give each option a topic in cli/topics.py"
    assert text.isascii()


def test_topics_name_only_options_that_exist():
    listed = {name for topics in TOPICS.values() for names in topics.values() for name in names.split()}
    assert listed <= {name for command in TOPICS for each in COMMANDS[command].params for name in each.opts}


def test_a_command_with_no_topics_has_one_list(cli):
    assert list(sections(cli("check", "--help").out)) == ["Arguments", "Options"]
