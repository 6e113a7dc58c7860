"""A step response that is ready for fitting."""

from dataclasses import dataclass

import numpy as np

from spicetherm.fitting.least_squares import FosterEstimate, FosterProblem, Observations
from spicetherm.fitting.order_selection import choose_order
from spicetherm.measurement.binning import Bins
from spicetherm.measurement.sqrt_t import SqrtTimeFit
from spicetherm.measurement.step_response import StepResponse

# A network that is only extrapolated follows the square-root law this far back, and this closely.
_REACH_BACK = 10
_FOLLOW = 0.03


@dataclass(frozen=True, eq=False)
class ZthData:
    """`level` is the reading at time zero if anything fixes it; `doubt` is its error beyond noise.

    `disputed` is the K/W that Rth would gain if a jump at the step had been judged the other way.
    """

    response: StepResponse
    start: float
    bins: Bins
    law: SqrtTimeFit | None = None
    level: float | None = None
    level_sigma: float = 0.0
    doubt: float = 0.0
    disputed: float = 0.0
    jump: float | None = None
    hum: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> Observations:
        """The averages, after rows for the level and for the extrapolated stretch."""
        bins, heating_time = self.bins, self.response.heating_time
        if self.level is None:
            # A faster stage would be sized from its last trace, and then extrapolated a long way.
            return Observations(bins.time, bins.value, bins.sigma, heating_time, self.start / 2)
        time, value, sigma = np.zeros(1), np.full(1, self.level), np.full(1, self.level_sigma)
        if self.law:
            early = np.geomspace(self.start / _REACH_BACK, self.start, 10, endpoint=False)
            rise = self.law(early) - self.law.level
            time, value = np.append(time, early), np.append(value, self.level + rise)
            sigma = np.append(sigma / 10, _FOLLOW * np.abs(rise) + 0.1 * self.level_sigma)
        joined = np.append(time, bins.time), np.append(value, bins.value), np.append(sigma, bins.sigma)
        return Observations(*joined, heating_time, self.start / 30)

    def alone(self) -> tuple[FosterProblem, FosterEstimate]:
        """The fit of this response by itself."""
        problem = FosterProblem([self.rows])
        return problem, choose_order(problem, self.bins.pilot_misfit)
