"""The least-squares problem knows the power only through its excitations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spicetherm.fitting.excitation import PowerStep
from spicetherm.fitting.least_squares import FosterProblem, Observations
from spicetherm.fitting.order_selection import fit_order, refine

R, TAU = np.array([0.5, 1.5]), np.array([0.02, 0.7])
TIME = np.geomspace(1e-3, 5, 80)


class Ramp:
    """A power that grows by 1 W each second."""

    def stage_responses(self, time, tau):
        t = time[:, None]
        lag = tau * -np.expm1(-t / tau)
        return t - lag, t * np.exp(-t / tau) - lag


def observed(excitation, value):
    return Observations(TIME, value, np.full(len(TIME), 1e-4), excitation, fastest=1e-3)


def test_a_ramp_and_a_short_heating_give_back_one_network():
    rise = 1 - np.exp(-TIME[:, None] / TAU)
    ramp = observed(Ramp(), 25 + (TIME[:, None] - TAU * rise) @ R)
    cooling = observed(PowerStep(heating_time=0.3), 7 + rise @ (R * (1 - np.exp(-0.3 / TAU))))
    problem = FosterProblem([ramp, cooling])
    found = refine(problem, fit_order(problem, 2))
    assert_allclose([found.r, found.tau], [R, TAU], rtol=1e-4)
    assert_allclose(problem.levels(found.r, found.tau), [25, 7], rtol=1e-4)


@pytest.mark.parametrize("total", [None, 2.5])
def test_the_jacobian_matches_finite_differences(total):
    problem = FosterProblem([observed(x, TIME) for x in (PowerStep(), PowerStep(0.3), Ramp())], total)
    x = problem.encode(R, TAU)
    columns = [(problem.residuals_at(x + h) - problem.residuals_at(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    assert_allclose(problem.jacobian(x), np.transpose(columns), rtol=1e-5, atol=0.01)
