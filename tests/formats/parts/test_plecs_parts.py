"""PLECS thermal descriptions: vendors' files against reference figures, and each style in a made-up file."""

import math
import pickle
from xml.etree import ElementTree as Xml
from xml.sax.saxutils import escape

import numpy as np
import pytest

import spicetherm as st
from spicetherm.losses.expression import Constant, Signal


def words(numbers):
    return " ".join(repr(float(x)) for x in numbers)


def nested(function, axes, tags, point=()):
    """Rows of a function's values, with the last axis outermost."""
    if len(axes) == 1:
        return words(function(x, *point) for x in axes[0])
    return "".join(f"<{tags[0]}>{nested(function, axes[:-1], tags[1:], (x, *point))}</{tags[0]}>" for x in axes[-1])


def head(method, formula):
    text = f"<ComputationMethod>{method}</ComputationMethod>" if method else ""
    return text + (f"<Formula>{escape(formula)}</Formula>" if formula else "")


def volts(i, t):
    return 0.02 * i * (1 + 0.01 * t)


def millijoules(i, v, t):
    return max(i, 0) * max(v, 0) * (1 + 0.002 * t) / 1e4


def conduction(function=volts, i=(-40, 0, 40), t=(25, 150), gate="", method="", formula=""):
    return f"""<ConductionLoss {gate and f'gate="{gate}"'}>{head(method, formula)}
    <CurrentAxis>{words(i)}</CurrentAxis><TemperatureAxis>{words(t)}</TemperatureAxis>
    <VoltageDrop scale="1">{nested(function, [i, t], ["Temperature"])}</VoltageDrop></ConductionLoss>"""


def switching(
    function=millijoules, i=(-10, 0, 40), v=(-10, 0, 600), t=(25, 150), tag="TurnOnLoss", method="", formula=""
):
    return f"""<{tag}>{head(method, formula)}<CurrentAxis>{words(i)}</CurrentAxis><VoltageAxis>{words(v)}</VoltageAxis>
    <TemperatureAxis>{words(t)}</TemperatureAxis>
    <Energy scale="0.001">{nested(function, [i, v, t], ["Temperature", "Voltage"])}</Energy></{tag}>"""


def custom(name, function, *axes):
    tag, names, rows = {1: ("Table1D", "X", []), 2: ("Table2D", "XY", ["YDimension"])}.get(
        len(axes), ("Table", [""] * len(axes), ["Dimension"] * 4)
    )
    points = "".join(f"<{x}Axis>{words(axis)}</{x}Axis>" for x, axis in zip(names, axes, strict=True))
    values = f'<FunctionValues scale="1">{nested(function, axes, rows)}</FunctionValues>'
    return f"<CustomTables><{tag}><Name>{name}</Name>{points}{values}</{tag}></CustomTables>"


