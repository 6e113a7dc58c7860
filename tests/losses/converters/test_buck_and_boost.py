from math import sqrt

import numpy as np
import pytest

import spicetherm as st
from tests.converters import BOOST, BUCK, design, device_losses, watts

# Each energy is 1 W for each ampere at 200 kHz and 48 V.
ENERGY = "5e-6 * I * V / 48"
MOSFET = {"on_voltage": "0.01 * I", "diode_voltage": "1", "turn_on": ENERGY, "turn_off": ENERGY, "recovery": ENERGY}
DIODE = {"on_voltage": "0.5", "turn_off": "1e-6"}


def assert_losses(found, **expected):
    assert {kind: x for kind, x in found.items() if x} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("point", "inductance", "switch", "rectifier", "ripple"),
    [
        (BUCK, "10 uH", 0.25421875, 0.76265625, 4.5),
        (BOOST, "20 µH", 0.50375, 0.50375, 3),
        (BUCK, None, 0.25, 0.75, 0),
        ({**BUCK, "output_current": 20, "count": 2}, "5e-6 H", 0.25421875, 0.76265625, 4.5),
    ],
)
def test_continuous_conduction(point, inductance, switch, rectifier, ripple):
    found = watts(design(point, MOSFET, None, inductance=inductance, dead_time="50 ns"))
    assert_losses(found["c_switch"], conduction=switch, turn_on=10 - ripple / 2, turn_off=10 + ripple / 2)
    assert_losses(found["c_diode"], conduction=rectifier, recovery=10 - ripple / 2, dead_time=0.2)


def test_a_diode_recovers_only_in_continuous_conduction():
    assert_losses(watts(design(BUCK, MOSFET, DIODE, inductance=1e-5))["c_diode"], conduction=3.75, recovery=0.2)
    found = watts(design(BUCK, MOSFET, DIODE, inductance=1e-5, output_current=1))
    duty = 0.25 * sqrt(2 * 1e-5 * 2e5 / 12 / (1 - 0.25))  # D = M sqrt(K / (1 - M)), with K = 2 L f / R
    peak = 36 * duty / 2
    assert_losses(found["c_switch"], conduction=0.01 * duty * peak**2 / 3, turn_off=peak)
    assert_losses(found["c_diode"], conduction=0.5 * 0.75)


def test_a_discontinuous_boost():
    found = watts(design(BOOST, MOSFET, DIODE, inductance=2e-5, output_current=0.25))
    duty = sqrt(2 * 2e-5 * 2e5 / 192 * 2 * (2 - 1))  # D = sqrt(K M (M - 1))
    peak = 24 * duty / 4
    assert_losses(found["c_switch"], conduction=0.01 * duty * peak**2 / 3, turn_off=peak)
    assert_losses(found["c_diode"], conduction=0.5 * 0.25)


def test_a_negative_valley_turns_both_sides_on_softly():
    found = watts(design(BUCK, MOSFET, None, inductance=1e-5, output_current=1, dead_time="50 ns"))
    square = 0.01 * (1 + 4.5**2 / 12)
    assert_losses(found["c_switch"], conduction=0.25 * square, turn_off=3.25, dead_time=0.0125)
    assert_losses(found["c_diode"], conduction=0.75 * square, turn_off=1.25, dead_time=0.0325)


def test_a_buck_that_regenerates_is_a_boost():
    buck = watts(design(BUCK, MOSFET, None, inductance=1e-5, output_current=-10, dead_time=5e-8))
    boost = watts(design(BOOST, MOSFET, None, inductance=1e-5, voltage=12, output_current=2.5, dead_time=5e-8))
    assert buck["c_switch"] == pytest.approx(boost["c_diode"])
    assert buck["c_diode"] == pytest.approx(boost["c_switch"])


def test_a_diode_beside_the_rectifier_takes_the_dead_time():
    found = watts(design(BUCK, MOSFET, DIODE, dead_time="50 ns"))
    assert_losses(found["c_rectifier"], conduction=0.75)
    assert_losses(found["c_diode"], dead_time=0.1, recovery=0.2)
    assert_losses(watts(design(BUCK, MOSFET, DIODE, dead_time=0))["c_rectifier"], conduction=0.75)


def test_a_pulsed_load():
    load = {"pulse": {"high": 10, "low": 4, "width": 1, "period": 4}}
    pulsed = design(BUCK, {"on_voltage": "0.01 * I"}, None, output_current=load)
    assert st.check(pulsed, spice=False).devices["c_diode"].power == pytest.approx(0.0075 * (100 + 3 * 16) / 4)
    assert pulsed.converter["c"].output_power == pytest.approx(12 * 5.5)


def test_a_voltage_stays_when_its_profile_ends():
    supply = {"profile": [[0, 48], [1, 24], [2, 24]]}
    loss = device_losses(design(BUCK, MOSFET, None, voltage=supply))["c_switch"]["conduction"]
    signals = {x: x.over(np.arange(4.0))[0] for x in loss.waveforms}
    assert loss.evaluate(25.0, signals)[0] == pytest.approx([0.25, 0.5, 0.5])


def test_a_discontinuous_load_that_stops_agrees_with_ngspice(ngspice):
    switch = {**MOSFET, "on_voltage": "0.1 * (1 + 0.004 * T) * I"}
    load = {"pulse": {"high": 2, "width": 0.01, "period": 0.03}}
    result = st.check(design(BUCK, switch, DIODE, inductance=1e-5, output_current=load))
    assert result.devices["c_diode"].power == pytest.approx(0.5 * 0.75 * 2 / 3)
    assert result.ngspice.agrees
