"""A part from the values in a data sheet's table. The losses are worked out by hand, at a held temperature."""

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests.commands import document, run

FET = {
    "thermal": 1e-6,
    "tj_max": 175,
    "on_resistance": {"25": "40 mOhm", "150": "80 mOhm"},
    "turn_on": {"current": 20, "voltage": 400, "at": {"25": "100 uJ", "150": "150 uJ"}},
    "turn_off": {"current": 20, "voltage": 400, "at": {"25": "40 uJ"}},
}
CHOPPER = {"current": 10, "voltage": 200, "duty": 0.5, "frequency": 1e5}


def chopped(part, ambient=100, **point):
    device = {"part": "p", "loss": {"chopper": CHOPPER | point}}
    return st.read_design({"ambient": ambient, "part": {"p": part}, "device": {"Q": device}})


def losses(design, name="Q"):
    return {kind: x.power for kind, x in st.check(design, spice=False).devices[name].losses.items()}


@pytest.mark.parametrize("celsius", [25, 100, 150, 170])
def test_on_resistance_is_a_power_of_the_absolute_temperature(celsius):
    power = np.log(2) / np.log(423.15 / 298.15)
    expected = 50 * 0.04 * ((celsius + 273.15) / 298.15) ** power
    assert losses(chopped(FET, celsius))["conduction"] == approx(expected, rel=1e-5)


def test_an_energy_goes_with_the_current_and_the_voltage_and_qoss_adds_to_it():
    assert losses(chopped(FET)) | {"conduction": 0} == approx(
        {"conduction": 0, "turn_on": 3.25, "turn_off": 1}, rel=1e-5
    )
    assert losses(chopped(FET | {"qoss": "50 nC"}))["turn_on"] == approx(3.25 + 1, rel=1e-5)
    assert "turn_on" not in losses(chopped(FET | {"qoss": "50 nC"}, zero_voltage=True))


def test_a_drop_starts_from_half_its_value_and_qrr_is_lost_at_the_whole_voltage():
    diode = {"kind": "diode", "thermal": 1e-6, "on_voltage": {"current": 40, "at": {"25": 1.6, "125": 1.4}}}
    found = losses(chopped(diode | {"qrr": "2 uC"}, 75))
    assert found == approx({"conduction": 5 * (0.75 + 0.75 / 4), "recovery": 40}, rel=1e-4)


def test_a_synchronous_buck_takes_qrr_and_ngspice_agrees(ngspice):
    buck = {"topology": "buck", "switch": "p", "voltage": 400, "output_voltage": 200, "output_current": 10}
    part = FET | {"thermal": 1.0, "qrr": "100 nC", "qoss": "50 nC"}
    design = st.read_design({"ambient": 40, "part": {"p": part}, "converter": {"c": buck | {"frequency": 1e5}}})
    result = st.check(design)
    assert result.ngspice.agrees
    assert sum(x.losses["recovery"].power for x in result.devices.values()) == approx(4)
    assert "recovery_missing" not in [x.code for x in result.warnings]
    assert st.limit(design, "part.p.qrr", spice=False).unit == "C"
    spread = st.tolerance(design.varied({"tolerance": {"part.p.qoss": "20%"}}), samples=64, spice=False)
    assert spread.worst.values["part.p.qoss"] == approx(6e-8)


def test_what_is_assumed_and_what_is_left_open_are_said():
    def said(part):
        return {x.code: x for x in st.check(chopped(part), spice=False).warnings}

    note = said(FET)["table_values_assumed"]
    assert (note.level, "absolute temperature" in note, "in proportion to the current" in note) == ("note", True, True)
    assert "no `turn_on`" in said({x: y for x, y in FET.items() if x != "turn_on"} | {"qoss": 1e-8})["curve_missing"]
    assert all("curve_implausible" in said(FET | {"on_resistance": {"25": 0.04, "150": x}}) for x in (0.02, 2.0))
    assert "qrr" in said(FET | {"qrr": 1e-8})["key_unused"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"on_resistance": 0.04}, "for each temperature"),
        ({"on_resistance": {"25": 0}}, "above zero"),
        ({"on_voltage": 1}, "one of the two"),
        ({"turn_on": {"voltage": 400, "at": {"25": 1e-4}}}, "`current`"),
        ({"qoss": "5 nF"}, "a charge"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(st.InputError, match=words):
        chopped(FET | keys)


def test_inspect_shows_a_designs_parts(tmp_path):
    file = tmp_path / "d.toml"
    file.write_text(
        'ambient = 25\ndevice.Q = { part = "p", loss.power = 1 }\n'
        "part.p = { thermal = 1, on_resistance = { 25 = 0.04, 150 = 0.08 } }"
    )
    assert "absolute temperature" in run("inspect", file).stdout
    samples = document("inspect", file)["parts"]["p"]["curves"]["on_voltage"]["samples"]
    assert samples["values"][-1] == approx(0.08 * np.array(samples["current"]))


def test_r_and_tau_may_be_declared_a_ladder(tmp_path):
    """The stages keep their order, though their time constants don't rise."""
    (tmp_path / "a.csv").write_text("R (K/W),tau (s)\n0.1,0.002\n0.4,0.001\n")
    device = {"thermal": {"cauer": {"r": [0.1, 0.4], "tau": ["2 ms", "1 ms"]}}, "loss": {"power": 1}}
    typed = st.read_design({"ambient": 25, "device": {"Q": device}}).device["Q"].thermal
    for model in (typed, st.read_model(tmp_path / "a.csv", topology="cauer")):
        assert model.cauer.c == approx([0.02, 0.0025])
