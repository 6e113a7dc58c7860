"""Heat sinks. The textbook figures are recalled, not checked against a copy."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import iv, kv

from spicetherm import HeatSink, InputError, heatsink
from spicetherm.cooling import correlations as c
from tests.commands import document, refusal

PLATE = {"length": 0.1, "width": 0.1, "thickness": 0.002, "finish": "black-paint"}
PROFILE = {"width": 0.1, "thickness": 0.005, "fins": 10, "fin_height": 0.025, "fin_thickness": 0.002}
FINNED = {**PROFILE, "length": 0.1}


def rth(sink, power=10, **changes):
    return heatsink(**{**sink, **changes}, power=power).rth


def air(rise, ambient):
    return c.film(np.array([float(rise)]), ambient)


@pytest.mark.parametrize(
    ("face", "size", "watts"), [(c.vertical_plate, 0.6, 115), (c.facing_up, 0.15, 128), (c.facing_down, 0.15, 64.2)]
)
def test_cengels_square_plate_at_90_degrees_in_a_room_at_30(face, size, watts):
    assert face(air(60, 30), size) * 0.36 * 60 == approx(watts, rel=0.03)


def test_incroperas_fire_screen():
    assert c.vertical_plate(air(209, 23), 0.71) == approx(7.0, rel=0.03)


def test_the_optimum_gap_has_a_nusselt_number_of_1_307():
    film = air(50, 30)
    gap = 2.714 * (0.18 / film.buoyancy[0]) ** 0.25
    assert c.vertical_channel(film, gap, 0.18) * gap / film.conductivity == approx(1.307, rel=0.005)


def test_a_long_forced_channel_sheds_what_its_air_can_carry():
    carried = 1.161 * 1007 * 0.5 * 0.001
    assert c.forced_channel(air(0, 26.85), 0.5, 0.001, 1.0) * 2 == approx(carried, rel=0.03)


def test_spreading_agrees_with_the_closed_form_of_an_annular_fin():
    result = heatsink(power=5, length=0.2, thickness=0.001, contact=0.01)
    m = np.sqrt(1 / (result.rth * result.fin_efficiency * 0.04 * 200 * 0.001))
    a, b = m * np.array([0.01, 0.2]) / np.sqrt(np.pi)
    # The mean rise of a disc's evenly heated centre, with an insulated rim.
    expected = (1 - 2 * iv(1, a) * (kv(1, a) - iv(1, a) * kv(1, b) / iv(1, b))) / (np.pi * a**2 * 200 * 0.001)
    assert result.rth == approx(expected, rel=0.01)


def test_rule_white_paint_is_about_3_percent_worse():
    assert rth(PLATE, finish="white-paint") / rth(PLATE) == approx(1.03, abs=0.015)


def test_a_painted_plate_radiates_more_than_the_rule_s_third():
    # The rule is not met. By Stefan and Boltzmann, paint at the same rise radiates about half of the heat.
    found = heatsink(**PLATE, power=10)
    hot, area = 298.15 + 0.8 * found.rise, 2 * PLATE["length"] * PLATE["width"]
    assert 0.9 * 5.67e-8 * area * (hot**4 - 298.15**4) / 10 > 0.4
    assert 0.4 < found.radiated_share < 0.6


def test_a_horizontal_plate_is_within_the_rule_s_factor_of_two():
    # With free air on both faces the correlations make the two about equal, so the estimate carries a warning.
    assert 0.9 < rth(PLATE, orientation="horizontal") / rth(PLATE) <= 2


def test_a_horizontal_plate_is_warned_of():
    assert "twice" in " ".join(heatsink(**PLATE, power=10, orientation="horizontal").warnings)


def test_rule_more_power_needs_less_length():
    low, high = (heatsink(**PROFILE, rth=2.6, power=power) for power in (5, 50))
    assert [low.rth, high.rth] == approx([2.6, 2.6])
    assert low.sink.length / high.sink.length == approx(110 / 44, rel=0.25)


@pytest.mark.parametrize("speed", [0.5, 1, 2])
def test_rule_in_moving_air_power_and_orientation_hardly_matter(speed):
    sink = {**FINNED, "air_speed": speed}
    assert [rth(sink, 5), rth(sink, 50, orientation="horizontal")] == approx([rth(sink, 50)] * 2, rel=0.1)


@pytest.mark.parametrize("shape", [PLATE, FINNED, {**FINNED, "fins": 35, "finish": "polished", "material": "steel"}])
@pytest.mark.parametrize("orientation", ["vertical", "horizontal"])
@pytest.mark.parametrize("speed", [0, 0.05, 3])
@pytest.mark.parametrize("ambient", [-55, 25, 150])
def test_heat_rises_from_zero(shape, orientation, speed, ambient):
    sink = HeatSink(**shape, orientation=orientation, air_speed=speed)
    heat = sink.heat(np.append(0, np.geomspace(1e-6, 3000, 400)), ambient)
    assert heat[0] == 0
    assert np.all(np.isfinite(heat))
    assert np.all(np.diff(heat) > 0)


def test_capacity_is_mass_times_specific_heat():
    assert HeatSink(**FINNED).capacitance == approx(1e-4 * 2700 * 900)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"length": 100}, "length: 100 m is out of range"),
        ({"fins": 60}, "no gaps"),
        ({"fin_height": None}, "all three"),
        ({"finish": "anodiced"}, "Did you mean anodised"),
        ({"power": 0}, "above zero"),
        ({"power": 1e7}, "melt"),
        ({"rth": 2}, "either"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(InputError, match=words):
        heatsink(**{**FINNED, "power": 10, **changes})


def test_the_command_sizes_a_square_plate_or_says_why_not():
    command = ("heatsink", "--power", "10", "--thickness", "2mm", "--rth")
    data = document(*command, "4")
    assert data["rth"] == approx(4)
    assert data["sink"]["length"] == data["sink"]["width"]
    assert "No size" in refusal(*command, "0.1")
