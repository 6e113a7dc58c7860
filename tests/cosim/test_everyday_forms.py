"""Losses that are worked out by hand, since plain ngspice refuses or misreads these circuits."""

import math

import pytest
from pytest import approx

import spicetherm as st
from spicetherm.cosim import circuit_losses
from tests.cosim import helpers
from tests.cosim.helpers import printed

pytestmark = pytest.mark.usefixtures("ngspice")

AMPLIFIER = ".subckt AMP p n vp vn o\nRq vp vn 4k\nE1 x 0 p n 1e6\nRo x o 0.1\n.ends"
FORMS = {
    "an op amp that sources": (f"Vp p 0 20\nVn n 0 -20\nVi i 0 2\nX1 i o p n o AMP\nRl o 0 20\n{AMPLIFIER}", "X1", 2.2),
    "one that sinks": (f"Vp p 0 20\nVn n 0 -20\nVi i 0 -5\nX1 i o p n o AMP\nRl o 0 50\n{AMPLIFIER}", "X1", 1.9),
    "one on one supply": (f"Vp p 0 20\nVi i 0 2\nX1 i o p 0 o AMP\nRl o 0 20\n{AMPLIFIER}", "X1", 1.9),
    "a choke": ("I1 0 a 3\nL1 a 0 1m Rser=0.2", "L1", 1.8),
    "a capacitor": ("I1 0 a SINE(0 2 1k)\nC1 a 0 1m Rser=0.5\nR1 a 0 10", "C1", 100 / (10.5**2 + 0.159**2)),
    "a primary": ("I1 0 a SINE(0 2 1k)\nL1 a 0 1m Rser=0.5\nL2 b 0 1m\nK1 L1 L2 0.99\nR1 b 0 9", "L1", 1),
    "three windings": (
        "V1 a 0 SINE(0 2 1k 0 0 90)\nR0 a p 1m\nL1 p 0 1m\nL2 b 0 1m\nL3 c 0 4m\n"
        "K1 L1 L2 L3 0.99999\nR2 b 0 1k\nR1 c 0 8",
        "R1",
        1,
    ),
    "a soft-plus": (
        "V1 a 0 1\nX1 a S\n.subckt S a\nB1 a 0 I=if(v(a)>0,1,2)*ln(1+exp(50*v(a)))/25\n.ends",
        "X1",
        2,
    ),
    "an ideal diode": ("I1 0 a 0.5\nD1 a 0 W\n.model W D Vfwd=3 Ron=2", "D1", 2),
    "which blocks": ("V1 a 0 -10\nD1 a b W\nR1 b 0 1\n.model W D(Vfwd=1 Ron=0.1)", "R1", 0),
    "a triangle": ("V1 a 0 PULSE(0 3 0 5u 5u 0 10u)\nR1 a 0 1", "R1", 3),
    "a step beside a sine": ("V1 a b PULSE(0 1 0 1u 1u)\nV2 b 0 SIN(0 1 100k)\nR1 a 0 1", "R1", 1.5),
    "a sine with a DC value": (
        "V1 a 0 dc 0 sin(0 2 1k)\nR1 a 0 1\n.options abstol=1u noinit interp\n.tran 5m",
        "R1",
        2,
    ),
    "a table": ("V1 c 0 1\nG1 0 a c 0 table(0 0 2 4)\nR1 a 0 1", "R1", 4),
    "beyond a table": ("V1 c 0 9\nB1 a 0 V=tbl(v(c),0,0,1,2)\nR1 a 0 1", "R1", 4),
    "a parameter's table": (".param k=3 u={1m*table(k,0,0,2,1k,4,3k)}\nV1 a 0 {u}\nR1 a 0 {tbl(k,0,5,1,1)}", "R1", 4),
    "one that descends": (".param u={table(2.5,3,3,2,1,1,5)}\nV1 a 0 {u}\nR1 a 0 1", "R1", 4),
    "a drain's current": (
        "I1 0 d 2\nM1 d d 0 M\n.model M VDMOS(Vto=1 Kp=2)\nB1 a 0 V=Id(M1)\nR1 a 0 1",
        "R1",
        4,
    ),
    "a delay": ("V1 c 0 SIN(0 1 1k)\nB1 a 0 V=v(c)-delay(v(c),0.5m)\nR1 a 0 1", "R1", 2),
    "constant power": ("V1 a 0 12\nB1 a 0 P=3", "B1", 3),
    "an active load": ("V1 a 0 12\nR1 a b 1\nI1 b 0 2 load", "R1", 4),
    "with nothing to feed it": ("R1 b 0 1\nI1 b 0 2 load", "R1", 0),
    "a hyphen": ("V1 a 0 2\nX1 a AB-1\n.subckt AB-1 p params: r=2\nR1 p 0 {r}\n.ends AB-1", "X1", 2),
    "a built-in model": ("I1 0 a 1\nD1 a 0 D\n.options savecurrents", "D1", 0.0258649 * math.log(1e14)),
    "the worst step": (".step param R 4 1 -1\nV1 a 0 2\nR1 a 0 {R}", "R1", 4),
}


def design(folder, cards, element, ambient=27, **circuit):
    (folder / "c.cir").write_text(f"a title\n{cards}\n.end\n")
    device = {"element": element, "thermal": {"foster": {"r": [0.01], "tau": [1]}}}
    return st.read_design(
        {"ambient": ambient, "circuit": {"netlist": folder / "c.cir", **circuit}, "device": {"Q": device}}
    )


