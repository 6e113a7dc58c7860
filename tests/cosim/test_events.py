"""A circuit's own transient, against closed forms and against plain ngspice."""

import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import spicetherm as st
from tests.commands import NETLISTS, refusal, run

pytestmark = pytest.mark.usefixtures("ngspice")

# Each carries 2 A from node a to ground. PLAIN is what a plain run puts in the place of the junction's temperature.
ELEMENTS = {
    "resistor": "R1 a 0 1 tc1=0.006",
    "diode": "D1 a 0 DD\n.model DD D(is=1n n=2.5 rs=0.1)",
    "bjt": "Q1 a a 0 QQ\nR9 z 0 1 tc1=1m\n.model QQ NPN(is=1e-14 nf=2 re=0.2)",
    "vdmos": "M1 a g 0 FET\nVg g 0 10\n.model FET VDMOS(vto=3 kp=0.3 tcvth=6m)",
    "bsim": "M1 a g 0 0 BS w=40m l=1u\nVg g 0 5\n.model BS NMOS(level=8 version=3.3.0)",
    "temper": "X1 a S\n.subckt S p\nB1 p 0 I=v(p)/((temper+273)/300)**2\n.ends",
    "model": "X1 a S\n.subckt S p\nD1 p 0 DD\n.model DD D(n=2 is={1e-14*exp(-(temper-27)/8)})\n.ends",
    "parameter": "X1 a S tj=PLAIN\n.subckt S p params: tj=27\nR1 p q {0.5*exp(tj/200)}\nB1 q 0 V=tj/200\n.ends",
    "pin": "X1 a t S\nVt t 0 PLAIN\n.subckt S p tj\nB1 p 0 I=v(p)/(1+v(tj)/200)\n.ends",
}
SLOW = {"foster": {"r": [50], "tau": [0.01]}}


def design(folder, cards, element, thermal=SLOW, **more):
    (folder / "c.cir").write_text(f"a title\n{cards}\n.end\n")
    device = {"element": element, "thermal": thermal, "tj_max": 150}
    return st.read_design({"ambient": 25, "circuit": {"netlist": folder / "c.cir"}, "device": {"Q": device}, **more})


def plain(folder, netlist, *flags):
    (folder / "plain.cir").write_text(netlist)
    command = ["ngspice", "-b", "-n", *flags, "plain.cir"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False).stdout


def printed(output, name):
    return float(re.search(rf"{re.escape(name)} = (\S+)", output)[1])


@pytest.mark.parametrize("kind", ELEMENTS)
def test_every_kind_of_element_feels_its_junction(kind, tmp_path):
    cards = ELEMENTS[kind]

    def watts(celsius):
        text = cards.replace("PLAIN", str(celsius)).replace("vto=3", f"vto={3 - 6e-3 * (celsius - 27)}")
        text = f"t\nI1 0 a 2\n{text.replace('tcvth=6m', '')}\n.temp {celsius}\n.control\nop\nprint v(a)\n.endc\n.end\n"
        return 2 * printed(plain(tmp_path, text), "v(a)")

    temperatures = [25, 60, 100, 150, 200]
    loss = CubicSpline(temperatures, [watts(x) for x in temperatures])
    rise = solve_ivp(lambda _, x: (50 * loss(25 + x) - x) / 0.01, (0, 0.01), [0], rtol=1e-8).y[0, -1]
    assert abs(rise / (50 * loss(25) * (1 - math.exp(-1))) - 1) > 0.02  # the feedback matters
    pulse = f"I1 0 a PULSE(0 2 1m 1u 1u 10m)\n{cards.replace('PLAIN', '27')}\n.tran 20m"
    result = st.simulate(design(tmp_path, pulse, cards.split()[0]))
    assert result.duration == 0.02
    assert result.devices["Q"].peak - 25 == approx(rise, rel=0.01)


def test_a_value_that_ngspice_holds_is_taken_on_its_hot_side(tmp_path):
    cards = "I1 0 a PULSE(0 2 1m 1u 1u 10m)\nD1 a 0 DD\n.model DD D(rs={0.5+0.004*(temper-25)})\n.tran 20m"
    result = st.simulate(design(tmp_path, cards, "D1"))
    assert result.devices["Q"].peak > 25 + 150 / 0.2 * (1 - math.exp(-0.2))  # over 3 W at first, and a loop gain of 0.8
    assert "model_value_held" in [x.code for x in result.warnings]


