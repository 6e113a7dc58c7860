"""The matrix file, and what the commands make of a matrix or a design."""

import json
import re

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests.commands import document, run
from tests.interface import STORED

PAIR, DESIGN = STORED / "matrix_v1.json", STORED / "design_v1.toml"
BARE = {"tau": [0.1, 1], "r": [[[1, 1], [0, 0.5]], [[0, 0.5], [1, 2]]]}


@pytest.fixture
def read(tmp_path):
    def written(data):
        (tmp_path / "m.json").write_text(data if isinstance(data, str) else json.dumps(data))
        return st.read_matrix(tmp_path / "m.json")

    return written


@pytest.mark.parametrize(
    "data",
    [
        BARE,
        {"matrix": BARE},
        {"matrix": BARE, "version": "1"},
        {"format": "spicetherm-matrix", "version": 1, **BARE, "rth": [[2, 0.5], [0.5, 3.001]]},
        {"rth": 2.0, "stages": 2, "matrix": BARE},
        {**BARE, "tau": ["100 ms", "1 s"]},
    ],
)
def test_ways_to_write_a_matrix(read, data):
    matrix = read(data)
    assert (matrix.rth.tolist(), matrix.warnings) == ([[2, 0.5], [0.5, 3]], ())
    assert matrix.tau == approx([0.1, 1])


@pytest.mark.parametrize(
    ("data", "kind", "words"),
    [
        ({**BARE, "rth": [[2, 0.6], [0.5, 3]]}, "invalid", r"rth\[0\]\[1\]: It is 0.6"),
        ({**BARE, "version": 2}, "unsupported", "version"),
        ({**BARE, "format": "other"}, "unreadable", "not a spicetherm-matrix"),
        ({**BARE, "tau": [1]}, "invalid", r"r\[0\]\[0\]: It needs a list of 1"),
        ({**BARE, "tau": [0, 1]}, "invalid", "tau"),
        ({**BARE, "tau": [float("nan"), 1]}, "invalid", r"tau\[0\]"),
        ({**BARE, "r": [[[1, 1], [0, 0]], [[1, 1]]]}, "invalid", r"r\[1\]: It needs a list of 2"),
        ({**BARE, "r": [[[1, 1e300]]]}, "invalid", r"r\[0\]\[0\]\[1\]"),
        ({**BARE, "r": [[[1, True]]]}, "invalid", r"r\[0\]\[0\]\[1\]"),
        ({**BARE, "r": [[[1, 1]]] * 65}, "too_large", "65 sensors"),
        ({**BARE, "r": [[[1, 1], [2, 2]], [[2, 2], [1, 1]]]}, "invalid", "could make heat"),
        ({**BARE, "sources": ["a"]}, "invalid", "sources"),
        ({**BARE, "sensors": ["a", "a"]}, "ambiguous", "same name"),
        ({"matrix": BARE, "tau": [2, 3]}, "ambiguous", "tau"),
        ({"matrix": {"r": BARE["r"]}}, "missing", "tau"),
        ({"foster": {"r": [1], "tau": [1]}}, "unreadable", "not a spicetherm-matrix"),
        ("R,tau\n1,2\n", "unreadable", "not a spicetherm-matrix"),
        pytest.param('{"r":' + "[" * 100_000, "too_large", "nested", id="nested"),
    ],
)
def test_refusals(read, data, kind, words):
    with pytest.raises(st.InputError, match=words) as caught:
        read(data)
    assert caught.value.kind == kind and "m.json" in caught.value.place


def test_a_misspelt_key_and_a_repair_are_said(read, tmp_path):
    matrix = read({"tau": [1], "r": [[[1], [0.51]], [[0.5], [1]]], "source": ["a", "b"]})
    assert [x.code for x in matrix.warnings] == ["key_unused", "matrix_repaired"]
    st.export(matrix, tmp_path / "m.lib")
    assert "not quite reciprocal" in (tmp_path / "m.lib").read_text()


def test_the_json_of_a_remote_fit_is_read(read):
    time = np.geomspace(0.01, 30, 80)
    result = st.fit_matrix(st.Capture(time, 1 - 2 * np.exp(-time / 2) + np.exp(-time), unit="K/W"), remote=True)
    assert read(st.to_json(result)).rth.item() == approx(1, rel=0.01)


def test_a_remote_matrix_stays_remote(read):
    matrix = st.ZthMatrix(("P",), ("T",), [0.1, 1.0], [[[-0.1, 1.0]]], remote=True)
    assert read(st.to_json(matrix)).r.tolist() == [[[-0.1, 1.0]]]


@pytest.mark.parametrize("network", [st.read_matrix(PAIR), st.read_design(DESIGN)])
def test_the_symbol_has_the_subcircuits_pins(network, tmp_path):
    st.export(network, tmp_path / "x.asy")
    symbol = (tmp_path / "x.asy").read_text()
    pins = re.findall(r"PinName (\S+)", symbol)
    assert pins == str(st.subcircuit(network)).splitlines()[0].split()[2:]
    assert len(set(re.findall(r"PIN (\S+ \S+)", symbol))) == len(pins)
    for name, options in (("x.xml", {}), ("x.csv", {}), ("x.lib", {"topology": "cauer"})):
        with pytest.raises(st.InputError) as caught:
            st.export(network, tmp_path / name, **options)
        assert caught.value.kind == "unsupported" and not (tmp_path / name).exists()


def test_a_matrix_is_no_model():
    with pytest.raises(st.InputError, match="holds a matrix"):
        st.read_model(PAIR)
    for words in (["convert", PAIR, "--stages", 2], ["structure", PAIR]):
        assert "holds a matrix" in run(*words, status=2).stderr


@pytest.mark.parametrize("command", ["inspect", "convert"])
def test_commands_show_a_matrix(command):
    assert document(command, PAIR)["matrix"]["rth"][0] == approx([1.25, 0.25])


def test_an_exported_design_says_what_it_leaves_out(tmp_path):
    data = document("export", DESIGN, "-o", tmp_path / "x.lib")
    assert data["pins"] == ["tj_q1", "tj_d1", "tj_q2", "tref", "t_plate"]
    assert {"export_sink_fixed", "export_power_left_out"} <= {x["code"] for x in data["diagnostics"]}
