"""Laws of cycles to failure against published forms, and Miner's sum against a published example."""

import numpy as np
import pytest

from spicetherm.core.errors import InputError
from spicetherm.reliability.cycles import Cycles, joined
from spicetherm.reliability.laws import as_law

LESIT = "302500 * dT**-5.039 * exp(9.891e-20 / (1.380649e-23 * (Tmean + 273.15)))"
CIPS = "9.34e14 * dT**-4.416 * exp(1285/(Tmin + 273)) * ton**-0.463 * 10**-0.716 * 12**-0.761 * 300**-0.5"
SKIM = (
    "3.4368e14 * dT**-4.923 * 0.31**(1.942 - 0.009012*dT) * (1.434 + ton**-1.208)/2.434"
    " * exp(0.06606 / (8.617333e-5 * (Tmean + 273.15)))"
)
CHART = [[41, 2.3e6], [50, 0.8e6], [65, 0.3e6]]


def cycles(swing, mean=80.0, ton=1.0, count=1.0):
    return Cycles(*np.broadcast_arrays(np.atleast_1d(swing), mean, ton, count))


@pytest.mark.parametrize(
    ("formula", "cycle", "expected"),
    [(LESIT, (50, 80), 536_710), (LESIT, (80, 80), 50_255), (CIPS, (60, 95, 1.5), 816_156), (SKIM, (70, 90), 504_206)],
)
def test_published_forms(formula, cycle, expected):
    assert as_law(formula).cycles_to_failure(cycles(*cycle)) == pytest.approx([expected], abs=1)


def test_the_worked_example_of_infineons_book():
    law = as_law({"curve": CHART, "factor": "(ton/1.5)**-0.3"})
    damage = law.damage(cycles([50, 41, 65], ton=[11, 10, 2]))
    assert 1e-6 / damage.each == pytest.approx([0.44, 1.31, 0.28], abs=0.01)
    assert 1 / damage.total == pytest.approx(149_826, abs=1)
    assert damage.outside_share == 0


def test_a_curve_is_a_power_law_between_and_beyond_its_points():
    swing = np.array([5.0, 20, 60, 200])
    law = as_law({"curve": [[100, 1e4], ["10 K", 1e8]]})
    assert law.cycles_to_failure(cycles(swing)) == pytest.approx(1e12 / swing**4)
    assert law.damage(cycles(swing)).outside_share == pytest.approx((5**4 + 200**4) / (swing**4).sum())


def test_the_share_from_outside_a_stated_range():
    law = as_law({"formula": "1e6", "range": {"Tmax": [80, 150], "ton": ["100 ms", np.inf]}})
    damage = law.damage(cycles([50, 50, 50], mean=[80, 130, 80], ton=[1, 1, 0.01], count=[5, 2, 1]))
    assert (damage.total, damage.outside_share) == pytest.approx((8e-6, 3 / 8))
    assert as_law("1e6").damage(cycles(50)).outside_share is None
    assert law.damage(joined([])).outside_share == 0


@pytest.mark.parametrize("formula", ["60 - dT", "50 - dT", "sqrt(50 - dT)", "1/(60 - dT)", "exp(-20*dT)"])
def test_a_law_without_a_positive_life_is_refused_by_its_cycle(formula):
    with pytest.raises(InputError, match="dT = 60 K, Tmean = 80 °C, Tmin = 50 °C, Tmax = 110 °C, ton = 1 s"):
        as_law(formula).damage(cycles([20, 60]))


def test_a_swing_whose_life_overflows_does_no_damage():
    assert as_law("exp(100/dT)").damage(cycles([1e-3, 50])).total == pytest.approx(np.exp(-2))


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (5, "formula in quotes"),
        ({}, "either"),
        ({"formula": "dT", "curve": CHART}, "either"),
        ("dT^-5", r"\*\*"),
        ("Tj", "Tmean"),
        ({"formula": 5}, "formula: "),
        ({"curve": [[50, 1e6]]}, "curve: Give two"),
        ({"curve": [[0, 1e6], [50, 1e5]]}, "above zero"),
        ({"curve": [[40, 1e5], [50, 1e6]]}, "fewer cycles"),
        ({"curve": CHART, "range": {"dt": [1, 2]}}, "no variable"),
        ({"curve": CHART, "range": {"dT": [2, 1]}}, "range: dT: "),
        ({"curve": CHART, "facter": "2"}, "Did you mean factor"),
    ],
)
def test_a_faulty_law_is_refused(raw, words):
    with pytest.raises(InputError, match=words):
        as_law(raw)
