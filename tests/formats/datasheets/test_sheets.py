"""From a PDF to a Zth curve. The right curve is the closed form that the graph was drawn from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from pytest import approx

import spicetherm as st
from spicetherm.formats.datasheets import pdf as limits
from tests.commands import MEASUREMENTS, document, refusal, run
from tests.formats.datasheets.drawing import RTH, TAU, Graph, R, path, pdf, picture, table, text, true_zth

NORMALISED = {"y_title": "ZthJC, normalised", "factor": 1 / RTH}
AMBIENT = {"caption": "Figure 6. Transient thermal impedance, junction to ambient", "y_title": "ZthJA (K/W)"}


@pytest.fixture
def sheet(tmp_path):
    def written(*pages, **keys):
        file = tmp_path / "sheet.pdf"
        file.write_bytes(pdf(*(x if isinstance(x, tuple) else str(x) for x in pages), **keys))
        return file

    return written


def assert_true(curve, factor=1.0, within=0.01):
    assert curve.time[-1] / curve.time[0] > 300
    assert curve.values == approx(factor * true_zth(curve.time), rel=within)


def codes(result):
    return [x.code for x in result.warnings]


@pytest.mark.parametrize(
    "style",
    [
        {},
        NORMALISED,
        *({"labels": x} for x in ("raised", "comma", "exponent", "prefix")),
        *({"grid": x} for x in ("pictures", "filled", "dotted")),
        *({"curves": x} for x in ("pieces", "outlines", "bezier")),
        {"label_shift": 12},
        {"duties": (0,)},
        {"y_title": "ZthJC (K/kW)", "factor": 1000, "heights": (1, 2000)},
        {"x_title": "Pulse width (ms)", "time_factor": 1000},
        {"times": (2e-5, 5)},
    ],
    ids=str,
)
def test_each_style_gives_the_single_pulse(sheet, style):
    curve = st.read_capture(sheet(table(), Graph(**style)))
    assert_true(curve)
    assert not curve.warnings


def test_a_linear_axis_is_read_where_it_can_be(sheet):
    assert_true(st.read_capture(sheet(table(), Graph(heights=(0, 1), duties=(0,)))), within=0.03)


@settings(max_examples=15)
@given(some.floats(150, 420), some.floats(110, 260), some.floats(70, 150), some.floats(0.2, 30))
def test_any_size_place_and_rth(tmp_path_factory, width, height, left, factor):
    rating = table(("Thermal resistance, junction to case", "RthJC", "", f"{factor * RTH:.4f}", "K/W"))
    graph = Graph(width=width, height=height, left=left, labels="raised", **NORMALISED)
    file = tmp_path_factory.mktemp("sheet") / "a.pdf"
    file.write_bytes(pdf(rating, str(graph)))
    assert_true(st.read_capture(file), factor)


def test_a_graph_within_a_form_and_on_a_turned_page(sheet):
    assert_true(st.read_capture(sheet(table(), ("q 0.5 0 0 0.5 0 0 cm /Inner Do Q", str(Graph())))))
    turned = [f"0 1 -1 0 700 0 cm {x}" for x in ("1 0 0 1 0 -200 cm " + table(), Graph())]
    assert_true(st.read_capture(sheet(*turned, page_keys="/Rotate 90")))


def test_an_inset_under_the_curve_is_not_taken_for_it(sheet):
    inset = path([(330, 450), (345, 450), (345, 490), (360, 490), (360, 450), (420, 450)]) + path(
        [(200, 470), (225, 520)]
    )
    assert_true(st.read_capture(sheet(table(), f"{Graph()} 1 w {inset}")))


def test_the_fit_has_few_stages_and_an_interval_that_holds_the_truth(sheet):
    result = st.fit(st.read_capture(sheet(table(), Graph())))
    time = np.geomspace(1e-5, 1, 30)
    assert len(result.foster.r) <= len(R)
    assert result.model.zth(time) == approx(true_zth(time), rel=0.03)
    low, high = result.rth_interval
    assert low < RTH * 0.995 < RTH * 1.005 < high


def test_a_typical_curve_is_scaled_to_the_maximum(sheet):
    curve = st.read_capture(sheet(table(), Graph(factor=0.6 / RTH)))
    assert_true(curve)
    assert codes(curve) == ["scaled_to_maximum"]


def test_a_curve_that_stops_short_still_gets_the_whole_rth(sheet):
    assert st.fit(st.read_capture(sheet(table(), Graph(times=(1e-5, 1e-2))))).rth == approx(RTH)


def test_a_curve_above_the_table_is_kept_and_one_without_a_table_is_unchecked(sheet):
    curve = st.read_capture(sheet(table(), Graph(factor=1.15)))
    assert_true(curve, 1.15)
    assert codes(curve) == ["sheet_rth_differs"]
    assert codes(st.read_capture(sheet(Graph()))) == ["sheet_rth_unchecked"]


@pytest.mark.parametrize(
    "rating",
    [
        "",
        table(
            ("Junction to case, TO-220", "RthJC", "", "0.8", "K/W"),
            ("Junction to case, FullPAK", "RthJC", "", "3.5", "K/W"),
        ),
    ],
)
def test_a_missing_or_ambiguous_rth_is_asked_for(sheet, rating):
    file = sheet(rating, Graph(**NORMALISED))
    assert "--rth" in refusal("fit", file)
    assert document("fit", file, "--rth", "3.5")["rth"] == approx(3.5)


def test_the_graph_to_the_case_is_chosen_and_the_other_can_be_named(sheet):
    ratings = table(("Junction to case", "RthJC", "", "0.8", "K/W"), ("Junction to ambient", "RthJA", "", "40", "K/W"))
    file = sheet(ratings, f"{Graph(factor=50, heights=(0.1, 100), **AMBIENT)}{Graph(bottom=110)}")
    assert [x.to for x in st.inspect(file).graphs] == ["ambient", "case"]
    assert_true(st.read_capture(file))
    assert_true(st.read_capture(file, graph=1), 50)
    assert "no graph 3" in refusal("fit", file, "--graph", "3")


def test_the_user_chooses_between_a_switch_and_its_diode(sheet):
    ratings = table(
        ("IGBT, junction to case", "RthJC", "", "0.8", "K/W"), ("Diode, junction to case", "RthJC", "", "1.6", "K/W")
    )
    switch = Graph("Fig. 1 IGBT transient thermal impedance")
    file = sheet(ratings, f"{switch}{Graph('Fig. 2 Diode transient thermal impedance', factor=2, bottom=110)}")
    assert "--graph" in refusal("fit", file)
    assert [x["die"] for x in document("inspect", file)["graphs"]] == ["switch", "diode"]
    assert_true(st.read_capture(file, graph=2), 2)


def test_a_family_without_its_single_pulse_is_doubted(sheet):
    assert codes(st.read_capture(sheet(table(), Graph(duties=(0.2, 0.5))))) == ["sheet_curve_doubtful"]


@pytest.mark.parametrize(("factor", "level"), [(1, "note"), (3, "warning")])
def test_a_printed_table_is_compared(sheet, factor, level):
    rows = [("Ri (K/W)", *R), ("ti (s)", *(np.format_float_positional(round(x, 7)) for x in factor * TAU))]
    printed = "".join(
        text(250 + 38 * k, 470 - 10 * n, str(x), 6) for n, row in enumerate(rows) for k, x in enumerate(row)
    )
    [found] = st.read_capture(sheet(table(), f"{Graph()}{printed}")).warnings
    assert (found.code, found.level) == ("sheet_table_compared", level)


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (Graph(curves="picture"), "page 2 can't be read: its curves are a picture"),
        (text(100, 380, Graph.caption) + picture(100, 400, 300, 200), "page 2, is a picture"),
        (Graph(labels="outlined"), "--time-axis"),
        (Graph(grid="uneven"), "page 2 can't be read: its grid does not fit"),
        (text(100, 380, "Package outline"), "No graph of Zth"),
    ],
    ids=["curves", "graph", "labels", "grid", "none"],
)
def test_what_cannot_be_read_is_refused_with_the_way_out(sheet, page, words):
    message = refusal("fit", sheet(table(), page))
    assert words in message
    assert "digitiser" in message


def test_the_ends_of_the_axes_stand_in_for_labels_if_the_grid_fits_them(sheet):
    file = sheet(table(), Graph(labels="outlined"))
    assert_true(st.read_capture(file, time_axis=(1e-5, 1), zth_axis=(1e-3, 2)))
    assert document("fit", file, "--time-axis", "10us:1s", "--zth-axis", "0.001:2")["rth"] == approx(RTH, rel=0.01)
    assert "does not fit the ends" in refusal("fit", file, "--time-axis", "10us:10s", "--zth-axis", "0.001:2")


def test_damaged_encrypted_and_huge_files(sheet, monkeypatch):
    file = sheet(table(), Graph())
    file.write_bytes(file.read_bytes()[:200])
    assert "damaged" in refusal("fit", file)
    keys = f"/Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O <{'ab' * 32}> /U <{'cd' * 32}> >> /ID [<00> <00>]"
    assert "encrypted" in refusal("fit", sheet(Graph(), trailer=keys))
    assert "the limit is 100" in refusal("fit", sheet(*[""] * 101))
    with file.open("wb") as stream:
        stream.truncate(limits.MAX_BYTES + 1)
    assert "50" in refusal("fit", file)
    monkeypatch.setattr(limits, "MAX_POINTS", 300)
    with pytest.raises(st.InputError, match="over 300 points"):
        st.read_capture(sheet(Graph()))


def test_the_saved_points_fit_to_the_same_network(tmp_path):
    plot, points = tmp_path / "a.png", tmp_path / "a.csv"
    result = document("fit", MEASUREMENTS / "data_sheet.pdf", "--plot", plot, "--points", points)
    assert plot.stat().st_size > 20_000
    assert result["rth"] == approx(0.45, rel=0.005)
    assert document("fit", points)["rth"] == approx(0.45, rel=0.005)


def test_a_design_takes_the_graph_of_on_resistance(tmp_path):
    run("inspect", MEASUREMENTS / "data_sheet.pdf", "--graph", "2", "--points", tmp_path / "r.csv")
    loss = {"current": 10, "resistance": {"table": str(tmp_path / "r.csv"), "scale": "10 mOhm"}}
    design = st.read_design({"ambient": 125, "device": {"Q": {"thermal": 1e-3, "loss": {"conduction": loss}}}})
    assert st.check(design, spice=False).devices["Q"].power == approx((398.15 / 298.15) ** 2, rel=0.005)


@pytest.mark.parametrize(
    ("x_title", "y_title", "top", "kinds"),
    [
        ("Tj (C)", "RDS(on) (mOhm)", 2.0, ["rds_on"]),
        ("ID (A)   Tj = 25 C", "RDS(on) (mOhm)", 2.0, []),
        ("Tj (C)", "V(BR)DSS", 1.2, []),
    ],
)
def test_only_on_resistance_against_temperature_is_taken_for_it(sheet, x_title, y_title, top, kinds):
    page = text(150, 386, "Figure 3. On-resistance", 8) + text(220, 406, x_title) + text(80, 480, y_title, upright=True)
    for k in range(7):
        page += path([(120 + 50 * k, 430), (120 + 50 * k, 610)]) + text(116 + 50 * k, 419, 25 * k)
        page += path([(120, 430 + 30 * k), (420, 430 + 30 * k)]) + text(108, 428 + 30 * k, 2 * k)
    page += "2 w " + path([(170, 505), (295, 467 + 38 * top), (420, 430 + 75 * top)])
    graphs = st.inspect(sheet(page)).graphs
    assert [x.kind for x in graphs] == kinds
    assert [x.y[-1] for x in graphs] == approx([top] * len(kinds), rel=0.01)


def test_ends_that_contradict_the_labels_are_doubted(sheet):
    assert codes(st.read_capture(sheet(table(), Graph()), time_axis=(1e-4, 10))) == ["sheet_curve_doubtful"]


def test_a_saved_model_keeps_its_notes_as_notes_and_knows_its_far_end(sheet, tmp_path):
    def said(graph, **keys):
        ratings = table(
            ("Junction to case", "RthJC", "", "0.8", "K/W"), ("Junction to ambient", "RthJA", "", "40", "K/W")
        )
        st.export(st.fit(st.read_capture(sheet(ratings, graph))).model, tmp_path / "m.json")
        device = {"thermal": str(tmp_path / "m.json"), "loss": {"power": 1}, **keys}
        paths = {"sink": {"between": ["tab", "ambient"], "thermal": 2}} if keys else {}
        result = st.check(st.read_design({"ambient": 25, "device": {"Q": device}, "path": paths}), spice=False)
        return [x.code for x in result.warnings if x.level == "warning"]

    assert said(Graph(factor=0.75), case="tab") == []
    assert said(Graph()) == ["case_missing"]
    assert said(Graph(factor=50, heights=(0.1, 100), **AMBIENT), case="tab") == ["model_to_ambient"]
