"""Specs as people type and save them, and limits on what their parts come to together."""

from pathlib import Path

import pytest

from stimcli.spec.load import load_spec
from stimcli.spec.reading.overrides import parse_override

CHOICES = """
units = "{degFlat}"
monitor = "demo"
output = {{dither = "{noisy_bit}"}}

[[element]]
kind = "{array}"
count = 2
radius = 1
values = {{sf = [1, 2]}}
item = {{kind = "{grating}", size = 1, wave = "{square}", mask = {{shape = "{circle}", radius = 1}}}}
"""


@pytest.mark.parametrize("case", [str.upper, str.lower, str.title])
def test_choices_take_any_letter_case(write, case):
    words = "degFlat", "noisy-bit", "array", "grating", "square", "circle"

    def digest(spell):
        text = CHOICES.format(**{word.replace("-", "_"): spell(word) for word in words})
        return load_spec(write(text), [parse_override(f"grating.blend={spell('add')}")]).info.digest

    assert digest(case) == digest(str)


@pytest.mark.parametrize(
    ("line", "monitor", "warned"),
    [
        ('name = "café"', "", ["spec.toml"]),
        ("", 'name = "Büro"', ["m.toml"]),
        ('# café\ndescription = "2° ± 1"', "", []),
    ],
)
def test_a_guessed_code_page_is_told_where_it_can_change_something(cli, line, monitor, warned):
    Path("m.toml").write_bytes(f"size = [8, 8]\n{monitor}".encode("cp1252"))
    Path("spec.toml").write_bytes(f'units = "pix"\nmonitor = "m.toml"\n{line}'.encode("cp1252"))
    warnings = cli("check", "spec.toml", "--json").json["warnings"]
    assert [each["message"].split(":")[0] for each in warnings if each["code"] == "code-page"] == warned


def test_an_error_names_a_guessed_code_page(cli):
    Path("spec.toml").write_bytes(
        'units = "pix"\nelement = [{kind = "image", file = "лицо.png"}]'.encode("cp1251")
    )
    assert "read as Windows-1252" in cli("check", "spec.toml", status=2).err


@pytest.mark.parametrize(
    "keys",
    [
        'count = 1000\nitem = {kind = "dots", size = 3, count = 200000}',
        'count = 1000\nitem = {kind = "noise", size = 8000, band = [0.05, 0.1]}',
        'count = 100000\nitem = {kind = "circle"}\nvalues = {'
        + ", ".join(f"v{n} = 1" for n in range(101))
        + "}",
    ],
    ids=["dots", "noise", "values"],
)
def test_limits_count_products(cli, write, keys):
    spec = write(f'units = "pix"\nmonitor = {{size = [32, 32]}}\n[[element]]\nkind = "array"\n{keys}')
    assert "over the limit of 1" in cli("check", spec, status=2).err
