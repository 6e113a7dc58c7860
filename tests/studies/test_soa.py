"""The safe operating area, against TI's worked example (SLVS503F, 8.2.2.5) and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from pytest import approx

import spicetherm as st
from tests.commands import NETLISTS, document, run

TI = {"1 ms": [[30, 11]], "10 ms": [[30, 2.4]]}
POWER = np.log10(11 / 2.4)
FROM_1_US = {"1 us": [[30, 11 * 1000**POWER]], **TI}
FAMILY = {"1 ms": [[10, 60], [40, 8]], "10 ms": [[10, 24], [40, 2]], "dc": [[10, 9], [40, 0.5]]}
MODEL = {"foster": {"r": [0.01, 0.04], "tau": [1e-3, 1e-2]}}


def pulse(high, width, **more):
    return {"pulse": {"high": high, "width": width, **more}}


def design(current, voltage=30, curves=TI, ambient=25, tables=None, **keys):
    loss = {"forward": {"voltage": voltage, "current": current}}
    device = {"thermal": MODEL, "tj_max": 175, "soa": {"case": 25, "curves": curves}, "loss": loss} | keys
    return st.read_design({"ambient": ambient, "device": {"Q": device}, **(tables or {})})


def checked(subject, **options):
    return st.check(subject, spice=False, margins=False, **options)


def margin(*given, **keys):
    return checked(design(*given, **keys)).devices["Q"].soa_margin


def said(subject):
    return {x.code: x.level for x in checked(subject).warnings}


def test_tis_example():
    assert 1.83 * margin(pulse(1.83, 5.28e-3)) == approx(3.66101, rel=1e-4)
    assert 1.83 * margin(pulse(1.83, 5.28e-3), ambient=76.3) == approx(2.41, abs=0.005)


def test_a_falling_ramp_peaks_where_the_closed_form_has_it():
    ramp = {"profile": [[0, 30], [8e-3, 0]], "interpolate": True}
    assert 1 / margin(2, ramp, FROM_1_US) == approx(0.45791 * 2 / (11 * 8**-POWER), rel=3e-3)


def test_repeated_pulses_add_up():
    """Three in a row, by superposition; and an endless train, whose mean meets the curve for DC."""
    three = {"profile": [[0, 1], [1e-3, 0], [3e-3, 1], [4e-3, 0], [6e-3, 1], [7e-3, 0]]}
    assert 11 / margin(three, curves=FROM_1_US) == approx(1 + 4**POWER - 3**POWER + 7**POWER - 6**POWER, rel=1e-3)
    endless = margin(pulse(1, 1e-3, period=0.2), curves=TI | {"dc": [[30, 0.24]]})
    assert 1 / endless == approx(1 / 11, rel=1e-3)  # each pulse has cooled off after the 100 ms that lead to DC
    dense = margin(pulse(1, 1e-3, period=2e-3), curves=TI | {"dc": [[30, 0.24]]})
    assert 0.24 < dense < 0.48


@settings(max_examples=25)
@given(some.floats(2, 40), some.floats(-5, 1), some.integers(-40, 150))
def test_no_pulse_gets_more_than_the_next_shorter_curve_or_less_than_dc(volts, exponent, ambient):
    def drawn(name):
        return np.exp(np.interp(np.log(volts), *np.log(FAMILY[name]).T))

    allowed = margin(pulse(1, 10**exponent), volts, FAMILY, ambient) / min((175 - ambient) / 150, 1)
    assert drawn("dc") * (1 - 1e-3) < allowed < drawn("10 ms" if exponent >= -2 else "1 ms") * (1 + 1e-3)


def test_beyond_the_curves_it_is_safe_and_says_so():
    assert margin(pulse(1, 1e-5)) == approx(11)
    assert margin(pulse(1, 1e-3), 5) == approx(11)
    assert margin(pulse(1, 0.1)) == approx(0.24, rel=1e-3)
    assert margin(pulse(1, 1e-3), 35) == margin(1) == 0
    assert said(design(pulse(1, 0.1))) == said(design(1)) == {"soa_incomplete": "warning"}
    assert said(design(pulse(0.1, 0.1))) == {"soa_incomplete": "note"}


def test_a_warm_case_and_earlier_conduction_derate_it():
    sink = {"path": {"sink": {"between": ["tab", "ambient"], "thermal": 50}}}
    assert margin(0.05, 40, FAMILY, tables=sink, case="tab") == approx(10 * (175 - 125) / 150, rel=1e-3)
    # A `thermal` that leads all the way to the air hides the case.
    assert margin(0.05, 40, FAMILY, thermal=50) == approx(10 * (175 - 110) / 150, rel=1e-3)
    loss = {"forward": {"voltage": 30, "current": pulse(1, 1e-3, delay=1)}, "power": 600}
    assert margin(0, loss=loss) == approx(11 * (150 - 30) / 150, rel=2e-3)


def test_a_stress_that_held_before_the_start_counts():
    subject = design(pulse(0.4, 1e-3, low=0.25), 40, FAMILY)
    found = checked(subject, start="steady", duration=2e-3).devices["Q"].soa_margin
    assert 1 / found == approx(0.25 / 0.5 + 0.15 / 8, rel=1e-3)


def test_every_study_honours_it(ngspice):
    key = "device.Q.loss.forward.current.pulse.high"
    subject = design(pulse(4, 5.28e-3), tables={"tolerance": {key: {"min": 3, "max": 4}}})
    result = st.check(subject)
    assert (result.verdict, result.ngspice.agrees, result.devices["Q"].tj < 40) == ("overheats", True, True)
    assert result.margins["ambient"].overheats is None  # a case below the sheet's earns nothing
    assert st.simulate(subject).verdict == "overheats"
    assert st.limit(subject, key).overheats == approx(3.66101, rel=1e-3)
    assert [x.verdict for x in st.sweep(subject, {key: [3.6, 3.7]}).points] == ["stable", "overheats"]
    assert st.tolerance(subject, samples=64, spice=False).overheats.value == approx(4 - 3.66101, abs=0.04)
    train = design(pulse(4, 5.28e-3, period=1), curves=TI | {"dc": [[30, 1]]})
    assert st.life(train, "1e15*dT**-5").verdict == "overheats"


def test_a_steady_designs_margins_and_odds_honour_it():
    subject = design(0.25, 40, FAMILY, tables={"tolerance": {"ambient": {"min": 80, "max": 120}}})
    assert st.check(subject, spice=False).margins["ambient"].overheats == approx(100, abs=0.2)
    assert st.tolerance(subject, samples=256, spice=False).overheats.value == approx(0.5, abs=0.02)


def test_a_circuits_event_is_the_stress(ngspice, tmp_path):
    """A current sink holds TI's stress on a MOSFET whose source follows its gate."""
    (tmp_path / "c.cir").write_text(
        "TI\nVs d s 30\nM1 d g s s FET\nVg g s PULSE(0 10 1m 1u 1u 5.279m 1)\nV0 s 0 0\n"
        ".model FET NMOS(level=1 vto=0 kp=36.6m)\n.tran 10u 10m\n"
    )
    device = {"element": "M1", "thermal": 1e-3, "tj_max": 175, "soa": {"curves": TI}}
    subject = st.read_design({"ambient": 27, "circuit": {"netlist": str(tmp_path / "c.cir")}, "device": {"Q": device}})
    assert st.simulate(subject).devices["Q"].soa_margin == approx(3.66101 / 1.83 * 148 / 150, rel=5e-3)


