"""A maker's library, included whole. Every model here is made up."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import spicetherm as st
from tests.commands import document, refusal
from tests.cosim.helpers import CASES, design, temperatures

pytestmark = pytest.mark.usefixtures("ngspice")
PART = ".subckt DEV d s\nR1 d s 0.1 tc1=6m\n.ends\n"
CIPHER = "$CDNENCSTART\n8f3a09c1d7e2b4465a0c9e17f2d38b60\nd41c77a09be35f2681c4e0a95b7d2f13\n$CDNENCFINISH\n"
LOSS = "V(d,s)*V(d,s)/(0.1*(1+6m*(V(Tj)-27)))"
CHANNEL = "G1 d s VALUE={V(d,s)/(0.1*(1+6m*(V(Tj)-27)))}"
SINK = {"path": {"sink": {"between": ["case", "ambient"], "thermal": 10}}}


def balance(ambient, rth, watts, tc):
    """Tj where the loss is `watts` at 27 °C and grows by the share `tc` with each kelvin."""
    return 27 + (ambient - 27 + rth * watts) / (1 - rth * watts * tc)


TJ = balance(40, 20, 2.5, 6e-3)  # 117 °C, of PART at 5 A


def with_library(folder, library, instance="X1 d 0 DEV", **circuit):
    (folder / "parts.lib").write_text(library, encoding="utf-8")
    return design(folder, f".include parts.lib\nI1 0 d 5\n{instance}", {instance.split()[0]: 20}, 40, **circuit)


def on_a_sink(folder, library, instance):
    """The part's own ladder, and 10 K/W from its case to 40 °C."""
    (folder / "parts.lib").write_text(library)
    (folder / "c.cir").write_text(f"title\n.include parts.lib\nI1 0 d 5\n{instance}\n")
    device = {"Q": {"element": "X1", "case": "case"}}
    return st.read_design({"ambient": 40, "circuit": {"netlist": folder / "c.cir"}, "device": device, **SINK})


def checked(case):
    return st.check(st.read_design(CASES / case / "d.toml"))


def said(result, pattern):
    return [x for x in result.warnings if re.search(pattern, x)]


@pytest.mark.parametrize(
    "case",
    ["library_duplicate_subckt", "library_ends_with_stars", "library_stray_line", "ltspice_lib_path_with_spaces"],
)
def test_a_blemish_outside_the_wanted_part_stops_nothing_and_gets_no_note(case):
    subject = st.read_design(CASES / case / "d.toml")
    assert not subject.warnings
    assert temperatures(st.check(subject)) == approx([TJ], abs=0.05)


def test_a_space_after_if():
    found = document("check", CASES / "if_space_bracket" / "d.toml")
    assert found["devices"]["Q"]["tj"] == approx(TJ, abs=0.05)
    assert any(x.startswith("Line 4 of dev.lib") and "`if (`" in x for x in found["warnings"])


def test_10a_is_ten_amperes(tmp_path):
    result = checked("amperes_suffix")
    assert result.verdict == "overheats"
    assert said(result, "Line 2 of c.cir: A value such as 10A")
    # That design ends far above the last run, so the value is tested on a cooler one.
    cooler = design(tmp_path, "I1 0 a 10A\nR1 a 0 0.1 tc1=0.004", {"R1": 5})
    assert temperatures(st.check(cooler)) == approx([balance(25, 5, 10, 0.004)], abs=0.01)


def test_a_dc_value_needs_no_keyword():
    result = checked("dc_value_without_keyword")
    assert temperatures(result) == approx([balance(25, 20, 0.9, 0.004)], abs=0.01)
    assert said(result, "only its DC value")


def test_an_ideal_diode_is_read_in_the_dialect_of_ltspice():
    result = checked("ltspice_ideal_diode_ignored")
    assert temperatures(result) == approx([40 + 10 * 5 * (0.4 + 5 * 0.01)], abs=0.05)
    assert said(result, 'Ron, Roff, Vfwd.*is read with circuit.compatibility = "ltspice"')


def test_a_dialect_that_the_user_set_stands_and_the_right_one_is_named(tmp_path):
    library = ".model DI D(Ron=10m Roff=1Meg Vfwd=0.4)"
    result = st.check(with_library(tmp_path, library, "D1 d 0 DI", compatibility="ngspice"))
    assert said(result, 'Set that to "ltspice"')
    assert said(result, "ngspice ignores Ron, Roff, Vfwd in the model DI")


def test_only_the_part_in_use_chooses_the_dialect(tmp_path):
    library = PART + ".subckt PS d s\nG1 d s VALUE={IF(V(d,s)>0,1,0.5)*V(d,s)/(0.1*(1+6m*(TEMP-27)))}\n.ends"
    assert not with_library(tmp_path, library).warnings
    result = st.check(with_library(tmp_path, library, "X1 d 0 PS"))
    assert temperatures(result) == approx([TJ], abs=0.05)
    assert said(result, 'Line 5 of parts.lib has the function if.*compatibility = "pspice"')