def test_a_hot_swap_in_every_study(tmp_path):
    """All of C V² / 2 goes into the switch, and stays in its 5 mJ/K."""
    cards = ".param C=1m\nV1 in 0 30\nR1 in out 1\nC1 out 0 {C}\n.tran 10u 20m uic"
    thermal = {"cauer": {"r": [1e4], "c": [5e-3]}}
    subject = design(tmp_path, cards, "R1", thermal, tolerance={"circuit.param.C": "10%"})
    result = st.check(subject, margins=False)
    assert (result.devices["Q"].tj, result.ngspice.agrees) == (approx(25 + 90, abs=0.3), True)
    assert np.trapezoid(result.waveforms["R1 (W)"], result.waveforms["time (s)"]) == approx(0.45, rel=3e-3)
    assert st.limit(subject, "circuit.param.C", spice=False).overheats == approx(125 / 90 * 1e-3, rel=0.01)
    assert st.tolerance(subject, samples=2, spice=False).worst.check.devices["Q"].tj == approx(25 + 99, abs=0.4)
    assert st.life(subject, law="1e9 / dT", duration=1000).devices["Q"].damage == approx(90e-9, rel=0.01)
    assert printed(plain(tmp_path, st.simulate(subject).netlist), "peak_q") == approx(115, abs=0.3)


def test_a_long_warm_up_follows_an_event(tmp_path):
    thermal = {"foster": {"r": [1, 20], "tau": [1e-3, 100]}}
    subject = design(tmp_path, "V1 a 0 PWL(0 0 1u 10 1m 10 1.001m 2)\nR1 a 0 1\n.tran 5m", "R1", thermal)
    junction = st.simulate(subject, 300).devices["Q"]
    assert junction.final == approx(25 + 4 + 80 * (1 - math.exp(-3)), abs=0.05)
    assert st.simulate(subject).devices["Q"].peak == approx(25 + 100 * (1 - math.exp(-1)), abs=0.3)


def test_a_short_circuit_starts_from_the_steady_state_before_it(tmp_path):
    subject = design(tmp_path, "V1 a 0 PWL(0 1 1m 1 1.001m 2)\nR1 a 0 1\n.tran 11m", "R1")
    junction = st.simulate(subject, start="steady").devices["Q"]
    assert junction.peak == approx(75 + 150 * (1 - math.exp(-1)), abs=0.3)


@pytest.mark.parametrize(
    ("farads", "verdict", "codes"), [(1e-3, "stable", ["start_up_hotter"]), (4e-3, "overheats", [])]
)
def test_a_periodic_circuit_passes_only_if_its_start_up_does(farads, verdict, codes, tmp_path):
    cards = f"V1 in 0 SIN(30 0.01 100)\nR1 in out 1\nC1 out 0 {farads}\n.tran 10u 50m uic"
    result = st.check(design(tmp_path, cards, "R1", {"cauer": {"r": [100], "c": [5e-3]}}), margins=False)
    assert result.verdict == verdict
    assert [x.code for x in result.warnings if "start_up" in x.code] == codes


def test_life_counts_the_ripple_of_a_slow_circuit(tmp_path):
    subject = design(tmp_path, "V1 a 0 PULSE(0 1 0 1u 1u 10m 20m)\nR1 a 0 1", "R1")
    assert st.life(subject, law="1e9 / dT").devices["Q"].damage == approx(50 * math.tanh(0.5) / 1e9, rel=0.02)


@pytest.mark.parametrize("kind", ["bjt", "vdmos", "bsim"])
def test_the_netlist_to_take_home_ends_at_the_same_temperature(kind, tmp_path):
    subject = design(
        tmp_path, f"I1 0 a 2\n{ELEMENTS[kind]}", ELEMENTS[kind].split()[0], {"foster": {"r": [15], "tau": [1]}}
    )
    result = st.check(subject, margins=False)
    assert printed(plain(tmp_path, result.netlist), "tj_q") == approx(result.devices["Q"].tj, abs=0.1)


def test_a_netlist_alone_gives_its_losses_and_a_draft(tmp_path):
    (tmp_path / "c.cir").write_text("t\nV1 a 0 SIN(0 10 50)\nR1 a b 4\nL1 b 0 1n Rser=1\nR2 a 0 1Meg\n.end\n")
    data = json.loads(run("inspect", "c.cir", "-o", "d.toml", "--json", cwd=tmp_path).stdout)
    assert {x["name"]: x["power"] for x in data["elements"]} == approx({"R1": 8, "L1": 2, "R2": 5e-5}, rel=5e-3)
    assert data["period"] == approx(0.02)
    refusal("check", tmp_path / "d.toml")
    filled = re.sub(r"(?m)^# (\w+ = \d+).*", r"\1", (tmp_path / "d.toml").read_text("utf-8"))
    (tmp_path / "d.toml").write_text(filled, "utf-8")
    assert list(st.read_design(tmp_path / "d.toml").device) == ["R1", "L1"]


