import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

import spicetherm as st
from spicetherm.core.units import quantity
from spicetherm.losses.expression import curve
from spicetherm.losses.formula import parse_formula
from tests.designs import single


@pytest.mark.parametrize(
    ("text", "base", "value"),
    [("20us", "s", 20e-6), ("20 µs", "s", 20e-6), ("-2mV/K", "V/K", -2e-3), ("47 mOhm", "ohm", 0.047),
     ("1.5 °C/W", "K/W", 1.5), ("300 K", "°C", 26.85), ("1MHz", "Hz", 1e6), ("50%", "", 0.5), (3, "W", 3.0)],
)  # fmt: skip
def test_quantities(text, base, value):
    assert quantity(text, base) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("text", ["3 V", "nan", "1e999", "", "1,5", True, [1]])
def test_bad_quantities(text):
    with pytest.raises(st.InputError):
        quantity(text, "W")


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "T.real", "t + 1", "T ^ 2", "sin(T)", "1 if T else 2", "[T]", "'a'", "exp(T, 2)", "1/0", "",
     "9**9**9**9", "(" * 500 + "T" + ")" * 500, "T" + "+T" * 5000, "lambda: 1", "1j"],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_a_formula_that_is_not_arithmetic(text):
    with pytest.raises(st.InputError, match=r"device\.Q\.loss\.power.*formula"):
        single(text, 1)


FORMULAS = some.recursive(
    some.sampled_from(["T / 50", "1.5", "(T + 10) / 80"]),
    lambda inner: some.one_of(
        some.tuples(inner, some.sampled_from("+*/"), inner).map(lambda x: f"({x[0]}) {x[1]} ({x[2]})"),
        some.tuples(some.sampled_from(["sqrt({})", "exp(-({}))", "log(2 + {})", "({}) ** 1.7"]), inner).map(
            lambda x: x[0].format(x[1])
        ),
    ),
    max_leaves=6,
)


@given(FORMULAS, some.floats(20, 150))
def test_slopes_match_differences(text, temperature):
    values, slopes = np.broadcast_arrays(
        *parse_formula(text).evaluate(temperature + np.array([-1e-4, 0, 1e-4]), {}), np.ones(3)
    )[:2]
    assert slopes[1] == pytest.approx((values[2] - values[0]) / 2e-4, rel=1e-5, abs=1e-8 * abs(values[1]))


def test_a_table_passes_through_its_points_and_keeps_climbing():
    x, y = [25, 75, 100, 125], [1, 9, 20, 21]
    values, slopes = curve(x, y).evaluate(np.array([*x, 300.0]), {})
    assert values[:4] == pytest.approx(y)
    assert slopes[-1] > 0


GOOD = "ambient = 25\n[device.Q1]\nthermal = 1\nloss.power = 5\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD + "tjmax = 1", "device.Q1: The key 'tjmax' is unknown. Did you mean tj_max"),
        (GOOD + 'case = "tab"', "no path to ambient from Q1, tab"),
        (GOOD + 'case = "Ambient"', "Did you mean ambient"),
        (GOOD + "[node.sink]\ncapacitance = 1", "no path to ambient from sink"),
        (GOOD.replace("ambient = 25", ""), "`ambient` is missing"),
        (GOOD.replace("= 1", "= -1"), "device.Q1.thermal: -1 is out of range"),
        (GOOD.replace("= 1", "= nan"), "device.Q1.thermal"),
        (GOOD.replace("= 1", '= "1 V"'), "is a voltage"),
        (GOOD.replace("= 1", '= "none.json"'), "no such file"),
        (GOOD.replace("= 5", "= 5 W"), "line 4"),
        (GOOD.replace("= 5", "= { tabel = 1 }"), "Did you mean table"),
        (GOOD.replace("= 5", "= { table = [[1, 2]] }"), "different temperatures"),
        (GOOD.replace("= 5", "= { table = [[1, 2], [3, 4]], degree = 2 }"), "Degree 2 needs 3"),
        (GOOD.replace("= 5", "= { exponential = [[1, 0], [3, 4]] }"), "above zero"),
        (GOOD.replace("loss.power = 5", ""), "Nothing dissipates"),
        (GOOD + "loss.leakage = { voltage = 1 }", "device.Q1.loss.leakage: The key `current` is missing"),
        (GOOD + "loss.leakage = { voltage = 1, current = 1, duty = 50 }", "from 0 to 1"),
        (GOOD + '[path.a]\nbetween = ["Q1"]\nthermal = 1', "two names"),
        ("version = 2\n" + GOOD, "Upgrade"),
        ("a = " + "[" * 5000, "TOML|nested"),
    ],
    ids=lambda text: text[-25:],
)
def test_faults_are_named(tmp_path, text, message):
    (tmp_path / "d.toml").write_text(text)
    with pytest.raises(st.InputError, match=f"d.toml: .*({message})"):
        st.read_design(tmp_path / "d.toml")


def test_settings_and_files_relative_to_the_design(tmp_path):
    (tmp_path / "r.csv").write_text("T (°C);R (mΩ)\n25;10,0\n125;20,0\n", encoding="utf-8")
    st.export(st.Foster([0.5, 1.5], [1, 9]), tmp_path / "m.json")
    (tmp_path / "d.toml").write_text(GOOD + 'loss.conduction = { current = 1, resistance = { table = "r.csv" } }')
    settings = {"device.Q1.thermal": "m.json", "device.Q1.loss.conduction.current": "10 A"}
    design = st.read_design(tmp_path / "d.toml", settings)
    assert st.check(design, spice=False).devices["Q1"].tj == pytest.approx(25 + 2 * 6 / (1 - 2 * 0.01))
    assert {source.name for source in design.sources} == {"d.toml", "r.csv", "m.json"}
    with pytest.raises(st.InputError, match="Choose from Q1"):
        st.read_design(tmp_path / "d.toml", {"device.M7.thermal": 1})
