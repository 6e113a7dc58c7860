"""A board that is typed by its numbers, in every study."""

import re
import subprocess

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import spicetherm as st
from benchmarks.board_references import PUBLISHED, board, design, theta
from spicetherm.cooling.board import solve
from spicetherm.cooling.board.conduction import conduction_of
from spicetherm.cooling.board.mesh import meshes
from spicetherm.cooling.board.reduction import solver
from tests.commands import NETLISTS, document, run

SMALL = board((30, 20), 1.0, [35, 35], (4, 4), 200, pour=[0, 1])
TWO = SMALL | {
    "pad": {"tab": {"size": [3e-3, 3e-3], "at": [6e-3, 0.01]}, "far": {"size": [3e-3, 3e-3], "at": [0.024, 0.01]}}
}


def said(subject):
    return {x.code: x.level for x in st.check(subject, spice=False, margins=False).warnings}


@pytest.mark.parametrize(
    ("pcb", "expected"),
    [
        (board((80, 80), 1.5, [35], (4, 4), 600), 54.04),
        (board((80, 80), 1.5, [35], (4, 4), 300), 73.23),
        (board((50, 50), 1.6, [35, 35], (10, 8), 1000, pour=[0, 1]), 31.22),
    ],
)
def test_reference_boards_and_the_estimate_of_the_grids_error(pcb, expected):
    """The references are extrapolated from three finer grids."""
    result = st.check(design(pcb | {"h": 10}), spice=False, margins=False)
    error = (result.devices["tab"].tj - 25) / expected - 1
    assert 0 < error < result.boards["pcb"].grid_error < 0.02


def test_the_first_ones_step_response():
    subject = design(board((80, 80), 1.5, [35], (4, 4), 600, h=10), node={"tab": {"capacitance": 0.05}})
    found = [st.simulate(subject, x).devices["tab"].final - 25 for x in (0.01, 0.1, 1, 10, 100, 1000)]
    assert found == approx([0.185, 1.587, 8.42, 18.36, 40.57, 54.40], rel=0.03)


@pytest.mark.parametrize(("name", "pcb", "watts", "thermal", "published"), PUBLISHED, ids=[x[0] for x in PUBLISHED])
def test_published_theta_ja(name, pcb, watts, thermal, published):
    area = min((x for x in published if x > 190), default=0)
    assert theta(pcb(area), watts, thermal) == approx(published[area], rel=0.25)


@pytest.mark.parametrize("watts", [0.05, 1, 4])
def test_a_metal_core_in_still_air_is_a_flat_plate(watts):
    """McAdams's simple forms for air, and radiation."""
    pcb = board((40, 40), 0.01, [35], (30, 30), core=5e-3, conductivity=100)

    def shed(rise):
        radiation = 0.9 * 5.67e-8 * ((298.15 + rise) ** 4 - 298.15**4)
        return sum(
            area * (factor * (rise / 0.01) ** 0.25 * rise + radiation) for area, factor in ((7e-4, 1.36), (16e-4, 0.68))
        )

    assert theta(pcb, watts) * watts == approx(brentq(lambda x: shed(x) - watts, 0, 500), rel=0.04)
    assert theta(pcb | {"air_speed": 2}, watts) < 0.7 * theta(pcb, watts)


def test_a_back_on_a_cold_plate_is_one_dimensional_under_a_pad_that_covers_the_board():
    pcb = board((10, 10), 0.1, [35], (10, 10), core=2e-3, conductivity=2, back="plate", interface=0.4)
    result = st.check(design(pcb, 10, node={"plate": {"temperature": 60}}), spice=False)
    assert result.devices["tab"].tj == approx(60 + 10 * (0.01 + 0.5 + 0.1 + 0.4), abs=0.01)


def test_a_back_on_a_heat_sink_passes_all_the_heat_that_the_air_does_not(ngspice):
    pcb = SMALL | {"h": 0.01, "back": "sink", "interface": 1}
    result = st.check(design(pcb, 2, 1, path={"fins": {"between": ["sink", "ambient"], "thermal": 5}}))
    assert (result.nodes["sink"], result.ngspice.agrees) == (approx(35, abs=0.02), True)


