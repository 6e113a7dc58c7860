"""Thermal ladders within makers' subcircuits. Every model here is made up."""

from pathlib import Path

import pytest
from pytest import approx

import spicetherm as st

CASES = Path(__file__).parents[2] / "cosim" / "cases"
LADDER = "Ra Tj m 0.2\nRb m Tc 0.3\nCa Tj Ta 2m\nCb m Ta 30m"


def read(folder, body, header="", before="", **options):
    (folder / "parts.lib").write_text(f"{before}.subckt TH Tj Tc Ta {header}\n{body}\n.ends\n")
    return st.read_model(folder / "parts.lib", **options)


def stages(model):
    return [*model.cauer.r, *model.cauer.c]


@pytest.mark.parametrize("case", ["ladder_heated_by_e_and_r", "ladder_capacitors_to_ta"])
def test_the_ambient_pin_is_thermal_ground(case):
    model = st.read_model(CASES / case / "dev.lib")
    assert stages(model) == approx([0.2, 0.3, 0.002, 0.03])
    assert not model.warnings


def test_what_lies_past_the_case_is_named(tmp_path):
    model = read(tmp_path, f"{LADDER}\nCtab Tc Ta 0.5\nRair Tc Ta 60")
    assert stages(model) == approx([0.2, 0.3, 0.002, 0.03])
    assert model.warnings == ("parts.lib: The model ends at tc, so it leaves out what lies there: CTAB, RAIR.",)


def test_the_ladder_can_be_read_as_far_as_the_ambient(tmp_path):
    model = read(tmp_path, f"{LADDER}\nCtab Tc Ta 0.5\nRair Tc Ta 60", pins="Tj,Ta")
    assert stages(model) == approx([0.2, 0.3, 60, 0.002, 0.03, 0.5])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("Rtop Tj Ta 50", "RTOP leads heat out of the network, past tc"),
        ("E1 T0 Ta VALUE={V(d)}\nRfeed T0 Tj 1", "RFEED leads heat out of the network"),
        ("Gair Tj Ta Tj Ta 0.1", "GAIR is on the thermal network"),
    ],
)
def test_a_second_way_for_the_heat_is_refused(tmp_path, more, message):
    with pytest.raises(st.InputError, match=message):
        read(tmp_path, f"{LADDER}\n{more}")


@pytest.mark.parametrize(
    ("default", "rth", "note"),
    [
        (0, 0.5, "It is 0, for the typical 0.5 K/W; 1 gives the maximum 0.6 K/W"),
        (1, 0.6, "It is 1, for the maximum 0.6 K/W; 0 gives the typical 0.5 K/W"),
    ],
)
def test_a_parameter_that_chooses_typical_or_maximum_values(tmp_path, default, rth, note):
    body = LADDER.replace("0.3", "{0.3+extra}") + "\n.param extra={0.1*Zthtype}"
    model = read(tmp_path, body, f"PARAMS: Zthtype={default} Vthtype=0")
    assert model.rth == approx(rth)
    (said,) = model.warnings
    assert said.startswith("parts.lib: The parameter Zthtype chooses")
    assert note in said


def test_encrypted_text_matters_only_in_the_wanted_part(tmp_path):
    secret = ".subckt SECRET Tj Tc\n$CDNENCSTART\n8f3a09c1d7e2b446\n$CDNENCFINISH\n.ends\n"
    assert read(tmp_path, LADDER, before=secret, subcircuit="TH").rth == approx(0.5)
    with pytest.raises(st.InputError, match="encrypted for PSpice"):
        read(tmp_path, LADDER, before=secret, subcircuit="SECRET")


def test_a_multiplier_in_place_of_the_point_is_not_misread(tmp_path):
    with pytest.raises(st.InputError, match=r"RB: '1k5'.*Write it as a number"):
        read(tmp_path, LADDER.replace("0.3", "1k5"))