def test_the_largest_capacitor_of_a_hot_swap_is_set_by_it(ngspice, tmp_path):
    subject = st.read_design(NETLISTS / "hot_swap.toml")
    found = st.limit(subject, "circuit.param.CLOAD", spice=False)
    assert found.tj_overheats < 150
    assert checked(subject.varied({"circuit.param.CLOAD": found.overheats})).devices["M1"].soa_margin == approx(
        1, abs=0.01
    )
    too_large = (NETLISTS / "hot_swap.toml", "--set", "circuit.param.CLOAD=1.7e-3")
    assert document("check", *too_large, "--no-margins", status=3)["devices"]["M1"]["soa_margin"] < 1
    assert (
        "leaves its safe operating area" in run("simulate", *too_large, "--plot", tmp_path / "a.png", status=3).stdout
    )


def test_without_one_the_output_says_that_zth_may_overstate(ngspice):
    bare = st.read_design(NETLISTS / "hot_swap.toml", {"device.M1.soa": None})
    assert said(bare)["soa_missing"] == "warning"
    assert said(design(pulse(1, 1e-3), soa=None)) == {"soa_missing": "note"}
    assert said(design(pulse(1, 1e-3), 1.2, soa=None)) == {}
    assert "overstate" in st.pulse(st.Foster([1], [1]), 1, 1, shape="ramp").warnings[0]


