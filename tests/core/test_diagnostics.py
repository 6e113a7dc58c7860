"""Every warning has a code that the manual lists, and no message of the library names a flag."""

import ast
import re

from tests.commands import ROOT

PACKAGE = ROOT / "spicetherm"


def nodes(path):
    return ast.walk(ast.parse(path.read_text()))


def test_the_manual_lists_the_codes_that_are_in_use():
    calls = [x for path in PACKAGE.rglob("*.py") for x in nodes(path) if isinstance(x, ast.Call) and x.args]
    named = [x.args[0] for x in calls if getattr(x.func, "id", "") == "Diagnostic"]
    used = {x.value for x in named if isinstance(x, ast.Constant)}
    listed = set(re.findall(r"(?m)^\| `([a-z]\w+)` \|", (ROOT / "docs" / "diagnostics.md").read_text()))
    assert used == listed


def test_only_the_command_line_knows_a_flag():
    library = [x for x in PACKAGE.rglob("*.py") if "cli" not in x.relative_to(PACKAGE).parts]
    texts = [(path.name, x.value) for path in library for x in nodes(path) if isinstance(x, ast.Constant)]
    assert [x for x in texts if isinstance(x[1], str) and re.search(r"(?<![\w@-])--[a-z]{2}", x[1])] == []
