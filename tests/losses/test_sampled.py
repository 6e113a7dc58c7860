"""Losses made ready for a solver equal the expressions that they come from."""

import numpy as np
import pytest

from spicetherm.losses.expression import Constant, Signal, T, call, curve
from spicetherm.losses.sampled import SampledLosses
from spicetherm.losses.tables import LossTable
from spicetherm.losses.waveform import Waveform

SAMPLES = 7


def losses(rng):
    """Five ports of three kinds, and the samples of their currents."""
    currents = [Signal(Waveform.rectangle(1, 1, 2)) for _ in range(4)]
    table = LossTable((np.array([0, 10, 40.0]), np.array([-40, 25, 100, 175.0])), rng.uniform(0.5, 3, (3, 4)))
    tabled = [call("max", table.at(x, T) * x - (T - 25) / 300 + table.at(x * 2, T), 0.0) for x in currents[:2]]
    bent = curve([25, 75, 150], [1, 1.2, 2])
    smooth = [x * bent * (T + 273) - call("exp", T / rng.uniform(50, 90)) / (x + 1) for x in currents[2:]]
    signals = {x.waveform: rng.uniform(0, 50, (SAMPLES, 1)) for x in currents}
    return [tabled[0], smooth[0], Constant(3.0), tabled[1], smooth[1]], signals


@pytest.mark.parametrize("seed", range(10))
def test_values_and_slopes_are_those_of_the_expressions(seed):
    rng = np.random.default_rng(seed)
    expressions, signals = losses(rng)
    temperature = rng.uniform(-80, 300, (SAMPLES, 5))
    found = SampledLosses(expressions, signals)(temperature)
    for port, expression in enumerate(expressions):
        for own, expected in zip(found, expression.evaluate(temperature[:, [port]], signals), strict=True):
            np.testing.assert_allclose(own[:, [port]], expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_bounds_hold_every_temperature_between(seed):
    rng = np.random.default_rng(seed)
    ready = SampledLosses(*losses(rng))
    low, high = np.sort(rng.uniform(-80, 300, (2, SAMPLES, 5)), axis=0)
    least, most, lowest = ready.bounds(low, high)
    watts, slope = ready(np.linspace(low, high, 200))
    assert np.all((least - 1e-9 <= slope) & (slope <= most + 1e-9) & (lowest - 1e-9 <= watts))


@pytest.mark.parametrize(("falling", "coldest", "convex"), [(1, 0, True), (3, 0, False), (3, 110, True)])
def test_the_sum_of_the_hinges_decides_whether_a_loss_is_convex(falling, coldest, convex):
    hinge = call("max", T - 100, 0.0)
    assert SampledLosses([hinge * 2 - hinge * falling], {}).is_convex(coldest) is convex
