"""Parts in a design: choppers, counts and converters against closed forms, and what is said about their data."""

import pickle

import numpy as np
import pytest

import spicetherm as st
from spicetherm.design.parameters import find_parameter
from spicetherm.losses.part import Part, Variable
from spicetherm.losses.typed_curves import CurveFormula, Fixed
from spicetherm.spice.design_multiport import design_multiport

AMBIENT, RTH, SINK = 40.0, 0.5, 0.8
TYPED = {
    "on_voltage": {"formula": "0.9 + 0.02 * I + 0.004 * (T - 25)"},
    "turn_on": {"formula": "1e-5 * Rg * I * V / 600"},
    "turn_off": {"formula": "8e-5 * I * V / 600"},
    "variables": {"Rg": 10},
    "thermal": {"cauer": {"r": [0.2, 0.3], "c": [0.01, 0.2]}},
    "tj_max": 150,
}
DIODE = {"on_voltage": 1.2, "turn_off": "0.5 mJ", "thermal": 0.9, "tj_max": 150}
POINT = {"current": 18, "voltage": 500, "duty": 0.5, "frequency": "10 kHz"}
BUCK = {"topology": "buck", "switch": "p", "diode": "d", "case": "sink", "voltage": 500, "output_voltage": 250}
BUCK |= {"output_current": 18, "frequency": "10 kHz"}
BRIDGE = {"topology": "three-phase", "switch": "p", "diode": "d", "case": "sink", "voltage": 500, "current_peak": 20}
BRIDGE |= {"modulation": 0.9, "power_factor": 0.85, "frequency": "10 kHz", "output_frequency": 50}
DIGITISED = {"curves": {"25": [[0, 0.8], [30, 1.4]], "125": [[0, 0.8], [30, 1.7]]}}


def without(table, *keys):
    return {k: x for k, x in table.items() if k not in keys}


def cooled(**tables):
    sink = {"between": ["sink", "ambient"], "thermal": {"cauer": {"r": [SINK], "c": [0.5]}}}
    return {"ambient": AMBIENT, "path": {"sink": sink}, **tables}


def chopper(part=TYPED, point=None, **keys):
    device = {"part": "p", "case": "sink", "loss": {"chopper": POINT | (point or {})}, **keys}
    return cooled(part={"p": part}, device={"Q": device})


def converter(table=BUCK, **tables):
    return cooled(**{"part": {"p": TYPED, "d": DIODE}, "converter": {"c": table}, **tables})


def check(tables, settings=None, *, spice=False):
    return st.check(st.read_design(tables, settings), spice=spice)


def codes(result):
    return [x.code for x in result.warnings]


def balance(current=18.0, count=1, rg=10.0):
    """Tj and the watts of one: P = a + b T, and T = ambient + (Rth + count sink) P."""
    a = 0.5 * current * (0.8 + 0.02 * current) + 1e4 * (1e-5 * rg + 8e-5) * current * 500 / 600
    b, r = 0.5 * current * 0.004, RTH + count * SINK
    tj = (AMBIENT + r * a) / (1 - r * b)
    return tj, a + b * tj


def test_a_chopper_balances_as_the_closed_form():
    rng = np.random.default_rng(15)
    for current, count in zip(rng.uniform(1, 15, 6).tolist(), rng.integers(1, 4, 6).tolist(), strict=True):
        result = check(chopper(point={"current": current}, count=count))
        device, (tj, watts) = result.devices["Q"], balance(current, count)
        assert (device.tj, device.power, device.points[0].power) == pytest.approx((tj, watts, watts))
        assert result.nodes["sink"] == pytest.approx(AMBIENT + count * SINK * watts)
        assert list(device.losses) == ["conduction", "turn_on", "turn_off"]
        assert device.losses["turn_off"].power == pytest.approx(0.8 * current * 500 / 600)
        assert not result.warnings


