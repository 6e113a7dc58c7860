"""Inputs that could be taken for something else."""

import pytest

import spicetherm as st
from spicetherm.core.units import quantity
from spicetherm.formats.captures.curves import read_points, read_waveform
from spicetherm.formats.captures.recording import ReadOptions


def profile(folder, heading, **options):
    (folder / "p.csv").write_text(f"t (s),{heading}\n0,0.6\n1,0.7\n2,0.7\n", encoding="utf-8")
    return read_waveform(folder / "p.csv", "", ReadOptions(column="2"), **options)


@pytest.mark.parametrize("heading", ["pf (rad)", "phi [deg]", "phi (°)", "phi_rad", "phi in degrees", "n (rpm)"])
def test_a_column_with_a_unit_is_no_plain_number(heading, tmp_path):
    with pytest.raises(st.InputError, match="a plain number is needed"):
        profile(tmp_path, heading)


def test_nor_is_it_in_a_table_against_temperature(tmp_path):
    (tmp_path / "t.csv").write_text("T (degC),pf (rad)\n25,0.6\n125,0.7\n")
    with pytest.raises(st.InputError, match="angle in rad"):
        read_points(tmp_path / "t.csv", "")


@pytest.mark.parametrize("heading", ["pf", "pf (-)", "m (p.u.)", "duty (high side)", "cos(phi)"])
def test_other_headings_are_plain_numbers(heading, tmp_path):
    assert profile(tmp_path, heading).warnings == ()


def test_a_scale_converts_a_unit_that_no_key_has(tmp_path):
    assert profile(tmp_path, "speed (rpm)", or_percent=True).warnings == ()


@pytest.mark.parametrize(
    ("text", "base", "meant"), [("10k", "Hz", "10 kHz"), ("47m", "ohm", "47 mOhm"), ("2k", "", "2000")]
)
def test_a_bare_prefix_is_asked_for_its_unit(text, base, meant):
    with pytest.raises(st.InputError, match=f"prefix but no unit.*such as {meant}"):
        quantity(text, base)


def test_kelvins_and_metres_are_no_prefixes():
    assert (quantity("300k", "°C"), quantity("2m", "m")) == (26.85, 2)


def test_inspect_says_how_to_use_a_board(tmp_path):
    (tmp_path / "b.kicad_pcb").write_text("(kicad_pcb )")
    with pytest.raises(st.InputError, match=r"It is a board.*footprint"):
        st.inspect(tmp_path / "b.kicad_pcb")
