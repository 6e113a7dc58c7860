"""Every public name has a docstring whose example runs, in the folder that `spicetherm example` writes."""

import doctest
import inspect

import numpy as np
import pytest

import spicetherm as st


@pytest.mark.parametrize("name", st.__all__)
def test_the_example_runs(ngspice, name, tmp_path, monkeypatch):
    monkeypatch.chdir(st.example(tmp_path).folder)
    thing = getattr(st, name)
    examples = doctest.DocTestFinder().find(thing, name, globs={"st": st, "np": np})
    outcomes = [doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(x) for x in examples]
    assert sum(x.attempted for x in outcomes) > 0
    assert sum(x.failed for x in outcomes) == 0


@pytest.mark.parametrize("name", [x for x in st.__all__ if inspect.isfunction(getattr(st, x))])
def test_a_function_describes_its_arguments_result_and_errors(name):
    function = getattr(st, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    assert [x for x in signature.parameters if f"{x}:" not in text] == []
    assert "Raises:" in text
    assert "Returns:" in text or signature.return_annotation in (None, "None")