def test_a_diode_recovers_and_other_losses_add():
    tables = chopper(DIODE | {"kind": "diode"})
    result = check(tables, {"device.Q.loss.conduction": {"current": 2, "resistance": 0.25}})
    watts = {kind: x.power for kind, x in result.devices["Q"].losses.items()}
    assert watts == pytest.approx({"conduction": 0.5 * 18 * 1.2 + 1, "recovery": 5})
    assert not result.warnings


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_a_count_is_so_many_separate_devices(engine):
    point = {"current": {"pulse": {"high": 18, "width": 0.2}}}
    merged, apart = chopper(point=point, count=3), chopper(point=point)
    apart["device"] = dict.fromkeys(["Q", "Q2", "Q3"], apart["device"]["Q"])
    found = st.simulate(st.read_design(merged), 0.5, engine=engine)
    expected = st.simulate(st.read_design(apart), 0.5)
    assert found.devices["Q"].peak == pytest.approx(expected.devices["Q"].peak, abs=0.05)
    assert found.power["Q"].max() == pytest.approx(expected.power["Q"].max(), rel=2e-3)
    assert found.nodes["sink"].max() == pytest.approx(expected.nodes["sink"].max(), abs=0.05)


def test_nothing_is_switched_without_a_current():
    tables = chopper(DIODE | {"kind": "diode"}, {"current": {"pulse": {"high": 18, "width": 1, "period": 4}}})
    assert check(tables).devices["Q"].losses["recovery"].power == pytest.approx(5 / 4)


def test_a_count_in_a_module_is_of_whole_modules():
    module = {"thermal": {"tau": [1], "r": [[[0.5], [0.1]], [[0.1], [0.5]]]}, "devices": ["A", "B"], "case": "sink"}
    devices = {"A": {"count": 2, "loss": {"power": 10}}, "B": {"count": 2, "loss": {"power": 5}}}
    tables = cooled(device=devices, module={"m": module})
    assert check(tables).devices["A"].tj == pytest.approx(AMBIENT + 30 * SINK + 5.5)
    with pytest.raises(st.InputError, match="whole modules"):
        st.read_design(tables, {"device.B.count": 1})


def test_limits_reach_a_part_and_ngspice_confirms_them():
    design = pickle.loads(pickle.dumps(st.read_design(chopper(count=2))))  # noqa: S301
    found = st.limit(design, "part.p.variables.Rg")
    assert (found.unit, balance(count=2, rg=found.overheats)[0]) == ("ohm", pytest.approx(150, abs=1e-3))
    assert found.sides
    assert all(x.agrees for x in found.sides)
    runaway = st.limit(design, "part.p.thermal", spice=False).runaway
    assert runaway == pytest.approx(1 / (9 * 0.004) - 2 * SINK, rel=1e-3)


def vendor_part(**keys):
    curves = {
        "on_voltage": Fixed(1.0),
        "turn_on": CurveFormula.model_construct(formula="1e-4 * Rg"),
        "turn_off": Fixed(0),
    }
    model = st.Model.of(st.Foster([RTH], [0.1]))
    return Part("X1", "igbt", curves, {"Rg": Variable(5, 2, 20), "Rgx": Variable(1)}, model, 125.0, **keys)


def test_a_part_from_python_gives_what_the_design_leaves_out():
    design = st.read_design(chopper(vendor_part()))
    device = st.check(design, spice=False).devices["Q"]
    assert (device.tj, device.tj_max) == (pytest.approx(AMBIENT + (RTH + SINK) * 14), 125)
    assert [find_parameter(design, f"part.p.{x}").value for x in ("variables.Rg", "thermal")] == pytest.approx([5, RTH])
    settings = {"part.p.variables.Rg": "10 Ohm", "part.p.on_voltage": 2, "part.p.thermal": 1, "device.Q.tj_max": 100}
    device = check(chopper(vendor_part()), settings).devices["Q"]
    assert (device.tj, device.tj_max) == (pytest.approx(AMBIENT + (1 + SINK) * 28), 100)


