"""A Foster table that is joined to something must not bring heat capacity that it can't vouch for."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from pytest import approx

import spicetherm as st
from spicetherm.networks import lightest as searching
from spicetherm.networks.lightest import lightest, log_capacity
from tests import packages
from tests.commands import document, run
from tests.simulated import stack_zth

# The tables of Infineon's IKZ75N65EL5, and of Fuji's 2MBI400U2B-060 as the transistordatabase has it.
SLOW_TERM = {
    "r": [4.7e-3, 0.0564027, 0.0496416, 0.1540335, 0.0124251, 1.7e-3],
    "tau": [2.7e-5, 2.5e-4, 2.2e-3, 0.0141795, 0.1200871, 1.91251],
}
CLOSE_TERMS = {"r": [0.0098, 0.0113, 0.0505, 0.0302], "tau": [0.0022, 0.017, 0.0572, 0.0573]}


def on_a_pad(thermal, pad=0.8, power=130, **keys):
    device = {"thermal": thermal, "case": "tab", "tj_max": 175, "loss": {"power": power}}
    path = {"between": ["tab", "ambient"], "thermal": pad}
    return st.read_design({"ambient": 60, "device": {"Q1": device}, "path": {"pad": path}, **keys})


def codes(result):
    return [x.code for x in result.warnings]


def test_a_to247_on_a_pad_settles_in_seconds():
    design = on_a_pad({"foster": SLOW_TERM}, power={"pulse": {"high": 130, "width": 30}})
    result = st.simulate(design, 30)
    assert result.devices["Q1"].peak == approx(60 + 130 * (0.2789 + 0.8), abs=0.1)
    assert "capacity_reduced" in codes(result)
    most = st.limit(design, "device.Q1.loss.power.pulse.high", duration=30, spice=False)
    assert most.overheats == approx(115 / 1.0789, rel=1e-3)


def test_a_module_with_close_time_constants_warms_with_its_sink():
    design = on_a_pad({"foster": CLOSE_TERMS}, 0.2, 600, node={"tab": {"capacitance": 1000}})
    assert st.simulate(design, 3600).devices["Q1"].peak == approx(60 + 600 * 0.3018, abs=0.01)


def test_a_table_that_ends_at_a_fixed_temperature_stays_exact():
    design = st.read_design(
        {"ambient": 0, "device": {"Q": {"thermal": {"foster": SLOW_TERM}, "case": "ambient", "loss": {"power": 100}}}}
    )
    result = st.simulate(design, 0.5)
    assert result.devices["Q"].peak == approx(100 * st.Foster(**SLOW_TERM).zth(0.5), rel=1e-5)
    assert not result.warnings


def test_a_ladder_is_used_as_it_is_given_and_stays_so_in_its_file(tmp_path):
    st.export(st.Foster(**SLOW_TERM).to_cauer(), tmp_path / "ladder.json")
    result = st.simulate(on_a_pad(str(tmp_path / "ladder.json")), 30)
    assert result.devices["Q1"].peak < 100
    assert "capacity_reduced" not in codes(result)


def test_a_converters_interface_is_a_join():
    part = {"thermal": {"foster": CLOSE_TERMS}, "on_voltage": 2.0, "turn_on": 0.0, "turn_off": 0.0}
    buck = {
        "topology": "buck",
        "switch": "p",
        "diode": "p",
        "voltage": 100,
        "output_current": 100,
        "output_voltage": 50,
        "frequency": 1e4,
    }
    design = st.read_design({"ambient": 0, "part": {"p": part}, "converter": {"b": {**buck, "interface": 0.1}}})
    result = st.simulate(design, 5)
    assert result.devices["b_switch"].peak == approx(100 * 0.2018, rel=1e-3)
    assert codes(result).count("capacity_reduced") == 1


def test_a_matrix_brings_no_such_capacity():
    matrix = {"tau": SLOW_TERM["tau"], "r": [[SLOW_TERM["r"]]]}
    module = {"m": {"thermal": matrix, "devices": ["Q1"], "case": "tab"}}
    path = {"pad": {"between": ["tab", "ambient"], "thermal": 0.8}}
    design = st.read_design({"ambient": 60, "device": {"Q1": {"loss": {"power": 130}}}, "module": module, "path": path})
    assert st.simulate(design, 30).devices["Q1"].peak == approx(200.3, abs=0.1)


def test_chain_joins_the_lighter_ladder_and_says_so():
    with pytest.warns(UserWarning, match="hot side"):
        chained = st.Foster(**SLOW_TERM).chain(st.Cauer([0.8], [1e-3]))
    assert chained.zth(30) == approx(1.0789, rel=1e-3)


@pytest.mark.parametrize("suffix", [".lib", ".xml", ".csv"])
def test_export_gives_the_lighter_ladder_and_convert_the_exact_one(tmp_path, suffix):
    table, ladder = tmp_path / "table.json", tmp_path / f"ladder{suffix}"
    table.write_text(json.dumps({"foster": SLOW_TERM}))
    assert [x["code"] for x in document("export", table, "-o", ladder)["diagnostics"]] == ["capacity_reduced"]
    assert st.read_model(ladder).cauer.c.sum() < 5
    assert "last capacity means nothing" in run("convert", table, "-o", ladder).stderr
    assert st.read_model(ladder).cauer.c[-1] == approx(1291, rel=1e-3)


def worst_shortfall(layers, r, tau):
    """The most by which a step's rise on a pad or a sink is too low, as a share of the true rise."""
    ladder = st.Model.of(st.Foster(r, tau)).joinable().cauer
    lumps = [x for r, c in zip(ladder.r, ladder.c, strict=True) for x in ((1e-12, c), (r, 1e-15))]
    time = np.geomspace(1e-3, 3000, 60)
    coolings = [[(pad * ladder.rth, 1e-9)] for pad in (1, 5, 30)] + [[(0.3 * ladder.rth, 1e-9), (3 * ladder.rth, 20)]]
    return max(np.max(1 - stack_zth(lumps + x, time) / stack_zth(layers + x, time)) for x in coolings)


