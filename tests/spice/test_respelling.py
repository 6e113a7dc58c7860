"""Foreign spellings. What a respelt card means is asked of ngspice."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as some
from pytest import approx

from spicetherm.cosim.circuit.user_netlist import UserNetlist
from spicetherm.spice.parser import split_cards
from tests.cosim.helpers import at_rest, printed


def netlist(text):
    return UserNetlist.of("c.cir", split_cards(text, Path("c.cir")))


def spelt(text):
    return "\n".join(x.text for x in netlist(text).cards)


@pytest.mark.usefixtures("ngspice")
@pytest.mark.parametrize(
    ("cards", "volts", "note"),
    [
        ("I1 0 a 1\nR1 a 0 5µ", 5e-6, None),
        ("I1 0 a 1\nR1 a 0 5Âµ", 5e-6, None),
        ("I1 0 a \u22122\nR1\xa0a 0 5", -10, None),
        ("I1 0 a 1\nR1 a 0 2 TC=(0.01, 0.001)\n.temp 37", 2.4, None),
        ("I1 0 a 1\nR1 a 0 2 TC=0.01,0.001\n.temp 37", 2.4, None),
        ("I1 0 a 1\nR1 a 0 2 noiseless", 2, None),
        ("I1 0 a 1\nR1 a 0 R=2*(1 + 2)", 6, None),
        ("I1 0 a 1\nR1 a 0 {x*y}\n.param x=2, y=3", 6, None),
        ("V1 a 0 6 Rser=2\nR1 a 0 1", 2, None),
        ("V1 a 0 6 Rser=0\nR1 a 0 1", 6, None),
        ("I1 0 a 1\nL1 a 0 1u Rser=3 Rpar=6", 2, None),
        ("I1 0 a 1\nL1 a 0 1u Rser=3 Rpar=6 m=2", 1, None),
        ("I1 0 a 1\nC1 a 0 1u Rser=3 Lser=1n Rpar={2*3}", 6, None),
        ("B1 a 0 V=max (1, abs (-3))", 3, "space after a function's name"),
        ("B1 a 0 V=4*ARCTAN(1)", 3.14159265, "atan()"),
        ("B1 a 0 V=4*arctan (1)", 3.14159265, "atan()"),
        ("I1 0 a 10A\nR1 a 0 1", 10, "amperes"),
        ("I1 0 a DC -2.5Amps\nR1 a 0 1", -2.5, "amperes"),
        ("I1 0 a {load}\nR1 a 0 1\n.param load=3A", 3, "amperes"),
        ("I1 0 a 10mA\nR1 a 0 1", 0.01, None),
        ("I1 0 a 1\nR1 a 0 4k7", 4700, "4.7k"),
        ("I1 0 a 1\nR1 a 0 2R2", 2.2, "4.7k"),
        ("I1 0 a 1\nR1 a 0 {x}\n.param x=1Meg5", 1.5e6, "4.7k"),
        ("I1 0 a 1\nR1 a 0 {x}\n.param x 2", 2, "name={value}"),
        ("I1 0 a 1\nR1 a 0 {x*y}\n.param x=1 + 1 y=3", 6, "name={value}"),
    ],
)
def test_a_respelt_card_means_what_it_did(cards, volts, note):
    assert at_rest(spelt(cards), "v(a)") == approx([volts], rel=1e-6)
    notes = netlist(cards).warnings
    assert any(note in x for x in notes) if note else not notes


@pytest.mark.usefixtures("ngspice")
@pytest.mark.parametrize("value", ["10aF", "10a"])
def test_a_capacitance_in_attofarads(value):
    cards = f"V1 a 0 1\nC1 a 0 {value}"
    assert printed(spelt(cards), "op", "@c1[capacitance]*1e18") == approx([10])
    assert "attofarads" in netlist(cards).warnings[0]


def test_the_labels_of_a_model_are_taken_out():
    cards = spelt('D1 a 0 N\n.model N D(Is=1n Iave=3 Vpk=40 mfg="No Body" type=Schottky Rs=2)')
    assert cards.split()[-2:] == ["D(Is=1n", "Rs=2)"]


def test_a_model_that_is_a_kind_of_another_keeps_its_parent():
    cards = spelt("D1 a 0 N\n.model SPARE D\n.model BASE D(Is=1n)\n.model N AKO : BASE D(Rs=2)")
    assert cards == "D1 a 0 N\n.model BASE D(Is=1n)\n.model N ako:BASE D(Rs=2)"


@given(some.from_regex(r"[1-9][0-9]?(A|aF|[kunR][1-9])", fullmatch=True))
def test_a_name_that_looks_like_a_value_is_left_alone(name):
    cards = (
        f"R1 {name} 0 1\nI1 0 {name} 1\nE1 a 0 {name} 0 1\nE2 b 0 POLY(2) a 0 {name} 0 0 1 1\n"
        f"B1 c 0 V=v({name})\nD1 {name} 0 {name}\n.model {name} D"
    )
    assert (spelt(cards), netlist(cards).warnings) == (cards, ())


def test_one_note_for_each_kind_of_change_and_none_for_what_is_not_used():
    cards = "I1 0 a 1A\nI2 0 a 2A\nR1 a 0 1\n.func spare(x) {arctan(x)}\n.subckt SPARE a b\nR1 a b 4k7\n.ends"
    (note,) = netlist(cards).warnings
    assert note.startswith("Line 1 of c.cir and 1 more: A value such as 10A")
