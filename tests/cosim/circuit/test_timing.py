"""Sources that do and don't repeat with the period. Each heats 10 ohm on 10 K/W, so the rise in K is the mean of V²."""

import math

import pytest
from pytest import approx

import spicetherm as st
from tests.cosim.helpers import CASES, LIBRARY, design, stage

pytestmark = pytest.mark.usefixtures("ngspice")
CLOCK = "Vk k 0 PULSE(0 1 0 1n 1n 5u 10u)\nRk k 0 1k"


def heated(folder, source, **circuit):
    subject = design(folder, f"{source}\nR1 a 0 10 tc1=1e-7", {"R1": {"thermal": stage(10, 1)}}, 0, **circuit)
    result = st.simulate(subject, 200)
    return result.devices["R1"].final, list(result.warnings)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ("slow_source_inside_subckt", "XD.V1 repeats every 4 ms"),
        ("period_behind_function", "I1 repeats every 10 µs"),
        ("pulse_count", "I1 ends after 5 pulses"),
        ("one_shot_source", "V1 does not repeat"),
    ],
)
def test_refused_cases(case, message):
    with pytest.raises(st.InputError, match=message):
        st.check(st.read_design(CASES / case / "d.toml"))


@pytest.mark.parametrize(
    ("source", "mean_square"),
    [
        ("V1 a 0 PULSE(0 10 0 1n 1n 4u 10u)", 40),
        ("V1 a 0 PULSE(0 10 8u 1n 1n 4u 10u)", 40),  # it spans the end of the period
        ("V1 a 0 PULSE(0 10 2.000007 1n 1n 4u 10u)", 40),  # after 200,000 idle cycles
        ("V1 a 0 PULSE(0 10 0 1n 1n 1u 3.333u)", 30),
        ("V1 a 0 SIN(0 10 200k 1.0025m)", 50),
        ("V1 a 0 PWL(0 0 5u 9 10u 0) r=0", 27),
        ("V1 a 0 SFFM(0 10 1meg 1 100k)", 50),
        ("B1 a 0 V=10*sin(6.283*300k*time)", 50),
        ("B1 a 0 V=9*(time*100k-floor(time*100k))*(time>0)", 27),
        ("X1 a S f=100k\n.subckt S p f=1\nV1 p 0 SIN(0 10 {f})\n.ends", 50),
    ],
)
def test_sources_that_repeat(tmp_path, source, mean_square):
    assert heated(tmp_path, source, period="10us") == (approx(mean_square, rel=5e-3), [])


def test_a_rounded_period_is_taken_as_the_sources_own(tmp_path):
    ripple = 10 / (2 * math.pi * 60)  # of 10 W at 60 Hz on 1 J/K; the trace is that of the peaks
    assert heated(tmp_path, "V1 a 0 SIN(5 10 60)", period="16.7ms") == (approx(75 + ripple, rel=2e-4), [])


@pytest.mark.parametrize(
    "source",
    [
        "V1 a 0 PWL(0 0 1m 9 2m 5)",
        "V1 a 0 PWL(0 0 10 0 11 5)",
        "V1 a 0 PULSE(0 5 1m 1m)",
        "V1 a 0 PULSE(5 9 0 1n 1n 1u 7u 50)",
        "V1 a 0 EXP(5 0 0.1m 0.1m 1m 0.2m)",
        "V1 a 0 SIN(5 9 33k 0 5k)",
        "B1 a 0 V=time>3 ? 5 : 0",
        "B1 a 0 V=5*(1-exp(-time/1m))*(1+0*v(k))",
        "X1 a S\n.subckt S p\n.func ramp(t) {min(t/2m,1)}\nE1 p 0 value={5*ramp(time)}\n.ends",
    ],
)
def test_a_source_that_comes_to_rest_counts_by_its_final_value(tmp_path, source):
    rise, warnings = heated(tmp_path, f"{CLOCK}\n{source}", period="10us")
    assert rise == approx(25, rel=2e-3)
    assert [x.endswith("Only its final value counts in the losses.") for x in warnings] == [True]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("B1 a 0 V=sin(2*pi*50*time)", "B1 depends on `time` in a way that does not repeat"),
        ("B1 a 0 V=v(k)*cos(pi*100k*time)", "B1 depends on `time`"),
        ("V1 a 0 PWL(0 0 5u 9 14u 0) r=0", "V1 repeats every 14 µs"),
        ("V1 a 0 SFFM(0 1 1meg 1 1k)", "V1 repeats every 1 ms"),
        ("V1 a 0 SIN(0 1 100k 0 -5)", "V1 never repeats"),
        ("V1 a 0 SIN(0 1 1e11)", "over 100,000 cycles of V1"),
    ],
)
def test_a_source_with_another_period_is_refused(tmp_path, source, message):
    with pytest.raises(st.InputError, match=message):
        heated(tmp_path, f"{CLOCK}\n{source}", period="10us")


def test_time_that_is_compared_with_a_signal_gets_a_warning(tmp_path):
    rise, warnings = heated(tmp_path, f"{CLOCK}\nVd d 0 1m\nB1 a 0 V=time>v(d) ? 5 : 0\n.tran 1u 3m", period="10us")
    assert rise == approx(25, rel=1e-3)
    assert "B1 depends on `time` in a way that may not repeat" in warnings[0]


@pytest.mark.parametrize("value", ["3", "DC 3", "dc=3", "{1+2}"])
def test_a_dc_value_needs_no_keyword(tmp_path, value):
    rise, warnings = heated(tmp_path, f"V1 a 0 {value} PULSE(0 10 0 10n 10n 5u 10u)")
    assert rise == approx(9, abs=0.01)
    assert "only its DC value counts" in warnings[0]


def test_a_clock_inside_a_subcircuit_gives_the_period(tmp_path):
    rise, _ = heated(tmp_path, "X1 a S\n.subckt S p\nV1 p 0 PULSE(0 10 0 1n 1n 5u 10u)\n.ends")
    assert rise == approx(50, abs=0.1)


@pytest.mark.parametrize("analysis", ["", ".tran 1u 2m"])
def test_ringing_at_power_on_is_no_oscillation(tmp_path, analysis):
    # A filter with a Q of 100, and a MOSFET with its capacitances.
    cards = f"V1 s 0 5\nL1 s a 10u\nC1 a 0 1m\nVg g 0 10\nRd a d 100k\nX1 d g 0 t t MOSFET\nVt t 0 25\n{LIBRARY}"
    assert heated(tmp_path, f"{cards}\n{analysis}")[0] == approx(25, abs=0.01)


def test_an_oscillator_is_found_without_a_tran(tmp_path):
    cards = (
        "B1 a 0 V=5*tanh(20*(v(p)-v(n)+0.01))+5\nR2 a p 10k\nR3 p h 10k\nVh h 0 5\nCp p 0 1n\nR4 a n 10k\nC1 n 0 100n"
    )
    rise, warnings = heated(tmp_path, cards)
    assert rise == approx(50, rel=0.02)  # 10 V for half of the time, where its operating point has 5 V
    assert any("oscillates by itself, about every 2." in x for x in warnings)


def test_a_period_is_found_that_also_fits_an_expression_of_time(tmp_path):
    cards = "V1 s 0 SIN(0 10 1k)\nB1 a 0 V=v(s)*cos(2*pi*time/2.5m)\n.tran 1u 5m"
    assert heated(tmp_path, cards)[0] == approx(25, rel=0.005)
