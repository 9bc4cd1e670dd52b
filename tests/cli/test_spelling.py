"""The library advises options, and only the command spells them as flags."""

import argparse
import ast
import re
import string

import pytest

from sectorcorr import cli
from sectorcorr._support.wording import Option
from sectorcorr.cli.spelling import as_flag, flag


@pytest.fixture(scope="module")
def sources(root):
    files = (root / "src/sectorcorr/practice").rglob("*.py")
    return {path.name: path.read_text(encoding="utf-8") for path in files}


def calls(node):
    for each in ast.walk(node):
        if isinstance(each, ast.Call) and getattr(each.func, "id", "") in ("words", "option"):
            yield each


def test_the_library_spells_no_flag(sources):
    assert [name for name, text in sources.items() if re.search(r"(?<![\w-])--[a-z]", text)] == []


def test_every_advised_option_is_a_flag_and_none_is_lost_in_an_f_string(sources):
    actions = cli._parser()._actions
    (commands,) = (each.choices for each in actions if isinstance(each, argparse._SubParsersAction))
    flags = {name for command in commands.values() for name in command._option_string_actions}
    names = set()
    for tree in map(ast.parse, sources.values()):
        assert not [x for x in ast.walk(tree) if isinstance(x, ast.JoinedStr) and any(calls(x))]
        for call in (call for call in calls(tree) if isinstance(call.args[0], ast.Constant)):
            text = call.args[0].value
            template = text if call.func.id == "words" else f"{{{text}}}"
            names |= {name for _, name, _, _ in string.Formatter().parse(template) if name}
    assert len(names) > 30 and set(map(flag, names)) <= flags


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        (("start", None), "--from"),
        (("detrend", True), "--detrend"),
        (("breaks", ["2008", "2012"]), "--break 2008 --break 2012"),
        (("sectors", ["Real estate", "Oil"]), "--sectors 'Real estate' Oil"),
        (("sectors", ["-x", "Oil"]), "--sectors=-x --sectors=Oil"),
        (("cohort_column", {"end": ""}), "--cohort-column end="),
    ],
)
def test_an_option_as_a_flag(option, expected):
    assert as_flag(Option(*option)) == expected
