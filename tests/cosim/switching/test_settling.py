"""A settled cycle is the steady state, wherever the circuit keeps its memory."""

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from spicetherm.core.progress import parallel_map
from spicetherm.cosim.circuit.setup import CircuitSetup
from spicetherm.cosim.circuit.transient_options import TransientOptions
from spicetherm.cosim.circuit_losses import CircuitLosses
from spicetherm.cosim.switching import course, first_search, steady_cycle
from spicetherm.cosim.switching.restart import EnergyStorage
from spicetherm.cosim.switching.settling import Trend
from tests.cosim.helpers import CASES, design, printed

pytestmark = pytest.mark.usefixtures("ngspice")
SQUARE = "V1 in 0 PULSE(0 20 0 1n 1n 4.999u 10u)"
LOAD = "R1 a 0 10 tc1=0.004"
DIODE_BUCK = (
    "Vs s 0 24\nVg g 0 PULSE(0 10 0 20n 20n 5u 10u)\nS1 s sw g 0 S\n.model S SW(VT=5 RON=0.1 ROFF=1meg)\n"
    "Vm 0 an 0\nD1 an sw D\n.model D D(IS=1n RS=0.2 TT=20n CJO=1n)\nL1 sw out 50u\nC1 out 0 20u\nRl out 0 2"
)


def losses(subject, neighbour=None):
    return CircuitLosses(CircuitSetup.of(subject, st.Ngspice()), st.Ngspice(), neighbour)


def sample(folder, cards, temperature=127.0, element="R1", period="10us"):
    """At 127 °C the load has 14 ohm."""
    return losses(design(folder, cards, {element: 1}, period=period))(np.array([temperature]))


def chopper_watts(temperature, volts=24):
    """The switch of the stored cases, while it is on."""
    ohms = 0.2 * (1 + 6e-3 * (temperature - 27)) + 1e-3
    return (volts / (6 + ohms)) ** 2 * ohms


@pytest.mark.parametrize("case", ["soft_start_inside_subckt", "slow_soft_start_plain_names"])
@pytest.mark.parametrize("analysis", [True, False])
def test_a_soft_start_is_waited_for(tmp_path, case, analysis):
    cards = (CASES / case / "c.cir").read_text().partition("\n")[2].partition(".tran")[0]
    cards += ".tran 50n 2m uic" if analysis else ".tran 50n 50u uic"
    found = sample(tmp_path, cards, 104.4, "X1")
    assert found.watts == approx([0.5 * chopper_watts(104.4)], rel=0.01)


def test_mains_with_pwm(tmp_path):
    cards = (CASES / "slow_mains_with_pwm" / "c.cir").read_text().partition("\n")[2].partition(".tran")[0]
    found = sample(tmp_path, cards.replace("SIN(0 48 50)", "SIN(0 48 1k)"), 104, "X1", "1ms")
    assert found.watts == approx([0.5 * chopper_watts(104, 48) / 2], rel=3e-3)


# Each filter takes thousands of cycles or more, and leaves the load with its share of the mean of 10 V.
@pytest.mark.parametrize(
    ("cards", "volts"),
    [
        ("R2 in a 10\nC1 a 0 10m", 10 * 14 / 24),
        ("R2 in a 10\nC1 a 0 10 ic=30\n.tran 1u 1m uic", 10 * 14 / 24),
        ("L1 in a 1", 10),
        ("L1 in a 1m\nC1 a 0 1m", 10),
        (
            "X1 in a F\n.subckt F p q\nX1 p q G\n.ends\n"
            ".subckt G p q\nR1 p /n-1 10\nC1 /n-1 0 10m\nL1 /n-1 q 1m\n.ends",
            140 / 24,
        ),
        ("R2 in Net-_C1-Pad1_ 1k\nC1 Net-_C1-Pad1_ 0 100u\nE1 a 0 Net-_C1-Pad1_ 0 1", 10),
        ("R2 in g 10meg\nM1 0 g 0 0 M W=1 L=1\n.model M NMOS(CGSO=1n)\nE1 a 0 g 0 1", 10),
        ("R2 in b 1k\nC1 b 0 Q='100u*v(b)'\nE1 a 0 b 0 1", 10),
        ("G1 0 b in a 1m\nC1 b 0 10u\nRb b 0 1e12\nE1 a 0 b 0 1\n.tran 1u 10u uic", 10),
    ],
)
def test_every_store_of_energy_is_waited_for(tmp_path, cards, volts):
    found = sample(tmp_path, f"{SQUARE}\n{LOAD}\n{cards}")
    assert found.watts == approx([volts**2 / 14], rel=3e-3)
    assert (found.current_mean, found.current_rms) == (approx([volts / 14], rel=2e-3),) * 2