def test_parts_heat_each_other_alike_and_ngspice_agrees_over_time(ngspice):
    def subject(first, second):
        devices = {
            x: {"thermal": 2, "case": x.lower(), "loss": {"power": p}} for x, p in (("TAB", first), ("FAR", second))
        }
        return st.read_design({"ambient": 25, "device": devices, "board": {"pcb": TWO}})

    one, other = (st.check(subject(*x), spice=False, margins=False).devices for x in ((0.5, 0), (0, 0.5)))
    assert one["FAR"].tj == approx(other["TAB"].tj, abs=0.05)
    assert one["FAR"].tj > 40
    pulses = subject({"pulse": {"high": 3, "width": 0.2, "period": 2}}, 0.2)
    assert st.check(pulses, margins=False).ngspice.agrees
    own, theirs = (st.simulate(pulses, 10, start=60, engine=x) for x in ("builtin", "ngspice"))
    assert own.devices["TAB"].peak == approx(theirs.devices["TAB"].peak, abs=0.3)


def test_a_board_that_starts_warm_cools_with_its_whole_heat_capacity():
    pcb = SMALL | {"h": 1}
    capacity = 600e-6 * (1e-3 * 2e6 + 35e-6 * 3.45e6 * 1.25)
    tau = capacity / (1200e-6 - 16e-6)
    assert st.simulate(design(pcb, 0), tau, start=125).devices["tab"].final == approx(25 + 100 / np.e, abs=0.3)


def test_how_much_copper_and_theta_ja_against_area(tmp_path):
    key = "board.pcb.pad.tab.area"
    subject = design(SMALL, 1.3, 2)
    area = st.limit(subject, key, spice=False).overheats
    assert st.check(subject.varied({key: area}), spice=False).devices["U1"].tj == approx(150, abs=0.3)
    file = NETLISTS / "board.toml"
    points = document(
        "sweep", file, "--vary", f"{key}=200mm2,600mm2,1200mm2", "--no-spice", "--plot", tmp_path / "a.png"
    )["points"]
    assert [x["theta_ja"]["U1"] for x in points] == approx([(x["devices"]["U1"]["tj"] - 40) / 2 for x in points])
    assert points[0]["theta_ja"]["U1"] > points[1]["theta_ja"]["U1"] > points[2]["theta_ja"]["U1"]


def test_it_is_solved_once_for_all_that_does_not_change_it(monkeypatch):
    calls = []
    monkeypatch.setattr(solve, "reduced", lambda x, own=solve.reduced: calls.append(x) or own(x))
    subject = design(
        SMALL | {"thickness": 0.987e-3}, 0.5, 2, tolerance={"device.U1.loss.power": "10%", "ambient": "5 K"}
    )
    assert st.tolerance(subject, samples=16, spice=False).overheats.failures == 0
    st.sweep(subject, {"ambient": [20, 30]}, spice=False)
    st.limit(subject, "device.U1.loss.power", spice=False)
    assert len(calls) == 1


def test_the_subcircuit_runs_to_the_same_temperatures(ngspice, tmp_path):
    result = st.check(st.read_design(NETLISTS / "board.toml"), spice=False)
    assert document("export", NETLISTS / "board.toml", "-o", tmp_path / "pcb.lib")["pins"] == [
        "tj_u1",
        "pad_tab",
        "tref",
    ]
    deck = "board\n.include pcb.lib\nX1 j p a pcb\nI1 0 j 2\nV1 a 0 40\n.control\nop\nprint v(j) v(p)\n.endc\n.end\n"
    (tmp_path / "a.cir").write_text(deck)
    output = subprocess.run(
        ["ngspice", "-b", "a.cir"], cwd=tmp_path, capture_output=True, text=True, check=False
    ).stdout
    found = [float(x) for x in re.findall(r"v\([jp]\) = (\S+)", output)]
    assert found == approx([result.devices["U1"].tj, result.nodes["tab"]], abs=0.05)


def test_the_picture_has_the_pads_temperature_and_sheds_its_heat(tmp_path):
    subject = design(SMALL | {"h": 10}, 0.5, 2)
    result = st.check(subject, spice=False, margins=False)
    faces = result._faces()["pcb"]
    assert faces.max() == approx(result.nodes["tab"], abs=0.1)
    assert faces.min() > 25
    assert "Wrote" in run("check", NETLISTS / "board.toml", "--no-spice", "--report", tmp_path / "a.html").stderr


