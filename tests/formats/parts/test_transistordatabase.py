"""A made-up module in the transistordatabase's schema, and two real files."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import spicetherm as st
from spicetherm.cli.main import app
from spicetherm.losses.expression import Constant


def channel(celsius, gate, ohms):
    return {"t_j": celsius, "v_g": gate, "graph_v_i": [[0, 1 + 100 * ohms, 1, 1 + 30 * ohms], [0, 100, 0, 30]]}


def energy(celsius, volts, joules, **more):
    return {
        "t_j": celsius,
        "v_supply": volts,
        "r_g": 5,
        "v_g": 15,
        "graph_i_e": [[20, 100], [joules / 5, joules]],
    } | more


def module(**switch):
    foster = {"r_th_vector": [0.1, 0.3], "tau_vector": [0.01, 0.1], "c_th_vector": [10, 3], "r_th_total": 0.4}
    energies = [energy(25, 600, 0.01), energy(125, 600, 0.02)]
    against_resistor = {"t_j": 125, "v_supply": 600, "i_x": 50, "graph_r_e": [[5, 25], [0.01, 0.03]]}
    curves = [channel(t, gate, ohms * (1 + t / 125)) for t in (25, 125) for gate, ohms in ((11, 0.02), (15, 0.01))]
    die = {"t_j_max": 175, "thermal_foster": foster}
    return {
        "name": "MADE_UP",
        "type": "IGBT",
        "switch": die | {"channel": curves, "e_on": [*energies, against_resistor], "e_off": energies} | switch,
        "diode": die | {"channel": [channel(25, None, 0.01), channel(125, None, 0.012)], "e_rr": energies},
    }


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "part.json").write_text(json.dumps(content))
        return tmp_path / "part.json"

    return save


def value(part, curve, amps, volts, celsius, **variables):
    return float(part.expression(curve, Constant(amps), Constant(volts), variables).evaluate(celsius, {})[0])


def test_a_complete_file_gives_both_dies_without_a_warning(saved):
    part = st.read_part(saved(module()))
    assert (part.kind, part.diode.kind, part.tj_max, part.warnings + part.diode.warnings) == ("igbt", "diode", 175, ())
    assert value(part, "on_voltage", 50.0, 0.0, 75.0) == pytest.approx(1.8)
    assert value(part, "on_voltage", 50.0, 0.0, 125.0, Vgon=13) == pytest.approx(2.5)
    assert value(part, "turn_on", 50.0, 300.0, 125.0, Rgon=15) == pytest.approx(0.01)
    assert value(part.diode, "turn_off", 50.0, 600.0, 225.0) == pytest.approx(0.015)
    with pytest.raises(st.InputError, match="Vgon is 9 V"):
        value(part, "on_voltage", 50.0, 0.0, 25.0, Vgon=9)


def test_the_range_of_the_data_follows_the_gate_voltage(saved):
    weak = [channel(t, 9, 0.1) | {"graph_v_i": [[1, 5], [0, 25]]} for t in (25, 125)]
    part = st.read_part(saved(module(channel=module()["switch"]["channel"] + weak)))
    assert [part.coverage("on_voltage", x).current for x in ({}, {"Vgon": 10})] == [(0, 100), (0, 25)]


def test_energies_at_two_voltages_are_straight_between_them_and_to_zero(saved):
    part = st.read_part(saved(module(e_off=[energy(25, 600, 0.01), energy(25, 800, 0.02)])))
    found = [value(part, "turn_off", 100.0, volts, 150.0) for volts in (300.0, 700.0, 900.0)]
    assert found == pytest.approx([0.005, 0.015, 0.025])
    assert [x.code for x in part.warnings] == ["one_temperature"]


@pytest.mark.parametrize(
    ("change", "code", "joules"),
    [
        ({"e_off": None}, "part_incomplete", 0),
        ({"e_off": [], "e_off_meas": [energy(25, 600, 0.01)]}, "curve_assumed", 0.01),
        ({"e_off": [energy(25, 600, 0.03), energy(25, 600, 0.01, v_g=18)]}, "curve_assumed", 0.03),
        ({"e_off": [{"t_j": 25, "v_supply": 600, "i_x": 50, "e_x": 0.004}]}, "curve_assumed", 0.008),
    ],
)
def test_what_a_file_lacks_is_named(saved, change, code, joules):
    part = st.read_part(saved(module(**change)))
    assert any(x.code == code and "turn_off" in x for x in part.warnings)
    assert value(part, "turn_off", 100.0, 600.0, 25.0) == pytest.approx(joules)


@pytest.mark.parametrize(("total", "used"), [(0.2, 0.4), (0.6, 0.6)])
def test_the_larger_of_the_stages_and_their_total_is_used(saved, total, used):
    foster = module()["switch"]["thermal_foster"] | {"r_th_total": total}
    path = saved(module(thermal_foster=foster))
    model = st.read_model(path)
    assert model.foster.r == pytest.approx([used / 4, used * 3 / 4])
    assert model.foster.tau == pytest.approx([0.01, 0.1])
    assert [x.code for x in model.warnings] == [x.code for x in st.read_part(path).warnings] == ["rth_mismatch"]


def test_a_total_without_stages_serves_a_part_but_is_no_model(saved):
    path = saved(module(thermal_foster={"r_th_total": 0.3}))
    assert st.read_part(path).thermal.zth(1e-4) == pytest.approx(0.3)
    with pytest.raises(st.InputError, match=r"only a steady 0\.3 K/W"):
        st.read_model(path)


def places(node):
    for key, inner in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(inner)


@pytest.mark.parametrize("seed", range(2))
def test_any_damage_gives_a_part_or_a_clear_error(saved, seed):
    random, refused = np.random.default_rng(seed), 0
    junk = [None, "x", -1, 0, 1e308, float("nan"), [], [[]], {}, {"a": 1}, True, [1, 2], 10**400]
    for _ in range(40):
        content = json.loads(json.dumps(module()))
        spots = list(places(content))
        node, key = spots[random.integers(len(spots))]
        node[key] = junk[random.integers(len(junk))]
        try:
            json.dumps(st.to_json(st.inspect(saved(content))), allow_nan=False)
        except st.InputError:
            refused += 1
    assert 0 < refused < 40


def test_another_schema_is_refused(saved):
    with pytest.raises(st.InputError, match="no part of the transistordatabase"):
        st.inspect(saved({"metadata": {}, "library": {}, "package": {}}))


def test_inspect_shows_and_draws_a_part(saved):
    path = saved(module())
    result = CliRunner().invoke(app, ["inspect", str(path), "--json", "--set", "Rgon=45 Ohm", "--sheet", "a"])
    data = json.loads(result.stdout)
    assert [x["code"] for x in data["diagnostics"]] == ["variable_out_of_range", "key_unused"]
    assert data["curves"]["turn_on"]["coverage"]["current"] == [20, 100]
    assert data["curves"]["turn_on"]["samples"]["values"][-1][-1] == pytest.approx(0.1)
    against_temperature = st.plot(st.inspect(path)).axes[1]
    dashed, solid = against_temperature.lines[:2]
    assert (dashed.get_linestyle(), max(dashed.get_xdata()), max(solid.get_xdata())) == ("--", 225, 125)


def test_inspect_names_padding_and_missing_variables(reference):
    path = reference / "models" / "Wolfspeed_C2M0080120D.xml"
    data = st.to_json(st.inspect(path))
    assert data["curves"]["on_voltage"]["coverage"]["padded_to"] == 900
    assert [x["code"] for x in data["diagnostics"]] == ["variable_missing"]
    assert st.to_json(st.inspect(path, variables={"Rgon": 5, "Rgoff": 5}))["diagnostics"] == []


@pytest.mark.parametrize("name", ["CREE_C3M0016120K", "Infineon_FF300R12KE3"])
def test_real_curves_match_plain_interpolation(reference, name):
    path = reference / "models" / f"{name}.json"
    part, switch = st.read_part(path), json.loads(path.read_text())["switch"]
    for curve in switch["channel"]:
        volts, amps = np.array(curve["graph_v_i"])
        expected = np.interp(20, np.sort(amps), volts[np.argsort(amps)])
        assert value(part, "on_voltage", 20.0, 0.0, curve["t_j"], Vgon=curve["v_g"]) == pytest.approx(expected)
    for test in (x for x in switch["e_on"] if x["graph_i_e"]):
        expected = np.interp(70, *test["graph_i_e"])
        assert value(part, "turn_on", 70.0, test["v_supply"], test["t_j"]) == pytest.approx(expected)