def test_mean_and_rms_current(tmp_path):
    found = sample(tmp_path, f"V1 a 0 PULSE(0 28 0 1n 1n 2.499u 10u)\n{LOAD}")
    assert [*found.current_mean, *found.current_rms, *found.watts] == approx([0.5, 1, 14], rel=1e-3)


def test_a_switch_keeps_its_state_within_its_hysteresis(tmp_path):
    # The supply overshoots once, which turns the switch on for good.
    latch = "Vc c 0 PWL(0 0 20u 9 40u 5)\nS1 in a c 0 L\n.model L SW(VT=5 VH=2 RON=1u ROFF=1G)"
    assert sample(tmp_path, f"{SQUARE}\n{LOAD}\n{latch}").watts == approx([200 / 14], rel=1e-3)


def test_a_delay_line_is_filled_for_as_long_as_the_users_tran(tmp_path):
    line = "V1 in 0 SIN(0 20 100k)\nT1 in 0 b 0 Z0=50 TD=0.6m\nRb b 0 50\nE1 a 0 b 0 1\n.tran 1u 1.5m"
    assert sample(tmp_path, f"{line}\n{LOAD}").watts == approx([200 / 14], rel=3e-3)


def test_a_diode_that_stores_charge_is_restarted_as_it_was(tmp_path):
    cards = DIODE_BUCK
    analysis = "tran 10n 0.6m 0.5m 10n\nlet p = -v(sw)*i(vm)\nmeas tran a avg p"
    assert sample(tmp_path, cards, 127, "D1").watts == approx(printed(f"{cards}\n.temp 127", analysis, "a"), rel=0.01)


def test_a_restart_is_seamless_with_either_kind_of_meter(tmp_path):
    runner, temperature = losses(design(tmp_path, DIODE_BUCK, {"D1": 1}, period="10us")).runner, np.array([27.0])
    state = runner._runs.run(runner._decks, temperature, TransientOptions(), None, 100).state
    runs = [runner._runs.run(runner._decks, temperature, TransientOptions(aid=x), state, 4, 4) for x in (0, 2)]
    assert runs[0].names == runs[1].names
    assert np.array([x.watts for x in runs]) == approx(runner(temperature).watts[0], rel=0.02)


def test_an_oscillator_with_a_rough_period(tmp_path):
    cards = (CASES / "self_oscillating_no_period" / "c.cir").read_text().partition("\n")[2].partition(".end\n")[0]
    cards = cards.replace("Cg g 0 100p", "Cg g 0 10n").replace(
        ".tran 20n", ".tran 500n"
    )  # edges that few steps resolve
    analysis = "tran 20n 1.5m 0 20n uic\nlet p = -v(d)*i(vin)\nmeas tran t1 when v(g)=5 rise=5\n"
    analysis += "meas tran t2 when v(g)=5 rise=45\nmeas tran a avg p from=$&t1 to=$&t2"
    exact = printed(f"{cards}\n.temp 80", analysis, "a")
    assert sample(tmp_path, cards, 80, "X1", "21us").watts == approx(exact, rel=0.01)