@pytest.mark.parametrize("seed", range(20))
def test_no_peak_of_a_simulated_package_is_much_too_cool(seed):
    rng = np.random.default_rng(seed)
    layers = packages.package(rng)
    sound = packages.table(layers, int(rng.integers(4, 7)))
    assert st.Model.of(st.Foster(*sound)).lighter is None
    for r, tau in (sound, packages.with_faint_slow_term(*sound, rng), packages.with_close_terms(*sound, rng)):
        assert worst_shortfall(layers, r, tau) < 0.05


@settings(max_examples=25)
@given(some.lists(some.tuples(some.floats(-2.5, 0), some.floats(0.01, 1.5)), min_size=1, max_size=6))
def test_the_lightest_stages_follow_any_table_from_above(terms):
    table = st.Foster([10**x for x, _ in terms], 1e-4 * 10 ** np.cumsum([x for _, x in terms]))
    found = lightest(table.r, table.tau)
    time = np.geomspace(1e-8, 1e8, 2000)
    excess = st.Foster(found.r, found.tau).zth(time) / table.zth(time) - 1
    assert excess.min() > -0.001 and excess.max() < 0.0102
    assert found.r.sum() == approx(table.rth)
    assert found.capacity <= found.exact_capacity
    assert np.exp(log_capacity(table.r, table.tau)[0]) == approx(table.to_cauer().c.sum(), rel=1e-6)


def test_makers_sound_tables_are_left_alone(reference):
    for path in [*(reference / "models").glob("*.xml"), reference / "models" / "Infineon_FF300R12KE3.json"]:
        assert st.Model.of(st.read_model(path).foster).lighter is None, path


def test_a_search_that_stalls_does_not_pass_a_heavy_table_as_sound(monkeypatch):
    """The package behind this table holds 1.6 J/K, and its exact ladder 19."""
    r = np.array([0.00194, 0.00234, 0.00538, 0.0264, 0.0121, 0.167, 0.0569])
    tau = np.array([3.77e-06, 2.41e-05, 1.13e-04, 1.04e-03, 3.26e-03, 3.50e-02, 4.64e-02])
    search = searching._search
    stalls = iter([True])
    monkeypatch.setattr(searching, "_search", lambda table, *more: [table] if next(stalls, 0) else search(table, *more))
    assert st.Model.of(st.Foster(r, tau)).joinable().cauer.c.sum() < 1.6