def document(losses, more="", kind="MOSFET", data_type=None):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <SemiconductorLibrary xmlns="http://www.plexim.com/xml/semiconductors/" version="1.4">
    <Package class="{kind}" vendor="" partnumber="Made up">{more}
    <SemiconductorData type="{data_type or kind}">{losses}</SemiconductorData>
    <ThermalModel><Branch type="Cauer"><RCElement R="0.5" C="0.01"/></Branch></ThermalModel>
    </Package></SemiconductorLibrary>"""


RG = "<Variables><Variable><Name>Rg</Name></Variable></Variables>"


@pytest.fixture
def read(tmp_path):
    def read(*pieces, **options):
        (tmp_path / "part.xml").write_text(document(*pieces, **options))
        return st.read_part(tmp_path / "part.xml")

    return read


def value(part, curve, i, v, t, **variables):
    return float(part.expression(curve, Constant(float(i)), Constant(float(v)), variables).evaluate(t, {})[0])


@pytest.mark.parametrize(
    ("file", "point", "rg", "figures"),
    [
        ("Infineon_IKW40T120_IGBT", (30, 400, 100), None, (2.031467e-3, 2.275333e-3, 1.769691)),
        ("Infineon_IKW40T120_IGBT", (200, 800, 175), None, (98.49840e-3, 36.64187e-3, 9.455949)),
        ("Infineon_IKW40T120_Diode", (30, 400, 100), None, (0, 1.100333e-3, 1.490677)),
        ("Wolfspeed_C3M0060065J", (20, 350, 100), 2.5, (50.67896e-6, 7.333536e-6, 1.438333, 1.365, 6.397667)),
        ("Wolfspeed_C3M0060065J", (20, 350, 100), 10, (83.73046e-6, 22.73396e-6)),
        ("Wolfspeed_C4MS047120K", (30, 700, 110), 8, (0.392791e-3, 0.0743075e-3, 1.97672)),
    ],
)
def test_reference_figures(reference, file, point, rg, figures):
    part = st.read_part(reference / "models" / f"{file}.xml")
    curves = ("turn_on", "turn_off", "on_voltage", "reverse_voltage", "diode_voltage")[: len(figures)]
    for curve, figure in zip(curves, figures, strict=True):
        # Those of the last file are given to six digits.
        found = value(part, curve, *point, Rgon=rg, Rgoff=rg)
        assert found == pytest.approx(figure, rel=1e-6) or float(f"{found:.6g}") == figure
    assert not part.warnings


def test_vendors_padding_gives_way_to_the_trend(reference):
    part = st.read_part(reference / "models" / "Wolfspeed_C3M0060065J.xml")
    assert value(part, "on_voltage", 25, 0, 325) == pytest.approx(2.07 + (2.07 - 1.53))
    assert part.curves["on_voltage"].coverage.temperature == (-40, 175)


def test_tables_within_and_beyond_their_axes(read):
    part = pickle.loads(pickle.dumps(read(conduction() + switching())))  # noqa: S301
    assert (part.name, part.kind, part.thermal.rth, part.warnings) == ("Made up", "mosfet", pytest.approx(0.5), ())
    for i, v, t in np.random.default_rng(1).uniform([0, 0, -50], [90, 900, 400], (20, 3)):
        assert value(part, "turn_on", i, v, t) == pytest.approx(millijoules(i, v, t) / 1e3)
        assert value(part, "on_voltage", i, v, t) == pytest.approx(volts(i, t))
        assert value(part, "reverse_voltage", i, v, t) == pytest.approx(volts(i, t))


@pytest.mark.parametrize(
    ("method", "formula", "joules"),
    [
        ("", "", 1.1e-4),
        ("Table only", "dead $ formula", 1.1e-4),
        ("Table and formula", "E/(.5*2^2+-1\n)*(1E-1*Rg^2)", 1.1e-4 * 0.9),
        ("Formula only", "(i>0)*i*v*1e-9*Rg", 3e-6),
        ("Formula only", 'lookup("by  Rg", Rg)*1e-6', 7e-6),
    ],
)
def test_the_method_is_obeyed(read, method, formula, joules):
    part = read(switching(method=method, formula=formula), RG + custom("by  Rg", lambda r: 1 + 2 * r, (1, 2)))
    assert value(part, "turn_on", 10, 100, 50, Rg=3) == pytest.approx(joules)


def test_four_axes_with_padding_and_a_repeated_point(read):
    axes = (-10, 0, 20, 40), (-10, 0, 600), (25, 125, 200, 200, 1000), (2, 10)
    table = custom("Eon", lambda i, v, t, r: millijoules(i, v, min(t, 210)) * r, *axes)
    part = read(switching(method="Formula only", formula="lookup('Eon',i,v,T,Rg)*1e-3"), RG + table)
    coverage = part.curves["turn_on"].coverage
    assert (coverage.current, coverage.voltage, coverage.temperature) == ((0, 40), (0, 600), (25, 200))
    current = st.Waveform(np.array([0.0, 1.0]), np.array([0.0, 50.0]))
    loss = part.expression("turn_on", Signal(current), Constant(400.0), {"Rg": 4})
    joules, slope = loss.evaluate(300.0, {current: np.array([5.0, 50.0])})
    assert joules == pytest.approx([millijoules(i, 400, 300) * 4e-3 for i in (5, 50)])
    assert slope == pytest.approx(joules * 0.002 / 1.6)


@pytest.mark.parametrize(("argument", "offset"), [("T+273.15", 273.15), ("max(T,0)", 0)])
def test_padding_is_found_behind_arithmetic(read, argument, offset):
    table = custom("on", lambda i, t: volts(i, min(t - offset, 160)), (0, 40), np.array([25, 150, 900]) + offset)
    part = read(conduction(method="Formula only", formula=f"lookup('on', abs(i), {argument})*sgn(i)"), table)
    assert part.curves["on_voltage"].coverage.temperature == (25, 150)
    assert value(part, "reverse_voltage", 10, 0, 300) == pytest.approx(volts(10, 300))


@pytest.mark.parametrize(
    ("rows", "real", "at_400"),
    [
        ({25: 1, 150: 2, 900: 2.2, 1000: 2.2}, (25, 150), 4),
        ({25: 1, 150: 2, 300: 2.1}, (25, 150), 4),
        ({25: 1, 150: 2, 200: 2, 1000: 2.2}, (25, 150), 4),
        ({25: 1, 150: 2, 300: 3.5}, (25, 300), 4.5),  # a part for high temperatures
        ({25: 1, 150: 2, 900: 20}, (25, 150), 8),  # steeper than the trend
        ({25: 1, 150: 1, 900: 1}, (25, 150), 1),
        ({25: 1, 1025: 2}, (25, 25), 1.375),
        ({-55: 1, 25: 1, 150: 2}, (25, 150), 4),
        ({-270: 0.9, 25: 1, 150: 2}, (25, 150), 4),
        ({25: 2, 150: 1, 900: 0.9}, (25, 150), 0),  # never below zero
    ],
)
def test_temperature_padding(read, rows, real, at_400):
    part = read(conduction(lambda i, t: i * rows[t], t=list(rows)))
    assert part.curves["on_voltage"].coverage.temperature == real
    assert value(part, "on_voltage", 1, 0, 400) == pytest.approx(at_400)
    assert [x.code for x in part.warnings] == ["one_temperature"] * (real[0] == real[1])


def test_a_flat_end_of_the_current_axis_is_padding_but_a_knee_is_not(read):
    padded = read(conduction(lambda i, t: volts(min(i, 20), t), i=(0, 5, 10, 20, 40)))
    assert padded.curves["on_voltage"].coverage.current == (0, 20)
    assert value(padded, "on_voltage", 30, 0, 50) == pytest.approx(volts(30, 50))
    ideal = read(conduction(lambda i, t: 0.7 * (i > 0), i=(0, 1, 100)), kind="Diode")
    assert value(ideal, "on_voltage", 50, 0, 50) == pytest.approx(0.7)


def body_diode(i, t):
    return min(i, 0) * 0.1


@pytest.mark.parametrize(
    ("losses", "codes"),
    [
        (conduction(gate="on") + conduction(body_diode, gate="off"), []),
        (conduction(body_diode, i=(-40, 0), gate="off") + conduction(gate="on"), []),
        (conduction(method="Table and formula", formula="(g==0)*min(i,0)*0.1 + (g!=0)*v"), []),
        (conduction(gate="on") + conduction(lambda i, t: 0.1 * i, i=(0, 40), gate="off"), ["part_table_mirrored"]),
    ],
    ids=["two tables", "negative axis", "formula", "no signs"],
)
def test_both_gate_states(read, losses, codes):
    recovery = switching(lambda i, v, t: max(-i, 0) * max(v, 0) / 1e3, tag="TurnOffLoss")
    part = read(losses + recovery, kind="MOSFET with Diode")
    assert value(part, "reverse_voltage", 20, 0, 50) == pytest.approx(0.6)
    assert value(part, "diode_voltage", 20, 0, 50) == pytest.approx(2)
    assert value(part, "recovery", 20, 100, 50) == pytest.approx(2e-3)
    assert [x.code for x in part.warnings] == codes


@pytest.mark.parametrize(
    "losses",
    [
        conduction(i=(0, 40)),
        conduction(lambda i, t: volts(max(i, 0), t)),
        conduction(method="Formula only", formula="0.1*abs(i)"),
    ],
    ids=["no axis", "zeros", "forward formula"],
)
def test_no_third_quadrant_is_made_up(read, losses):
    assert list(read(losses).curves) == ["on_voltage"]


@pytest.mark.parametrize(("axis", "codes"), [((-600, 0), []), ((0, 600), ["part_table_mirrored"])])
def test_a_diode_recovers_at_negative_voltage(read, axis, codes):
    recovery = switching(lambda i, v, t: millijoules(i, abs(v), t), v=axis, tag="TurnOffLoss")
    nothing = switching(lambda i, v, t: 0, i=[0], v=[0], t=[25])
    part = read(conduction() + recovery + nothing, kind="Diode", data_type="MOSFET with Diode")
    assert (part.kind, [x.code for x in part.warnings]) == ("diode", codes)
    assert value(part, "turn_off", 10, 100, 50) == pytest.approx(1.1e-4)
    assert value(part, "turn_on", 10, 100, 50) == 0


def test_an_igbt_with_its_diode(read):
    part = read(conduction(lambda i, t: i * (0.1 if i < 0 else 0.05)), kind="IGBT with Diode")
    assert (part.kind, part.diode.kind) == ("igbt", "diode")
    assert [value(x, "on_voltage", 10, 0, 50) for x in (part, part.diode)] == pytest.approx([0.5, 1])


def test_variables(read):
    limits = "<DefaultValue>4</DefaultValue><MinValue>2</MinValue><MaxValue>10</MaxValue></Variable>"
    losses = conduction() + switching(method="Table and formula", formula="E*(12-Rg)/8")
    part = read(losses, RG.replace("</Variable>", limits))
    assert (part.variables["Rg"].least, part.variables["Rg"].most) == (2, 10)
    assert value(part, "turn_on", 10, 100, 50) == pytest.approx(1.1e-4)
    with pytest.raises(st.InputError, match=r"negative loss.*Rg = 20"):
        value(part, "turn_on", 10, 100, 50, Rg=20)
    part = read(losses, RG)
    assert value(part, "on_voltage", 10, 0, 50) == pytest.approx(0.3)
    with pytest.raises(st.InputError, match="needs Rg"):
        value(part, "turn_on", 10, 100, 50)


def formula(text):
    return document(switching(method="Formula only", formula=text), custom("k", math.sqrt, (1, 4, 9)))


DEFECTS = {
    "starts with '6": "6" + document(conduction())[1:],
    "neither PLECS": "time,power\n0,1\n",
    "Its root is svg": "<svg/>",
    "entities": '<!DOCTYPE a [<!ENTITY b "c">]><SemiconductorLibrary>&b;</SemiconductorLibrary>',
    "Temperature 1: It has 3 numbers for the 2": document(conduction().replace("<CurrentAxis>-40.0", "<CurrentAxis>")),
    "25 follows 150": document(conduction(t=(150, 25))),
    "25 twice": document(conduction().replace("150.0</", "25</")),
    "'25,0' is not a number": document(conduction().replace(">25.0", ">25,0")),
    "'nan' is not a number": document(conduction(lambda i, t: math.nan)),
    "limit is 200": document(conduction(i=range(201))),
    "negative loss at -20 A": document(conduction(lambda i, t: abs(i))),
    "2 ConductionLoss": document(conduction() * 2),
    "ComputationMethod is": document(conduction(method="Spline")),
    "needs a Formula": formula(""),
    "holds 'E'": formula("E*2"),
    "no such table": formula("lookup('j', i)"),
    "has 1 axes": formula("lookup('k', i, v)"),
    "jumps with temperature": formula("(T>100)*1e-3"),
    "not arithmetic": formula("__import__('os').getcwd()"),
    "20000 operations": formula("lookup('k'," * 20 + "T" + ")" * 20),
}


@pytest.mark.parametrize("cause", DEFECTS)
def test_a_defect_is_named(tmp_path, cause):
    (tmp_path / "bad.xml").write_text(DEFECTS[cause])
    with pytest.raises(st.InputError, match=f"bad.xml: .*{cause}"):
        st.read_part(tmp_path / "bad.xml")


@pytest.mark.parametrize(
    ("device_type", "written", "kind"),
    [
        (None, "MOSFET", "mosfet"),
        ("igbt", "IGBT", "igbt"),
        ("diode", "Diode", "diode"),
        ("mosfet-with-diode", "MOSFET with Diode", "mosfet"),
        ("igbt-with-diode", "IGBT with Diode", "igbt"),
    ],
)
def test_an_export_reads_back(tmp_path, device_type, written, kind):
    path = tmp_path / "out.xml"
    st.export(st.Foster([0.5, 1.0], [0.001, 0.1]), path, device_type=device_type)
    package, part = Xml.parse(path).getroot()[0], st.read_part(path)
    data = package.find("{*}SemiconductorData")
    assert package.get("class") == data.get("type") == written
    assert {x.tag.split("}")[1] for x in data} == {"TurnOnLoss", "TurnOffLoss", "ConductionLoss"}
    assert (part.kind, [x.code for x in part.warnings]) == (kind, ["part_without_losses"])
    assert part.thermal.rth == st.read_model(path).rth == pytest.approx(1.5)


@pytest.mark.parametrize(("file", "device_type"), [("out.lib", "igbt"), ("out.xml", "valve")])
def test_a_type_that_cannot_be_written_is_refused(tmp_path, file, device_type):
    with pytest.raises(st.InputError) as caught:
        st.export(st.Foster([1.0], [0.1]), tmp_path / file, device_type=device_type)
    assert caught.value.parameter == "device_type"
    assert not list(tmp_path.iterdir())
