import numpy as np
import pytest
from numpy.testing import assert_allclose

from spicetherm.core.errors import InputError
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Capture

POINTS = np.linspace(25, 125, 5)


def curved(temperature):
    return 0.7 - 2e-3 * temperature - 1e-6 * temperature**2


def test_two_points_give_a_line():
    table = Calibration([25, 125], [0.65, 0.45])
    assert table.slope == pytest.approx(-2e-3)
    assert_allclose(table.to_temperature(np.array([0.55, 0.35])), [75, 175])


def test_a_curved_table_is_inverted_exactly():
    table, temperature = Calibration(POINTS, curved(POINTS)), np.linspace(0, 175, 8)
    assert table.curvature == pytest.approx(-1e-6)
    assert_allclose(table.to_temperature(curved(temperature)), temperature, atol=1e-8)


def test_scatter_is_not_taken_for_a_curve():
    assert Calibration(POINTS, 0.7 - 2e-3 * POINTS + 1e-4 * np.array([1, -1, 0.5, -1, 1])).curvature == 0


def test_far_outside_the_table_temperature_still_runs_one_way():
    assert np.all(np.diff(Calibration(POINTS, curved(POINTS)).to_temperature(np.linspace(-5, 5, 200))) < 0)


@pytest.mark.parametrize(
    ("temperature", "voltage", "message"),
    [
        ([25, 25], [0.6, 0.5], "two or more temperatures"),
        ([25, 50], [0.6, np.nan], "finite"),
        ([25, 50], [0.6, 0.6], "one way"),
        (POINTS, (POINTS - 75) ** 2, "one way"),
    ],
)
def test_unusable_tables(temperature, voltage, message):
    with pytest.raises(InputError, match=message):
        Calibration(temperature, voltage)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (([0, 1], [1]), "one value for each"),
        (([0, 1], [1, np.inf]), "finite"),
        (([1, 0], [1, 2]), "must not fall"),
        (([0, 1], [1, 2], "A"), "not in A"),
    ],
)
def test_unusable_captures(fields, message):
    with pytest.raises(InputError, match=message):
        Capture(*fields)
