"""KiCad's boards, written out here in the forms of versions 6 to 9."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as some
from pytest import approx

import spicetherm as st
from benchmarks.board_references import board, design, theta
from spicetherm.cooling.board import cache, solve
from spicetherm.formats.kicad.board import read_kicad
from tests.commands import NETLISTS, document, run

STACK = """(setup (stackup (layer "F.Cu" (thickness 0.035))
    (layer "dielectric 1" (thickness 1.0) addsublayer (thickness 0.6)) (layer "B.Cu" (thickness 0.035))))"""
EDGE = '(gr_rect (start 0 0) (end 50 50) (layer "Edge.Cuts"))'


def zone(layer, low, high, net=1, filled=True):
    points = f"(pts (xy {low} {low}) (xy {high} {low}) (xy {high} {high}) (xy {low} {high}))"
    fill = f'(filled_polygon (layer "{layer}") {points})' * filled
    return f'(zone (net {net}) (net_name "N{net}") (layer "{layer}") (polygon {points}) {fill})'


def pad(number, at="0 0", size="10 8", net=1, form="smd rect", layer="F.Cu", more=""):
    return f'(pad "{number}" {form} (at {at}) (size {size}) (layers "{layer}") (net {net} "N{net}") {more})'


def part(*pads, at="25 25", layer="F.Cu", name='(property "Reference" "Q1")'):
    return f'(footprint "x" (layer "{layer}") (at {at}) {name} {" ".join(pads or [pad(2)])})'


def text(*items, stack=STACK, edge=EDGE, version=20240108):
    layers = '(layers (0 "F.Cu" signal) (31 "B.Cu" signal) (44 "Edge.Cuts" user))'
    return f"(kicad_pcb (version {version}) (general (thickness 1.6)) {layers} {stack} {edge} {' '.join(items)})"


@pytest.fixture
def drawn(tmp_path):
    def table(*items, pad=None, keys=None, **header):
        (tmp_path / "b.kicad_pcb").write_text(text(*items, **header))
        return {
            "file": str(tmp_path / "b.kicad_pcb"),
            "h": 10,
            "pad": {"tab": {"footprint": "Q1", **(pad or {})}},
            **(keys or {}),
        }

    return table


def layout(pcb):
    return design(pcb).board["pcb"].layout()


def said(pcb):
    return {x.code for x in st.check(design(pcb, 0.1), spice=False, margins=False).warnings if x.level == "warning"}


def test_a_file_gives_what_its_numbers_do_on_either_side_and_at_any_angle(drawn):
    typed = board((50, 50), 1.6, [35, 35], (10, 8), 900, pour=[0, 1], h=10)
    top = theta(drawn(part(), zone("F.Cu", 10, 40), zone("B.Cu", 0, 50, 2)))
    assert top == approx(theta(typed), rel=0.01)
    turned = part(pad(2, "0 5 90", layer="B.Cu"), at="20 25 90", layer="B.Cu", name='(fp_text reference "Q1")')
    assert theta(drawn(turned, zone("B.Cu", 10, 40), zone("F.Cu", 0, 50, 2))) == approx(top, rel=0.003)
    vias = [
        f'(via (at {x} {y}) (size 0.6) (drill 0.3) (layers "F.Cu" "B.Cu") (net 1))'
        for x in (21.7, 25, 28.3)
        for y in (22.3, 25, 27.7)
    ]
    typed["pad"]["tab"]["vias"] = 9
    assert theta(drawn(part(), zone("F.Cu", 10, 40), zone("B.Cu", 0, 50), *vias)) == approx(theta(typed), rel=0.015)


def test_a_slanting_track_conducts_as_a_straight_one(drawn):
    def with_track(x, y):
        track = f'(segment (start 25 25) (end {25 + x} {25 + y}) (width 1) (layer "F.Cu") (net 1))'
        return theta(drawn(part(pad(1, size="2 2", form="smd circle")), track))

    assert with_track(14.142, 14.142) == approx(with_track(20, 0), rel=0.05)


@given(some.floats(-360, 360), some.floats(-9, 9), some.floats(-9, 9))
def test_a_pad_turns_anticlockwise_with_its_footprint(tmp_path_factory, angle, x, y):
    file = tmp_path_factory.mktemp("pcb") / "b.kicad_pcb"
    file.write_text(text(part(pad(1, f"{x:f} {y:f} {angle:f}", "4 1"), at=f"25 25 {angle:f}")))
    [land] = read_kicad(file).lands("Q1", ())
    for offset, is_inside in ((1.9, True), (0.6j, False)):
        place = 25 + 25j + (x + 1j * y + offset) * np.exp(-1j * np.radians(angle))
        assert shapely.contains_xy(land.shape, place.real * 1e-3, place.imag * 1e-3) == is_inside


@pytest.mark.parametrize(
    ("form", "more", "area"),
    [
        ("smd oval", "", 4 + np.pi),
        ("smd roundrect", "(roundrect_rratio 0.25)", 7 + np.pi / 4),
        (
            "smd custom",
            "(options (anchor rect)) (primitives (gr_poly (pts (xy 2 -1) (xy 5 -1) (xy 2 1)) (width 0) (fill yes)))",
            11,
        ),
    ],
)
def test_the_shapes_of_pads(drawn, form, more, area):
    assert layout(drawn(part(pad(1, size="4 2", form=form, more=more)))).pads[0].shape.area == approx(
        area * 1e-6, rel=0.01
    )


def test_an_outline_of_lines_and_an_arc_with_a_gap_a_hole_and_a_stray_line(drawn):
    lines = [((50, 0), (0, 0)), ((0, 0.02), (0, 50)), ((0, 50), (50, 50)), ((70, 0), (90, 0))]
    edge = "".join(f'(gr_line (start {a} {b}) (end {c} {d}) (layer "Edge.Cuts"))' for (a, b), (c, d) in lines)
    edge += '(gr_arc (start 50 50) (mid 75 25) (end 50 0) (layer "Edge.Cuts"))'
    edge += '(gr_circle (center 8 8) (end 11 8) (layer "Edge.Cuts"))'
    assert layout(drawn(part(), edge=edge)).outline.area * 1e6 == approx(2500 + np.pi * (625 / 2 - 9), rel=0.003)


def test_the_thermal_pad_is_the_largest_with_its_net_or_the_one_that_is_named(drawn):
    leads = [pad(k, f"{2 * k - 9} 6", "1 1", 1 if k > 4 else k + 1) for k in range(1, 9)]
    assert layout(drawn(part(pad(9), *leads))).pads[0].shape.area == approx(84e-6, rel=1e-3)
    assert layout(drawn(part(*leads))).pads[0].shape.area == approx(4e-6, rel=1e-3)
    assert layout(drawn(part(pad(9), *leads), pad={"number": [1, "2"]})).pads[0].shape.area == approx(2e-6, rel=1e-3)
    assert "Q1's pads 5, 6, 7, 8, 9, 84 mm2" in str(design(drawn(part(pad(9), *leads))))
    assert "pad_guessed" in said(drawn(part(*leads[:3])))
    assert "Q1's pad 3," in str(design(drawn(part(*leads[:3]))))
    assert "pad_through_hole" in said(
        drawn(part(pad(1, size="3 3", form="thru_hole circle", layer="*.Cu", more="(drill 1)")))
    )


def test_a_missing_stack_up_and_an_unfilled_zone_are_said(drawn):
    assert said(drawn(part(), stack="")) == {"stack_up_assumed"}
    thick = drawn(part(), stack="", keys={"copper": ["2 oz", "2 oz"]})
    assert (said(thick), layout(thick).layers[0].thickness) == (set(), 70e-6)
    assert said(drawn(part(), zone("F.Cu", 10, 40), zone("B.Cu", 0, 50, filled=False))) == {"zones_unfilled"}


@pytest.mark.parametrize(
    ("items", "header", "words"),
    [
        ([part(), zone("F.Cu", 10, 40, filled=False)], {}, "press B"),
        ([part()], {"edge": ""}, "no closed outline"),
        ([part(name='(property "Reference" "Q11")')], {}, "no footprint Q1. Did you mean Q11"),
        ([part(), part()], {}, "2 footprints"),
        ([part()], {"pad": {"number": 7}}, "no pad 7"),
        ([part(at="90 90")], {}, "outside the outline"),
        ([part()], {"version": 20171130}, "before KiCad 6"),
        ([part(), "("], {}, "cut short"),
        ([part(), "(" * 50 + ")" * 50], {}, "nested over 40"),
        ([part(), '(segment (start 1 1) (width 1) (layer "F.Cu"))'], {}, "segment can't be read"),
        ([part()], {"edge": EDGE.replace("50", "900")}, "the limit is 0.25"),
        ([part()], {"keys": {"pour": [0, 1]}}, "`file` has that"),
    ],
)
def test_refusals(drawn, items, header, words):
    with pytest.raises(st.InputError, match=words):
        design(drawn(*items, **header))


def test_a_second_run_takes_the_stored_network_unless_that_is_damaged(drawn, tmp_path, monkeypatch):
    monkeypatch.setenv("SPICETHERM_CACHE", str(tmp_path / "cache"))
    calls = []
    monkeypatch.setattr(solve, "reduced", lambda x, own=solve.reduced: calls.append(x) or own(x))
    subject = layout(drawn(part(), zone("F.Cu", 11, 39)))

    def again():
        cache._recent.clear()
        return cache.solved(subject).conductance

    assert (again() == again()).all()
    assert len(calls) == 1
    [file] = (tmp_path / "cache").iterdir()
    file.write_bytes(file.read_bytes()[:999])
    again()
    assert len(calls) == 2


def test_a_projects_two_files_give_every_junction_and_a_verdict(ngspice, tmp_path):
    draft = tmp_path / "d.toml"
    run("inspect", NETLISTS / "regulator.cir", "-o", draft)
    draft.write_text(
        draft.read_text()
        .replace("\n# ambient", "\nambient")
        .replace("# tj_max", "tj_max")
        .replace("# thermal", "thermal")
    )
    result = document("check", draft, "--no-margins", "--plot", tmp_path / "a.png")
    assert (set(result["boards"]["pcb"]["rth"]), result["ngspice"]["agrees"]) == ({"Q1_case", "D1_case"}, True)
    example = st.read_design(NETLISTS / "regulator.toml")
    settled = st.check(example, margins=False)
    in_one_netlist = st.simulate(example, 3000, engine="ngspice")
    assert settled.verdict == "stable"
    assert [x.final for x in in_one_netlist.devices.values()] == approx(
        [x.tj for x in settled.devices.values()], abs=0.5
    )
    assert st.check(example.varied({"ambient": 100}), margins=False).verdict == "runaway"
