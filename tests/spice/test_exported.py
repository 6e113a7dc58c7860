"""Every kind of exported subcircuit, run in real ngspice and gnucap against closed forms."""

import re
import subprocess

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import spicetherm as st
from tests.interface import STORED

PAIR = st.read_matrix(STORED / "matrix_v1.json")
END, EDGE = 1.0, 1e-6  # s
CLOSE = 1e-3  # of the largest rise, over time
STEADY = 1e-4  # gnucap gives each voltage source 10 µΩ


class Bench:
    """Exports a network, and runs it between `cards`, with steps of `watts` into nodes."""

    def __init__(self, program, folder):
        self.program, self.folder = program, folder

    def run(self, network, pins, watts, cards, probes, **options):
        """The operating point with the power on; and the times and the probes from rest."""
        st.export(network, self.folder / "part.lib", **options)
        head = ["bench", ".include part.lib", f"X1 {pins} part", *cards, ".options reltol=1e-7"]
        steady = [f"I{node} 0 {node} {x}" for node, x in watts.items()]
        steps = [f"I{node} 0 {node} pwl(0 0 {EDGE} {x} {2 * END} {x})" for node, x in watts.items()]
        point = self._solve([*head, *steady], "op", probes)[0, 1:]
        rows = self._solve([*head, *steps], f"tran {END / 1000} {END}", probes)
        assert rows[-1, 0] == approx(END)
        rows = rows[rows[:, 0] > 100 * EDGE]
        return point, rows[:, 0] - EDGE / 2, rows[:, 1:]

    def _solve(self, cards, analysis, probes):
        if self.program == "ngspice":
            tail = [".control", analysis, "set wr_singlescale", f"wrdata out.txt {probes}", "quit 0", ".endc"]
        else:
            tail = [".options numdgt=9", f".print {analysis.split()[0]} {probes}", f".{analysis} > out.txt"]
        (self.folder / "out.txt").unlink(missing_ok=True)
        (self.folder / "bench.cir").write_text("\n".join([*cards, *tail, ".end", ""]))
        done = subprocess.run(
            [self.program, "-b", "bench.cir"], cwd=self.folder, capture_output=True, text=True, timeout=60, check=True
        )
        assert not re.search(r"(?i)error|warning|\^ \?|open circuit", done.stdout + done.stderr), done
        rows = [x.split() for x in (self.folder / "out.txt").read_text().splitlines() if not x.startswith("#")]
        return np.array([[float(re.sub("[a-zA-Z]+$", _exponent, x)) for x in row] for row in rows])


def _exponent(suffix):
    return {"K": "e3", "u": "e-6", "n": "e-9", "p": "e-12", "f": "e-15"}[suffix[0]]


@pytest.fixture(params=["ngspice", "gnucap"])
def bench(request, tmp_path):
    request.getfixturevalue(request.param)
    return Bench(request.param, tmp_path)


def nodal(conductance, capacity, watts, time):
    """The rises of a network from its nodal equations, by the matrix exponential."""
    final = np.linalg.solve(conductance, watts)
    return final, np.array([final - expm(-conductance / np.c_[capacity] * t) @ final for t in time])


def pads():
    """The network of PAIR: two dies, each 0.5 K/W from a pad that is 1 K/W from the case and 2 K/W from the other."""
    conductance = np.array([[2, 0, -2, 0], [0, 2, 0, -2], [-2, 0, 3.5, -0.5], [0, -2, -0.5, 3.5]])
    return conductance, [0.01, 0.01, 0.2, 0.2]


def assert_follows(found, expected):
    assert np.abs(found - expected).max() < CLOSE * np.abs(expected).max()


@pytest.mark.parametrize("topology", ["foster", "cauer"])
def test_a_model(bench, topology):
    r, tau = np.array([0.3, 0.5, 1.2]), np.array([0.004, 0.03, 0.4])
    point, time, found = bench.run(st.Foster(r, tau), "j c", {"j": 10}, ["Vc c 0 25"], "v(j)", topology=topology)
    assert point == approx([45], rel=STEADY)
    assert_follows(found[:, 0] - 25, 10 * -np.expm1(-time[:, None] / tau) @ r)


def test_a_matrix_on_a_held_case(bench):
    point, time, found = bench.run(PAIR, "a b c", {"a": 10, "b": 3}, ["Vc c 0 25"], "v(a) v(b) i(Vc)")
    final, rises = nodal(*pads(), [10, 3, 0, 0], time)
    assert point == approx([*(25 + final[:2]), 13], rel=STEADY)
    assert_follows(found[:, :2] - 25, rises[:, :2])
    assert found[:, 2] == approx(13, rel=CLOSE)


def test_a_matrix_on_a_heat_sink_hands_on_all_its_heat_at_once(bench):
    sink = ["Rs c air 2", "Cs c 0 0.15", "Vair air 0 25"]
    point, time, found = bench.run(PAIR, "a b c", {"a": 10, "b": 3}, sink, "v(a) v(b) v(c)")
    final, rises = nodal(*pads(), [10, 3, 0, 0], time)
    assert point == approx([*(51 + final[:2]), 51], rel=STEADY)
    case = 26 * -np.expm1(-time[:, None] / 0.3)
    assert_follows(found - 25, np.hstack([rises[:, :2] + case, case]))