def test_one_that_has_nothing_to_judge_is_named():
    assert said(design(0, loss={"power": 5})) == {"soa_unused": "warning"}
    assert said(design(0, loss={"power": 5, "forward": {"voltage": 30, "current": pulse(1, 1e-3)}})) == {
        "soa_unused": "warning"
    }
    assert said(design(pulse(60, 0.01), 0.3)) == {"soa_unused": "note"}
    assert said(design(0, loss={"conduction": {"current": 5, "resistance": 0.1}})) == {"soa_unused": "note"}


@pytest.mark.parametrize("text", ["10,60\n40,8\n", "Id (A),Vds (V)\n8,40\n60,10\n", "10; 60\n40; 8\n39,7; 0,1\n"])
def test_a_parts_curve_from_a_digitisers_file(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    part = {"p": {"soa": {"curves": {"1ms": str(tmp_path / "a.csv")}}}}
    assert margin(pulse(1, 1e-3), 20, tables={"part": part}, soa=None, part="p") == approx(np.sqrt(60 * 8))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tj_max": None}, "Give a `tj_max`"),
        ({"curves": {"1 ms": TI["10 ms"], "10 ms": TI["1 ms"]}}, "allows more current"),
        ({"curves": {"1 ms": [[30, 0]]}}, "above zero"),
        ({"curves": {"soon": [[30, 1]]}}, "soon"),
        ({"curves": {"1 ms": [[10, 60], [40, 8]], "10 ms": [[10, 24], [40, 20]]}}, "At 40 V"),
        ({"curves": {"10": [[30, 1]]}}, "with its unit"),
        ({"curves": {}}, "Give from 1"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(st.InputError, match=words):
        design(1, **keys)


def test_a_hot_swap_that_is_never_switched_on_gets_a_warning(ngspice, tmp_path):
    (tmp_path / "c.cir").write_text((NETLISTS / "hot_swap.cir").read_text().replace(" uic", ""))
    assert (
        said(st.read_design(NETLISTS / "hot_swap.toml", {"circuit.netlist": str(tmp_path / "c.cir")}))["soa_unused"]
        == "warning"
    )


def test_a_stress_right_on_a_curve_passes_and_the_least_rating_is_found():
    assert checked(design(pulse(2.4, 0.01))).verdict == "stable"
    assert st.limit(design(pulse(1.2, 0.01), ambient=75), "device.Q.tj_max", spice=False).overheats == approx(
        125, abs=0.01
    )


def test_a_high_voltage_is_no_slip_and_may_be_given_as_leakage():
    curves = {"1 ms": [[50, 4.4], [400, 0.2]]}
    assert said(design(pulse(0.1, 1e-3), 400, curves)) == {}
    assert margin(0, curves=curves, loss={"leakage": {"voltage": 400, "current": pulse(0.1, 1e-3)}}) == approx(2)
