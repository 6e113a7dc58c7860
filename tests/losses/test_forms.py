"""Sheets, percent, a scale with a unit, and objects in place of files."""

import numpy as np
import openpyxl
import pytest

import spicetherm as st


def design_with(loss, settings=None, thermal=10):
    return st.read_design({"ambient": 25, "device": {"Q": {"thermal": thermal, "loss": loss}}}, settings)


def tj_with(resistance, settings=None):
    design = design_with({"conduction": {"current": 10, "resistance": resistance}}, settings)
    assert design.warnings == ()
    return st.check(design, spice=False).devices["Q"].tj


def expected_tj(cold):
    """The resistance doubles over 125 K."""
    return pytest.approx(25 + 1000 * cold / (1 - 8 * cold))


@pytest.mark.parametrize(
    ("heading", "size", "scale"),
    [
        ("RDS(on) (%)", 100, 0.047),
        ("RDS(on) (%)", 100, "47 mOhm"),
        ("RDS %", 100, "47 mOhm"),
        ("RDS (% of nominal)", 100, "47 mOhm"),
        ("RDS (normalized)", 1, "47 mOhm"),
        ("RDS_at_50%_duty", 1, "47 mOhm"),
    ],
)
def test_a_normalised_table(tmp_path, heading, size, scale):
    file = tmp_path / "r.csv"
    file.write_text(f"Tj (°C),{heading}\n25,{size}\n150,{2 * size}\n", encoding="utf-8")
    assert tj_with({"table": file, "scale": scale}) == expected_tj(0.047)


@pytest.mark.parametrize(("unit", "more"), [("%", {}), ("mOhm", {"scale": "47 mOhm"}), ("%", {"scale": "47 mV"})])
def test_the_unit_must_be_given_once(tmp_path, unit, more):
    file = tmp_path / "r.csv"
    file.write_text(f"Tj (degC),R ({unit})\n25,100\n150,200\n")
    with pytest.raises(st.InputError):
        tj_with({"table": file, **more})


@pytest.mark.parametrize("scale", [0.02, "20 mOhm"])
def test_a_scale_can_be_set(scale):
    table = {"table": [[25, "100%"], [150, "200%"]], "scale": "47 mOhm"}
    assert tj_with(table, {"device.Q.loss.conduction.resistance.scale": scale}) == expected_tj(0.02)


def test_a_table_and_a_profile_take_a_sheet(tmp_path):
    book, file = openpyxl.Workbook(), tmp_path / "book.xlsx"
    sheets = {
        "Sleep": [["Time (s)", "P (W)"], [0, 1], [1, 1], [2, 1]],
        "Load": [["Time (s)", "P (W)"], [0, 2], [1, 6], [2, 6]],
        "R": [["Tj (degC)", "R (mOhm)"], [25, 47], [150, 94]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    assert tj_with({"table": file, "sheet": "R"}) == expected_tj(0.047)
    assert st.simulate(design_with({"power": {"profile": file, "sheet": "Load"}})).devices["Q"].peak == pytest.approx(
        85
    )
    with pytest.raises(st.InputError, match="`sheet`"):
        design_with({"power": {"profile": file}})


TIME, WATTS = np.array([0.0, 100, 200]), np.array([1.0, 20, 0])


@pytest.mark.parametrize(
    "power",
    [
        st.Waveform(TIME, WATTS),
        {"profile": st.Waveform(TIME, WATTS)},
        {"profile": (TIME, WATTS)},
        {"profile": np.column_stack([TIME, WATTS])},
    ],
)
def test_objects_stand_for_a_profile(power):
    assert st.simulate(design_with({"power": power})).devices["Q"].peak == pytest.approx(225)


@pytest.mark.parametrize(
    "thermal", [st.Foster([10.0], [1e5]), st.Cauer([10.0], [1e4]), st.Model.of(st.Cauer([10.0], [1e4]))]
)
def test_a_waveform_keeps_its_period_and_its_lines(thermal):
    design = design_with({"power": st.Waveform(TIME, WATTS, interpolate=True, period=400.0)}, thermal=thermal)
    assert st.check(design, spice=False).devices["Q"].power == pytest.approx((1050 + 1000) / 400, rel=1e-4)


def test_arrays_stand_for_a_table():
    assert tj_with({"table": (np.array([25, 150]), np.array([0.047, 0.094]))}) == expected_tj(0.047)