def test_a_matrix_under_losses_that_rise_with_temperature(bench):
    cards = ["Vc c 0 25", "Ga 0 a a c 0.3", "Gb 0 b b c 0.1"]
    point, time, found = bench.run(PAIR, "a b c", {"a": 10}, cards, "v(a) v(b)")
    conductance, capacity = pads()
    final, rises = nodal(conductance - np.diag([0.3, 0.1, 0, 0]), capacity, [10, 0, 0, 0], time)
    assert point == approx(25 + final[:2], rel=STEADY)
    assert_follows(found - 25, rises[:, :2])


def test_six_unequal_dies_whose_names_spice_would_confuse(bench):
    vectors, tau = np.random.default_rng(1).normal(size=(3, 6, 2)) * np.c_[1:7], np.array([0.01, 0.08, 0.5])
    r = np.einsum("kim,kjm->ijk", vectors, vectors) / 20
    names = ("Q 1", "q-1", "tref", "0\n.end", "a long name " * 9, "Ω" + "x" * 50)
    watts = dict(zip("abdefg", range(1, 7), strict=True))
    probes = " ".join(f"v({x})" for x in watts)
    point, time, found = bench.run(st.ZthMatrix(names, names, tau, r), "a b d e f g c", watts, ["Vc c 0 25"], probes)
    terms = np.einsum("ijk,j->ki", r, np.arange(1, 7))
    assert point == approx(25 + terms.sum(axis=0), rel=STEADY)
    assert_follows(found - 25, -np.expm1(-time[:, None] / tau) @ terms)


def test_a_remote_sensor_is_an_output_that_takes_no_heat(bench):
    matrix = st.ZthMatrix(("heater",), ("NTC",), [0.05, 0.2], [[[-0.25, 1.0]]], remote=True)
    point, time, found = bench.run(matrix, "p c t", {"p": 8}, ["Vc c 0 25", "Rload t 0 1"], "v(t) v(p) i(Vc)")
    assert point == approx([31, 25, 8], rel=STEADY)
    assert_follows(found[:, 0] - 25, 6 + 2 * np.exp(-time / 0.05) - 8 * np.exp(-time / 0.2))


def test_junctions_are_found_by_name_among_more_sensors(bench):
    r = np.stack([[[0, 0, 0, 0.5], [0, 0, 0, 0.1]], PAIR.r[1], PAIR.r[0]])
    matrix = st.ZthMatrix(PAIR.sources, ("NTC", "Q2", "Q1"), PAIR.tau, r)
    point, _, _ = bench.run(matrix, "a b c t", {"a": 10, "b": 2}, ["Vc c 0 25"], "v(a) v(b) v(t)")
    assert point == approx([38, 30, 30.2], rel=STEADY)


def test_a_design_with_a_second_held_node(bench):
    die = {"thermal": {"cauer": {"r": [0.5], "c": [0.01]}}, "loss": {"power": 99}}
    links = {"a": ("pad1", "ambient", 1), "b": ("pad2", "plate", 1), "c": ("pad1", "pad2", 2)}
    design = st.read_design(
        {
            "ambient": 40,
            "device": {"Q1": {**die, "case": "pad1"}, "Q2": {**die, "case": "pad2"}},
            "path": {name: {"between": [a, b], "thermal": r} for name, (a, b, r) in links.items()},
            "node": {"pad1": {"capacitance": 0.2}, "pad2": {"capacitance": 0.2}, "plate": {"temperature": 60}},
        }
    )
    point, time, found = bench.run(design, "a b c p", {"a": 10, "b": 3}, ["Vc c 0 25", "Vp p 0 45"], "v(a) v(b)")
    cold = np.linalg.solve(pads()[0], [0, 0, 25, 45])[:2]
    final, rises = nodal(*pads(), [10, 3, 0, 0], time)
    assert point == approx(cold + final[:2], rel=STEADY)
    assert_follows(found - cold, rises[:, :2])


def test_a_design_with_a_module(bench):
    tables = {
        "ambient": 25,
        "device": {"Q1": {"loss": {"power": 10}}, "Q2": {"loss": {"power": 3}}},
        "module": {"pair": {"thermal": PAIR, "devices": ["Q1", "Q2"], "case": "ambient"}},
    }
    point, time, found = bench.run(st.read_design(tables), "a b c", {"a": 10, "b": 3}, ["Vc c 0 25"], "v(a) v(b)")
    final, rises = nodal(*pads(), [10, 3, 0, 0], time)
    assert point == approx(25 + final[:2], rel=STEADY)
    assert_follows(found - 25, rises[:, :2])


def test_a_module_with_a_sensor_on_a_heat_sink_is_the_network_that_simulate_solves(bench):
    r = np.concatenate([PAIR.r, [[[0, 0, -0.1, 0.5], [0, 0, -0.05, 0.2]]]])
    module = {"thermal": st.ZthMatrix(PAIR.sources, (*PAIR.sensors, "NTC"), PAIR.tau, r), "devices": ["Q1", "Q2"]}
    design = st.read_design(
        {
            "ambient": 25,
            "device": {"Q1": {"loss": {"power": 10}}, "Q2": {"loss": {"power": 3}}},
            "module": {"pair": {**module, "case": "sink"}},
            "path": {"fins": {"between": ["sink", "ambient"], "thermal": 2}},
            "node": {"sink": {"capacitance": 0.15}},
        }
    )
    point, time, found = bench.run(design, "a b c", {"a": 10, "b": 3}, ["Vc c 0 25"], "v(a) v(b) i(Vc)")
    assert point == approx([51 + 13.25, 51 + 6.25, 13], rel=STEADY)
    for end in (0.05, 0.2, END):
        final = [x.final for x in st.simulate(design, end).devices.values()]
        assert_follows(np.array([np.interp(end, time, x) for x in found.T[:2]]) - 25, np.array(final) - 25)
