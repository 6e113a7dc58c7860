"""An element dissipates what its untouched model does at a global .temp, in every style that vendors write."""

import re
import subprocess

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import spicetherm as st
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit_losses import CircuitLosses
from spicetherm.cosim.temperatures import zones
from tests.commands import document, refusal
from tests.cosim.helpers import CASES, design, printed

pytestmark = pytest.mark.usefixtures("ngspice")
MODES = {"ngspice": [], "pspice": ["-D", "ngbehavior=psa"], "ltspice": ["-D", "ngbehavior=ltpsa"]}
GATE = "Vg g s 10\n"

# Made-up parts between the pins d and s: the dialect, the cards inside, and the cards outside.
STYLES = {
    "tc with two values": ("pspice", "R1 d s 0.1 TC=6e-3 1e-5", ""),
    "tc with one value": ("pspice", "R1 d s 0.1 TC=6e-3", ""),
    "tc with a space": ("ngspice", "R1 d s 0.1 tc=6e-3 1e-5", ""),
    "resistor model": ("pspice", "R1 d s RM 0.1", ".model RM RES(TC1=5m TC2=1e-5)"),
    "exponential coefficient": ("ngspice", "R1 d s 0.1 tce=0.5", ""),
    "function outside": ("pspice", "G1 d s VALUE={V(d,s)/ron(0.1)}", ".func ron(x) {x*(1+0.006*(TEMP-25))}"),
    "parameter inside": ("ltspice", ".param k={((temp+273)/300)**2}\nR1 d s {0.1*k}", ""),
    "model outside": ("pspice", "D1 d s DM", ".model DM D(IS=1n RS={0.02*(1+0.01*(TEMP-27))} N=1.2)"),
    "last in a model": ("ngspice", "D1 d s DM\n.model DM D IS=1n RS={0.02*(1+0.01*(temper-27))}", ""),
    "behavioural resistor": ("ngspice", "R1 d s R={0.1*(1+0.01*abs(V(d,s)))} tc1=0.006", ""),
    "behavioural source": ("ngspice", "B1 d s I=V(d,s)*10 tc1=-0.002", ""),
    "t_abs": ("pspice", "R1 d m RM 0.1\nR2 m s 0.02 TC1=4m\n.model RM RES(TC1=6m T_ABS=27)", ""),
    "t_abs of a diode": ("pspice", "D1 d m DM\nR2 m s 0.02 TC1=4m\n.model DM D(IS=1n T_ABS=40)", ""),
    "t_rel_global": ("pspice", "D1 d s DM\n.model DM D(IS=1n T_REL_GLOBAL=20)", ""),
    "own temp and dtemp": ("ngspice", "R1 d m 0.05 tc1=6m temp=50\nR2 m s 0.05 tc1=6m dtemp=30", ""),
    "thermometer": ("pspice", "It 0 t 1\nRt t 0 1 TC=5m\nE1 d m POLY(1) t 0 0 0.4\nR1 m s 0.02", ""),
    "table": ("pspice", "E1 d m TABLE {TEMP} = (0,0.2) (100,0.4) (300,0.5)\nR1 m s 0.02", ""),
    "nested and multiplied": ("ngspice", "X1 d s CELL m=4", ".subckt CELL a b\nR1 a b 0.4 tc1=5m\n.ends"),
    "branches": (
        "ngspice",
        ".param k=2\n.if (k==1)\nR1 d s 1\n.elseif (k==2)\nR2 d s 0.1 tc1=5m\n.else\nR3 d s 2\n.endif",
        "",
    ),
    "level 1": ("pspice", GATE + "M1 d g s s MM\n.model MM NMOS(VTO=3 KP=2 RD=10m)", ""),
    "level 3": ("pspice", GATE + "M1 d g s s MM W=1 L=2u\n.model MM NMOS(LEVEL=3 VTO=3 KP=5u THETA=0.02)", ""),
    "vdmos": ("ltspice", GATE + "M1 d g s MM\n.model MM VDMOS(Vto=3 Kp=8 Rd=40m trd1=6m mfg=Nobody Vds=60)", ""),
    "vdmos body diode": ("ltspice", "M1 d s s MM\n.model MM VDMOS(pchan Vto=-3 Kp=8 Is=1n Rb=10m N=1.2)", ""),
    "bipolar": ("pspice", "Ib s b 0.3\nQ1 d b s QM\n.model QM NPN(IS=1p BF=60 XTB=1.5 RC=50m TRC1=4m)", ""),
    "jfet": ("pspice", "J1 d s s JM\n.model JM NJF(VTO=-5 BETA=1 BETATCE=-0.4 VTOTC=-2m)", ""),
    "bsim3": ("pspice", GATE + "M1 d g s s MM W=0.5 L=1u\n.model MM NMOS(LEVEL=7 TOX=50n VTH0=3)", ""),
    "bsim4": ("ngspice", GATE + "M1 d g s s MM W=0.5 L=1u\n.model MM NMOS(LEVEL=14 TOXE=50n VTH0=3 RDSW=10)", ""),
}


