"""Tables of several axes, against scipy's interpolator."""

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import RegularGridInterpolator

from spicetherm.losses.expression import Constant, Signal, T
from spicetherm.losses.tables import LossTable
from spicetherm.losses.waveform import Waveform


@pytest.mark.parametrize("seed", range(10))
def test_constants_signals_and_the_temperature_give_the_multilinear_value(seed):
    rng = np.random.default_rng(seed)
    axes = [np.cumsum(rng.uniform(1, 5, rng.integers(2, 6))) for _ in range(4)]
    values = rng.normal(size=[len(x) for x in axes])
    points = rng.uniform(-5, 25, (50, 4))
    points[:, 1] = points[0, 1]
    first, second = (Waveform([0, 1], [0, 0]) for _ in range(2))
    expression = LossTable(tuple(axes), values).at(Signal(first), Constant(points[0, 1]), T, Signal(second))
    found = expression.evaluate(points[:, 2], {first: points[:, 0], second: points[:, 3]})[0]
    assert found == approx(RegularGridInterpolator(axes, values, bounds_error=False, fill_value=None)(points))