def test_a_limit_outside_the_data_says_so():
    assert codes(st.limit(st.read_design(chopper(vendor_part())), "part.p.variables.Rg", spice=False)) == [
        "variable_out_of_range"
    ]
    design = st.read_design(chopper(TYPED | {"on_voltage": DIGITISED, "tj_max": 120}))
    key, frequency = "device.Q.loss.chopper.current", "device.Q.loss.chopper.frequency"
    found = st.limit(design, key, against=frequency, values=[1e3, 2e4], spice=False)
    assert found.overheats < 30 < found.curve.limits[0].overheats
    assert any("The curve" in x and "(0 to 30 A)" in x for x in found.warnings)
    assert not any("for tj_max" in x for x in found.warnings)


@pytest.mark.parametrize("interface", [0, 0.4])
def test_a_converter_shares_its_sink(interface):
    other = {"R": {"thermal": 1, "case": "sink", "loss": {"power": 10}}}
    part = TYPED | {"on_voltage": 1.5}
    tables = converter(BUCK | {"count": 2, "interface": interface}, part={"p": part, "d": DIODE}, device=other)
    result = check(tables, spice=True)
    switch, diode = 0.5 * 9 * 1.5 + 1.8 * 9 * 500 / 600, 0.5 * 9 * 1.2 + 5
    sink = AMBIENT + SINK * (10 + 2 * switch + 2 * diode)
    expected = {
        "R": sink + 10,
        "c_switch": sink + (RTH + interface) * switch,
        "c_diode": sink + (0.9 + interface) * diode,
    }
    assert {name: x.tj for name, x in result.devices.items()} == pytest.approx(expected)
    assert result.ngspice.agrees
    assert not result.warnings


def test_a_part_supplies_its_own_diode():
    diode = Part(
        "X1", "diode", {"on_voltage": Fixed(2.0), "turn_off": Fixed(0)}, thermal=st.Model.of(st.Foster([1], [1]))
    )
    result = check(converter(without(BUCK, "diode"), part={"p": vendor_part(diode=diode)}))
    assert result.devices["c_diode"].tj == pytest.approx(result.nodes["sink"] + 18)


def test_a_module_holds_the_devices_of_a_converter():
    matrix = {"tau": [1], "r": [[[0.5], [0.1]], [[0.1], [0.9]]]}
    module = {"m": {"thermal": matrix, "devices": ["c_switch", "c_diode"], "case": "sink"}}
    parts = {"p": without(TYPED, "thermal"), "d": without(DIODE, "thermal")}
    result = check(converter(part=parts, module=module))
    switch, diode = result.devices.values()
    assert switch.tj == pytest.approx(result.nodes["sink"] + 0.5 * switch.power + 0.1 * diode.power)
    assert not result.warnings


def test_a_group_gets_one_warning_of_its_current():
    tables = converter(
        BRIDGE | {"current_peak": 32, "frequency": 1000, "topology": "half-bridge"},
        part={"p": TYPED | {"on_voltage": DIGITISED}, "d": DIODE},
    )
    [warning] = [x for x in check(tables, {"path.sink.thermal": 0.2}).warnings if x.code == "loss_extrapolated"]
    assert warning.startswith("c_switch:")
    assert "32 A" in warning


PADDED = """<SemiconductorLibrary xmlns="http://www.plexim.com/xml/semiconductors/" version="1.1">
<Package class="MOSFET" vendor="made up" partnumber="X2"><SemiconductorData type="MOSFET"><ConductionLoss>
<CurrentAxis>0 40</CurrentAxis><TemperatureAxis>25 100 175 1000</TemperatureAxis><VoltageDrop scale="1">
<Temperature>0 2.4</Temperature><Temperature>0 3</Temperature><Temperature>0 3.6</Temperature>
<Temperature>0 3.9</Temperature></VoltageDrop></ConductionLoss></SemiconductorData></Package></SemiconductorLibrary>"""


def test_a_padded_table_does_not_hide_a_runaway(tmp_path):
    # At 20 A the real data give 0.08 W/K, which runs away above 12.5 K/W. The padding would hold it at 39 W.
    (file := tmp_path / "padded.xml").write_text(PADDED)
    tables = chopper({"file": file, "thermal": 14}, {"current": 20, "duty": 1, "frequency": 0})
    result = check(tables, spice=True)
    assert (result.verdict, result.ngspice.agrees) == ("runaway", True)
    assert any(x.code == "loss_extrapolated" and "25 to 175 °C" in x for x in result.warnings)
    found = st.limit(st.read_design(tables), "part.p.thermal", spice=False)
    assert found.runaway == pytest.approx(12.5 - SINK, rel=1e-3)