def test_waveforms_are_saved(tmp_path):
    run("simulate", NETLISTS / "hot_swap.toml", "--waveforms", tmp_path / "w.csv")
    header, *rows = (tmp_path / "w.csv").read_text("utf-8").splitlines()
    last = dict(zip(header.split(","), map(float, rows[-1].split(",")), strict=True))
    assert (last["M1 at in (V)"], last["M1 at in (A)"]) == approx((48, 2), rel=2e-3)
    assert "no circuit" in refusal("check", NETLISTS / "rectifier.toml", "--waveforms", tmp_path / "w.png")


def test_an_interrupt_during_the_margins_keeps_the_verdict(monkeypatch, capsys):
    from spicetherm.cli.main import app

    def interrupted(_):
        assert "STABLE" in capsys.readouterr().err
        raise KeyboardInterrupt

    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(st.CheckResult, "with_margins", interrupted)
    with pytest.raises(SystemExit) as ended:
        app(["check", str(NETLISTS / "hot_swap.toml")])
    assert not ended.value.code
    assert "interrupted" in capsys.readouterr().err


@pytest.mark.parametrize(("repeat", "stop"), [("", "20m"), ("", "10"), (" 20m", "20m")])
def test_a_short_pulse_in_a_long_run_is_fed_back_as_it_heats(repeat, stop, tmp_path):
    # It is too short to cool, so C dT/dt = I² R (1 + a (T - 27)).
    cards = f"I1 0 a PULSE(0 100 10m 10n 10n 5u{repeat})\nR1 a 0 1 tc1=0.008\n.tran {stop}"
    subject = design(tmp_path, cards, "R1", {"cauer": {"r": [10], "c": [5e-4]}}, ambient=27)
    rise = math.expm1(0.008 * 1e4 * 5.0067e-6 / 5e-4) / 0.008
    assert st.simulate(subject).devices["Q"].peak - 27 == approx(rise, rel=0.01)


def test_a_wide_ripple_that_may_reach_the_rating_gives_no_verdict(tmp_path):
    cards = "I1 0 a PULSE(0 85 0 10n 10n 5u 2m)\nR1 a 0 1 tc1=0.008"
    result = st.check(design(tmp_path, cards, "R1", {"cauer": {"r": [1], "c": [5e-4]}}), margins=False)
    assert [x.code for x in result.warnings if x.withholds_verdict] == ["losses_unsure"]


@pytest.mark.parametrize("pulse", ["PULSE(0 1000 0.3 1n 1n 10u 1)", "PULSE(0 10 0.3 1n 1n 0.1 1)"])
def test_no_pulse_is_lost_after_a_pause(pulse, tmp_path):
    subject = design(tmp_path, f"V1 a 0 {pulse}\nR1 a 0 1\n.tran 1", "R1", {"cauer": {"r": [1e5], "c": [0.1]}})
    assert st.simulate(subject, duration=2).devices["Q"].peak == approx(25 + 2 * 10 / 0.1, abs=0.5)


# A pulse at 1 ms sets a switch with hysteresis, whose control then rests between its two thresholds.
LATCH = "Vc c 0 PWL(0 0 1m 0 1.001m 2 1.1m 2 1.101m 0)\n.model L SW(vt=0 vh=1 {})\nS1 a b c 0 L\n.tran 2m\n"
AFTER_THE_EVENT = {
    "a load that latches on": (LATCH.format("ron=1u roff=1G") + "V1 a 0 1\nR1 b 0 1", 1),
    "a fault that latches off": (LATCH.format("ron=1G roff=1u") + "V1 a 0 PWL(0 0 .5m 0 .501m 2)\nR1 b 0 1", 0),
    "a timer far slower than the .tran": (
        "V1 a 0 1\nRt a c 1meg\nCt c 0 1u\n.model S SW(vt=0.5 ron=1u roff=1G)\nS1 a b c 0 S\nR1 b 0 1\n.tran 1m uic",
        1,
    ),
    "a step long after the .tran": ("B1 b 0 V=time>1 ? 1 : 0.1\nR1 b 0 1\n.tran 2m", 1),
    "a step that is written with time": ("B1 b 0 V=time>1m ? 1 : 0.1\nR1 b 0 1\n.tran 2m", 1),
}


@pytest.mark.parametrize("name", AFTER_THE_EVENT)
def test_a_circuit_stays_as_its_event_leaves_it(name, tmp_path):
    cards, watts = AFTER_THE_EVENT[name]
    result = st.simulate(design(tmp_path, cards, "R1", {"foster": {"r": [50], "tau": [10]}}), duration=200)
    assert result.devices["Q"].final == approx(25 + 50 * watts, abs=0.01)
    assert not [x for x in result.warnings if x.level == "warning"]


