import pytest

import spicetherm as st
from spicetherm.core.units import quantity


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