def test_an_export_says_that_a_pin_takes_the_loss_of_all():
    assert codes(design_multiport(st.read_design(chopper(count=2)))) == ["export_count_merged"]
    assert len(design_multiport(st.read_design(converter(BRIDGE))).pins) == 13


@pytest.mark.parametrize(
    ("tables", "settings", "code", "words"),
    [
        (chopper(), {"part": {"p": TYPED, "spare": DIODE}}, "part_unused", "part.spare"),
        (chopper(without(TYPED, "turn_off")), {}, "curve_missing", "`turn_off`"),
        (chopper(DIODE), {}, "curve_missing", 'kind = "diode"'),
        (converter(part={"p": TYPED, "d": without(DIODE, "turn_off")}), {}, "curve_missing", "part.d"),
        (chopper(), {"part.p.diode_voltage": 3}, "key_unused", "diode_voltage"),
        (chopper(vendor_part(), thermal=1, tj_max=99), {"device.Q.loss": {"power": 1}}, "part_unused", "no chopper"),
        (converter(), {"converter.c.inductance": 150}, "implausible_value", "uH"),
        (chopper(thermal=0.4), {}, "key_unused", "part.p.thermal"),
        (chopper(vendor_part()), {"part.p.variables.Rgx": 2}, "key_unused", "Rgx"),
        (chopper(vendor_part()), {"part.p.variables.Rg": 1}, "variable_out_of_range", "least"),
        (chopper(), {"part.p.turn_off": 1.5}, "implausible_value", "mJ"),
        (chopper(point={"frequency": "10 mHz"}), {}, "implausible_value", "chopper.frequency"),
        (converter(), {"converter.c.frequency": "10 mHz"}, "implausible_value", "converter.c.frequency"),
        (chopper(), {"part.p.turn_off": {"formula": "-1e-3"}}, "negative_loss", "turn_off"),
        (chopper(), {"part.p.on_voltage": DIGITISED, "ambient": 90}, "loss_extrapolated", "25 to 125 °C"),
        (chopper(), {"part.p.on_voltage": DIGITISED}, "margin_extrapolated", "Q"),
        (converter(without(BRIDGE, "case")), {}, "path_unused", "for converter.c,"),
    ],
)
def test_what_is_unused_or_doubtful_is_named(tables, settings, code, words):
    assert any(x.code == code and words in x for x in check(tables, settings).warnings)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (chopper(without(TYPED, "thermal")), "part.p has no thermal model"),
        (converter(part={"p": TYPED, "d": without(DIODE, "thermal")}), "part.d has no thermal model"),
        (chopper(without(TYPED, "on_voltage")), "no on-state voltage"),
        (chopper(without(TYPED, "variables")), "turn_on.*needs Rg"),
        (chopper(TYPED | {"variables": {"Rg": 1, "Rgg": 2}}), "no variable 'Rgg'"),
        (chopper(TYPED | {"variables": {"Rg": "4 V"}}), "Rg"),
        (chopper(TYPED | {"recovery": {"formula": "I ^ 2"}}), "recovery.*not arithmetic"),
        (chopper({"tj_max": 150}), "Give its `file`"),
        (chopper({"file": 3}), "PLECS"),
        (chopper(count=0), "count"),
        (chopper(count=1.5), "count"),
        (cooled(device=chopper()["device"]), "There is no part p"),
        (cooled(device={"Q": without(chopper()["device"]["Q"], "part")}), "takes its curves from a part"),
        (converter(device={"c_switch": {"thermal": 1, "loss": {"power": 1}}}), "name is taken"),
        (converter(BRIDGE, node={"c_switch": {"temperature": 50}}), "such as c_switch_a_high"),
        (cooled(), r"\[converter\]"),
    ],
)
def test_faults_are_refused_by_name(tables, words):
    with pytest.raises(st.InputError, match=words):
        st.read_design(tables)