def test_a_sample_depends_on_nothing_but_its_temperature(tmp_path):
    subject = design(tmp_path, f"{SQUARE}\n{LOAD}\nR2 in a 10\nC1 a 0 100u", {"R1": 1}, period="10us")
    points = [np.array([x]) for x in (40.0, 90.0, 200.0)]
    in_turn, together = list(map(losses(subject), points)), parallel_map(losses(subject), points[::-1], 3)[::-1]
    assert [x.watts[0] for x in in_turn] == [x.watts[0] for x in together]


def test_a_start_from_another_value_of_a_parameter(tmp_path):
    cards = f".param f=100k v=20\nV1 in 0 PULSE(0 {{v}} 0 1n 1n {{0.5/f-1n}} {{1/f}})\n{LOAD}\nL1 in a 1m\nC1 a 0 100u"
    first = losses(design(tmp_path, cards, {"R1": 1}, period="{1/f}"))
    first(np.array([27.0]))
    other = losses(design(tmp_path, cards, {"R1": 1}, period="{1/f}", param={"f": 1.5e6, "v": 30}), first)
    assert other(np.array([127.0])).watts == approx([15**2 / 14], rel=3e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_limit_of_a_ringing_filter_from_a_fraction_of_its_swing(seed):
    random = np.random.default_rng(seed)
    mode = np.exp((-0.01 + 0.1j) * np.arange(24))[:, None] * np.exp(2j * np.pi * random.random(3))
    cycles = 1 + 0.1 * mode.real + 1e-7 * random.standard_normal(mode.shape)
    assert cycles[-2:].mean(axis=0) + Trend.of(cycles).change(1e4) == approx(np.ones(3), abs=1e-3)


def test_a_transistor_that_a_jump_cuts_off_is_not_taken_as_settled(tmp_path):
    cards = (
        "V1 s 0 10\nV2 i 0 SIN(0 10m 1k)\nR1 i j 50\nC1 j b 40u\nR2 s b 200k\nR3 b 0 50k\nQ1 c b e Q\nR5 s c 2k\n"
        "R4 e 0 1.5k\nC2 e 0 100u\nC3 c o 40u\nR6 o 0 1k\n.model Q NPN(IS=14f BF=400 VAF=74 XTB=1.5 RB=10)"
    )
    analysis = "tran 10u 0.3\nlet p = (v(c)-v(e))*(10-v(c))/2k-(v(c)-v(e))*v(o)/1k\nmeas tran a avg p from=0.29 to=0.3"
    exact = printed(f"{cards}\n.temp 75", analysis, "a")
    assert sample(tmp_path, cards, 75, "Q1", "1ms").watts == approx(exact, rel=0.01)


def test_a_drift_that_moves_no_loss_is_named_and_not_waited_for(tmp_path):
    cards = "V1 a 0 SIN(0 20 100)\nT1 a 0 b 0 Z0=50 TD=1m\nRb b 0 50\nI1 0 r 1u\nC1 r 0 1"
    cards += "\nV2 k 0 SIN(0 1 10k)\n.tran 1u 1m uic"
    circuit = losses(design(tmp_path, f"{cards}\n{LOAD}", {"R1": 1}, period="10ms"))
    assert circuit(np.array([127.0])).watts == approx([200 / 14], rel=3e-3)
    assert [x.code for x in circuit.warnings] == ["circuit_still_drifting"]


THERMAL_VOLTAGE = 8.617333e-5 * 300.15


@pytest.mark.parametrize("edge", ["2n", "10n", "40n"])
def test_a_diode_without_capacitance_that_flips_within_one_step(tmp_path, edge):
    # A boost into 60 V: a triangle of current through V = Vt ln(I / IS).
    cards = (
        f"V1 s 0 15\nL1 s x 1u\nVg g 0 PULSE(0 1 0 {edge} {edge} {{5u-{edge}}} 10u)\n"
        "S1 x 0 g 0 S\nD1 x o D\nVo o 0 60\n.model S SW(VT=0.5 RON=1u ROFF=1meg)\n.model D D"
    )
    volts = THERMAL_VOLTAGE * (np.log(75 / 1e-14) - 0.5)
    amperes = 75 / 2 * (75e-6 / (45 + volts)) / 10e-6
    assert sample(tmp_path, cards, 27, "D1").watts == approx([volts * amperes], rel=0.015)


def test_a_few_cycles_do_for_a_circuit_that_settles_at_once(tmp_path):
    circuit = losses(design(tmp_path, f"V1 a 0 SIN(0 20 1k)\n{LOAD}\n.tran 1u 100m", {"R1": 1}))
    assert circuit(np.array([127.0])).watts == approx([200 / 14], rel=2e-3)
    assert circuit.runner._reference().starts_settled


def test_a_loss_of_nanowatts(tmp_path):
    cards = "V1 a 0 SIN(0 300 50)\nR2 a b 1k\nR1 b 0 1T"
    assert sample(tmp_path, cards, 27, period="20ms").watts == approx([300**2 / 2e12], rel=3e-3)


def test_the_peak_of_a_burst_that_is_longer_than_the_period(tmp_path):
    # A ring of three slow stages lets the square wave through for half of its own cycle, which no source tells of.
    ring = "".join(
        f"B{k} y{k} 0 V=-tanh(50*v(r{(k - 1) % 3}))\nRr{k} y{k} r{k} 1k\nCr{k} r{k} 0 50n\n" for k in range(3)
    )
    cards = f"{SQUARE}\n{ring}.ic v(r0)=0.5 v(r1)=-0.5 v(r2)=0\nBa a 0 V=v(in)*(v(y0)+1)/2\nR1 a 0 10\n.tran 1u 3m uic"
    heat = "Bh 0 t I=v(a)*v(a)/10\nRt t 0 4\nCt t 0 50u"
    peak = printed(f"{cards}\n{heat}", "tran 50n 3m 0 50n uic\nmeas tran m max v(t) from=2m to=3m", "m")[0]
    thermal = {"thermal": {"foster": {"r": [4], "tau": [2e-4]}}}
    result = st.check(design(tmp_path, cards, {"R1": thermal}), margins=False)
    assert peak > 45  # its mean is under 40
    assert result.devices["R1"].tj == approx(25 + peak, abs=1.5)


def test_a_circuit_that_never_settles_is_refused_but_can_be_followed(tmp_path, monkeypatch):
    # A delay line keeps it from being restarted, and its supply ramps for ever.
    monkeypatch.setattr(steady_cycle, "MAX_CYCLES", 200)
    ramp = "I1 0 r 1\nC1 r 0 1m\nT1 in 0 b 0 Z0=50 TD=1u\nRb b 0 50\nBa a 0 V=v(r)*v(in)/20\nR1 a 0 1\n.tran 1u 1m uic"
    subject = design(tmp_path, f"{SQUARE}\n{ramp}", {"R1": {"thermal": {"cauer": {"r": [1e6], "c": [1e-5]}}}})
    with pytest.raises(st.SpiceError, match=r"had not settled.*simulate") as raised:
        st.check(subject)
    raised.value.delete_netlist()
    result = st.simulate(subject, duration=1e-3)
    assert result.devices["R1"].peak == approx(25 + 1e-3 / 3 / 2 / 1e-5, abs=0.3)
    assert "step_error_unknown" in [x.code for x in result.warnings]


def test_losses_that_rest_on_the_time_steps_give_no_verdict(tmp_path, monkeypatch):
    subject = design(tmp_path, f"V1 a 0 SIN(0 20 1k)\n{LOAD}", {"R1": 5})
    choose = first_search.choose_steps
    monkeypatch.setattr(first_search, "choose_steps", lambda *x: (*choose(*x)[:2], np.array([0.4])))
    (warning,) = (x for x in st.check(subject, margins=False).warnings if x.withholds_verdict)
    assert warning.code == "losses_unsure"


@pytest.mark.parametrize("width", [4e-4, 0.1])
def test_the_ripple_of_a_pulse_however_short(tmp_path, width):
    r, tau = np.array([0.05, 0.3, 2]), np.array([1e-5, 1e-3, 1])
    per_watt = float(r @ (np.expm1(-width / tau) / np.expm1(-1 / tau)))
    cards = f"V1 a 0 PULSE(0 {(100 / per_watt) ** 0.5} 0.3 1n 1n {width} 1)\nR1 a 0 1"
    subject = design(tmp_path, cards, {"R1": {"thermal": {"foster": {"r": r.tolist(), "tau": tau.tolist()}}}})
    assert st.check(subject, margins=False).devices["R1"].tj == approx(125, abs=0.3)


def test_a_search_that_jumps_upset_goes_on_without_them(tmp_path, monkeypatch):
    monkeypatch.setattr(course, "_MOST_UPSETS", -1)
    circuit = losses(design(tmp_path, f"{SQUARE}\n{LOAD}\nL1 in a 1m\nC1 a 0 30u", {"R1": 1}, period="10us"))
    assert circuit(np.array([127.0])).watts == approx([100 / 14], rel=3e-3)
    assert circuit.runner._reference().scatter is not None
    assert not circuit.warnings


def test_the_finest_steps_have_an_error_too(tmp_path):
    # A comparator that no corner marks lets a sliver of each cycle through, which even the finest steps barely resolve.
    sliver = "V1 s 0 SIN(0 1 100k)\nBa a 0 V=10*u(v(s)-cos(3.14159265/300))\nR1 a 0 1\n.tran 1n 20u"
    found = sample(tmp_path, sliver, 27)
    assert abs(found.watts[0] - 100 / 300) < found.noise[0] < 0.3 * 100 / 300


@pytest.mark.parametrize("farads", [1e-6, 30e-6, 1e-3])
def test_a_transistor_that_its_coupling_capacitor_keeps_cut_off_is_waited_for(tmp_path, farads):
    """The signal is so small that the settled loss is that at DC, which the last needs minutes to reach."""
    cards = (
        f"V1 p 0 10\nR1 s i 50\nC1 i b {farads}\nR2 p b 200k\nR3 b 0 50k\nR4 e 0 1k\nC2 e 0 10u\nR5 p c 1.3k\n"
        "C3 c o 100u\nR6 o 0 1k\nQ1 c b e N\n.model N NPN(bf=150 xtb=1.5)\n"
    )
    analysis = "op\nlet w = (v(p)-v(c))/1.3k*(v(c)-v(e))\nprint w"
    expected = printed(f"{cards}V2 s 0 0\n.temp 90", analysis, "w")
    found = sample(tmp_path, f"{cards}V2 s 0 SIN(0 0.1m 1k)\n.tran 10m uic", 90.0, "Q1", "1ms")
    assert found.watts == approx(expected, rel=0.01)


def test_a_rail_whose_volts_happen_to_be_the_degrees_is_no_thermal_node(tmp_path):
    cards = f"Vs s 0 27.4\nRs s r 1m\nCr r 0 1k\n{SQUARE}\nS1 r a in 0 S\n.model S SW(VT=10 RON=1m ROFF=1G)\n{LOAD}"
    runs = losses(design(tmp_path, cards, {"R1": 1}, period="10us"))
    runs(np.array([27.37]))
    assert runs(np.array([127.0])).watts == approx([27.4**2 / 14 / 2], rel=2e-3)


def test_a_model_with_a_poly_source_can_be_restarted(tmp_path):
    cards = f"{SQUARE}\nE1 a 0 POLY(2) in 0 in 0 0 0.5 0.5\n{LOAD}"
    subject = design(tmp_path, cards, {"R1": 1}, period="10us")
    assert EnergyStorage(CircuitSetup.of(subject, st.Ngspice())).restartable
    assert losses(subject)(np.array([127.0])).watts == approx([400 / 14 / 2], rel=2e-3)