def test_a_steady_start_is_that_before_a_step_written_with_time(tmp_path):
    cards = "B1 b 0 V=time>1m ? 0.1 : 1\nR1 b 0 1\n.tran 2m"
    result = st.simulate(design(tmp_path, cards, "R1"), start="steady")
    assert result.devices["Q"].final == approx(25.5 + 49.5 * math.exp(-0.1), abs=0.05)


def test_sources_that_never_rest_are_named_in_one_warning(tmp_path):
    cards = "B1 b 0 V=1+sin(1k*time)\nB2 c 0 V=time-floor(time)>0.6\nR1 b 0 1\nR2 c 0 1\n.tran 20m"
    found = [x for x in st.check(design(tmp_path, cards, "R1"), margins=False).warnings if "DC value" in str(x)]
    assert [("B1" in str(x), "B2" in str(x)) for x in found] == [(True, True)]


def test_a_trip_that_only_short_steps_show_is_kept_in_a_long_run(tmp_path):
    """The netlist's own steps see a window of 0.4 ms in 1 s, which fires a latch for good."""
    cards = (
        "Vr r 0 PWL(0 0 1 1)\nBq 0 q I=(abs(v(r)-0.6137)<0.2m || v(q)>0.5) ? 1-v(q) : -v(q)\nCq q 0 10u\n"
        "B1 b 0 V=v(q)\nR1 b 0 1\n.tran 0.1m 1 uic"
    )
    result = st.check(design(tmp_path, cards, "R1", {"foster": {"r": [50], "tau": [10]}}), margins=False)
    assert result.devices["Q"].tj == approx(75, abs=0.01)


@pytest.mark.parametrize(
    ("width", "circuit", "rise", "level"),
    [
        ("1m", {}, 100 * -math.expm1(-0.001), "warning"),
        ("0.5", {}, 100, "warning"),
        ("1m", {"period": 1}, 100 * math.expm1(-0.001) / math.expm1(-1), None),
    ],
)
def test_a_pulse_whose_period_lies_far_beyond_the_run_comes_once(width, circuit, rise, level, tmp_path):
    (tmp_path / "c.cir").write_text(f"t\nV1 a 0 PULSE(0 1 1m 1n 1n {width} 1)\nR1 a 0 1\n.tran 5m\n")
    device = {"element": "R1", "thermal": {"foster": {"r": [100], "tau": [1]}}}
    given = {"ambient": 25, "circuit": {"netlist": tmp_path / "c.cir", **circuit}, "device": {"Q": device}}
    result = st.check(st.read_design(given), margins=False)
    assert result.devices["Q"].tj - 25 == approx(rise, rel=0.01)
    assert [x.level for x in result.warnings if x.code == "pulse_taken_once"] == [level] * bool(level)


def test_a_part_that_only_works_in_its_event_is_not_said_to_ignore_its_temperature(tmp_path):
    cards = "I1 0 a PULSE(0 2 1m 1u 1u 1m)\nD1 a 0 D\n.tran 5m"
    assert not [x for x in st.check(design(tmp_path, cards, "D1"), margins=False).warnings if x.level == "warning"]


@pytest.mark.parametrize(
    ("source", "watts"),
    [
        ("PULSE(1 0 1m 1u 1u 10m 100m)", 1),  # it comes once, and ends
        ("PULSE(0 1 20m 1u 1u 1m 100m)", 0.01),  # it is not in the .tran, so it repeats
        ("PULSE(0 1 1m 1u 1u 2m {T})", 0.02),  # so does one whose period a study may vary
    ],
)
def test_only_a_pulse_that_is_half_on_is_taken_as_a_step(source, watts, tmp_path):
    cards = f".param T=0.1\nV1 a 0 {source}\nR1 a 0 1\n.tran 5m"
    result = st.check(design(tmp_path, cards, "R1", {"foster": {"r": [100], "tau": [100]}}), margins=False)
    assert result.devices["Q"].tj - 25 == approx(100 * watts, rel=0.01)


def test_the_hot_swaps_netlist_runs_through_its_event_and_its_long_warm_up(tmp_path):
    result = st.check(st.read_design(NETLISTS / "hot_swap.toml"), margins=False)
    assert printed(plain(tmp_path, result.netlist), "peak_m1") == approx(result.devices["M1"].tj, abs=0.5)


def test_an_operating_point_that_is_hotter_for_one_part_does_not_cool_another(tmp_path):
    """The latch moves the load from R2 to R1 for good, while a slow node still drifts."""
    (tmp_path / "c.cir").write_text(
        "t\nB1 b 0 V=time>1m ? 1 : 0\nB2 c 0 V=time>1m ? 0 : 1\nR1 b 0 1\nR2 c 0 1\nRs b s 1meg\nCs s 0 1m\n.tran 2m\n"
    )
    assert {x.name: x.power for x in st.inspect(tmp_path / "c.cir").elements}["R1"] == approx(1, rel=1e-3)
