"""The operating point that a design reaches when it is switched on, or the proof that it reaches none.

Heat only ever warms a neighbour, so from the unpowered state every temperature climbs to the lowest
solution of T = T0 + Z P(T). Each step here takes the least slope that P has within reach. It therefore
can't pass a solution, however narrow the gap to the next one, and it is Newton's step where P bends upward.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError

# A balance above this temperature, reached through a loop gain above one, is the loss law's and not the device's.
RUNAWAY_CUTOFF = 1000.0
_UNBOUNDED = 1e30
# Within this of a loop gain of one, rounding can't tell a point from a tangent, which counts as runaway.
_TANGENT = 3e-7
_MAX_STEPS = 1000
_INFINITE_WATTS = 1e100  # a loss this large has run away, and its next step would overflow
_MAX_GAIN = 1e5  # slopes are capped at this loop gain: a lower one is always safe, and can't drown the others
_FIRST_REACH = 20.0  # K; short enough for the samples to see any feature of a data sheet's curve
_MIN_REACH = 1e-7  # K
_FINAL_REACH = 1e-3  # K; only over so short a reach is the least slope the true one, which proves stability
_SECANT_REACH = 0.01  # K; over a shorter reach, the difference of two samples is mostly rounding

Loss = Callable[[Array], tuple[Array, Array]]


class ThermalOperator(Protocol):
    """A linear map Z from watts to rise, with no negative entry."""

    @property
    def samples(self) -> int:
        """At how many temperatures ahead a loss is looked at."""

    @property
    def precision(self) -> float:
        """The relative rounding error of a rise."""

    def rise(self, watts: Array) -> Array:
        """Z watts."""

    def closed_loop(self, slope: Array, rise: Array) -> Array:
        """The x for which x = rise + Z (slope x)."""


@dataclass(frozen=True, eq=False)
class ResistanceMatrix:
    """The response of a network at rest."""

    matrix: Array
    samples: int = 12
    precision: float = 1e-14

    def rise(self, watts: Array) -> Array:
        return self.matrix @ watts

    def closed_loop(self, slope: Array, rise: Array) -> Array:
        try:
            return np.asarray(np.linalg.solve(np.eye(len(slope)) - self.matrix * slope, rise), dtype=float)
        except np.linalg.LinAlgError:
            return self.closed_loop(slope * (1 + 1e-12), rise)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Port temperatures; `passed_unity_gain` says that the loop gain passed one on the way there."""

    temperature: Array
    passed_unity_gain: bool = False


class UndefinedLossError(InputError):
    """A loss has no value at a temperature that its port reaches."""

    def __init__(self, port: int, temperature: float) -> None:
        super().__init__(f"A loss has no value at {temperature:.5g} °C. Make its formula hold there.")
        self.port, self.temperature = port, temperature


def _least_slope(loss: Loss, temperature: Array, reach: float, samples: int) -> tuple[Array, Array]:
    """The watts now, and the least slope of each loss over the next `reach` K."""
    ahead = (np.arange(samples) * (reach / (samples - 1))).reshape(-1, *[1] * temperature.ndim)
    watts, slope = loss(temperature + ahead)
    if np.isnan(watts[0]).any():
        place = np.flatnonzero(np.isnan(watts[0]))[0]
        raise UndefinedLossError(int(place % temperature.shape[-1]), float(temperature.flat[place]))
    least = np.fmin.reduce(slope)
    if reach > _SECANT_REACH:  # a dip between two samples shows in their difference
        with np.errstate(all="ignore"):
            least = np.fmin(least, np.fmin.reduce(np.diff(watts, axis=0)) * (samples - 1) / reach)
    return watts[0], np.where(np.isnan(least), 0.0, np.maximum(least, -_UNBOUNDED))


def _unstable_direction(response: ThermalOperator, slope: Array, unit: Array) -> Array | None:
    """The direction in which the loop grows by itself; None if it is stable.

    One more watt everywhere warms every node of a stable system, and by a finite amount.
    """
    extra_rise = response.closed_loop(slope, unit) * (unit > 0)
    if extra_rise.min() < 0:
        return np.maximum(-extra_rise, 0)
    return extra_rise if np.any(extra_rise * _TANGENT > unit) else None


def monotone_newton(
    response: ThermalOperator, unpowered: Array, loss: Loss, below: Equilibrium | None = None
) -> Equilibrium | None:
    """The first stable point above `unpowered`, or above a state known to lie `below` it; None for runaway."""
    temperature, passed_unity_gain = (below.temperature, below.passed_unity_gain) if below else (unpowered, False)
    unit = response.rise(np.ones_like(unpowered))
    steepest = _MAX_GAIN / np.maximum(unit, 1e-30)
    reach = _FIRST_REACH
    for _ in range(_MAX_STEPS):
        hottest = float(temperature.max())
        if hottest > (RUNAWAY_CUTOFF if passed_unity_gain else _UNBOUNDED):
            return None
        watts, slope = _least_slope(loss, temperature, reach, response.samples)
        if watts.max() > _INFINITE_WATTS:
            return None
        slope = np.minimum(slope, steepest)
        residual = unpowered + response.rise(watts) - temperature
        rounding = response.precision * (float(np.abs(temperature).max()) + 100)
        step = response.closed_loop(slope, residual) if np.abs(residual).max() > rounding else np.zeros_like(residual)
        size = float(np.abs(step).max())
        done = size < 1e3 * rounding
        if (done or step.min() < 0) and (away := _unstable_direction(response, slope, unit)) is not None:
            step, size = away * (reach / away.max()), 4 * reach
            passed_unity_gain = True
        elif done and reach <= max(_FINAL_REACH, 1e4 * rounding):
            return Equilibrium(temperature + step, passed_unity_gain)
        temperature = temperature + step * min(1.0, reach / max(float(np.abs(step).max()), 1e-300))
        rise = float(np.abs(temperature - unpowered).max())
        # The reach follows the step. Its cap grows with the rise, and quickly once no real device is left.
        growth = 0.3 if hottest < RUNAWAY_CUTOFF else 5
        reach = min(max(4 * size, _MIN_REACH), _FIRST_REACH + rise * growth)
    raise InputError(
        f"The steady-state solver did not converge in {_MAX_STEPS} steps. Check the losses for jumps or poles.",
        kind="no_answer",
    )