def plain_watts(folder, style, amperes, temperature):
    """By `ngspice -b` on the model's own text."""
    mode, inner, outer = STYLES[style]
    cards = f"plain\nI1 0 d {amperes}\nX1 d 0 P\n{outer}\n.subckt P d s\n{inner}\n.ends\n.temp {temperature}"
    control = ".options reltol=1e-7\n.control\nset numdgt=10\nop\nprint v(d)\nquit\n.endc\n.end\n"
    (folder / "plain.cir").write_text(f"{cards}\n{control}")
    done = subprocess.run(["ngspice", "-b", *MODES[mode], "plain.cir"], cwd=folder, capture_output=True, text=True)
    return amperes * float(re.search(r"v\(d\) = (\S+)", done.stdout)[1])


def twins(folder, style, rth=20):
    mode, inner, outer = STYLES[style]
    cards = f"I1 0 a 5\nX1 a 0 P\nI2 0 b 3\nX2 b 0 P\n{outer}\n.subckt P d s\n{inner}\n.ends"
    return design(folder, cards, {"X1": rth, "X2": rth}, 40, compatibility=mode)


def losses_of(subject):
    return CircuitLosses(CircuitSetup.of(subject, st.Ngspice()), st.Ngspice())


@pytest.mark.parametrize("style", STYLES)
def test_twins_at_different_temperatures(tmp_path, style):
    losses, at = losses_of(twins(tmp_path, style)), np.array([140.0, 60.0])
    exact = [plain_watts(tmp_path, style, 5, 140), plain_watts(tmp_path, style, 3, 60)]
    assert exact[0] != approx(plain_watts(tmp_path, style, 5, 60), rel=1e-3)
    assert losses(at).watts == approx(exact, rel=2e-5)
    assert losses.check_coupling(at).temperatures == (80, 140)


def test_two_bsim_parts_and_the_coupling_that_is_neglected(tmp_path):
    exact = [
        brentq(lambda t, i=i: 40 + 150 * plain_watts(tmp_path, "bsim3", i, t) - t, 40, 300, xtol=1e-3) for i in (5, 3)
    ]
    result = st.simulate(twins(tmp_path, "bsim3", 150), 100)
    assert [x.final for x in result.devices.values()] == approx(exact, abs=0.05)
    assert any("is neglected" in x for x in result.warnings)


def test_a_half_bridge_of_bsim_parts(tmp_path):
    # The load's current is fixed, so each switch conducts it for its share of the period, whatever the other's Tj.
    cards = """Vin in 0 12
        Vh gh sw PULSE(0 10 20n 10n 10n 6.95u 10u)
        Vl gl 0 PULSE(10 0 0 10n 10n 6.99u 10u)
        M1 in gh sw sw MM W=0.5 L=1u
        M2 sw gl 0 0 MM W=0.5 L=1u
        D1 0 sw DM
        Csw sw 0 100p
        Iload sw 0 5
        .model DM D(IS=1n)
        .model MM NMOS(LEVEL=8 VERSION=3.3 TOX=50n VTH0=3 CJ=0 CJSW=0)"""

    def plain(temperature):
        means = (f"meas tran m{k} avg p{k} from=10u to=30u" for k in (1, 2))
        powers = "let p1 = -(v(in)-v(sw))*i(vin)\nlet p2 = v(sw)*i(vs)"
        metered = cards.replace("M2 sw gl 0 0", "Vs sw d2 0\nM2 d2 gl 0 0")
        return printed(f"{metered}\n.temp {temperature}", "\n".join(["tran 1n 30u 0 2n", powers, *means]), "m1", "m2")

    losses = losses_of(design(tmp_path, cards, {"M1": 1, "M2": 1}, period="10us"))
    hot, cool = plain(150), plain(50)
    assert hot[0] > 1.3 * cool[0]
    assert losses(np.array([150.0, 50.0])).watts == approx([hot[0], cool[1]], rel=0.02)


