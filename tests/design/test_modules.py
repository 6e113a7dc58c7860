"""A Zth matrix in a design, against closed forms, the same network as ordinary paths, and ngspice."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import spicetherm as st
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.report.designs import model_tables
from spicetherm.report.network import draw_network

NETLISTS = Path(__file__).parents[2] / "netlists"
DIES = ("Q1", "Q2")
TAU = [0.21024361, 0.10524938, 0.00475639, 0.00475062]
SELF = np.array([0.52403603, 0.27487593, 0.22596397, 0.22512407])
MUTUAL = SELF * [1, -1, 1, -1]
MATRIX = st.ZthMatrix(DIES, DIES, TAU, [[SELF, MUTUAL], [MUTUAL, SELF]])
RISING = {"formula": "10 * exp((T - 25) / 80)"}
PULSED = {"pulse": {"high": 60, "width": 0.01, "period": 0.05}}


def module(first=10, second=0, thermal=MATRIX, **keys):
    devices = {name: {"tj_max": 175, "loss": {"power": x}} for name, x in zip(DIES, (first, second), strict=True)}
    return {"ambient": 25, "device": devices, "module": {"M": {"thermal": thermal, "devices": list(DIES), **keys}}}


def paths(first=10, second=0, case="ambient"):
    """The network that MATRIX was derived from."""
    design = module(first, second)
    del design["module"]
    for name, device in design["device"].items():
        device |= {"thermal": {"cauer": {"r": [0.5], "c": [0.01]}}, "case": f"pad{name}"}
    design["path"] = {name: {"between": [f"pad{name}", case], "thermal": 1} for name in DIES}
    design["path"]["across"] = {"between": ["padQ1", "padQ2"], "thermal": 2}
    return design | {"node": {f"pad{name}": {"capacitance": 0.2} for name in DIES}}


def on_sink(design):
    design.setdefault("path", {})["sink"] = {"between": ["base", "ambient"], "thermal": 0.5}
    return design


def tj(result):
    return [x.tj for x in result.devices.values()]


def codes(result):
    return [x.code for x in result.warnings]


def one_stage(rth):
    return {"tau": [0.1], "r": np.array(rth)[..., None]}


def random_matrix(rng, dies, sensors, nodes=9):
    """The matrix of a random RC network, whose first nodes are the dies and next the sensors."""
    links = np.triu(rng.uniform(0, 1, (nodes, nodes)) ** 3, 1)
    conductance = np.diag((links + links.T).sum(axis=0) + rng.uniform(0.05, 0.5, nodes)) - links - links.T
    root = 10 ** rng.uniform(-2, 0.5, nodes)
    rates, vectors = np.linalg.eigh(conductance / np.outer(root, root))
    v = vectors / root[:, None] / np.sqrt(rates)
    names = tuple(f"Q{k + 1}" for k in range(dies + sensors))
    return st.ZthMatrix(names[:dies], names, 1 / rates, v[: dies + sensors, None] * v[None, :dies])


def test_the_example_is_clean_and_confirmed():
    result = st.check(st.read_design(NETLISTS / "module.toml"))
    watts = [x.power for x in result.devices.values()]
    assert tj(result) == pytest.approx(65 + np.array([[1.25, 0.25], [0.25, 1.25]]) @ watts, abs=1e-4)
    assert result.ngspice.agrees
    assert not result.warnings


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_a_step_follows_the_closed_form(engine):
    for time, own, mutual in [(0.01, 0.445310, 0.0000946), (0.1, 0.818025, 0.0306105), (1, 1.245475, 0.245516)]:
        result = st.simulate(st.read_design(module()), time, engine=engine)
        assert [x.final for x in result.devices.values()] == pytest.approx([25 + 10 * own, 25 + 10 * mutual], abs=1e-3)
        assert set(codes(result)) <= {"still_rising"}


@pytest.mark.parametrize("loss", [RISING, PULSED])
def test_it_equals_the_same_network_as_paths(loss):
    result = st.check(st.read_design(module(loss, RISING)))
    assert tj(result) == pytest.approx(tj(st.check(st.read_design(paths(loss, RISING)), spice=False)), abs=1e-3)
    assert result.ngspice.agrees


def test_runaway_limit_equals_the_closed_form_and_the_paths():
    def edge(design, key, spice):
        return st.limit(st.read_design(design), key, spice=spice).runaway

    # Like dies each see 1.5 K/W, and P0 exp(rise / 80) runs away where Rth P0 e = 80.
    assert edge(module(RISING, RISING), "module.M.scale", True) == pytest.approx(80 / (15 * np.e), rel=1e-3)
    expected = edge(paths(RISING, 20), "ambient", False)
    assert edge(module(RISING, 20), "ambient", False) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("start", ["ambient", "steady", 90, {"Q1": 90}])
def test_every_start_in_both_engines(start):
    design = st.read_design(on_sink(module(PULSED, RISING, case="base")))
    own, spice = (st.simulate(design, 0.12, start=start, engine=x) for x in ("builtin", "ngspice"))
    for name in DIES:
        assert own.devices[name].peak == pytest.approx(spice.devices[name].peak, abs=0.02)
        assert own.devices[name].final == pytest.approx(spice.devices[name].final, abs=0.02)
    assert set(codes(own)) - {"still_rising"} == {"module_case_moves"}


def test_a_free_case_is_exact_when_steady_and_errs_hot_under_pulses():
    for loss, excess in ((RISING, 1e-4), (PULSED, 1.5)):
        own = st.check(st.read_design(on_sink(module(loss, 5, case="base"))))
        true = st.check(st.read_design(on_sink(paths(loss, 5, "base"))), spice=False)
        assert -1e-4 < tj(own)[0] - tj(true)[0] < excess
        assert own.ngspice.agrees
        assert codes(own) == ["module_case_moves"] * (loss is PULSED)


@pytest.mark.parametrize("seed", range(12))
def test_any_matrix_keeps_its_step_responses_and_its_sensors(seed):
    rng = np.random.default_rng(seed)
    matrix = random_matrix(rng, dies := int(rng.integers(1, 7)), seed % 3)
    if seed % 2:  # as a fit leaves it, with several modes to a time constant
        matrix = st.ZthMatrix(matrix.sources, matrix.sensors, matrix.tau[::3], np.add.reduceat(matrix.r, [0, 3, 6], 2))
    devices = {name: {"loss": {"power": 1}} for name in matrix.sources}
    design = st.read_design(
        {"ambient": 0, "device": devices, "module": {"M": {"thermal": matrix, "devices": [*devices]}}}
    )
    graph = ElectrothermalSystem.of(design).network.graph
    shape = graph.modes.shape[[graph.index[x] for x in (*devices, *design.sensors)]]
    for time in np.geomspace(matrix.tau.min(), 10 * matrix.tau.max(), 7):
        risen = -np.expm1(-time / np.maximum(graph.modes.tau, 1e-30))
        assert (shape * risen) @ shape[:dies].T == pytest.approx(matrix.zth(time), abs=1e-5)


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_a_sensor_that_sees_modes_which_no_junction_has(engine):
    r = [[SELF, MUTUAL], [MUTUAL, SELF], [[0.3, -0.1, 0, 0], [0.1, 0.02, 0, 0]]]
    matrix = st.ZthMatrix(DIES, (*DIES, "NTC"), TAU, r)
    result = st.simulate(st.read_design(module(10, 30, matrix)), 0.2, engine=engine)
    assert result.nodes["M.NTC"][-1] == pytest.approx(25 + matrix.zth(0.2)[2] @ [10, 30], abs=1e-3)
    assert set(codes(result)) <= {"still_rising"}


def test_a_warm_start_cools_from_the_state_that_the_junctions_hold():
    result = st.simulate(st.read_design(module(0, 0)), 0.1, start=90)
    assert result.devices["Q1"].final == pytest.approx(90 - 65 * (0.818025 + 0.0306105) / 1.5, abs=1e-3)


def test_both_engines_follow_a_case_that_is_a_profile():
    design = st.read_design(module(0, 0) | {"ambient": {"profile": [[0, 25], [0.1, 90], [1, 90]]}})
    for engine in ("builtin", "ngspice"):
        result = st.simulate(design, 0.2, engine=engine)
        assert result.devices["Q1"].final == pytest.approx(25 + 65 * (0.818025 + 0.0306105) / 1.5, abs=0.01)
        assert "module_case_moves" in codes(result)


def test_paths_that_would_make_one_die_cool_another_are_refused():
    # Heat that the clip draws from Q2 lowers Q3, which Q1 does not warm.
    design = module(thermal=one_stage([[1, 0.6, 0], [0.6, 1, 0.6], [0, 0.6, 1]]), devices=[*DIES, "Q3"])
    design["device"]["Q3"] = {"loss": {"power": 0}}
    design["path"] = {"clip": {"between": ["Q2", "ambient"], "thermal": 0.1}}
    with pytest.raises(st.InputError, match="Q1 would cool Q3"):
        st.check(st.read_design(design), spice=False)


def test_ngspice_runs_time_constants_eight_decades_apart():
    r = [[[0.1, 0.5, 1], [0, 0.05, 0.6]], [[0, 0.05, 0.6], [0.2, 0.8, 1.2]]]
    matrix = st.ZthMatrix(DIES, DIES, [3e-7, 3e-3, 30], r)
    single = {"pulse": {"high": 60, "width": 0.01}}
    result = st.simulate(st.read_design(module(single, 0, matrix)), 0.1, engine="ngspice")
    assert result.devices["Q1"].peak == pytest.approx(25 + 60 * matrix.zth(0.01)[0, 0], abs=0.01)


def test_a_circuit_heats_it_as_it_does_the_paths():
    def run(design, engine):
        for device, element in zip(design["device"].values(), ("D1", "D2"), strict=True):
            device["element"] = element
        design["circuit"] = {"netlist": NETLISTS / "parallel_diodes.cir"}
        result = st.simulate(st.read_design(design), 0.3, engine=engine)
        return [*(x.final for x in result.devices.values()), *(x[-1] for x in result.power.values())]

    expected = run(paths(3, 0), "builtin")
    for engine in ("builtin", "ngspice"):
        assert run(module(3, 0), engine) == pytest.approx(expected, abs=2e-3)


def test_the_report_draws_and_tables_it():
    design, figure = st.read_design(module(scale=2)), Figure()
    draw_network(design, {}, figure)
    assert {"module M\nmutual 0.5 K/W", "2.5 K/W"} <= {x.get_text() for x in figure.axes[0].texts}
    assert model_tables(design)[0].rows == [["Q1", "2.5", "0.5"], ["Q2", "0.5", "2.5"]]


@pytest.mark.parametrize(
    ("design", "words"),
    [
        (module(devices=["Q1"]), "names 1, but the matrix's sources are 2"),
        (module(devices=["Q1", "Q3"]), "no device Q3"),
        (module(devices=["Q1", "Q1"]), "Q1 is in module.M already"),
        (module(devices="Q1"), "list of names"),
        (module() | {"module": dict.fromkeys("AB", module()["module"]["M"])}, "Q1 is in module.A already"),
        (paths() | {"module": module()["module"]}, "Remove device.Q1.thermal"),
        (module(case="Q2"), "one of its junctions"),
        (module(case="base"), "no path to ambient"),
        (module(thermal=one_stage([[1], [0.5]]) | {"sources": ["T1"]}, devices=["Q1"], case="M.T2"), "only be read"),
        (module(thermal=st.ZthMatrix(DIES, DIES, np.arange(1, 502), np.ones((2, 2, 501)))), "the limit is 1000"),
        (module(scale=0), "above zero"),
        (module(thermal=1.5), "Give a matrix file"),
        (module(thermal=one_stage([[1, 2], [2, 1]])), "could make heat"),
        (module(thermal=one_stage([[1, 0.6], [0.1, 1]])), "two directions differ"),
        (module(thermal=one_stage([[1, -0.2], [-0.2, 1]])), "would cool the other"),
        (module(thermal=one_stage([[1, 1], [1, 1]])), "one node"),
        (module(thermal=one_stage([[1, 0.5]])), "a sensor at each source"),
    ],
)
def test_refusals(design, words):
    with pytest.raises(st.InputError, match=words):
        st.read_design(design)


@pytest.mark.parametrize(
    ("design", "code"),
    [
        (module(devices=["Q2", "Q1"]), "module_order"),
        (module(thermal=one_stage([[1, 0.21], [0.2, 1]])), "matrix_repaired"),
        (module(thermal=one_stage([[1, -0.005], [-0.005, 1]])), "negative_mutual_rth"),
        (
            module(PULSED, 0, {"tau": [0.01, 1], "r": [[[1, 1], [-0.3, 0.5]], [[-0.3, 0.5], [1, 1]]]}),
            "mutual_zth_falls",
        ),
        (on_sink(module()), "path_unused"),
    ],
)
def test_warnings(design, code):
    result = st.check(st.read_design(design), spice=False)
    assert codes(result) == [code]
    assert min(tj(result)) > 25 - 1e-9