def test_what_is_left_out_or_unused_is_said():
    assert said(design(SMALL, 0.3, 2)) == {"board_estimated": "note"}
    assert said(design(SMALL, 1.5, 2))["board_estimated"] == "warning"
    assert said(design(board((30, 20), 1, [35], (4, 4)), 0.1, 2))["board_little_copper"] == "warning"
    assert said(design(TWO, 0.3, 2))["pad_unused"] == "warning"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"size": [50, 50]}, "bare number is in m"),
        ({"copper": [35]}, "out of range"),
        ({"pour": [1]}, "each of its 2 layers"),
        ({"spacing": [0.5e-3]}, "adds up to"),
        ({"back": "sink"}, "Give both"),
        ({"h": 10, "air_speed": 1}, "no effect"),
        ({"pad": {}}, "no pad"),
        ({"pad": {"tab": {}}}, "`size` is missing"),
        ({"pad": {"tab": {"footprint": "Q1"}}}, "needs the board's `file`"),
        ({"pad": {"tab": {"size": [4e-3, 4e-3], "area": "7 cm2"}}}, "more than the board's 600 mm2"),
        ({"pad": {"tab": {"size": [4e-3, 4e-3], "at": [0, 0]}}}, "beyond the board"),
        ({"pad": {"tab": {"size": [4e-3, 4e-3], "vias": 500}}}, "don't fit"),
        ({"pad": {x: {"size": [4e-3, 4e-3]} for x in ("tab", "b")}}, "overlap"),
        ({"pad": {"ambient": {"size": [4e-3, 4e-3]}}}, "name is taken"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(st.InputError, match=words):
        design(SMALL | keys)


def test_the_thickness_holds_the_laminate_over_a_core():
    pcb = board((10, 10), 0.2, [35, 35], (10, 10), core=2e-3, conductivity=2, back="plate", interface=0.4)
    result = st.check(design(pcb, 10, node={"plate": {"temperature": 60}}), spice=False)
    assert result.devices["tab"].tj == approx(60 + 10 * (0.01 + 1 + 0.1 + 0.4), abs=0.01)


def test_a_bucks_two_parts_each_have_a_pad():
    def checked(case):
        part = {"thermal": 2, "on_resistance": {"25": 0.02, "150": 0.04}, "turn_on": 0, "turn_off": 0, "recovery": 0}
        buck = {
            "topology": "buck",
            "switch": "p",
            "voltage": 12,
            "output_voltage": 2,
            "output_current": 4,
            "frequency": 1e5,
        }
        tables = {"part": {"p": part}, "converter": {"c": buck | {"case": case}}, "board": {"pcb": TWO}}
        return st.check(st.read_design({"ambient": 25, **tables}), spice=False, margins=False)

    result = checked({"switch": "tab", "diode": "far"})
    for name, pad in (("c_switch", "tab"), ("c_diode", "far")):
        assert result.devices[name].tj - 2 * result.devices[name].power == approx(result.nodes[pad])
    assert result.nodes["far"] > result.nodes["tab"] + 5
    with pytest.raises(st.InputError, match="each of its groups: switch, diode"):
        checked({"high": "tab"})


@pytest.mark.parametrize("watts", [0.1, 2.5])
def test_three_zones_stand_for_the_air_at_every_cell(watts):
    """The full grid is solved again and again, with each cell's own coefficients."""
    pcb = board((60, 60), 1.5, [35], (4, 4), 300)
    layout = design(pcb).board["pcb"].layout()
    grid = conduction_of(*meshes(layout)[0], 1)
    solve_for = solver(grid, 1, 0.0, 1e-6)
    rise = np.zeros(len(grid.capacity) + 1)
    for _ in range(12):
        local = layout.coefficients(rise[:-1].clip(min=0), 25) / layout.typical[:, None]
        rise += 0.7 * (solve_for(np.append((grid.to_air * (1 - local)).sum(axis=0) * rise[:-1], watts)) - rise)
    assert theta(pcb, watts) * watts == approx(rise[-1], rel=0.015)