@pytest.mark.parametrize(
    ("instance", "ignored"), [("D1 d 0 PLAIN", []), ("D1 d 0 ODD", ["Foo"]), ("X1 d 0 W", ["Bar"])]
)
def test_an_ignored_parameter_is_passed_on_only_if_its_model_is_in_use(tmp_path, instance, ignored):
    library = ".model PLAIN D(IS=1n mfg=Nobody)\n.model ODD D(IS=1n FOO=2)\n"
    library += ".subckt W a k\nD1 a k OWN\n.model OWN D(IS=1n BAR=3)\n.model SPARE D(BAZ=4)\n.ends"
    result = st.check(with_library(tmp_path, library, instance))
    assert re.findall(r"ngspice ignores (.*?) in the model", " ".join(result.warnings)) == ignored


def test_encrypted_text_outside_the_wanted_part_stops_nothing(tmp_path):
    subject = with_library(tmp_path, f"{CIPHER}.subckt SECRET d s\n{CIPHER}.ends\n{PART}{CIPHER}")
    assert not subject.warnings
    assert temperatures(st.check(subject)) == approx([TJ], abs=0.05)


def test_an_encrypted_wanted_part_is_named_as_that(tmp_path):
    (tmp_path / "parts.lib").write_text(f"{PART}.subckt SECRET d s\n{CIPHER}.ends\n")
    (tmp_path / "c.cir").write_text("title\n.include parts.lib\nI1 0 d 5\nX1 d 0 SECRET\n")
    (tmp_path / "d.toml").write_text(
        'ambient = 25\ncircuit.netlist = "c.cir"\ndevice.Q = {element = "X1", thermal = 5}'
    )
    message = refusal("check", tmp_path / "d.toml")
    assert "Line 5 of parts.lib, in the subcircuit secret: The text is encrypted for PSpice" in message


def test_a_multiplier_divides_the_ladder_among_the_dies():
    assert temperatures(checked("multiplier_with_own_ladder")) == approx([balance(40, 10 / 2 + 2, 5, 6e-3)], abs=0.05)


def test_the_heat_capacity_of_the_case_is_kept():
    # The rises of the junction, the inner node and the case. The loss is a straight line, so the system is linear.
    conductance = np.array([[1 / 2 - 2.5 * 6e-3, -1 / 2, 0], [-1 / 2, 1 / 2 + 1 / 8, -1 / 8], [0, -1 / 8, 1 / 8 + 0.1]])
    final = np.linalg.solve(conductance, [2.5 * (1 + 6e-3 * 13), 0, 0])
    rise = final - expm(-conductance / [[1e-3], [10e-3], [0.5]]) @ final
    result = st.simulate(st.read_design(CASES / "case_capacity_dropped" / "d.toml"), 1)
    assert result.devices["Q"].final == approx(40 + rise[0], abs=0.1)


@pytest.mark.parametrize(
    "heat",
    [f"Gh Ta Tj VALUE={{{LOSS}}}", f"Eh T0 Ta VALUE={{1k*{LOSS}}}\nRh T0 Tj 1k"],
    ids=["a current", "a voltage behind a resistor"],
)
def test_a_ladder_on_tj_tc_and_ta(tmp_path, heat):
    ladder = "Ra Tj m 2\nRb m Tc 8\nCa Tj Ta 1m\nCb m Ta 10m\nCc Tc Ta 0.5"
    subject = on_a_sink(tmp_path, f".subckt DEV d s Tj Tc Ta\n{CHANNEL}\n{heat}\n{ladder}\n.ends", "X1 d 0 j c a DEV")
    assert not subject.warnings
    assert temperatures(st.check(subject)) == approx([TJ], abs=0.05)
    plain = st.simulate(st.read_design(CASES / "case_capacity_dropped" / "d.toml"), 1)
    assert st.simulate(subject, 1).devices["Q"].final == approx(plain.devices["Q"].final, abs=0.05)


@pytest.mark.parametrize(("given", "rth", "notes"), [("", 10, 1), ("Zthtype=0", 10, 0), ("PARAMS: Zthtype=1", 12, 0)])
def test_a_choice_of_typical_or_maximum_values_is_reported_until_it_is_made(tmp_path, given, rth, notes):
    library = f".subckt DEV d s Tj Tcase PARAMS: Zthtype=0\n{CHANNEL}\nGh 0 Tj VALUE={{{LOSS}}}\n"
    library += "Ra Tj m 2\nRb m Tcase {8+limit(Zthtype,0,1)*2}\nCa Tj 0 1m\nCb m 0 10m\n.ends"
    result = st.check(on_a_sink(tmp_path, library, f"X1 d 0 j c DEV {given}"))
    assert temperatures(result) == approx([balance(40, rth + 10, 2.5, 6e-3)], abs=0.05)
    assert len(said(result, "Zthtype chooses.*0, for the typical 10 K/W; 1 gives the maximum 12 K/W")) == notes


def test_a_model_that_goes_wild_far_above_the_answer_keeps_the_answer():
    result = checked("model_wild_far_above_answer")
    assert temperatures(result) == approx([TJ], abs=0.05)
    assert said(result, "margins stopped short")
