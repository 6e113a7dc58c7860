"""A reader's message names only what its caller can give: a flag, an argument, a key, or a change to the file."""

import json

import pytest

import spicetherm as st
from tests.commands import refusal

TWO_POWERS = "t (s),a (W),b (W)\n0,1,2\n1,2,3\n2,0,0\n"


def design_with(tmp_path, name, text, device):
    (tmp_path / name).write_text(text)
    path = tmp_path / "design.toml"
    path.write_text(f"ambient = 25\ndevice.Q1 = {{ {device} }}\n")
    return path


def profile_design(tmp_path, text):
    return design_with(tmp_path, "p.csv", text, 'thermal = 1, loss.power = { profile = "p.csv" }')


def test_one_fault_in_the_terms_of_each_front_end(tmp_path):
    design = profile_design(tmp_path, TWO_POWERS)
    with pytest.raises(st.InputError, match="`column=`"):
        st.read_profile(tmp_path / "p.csv")
    assert "--column" in refusal("inspect", tmp_path / "p.csv", "--column", "c")
    assert "with `column`." in refusal("check", design)
    with pytest.raises(st.InputError, match=r"with `column`\.") as caught:
        st.read_design(design)
    assert (caught.value.kind, caught.value.parameter) == ("ambiguous", "column")
    assert "device.Q1.loss.power" in caught.value.place


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("t (ticks),P (W)\n0,1\n1,2\n2,0\n", "time column's heading"),
        ("Index,P (W)\n1,1\n2,2\n3,0\n", "Sample interval, 2e-6"),
        ("t (s),P (W)\n0,1\n1,2\n2,3\n0,4\n1,5\n2,6\n", "only that run"),
    ],
)
def test_a_design_is_told_to_change_the_file_where_it_has_no_key(tmp_path, text, advice):
    message = refusal("check", profile_design(tmp_path, text))
    assert advice in message
    assert " --" not in message


def test_the_advised_line_gives_the_interval(tmp_path):
    (tmp_path / "p.csv").write_text("Sample interval, 2e-6\nIndex,P (W)\n0,1\n1,2\n2,0\n")
    assert st.read_profile(tmp_path / "p.csv").time == pytest.approx([0, 2e-6, 4e-6])


def test_a_warning_in_a_design_keeps_its_code(tmp_path):
    [warning] = st.read_design(profile_design(tmp_path, "time,P (W)\n0,1\n1,2\n2,0\n")).warnings
    assert warning.code == "time_unit_assumed"
    assert "time column's heading" in warning


def test_only_a_command_with_the_flag_is_told_of_it(tmp_path):
    design = design_with(tmp_path, "m.csv", "R,C\n1,2\n3,4\n", 'thermal = "m.csv", loss.power = 1')
    assert "--from" in refusal("convert", tmp_path / "m.csv")
    for arguments in [("check", design), ("pulse", tmp_path / "m.csv", "--power", "1", "--width", "1")]:
        assert "the word Foster or Cauer" in refusal(*arguments)


def test_a_calibration_has_its_own_flag(tmp_path):
    table, capture = tmp_path / "c.csv", tmp_path / "v.csv"
    table.write_text("T (degC),a (V),b (V)\n25,0.6,0.61\n75,0.5,0.51\n125,0.4,0.41\n")
    capture.write_text("t (s),v (V)\n" + "".join(f"{k},{0.6 - k / 1000}\n" for k in range(50)))
    assert "--calibration-column" in refusal("fit", capture, "--power", "1", "--calibration", table)


def test_a_model_file_stores_its_warnings_as_plain_text(tmp_path):
    (tmp_path / "m.csv").write_text("R,tau\n1,2\n3,4\n")
    model = st.read_model(tmp_path / "m.csv")
    assert [x.code for x in model.warnings] == ["unit_assumed"]
    st.export(model, tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["warnings"] == list(model.warnings)
    [stored] = st.read_model(tmp_path / "m.json").warnings
    assert (stored.code, stored) == ("note", f"m.json: {model.warnings[0]}")