@pytest.mark.parametrize("name", FORMS)
def test_the_loss(name, tmp_path):
    cards, element, watts = FORMS[name]
    assert st.check(design(tmp_path, cards, element), margins=False).devices["Q"].power == approx(watts, 5e-3, 1e-6)


@pytest.mark.parametrize("drift", ["Vtotc=-6m", "tcvth=6m", "tcvth=-6m"])
def test_a_threshold_falls_with_heat(drift, tmp_path):
    cards = f"Vd d 0 10\nVg g 0 4\nM1 d g 0 M\n.model M VDMOS(Vto=4 Kp=2 mu=0 ksubthres=0.01 {drift})"
    power = st.check(design(tmp_path, cards, "M1", 127), margins=False).devices["Q"].power
    assert power == approx(10 * 0.6**2, rel=0.01)


@pytest.mark.parametrize("emission", ["0.01", "{clamp}"])
def test_a_macromodels_ideal_diode_does_not_leak_when_hot(emission, tmp_path):
    model = f".subckt M a PARAMS: clamp=0.01\nR1 a 0 100\nD1 0 a K\n.model K D(N={emission})\n.ends"
    result = st.check(helpers.design(tmp_path, f"V1 a 0 10\nX1 a M\n{model}", {"X1": 100}), margins=False)
    assert result.devices["X1"].tj == approx(125, abs=0.05)
    assert [x.level for x in result.warnings if "ideal clamp" in x] == ["note"]


def test_a_diode_whose_emission_is_a_parameter_keeps_its_law(tmp_path):
    cards = ".param e=1.5\nI1 0 a 1\nD1 a 0 K\n.model K D(IS=1n N={e})"
    found = st.check(helpers.design(tmp_path, cards, {"D1": 100}), margins=False).devices["D1"]
    assert found.power == approx(printed(f"{cards}\n.temp {found.tj}", "op", "v(a)")[0], rel=2e-3)


def test_points_from_a_file(tmp_path):
    (tmp_path / "load.txt").write_text("0 1\n1m 1\n+1m 3\n")
    result = st.simulate(design(tmp_path, "I1 0 a PWL file=load.txt\nR1 a 0 1\n.tran 3m", "R1"))
    assert result.power["Q"][[0, -1]] == approx([1, 9], rel=1e-3)


@pytest.mark.parametrize(("command", "level"), [("alter R1=2", "warning"), ("plot v(a)", "note")])
def test_a_control_block_is_a_warning_only_if_it_changes_the_circuit(command, level, tmp_path):
    assert design(tmp_path, f"V1 a 0 1\nR1 a 0 1\n.control\n{command}\n.endc", "R1").warnings[-1].level == level


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t\nR1 b 0 1\nA1 0 a 0 0 0 0 b 0 OTA G=1m\n", "Line 3 of c.cir: A1 is LTspice's special function OTA"),
        ("Version 4\nSHEET 1 880 680\n", "SPICE Netlist"),
        (".include parts.inc\nR1 a 0 1\n", "first line is its title"),
        ("t\n.include parts.inc\n", "absent.sub"),
    ],
)
def test_a_refusal_names_its_cause(text, words, tmp_path):
    (tmp_path / "parts.inc").write_text(".include absent.sub\nV1 a 0 1\nR1 a 0 1\nXLOAD a 0 heater\n")
    (tmp_path / "c.cir").write_text(text)
    with pytest.raises(st.InputError, match=words):
        st.inspect(tmp_path / "c.cir")


def test_a_mode_that_fails_is_named_if_the_circuit_runs_without_it(tmp_path, monkeypatch):
    original = circuit_losses.loss_runner

    def fails_as_ltspice(setup, *more):
        if setup.flags:
            raise st.SpiceError("ngspice failed.")
        return original(setup, *more)

    monkeypatch.setattr(circuit_losses, "loss_runner", fails_as_ltspice)
    with pytest.raises(st.SpiceError, match="runs with that left out"):
        st.check(design(tmp_path, "V1 a 0 1\nR1 a 0 1", "R1", compatibility="ltspice"))


def test_an_oscillator_behind_a_rectifier_is_noticed(tmp_path):
    """Its swing shrinks for many cycles, while the rectifier's capacitor charges."""
    cards = (
        "B1 0 t I=2m*tanh(v(t))*(1+3*exp(-v(o)))\nL1 t 0 1m\nC1 t 0 100n\nR1 t 0 2k\nI1 0 t 1m\n"
        "D1 t r D\nR2 r o 5k\nC2 o 0 100n\n.tran 1u 10m"
    )
    subject = design(tmp_path, cards, "R1")
    analysis = "tran 0.5u 10m 0 0.5u uic\nlet p = v(t)^2/2k\nmeas tran a avg p from=5m to=10m"
    result = st.check(subject, margins=False)
    assert next(iter(result.devices.values())).power == approx(
        printed(cards.replace("r D", "r D\n.model D D"), analysis, "a")[0], rel=0.02
    )
    assert "own_oscillation" in [x.code for x in result.warnings]


def test_a_lead_current_that_ngspice_lacks_is_refused_by_its_line(tmp_path):
    cards = "I1 0 c 1m\nQ1 c c 0 NPN\nB1 a 0 V=Ib(Q1)\nR1 a 0 1"
    with pytest.raises(st.InputError, match=r"(?s)[Ll]ine 4 of c.cir.*no Ib\(Q1\)"):
        st.check(design(tmp_path, cards, "R1"))
