import ast
from collections import Counter
from pathlib import Path

import pytest

import stimcli
from stimcli.warning_codes import CODES, TOPICS


@pytest.fixture(scope="module")
def modules():
    paths = Path(stimcli.__file__).parent.rglob("*.py")
    return [ast.parse(path.read_bytes()) for path in paths if path.stem != "warning_codes"]


def test_no_two_classes_share_a_name(modules):
    statements = (each for module in modules for each in module.body)
    names = Counter(each.name.lstrip("_") for each in statements if isinstance(each, ast.ClassDef))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []


def test_each_warning_code_is_declared_once_and_is_used(modules):
    nodes = [node for module in modules for node in ast.walk(module)]
    given = {
        node.args[0].value
        for node in nodes
        if isinstance(node, ast.Call)
        and getattr(node.func, "attr", getattr(node.func, "id", "")) in ("Notice", "notice", "note")
        and node.args
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(given) > 80 and given - CODES.keys() == set()
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    assert [code for code in CODES if code.removeprefix("verify-") not in texts] == []
    assert sum(map(len, TOPICS.values())) == len(CODES)
