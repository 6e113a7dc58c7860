"""What a release gave its users stays: the interface, and their files. Nothing in stored/ is ever changed."""

import json

from pytest import approx

import spicetherm as st
from tests.interface import STORED as FOLDER
from tests.interface import interface, promised


def test_no_name_argument_field_flag_or_key_is_lost(ngspice):
    assert promised() - set(interface()) == set()


def test_a_model_of_version_1_opens_whole(tmp_path):
    st.export(st.read_model(FOLDER / "model_v1.json"), tmp_path / "again.json")
    stored, again = (json.loads(x.read_text()) for x in (FOLDER / "model_v1.json", tmp_path / "again.json"))
    assert [again[key] for key in ("foster", "cauer", "origin", "fit")] == [
        stored[key] for key in ("foster", "cauer", "origin", "fit")
    ]


def test_a_design_of_version_1_means_what_it_did():
    result = st.check(st.read_design(FOLDER / "design_v1.toml"), spice=False)
    assert [x.power for x in result.devices.values()] == approx([3 + 2 + 1, 1 + 1, 0.0096], rel=0.01)
    assert result.nodes["sink"] == approx(40 + 2 * (6 + 2 + 2))


def test_a_design_of_version_1_with_a_circuit(ngspice):
    assert st.check(st.read_design(FOLDER / "circuit_v1.toml")).devices["load"].tj == approx(25 + 4 * 5, abs=0.01)


def test_a_matrix_of_version_1_opens_whole(tmp_path):
    matrix = st.read_matrix(FOLDER / "matrix_v1.json")
    assert matrix.rth.ravel() == approx([1.25, 0.25, 0.25, 1.25])
    st.export(matrix, tmp_path / "again.json")
    stored, again = (json.loads(x.read_text()) for x in (FOLDER / "matrix_v1.json", tmp_path / "again.json"))
    del stored["matrix"]["rth"], again["matrix"]["rth"]
    assert again == stored


def test_a_design_with_parts_a_converter_a_module_and_tolerances():
    design = st.read_design(FOLDER / "design_v1_parts.toml")
    devices = st.check(design, spice=False).devices
    watts = {"buck_switch": 0.25 + 1.5, "buck_diode": 3.75, "brake": 0.5 + 0.15}
    total = sum(watts.values()) + watts["brake"]
    assert {name: devices[name].power for name in watts} == approx(watts)
    assert devices["buck_diode"].tj == approx(40 + 4 * total + 3.5 * 3.75)
    assert [devices["Q1"].tj, devices["Q2"].tj] == approx([40 + 12.5, 40 + 2.5])
    worst = st.tolerance(design, samples=16, spice=False).worst
    assert [worst.values["path.heatsink.thermal"], worst.values["ambient"]] == approx([4.4, 43])


def test_a_design_with_a_board_a_safe_operating_area_and_a_tables_values():
    result = st.check(st.read_design(FOLDER / "design_v1_board.toml"), spice=False, margins=False)
    assert result.devices["Q1"].losses["turn_on"].power == approx(0.5 + 0.5)
    assert result.nodes["tab"] - 25 == approx(31.22 * result.devices["Q1"].power, rel=0.02)
    assert result.devices["Q2"].soa_margin == approx(4)