def test_the_rest_of_the_circuit_keeps_its_own_temperature(tmp_path):
    cards = ".param Tj=27\nV1 a 0 10\nR2 a b {5*(1+0.01*(Tj-27))} tc1=0.01\nR1 b 0 {5*(1+0.01*(Tj-27))}"
    watts = losses_of(design(tmp_path, cards, {"R1": 1}))(np.array([127.0])).watts
    assert watts == approx([(10 / 15) ** 2 * 10])


@pytest.fixture
def blind_to_diodes(monkeypatch):
    """A fault in the pinning, which leaves the diodes at the global temperature."""
    sound = zones._element_at
    monkeypatch.setattr(zones, "_element_at", lambda card, *x: card.text if card.name[0] == "d" else sound(card, *x))


@pytest.mark.usefixtures("blind_to_diodes")
def test_an_element_that_pinning_misses_gets_runs_of_its_own(tmp_path):
    watts = losses_of(twins(tmp_path, "model outside"))(np.array([140.0, 60.0])).watts
    assert watts == approx([plain_watts(tmp_path, "model outside", *x) for x in ((5, 140), (3, 60))], rel=2e-5)


@pytest.mark.usefixtures("blind_to_diodes")
def test_an_element_that_pinning_misses_fails_the_coupling_check(tmp_path, monkeypatch):
    monkeypatch.setattr(CircuitLosses, "_add_hosts_where_needed", lambda _: False)
    with pytest.raises(st.SpiceError, match=r"untouched netlist.*no verdict"):
        st.check(twins(tmp_path, "model outside"))


@pytest.mark.parametrize(
    ("case", "tj"),
    [
        ("tc_two_values_space", 121.93),
        ("temp_in_toplevel_func", 122.8),
        ("behavioural_r_tc", 122.83),
        ("param_named_temp", 121.96),
        ("t_abs_overridden", 103.04),
        ("bsim3_has_no_temp", 46.36),
        ("root_at_zero_volts", 114.91),
    ],
)
def test_known_cases(case, tj):
    found = document("check", CASES / case / "d.toml")
    assert (found["devices"]["Q"]["tj"], found["ngspice"]["agrees"]) == (approx(tj, abs=0.05), True)


def test_an_ignored_parameter_is_passed_on(tmp_path):
    cards = "I1 0 a 1\nD1 a 0 USED\n.model USED D(IS=1n Wobble=3)\n.model UNUSED D(Shake=2)"
    said = [x for x in st.simulate(design(tmp_path, cards, {"D1": 5}), 1).warnings if "ignores" in x]
    assert [x.split(".")[0] for x in said] == ["ngspice ignores Wobble in the model USED"]


def test_a_circuit_that_expands_without_end_is_refused(tmp_path):
    levels = "".join(
        f".subckt P{k} a\n" + "".join(f"X{n} a P{k + 1}\n" for n in range(9)) + ".ends\n" for k in range(9)
    )
    (tmp_path / "c.cir").write_text(f"title\nI1 0 a 1\nR1 a 0 1\nX1 a P0\n{levels}.subckt P9 a\nR1 a 0 1\n.ends\n")
    (tmp_path / "d.toml").write_text(
        'ambient = 25\ncircuit.netlist = "c.cir"\ndevice.R = {element = "R1", thermal = 5}'
    )
    assert "expands to over" in refusal("check", tmp_path / "d.toml")
