"""The short way to the first stable point, for losses that are known to be convex.

A convex loss lies above its tangents, so a full Newton step from below can't pass a solution. And as its slope only
grows, a loop that is unstable on the way up stays so. Nothing needs to be known about the temperatures ahead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.solvers.steady.monotone_newton import ThermalOperator

_TANGENT = 3e-7  # within this of a loop gain of one, rounding can't tell a point from a tangent
_MAX_STEPS = 60  # at a fold each step still halves the error
_SOLVED = 1e-3  # with a larger share of error, the solution of a linear step proves nothing
_STRONGEST_FALL = -1.0  # as a loop gain; with a stronger one, the sampled response may swing below zero
_BALANCED = 2e-10  # of a temperature in °C plus 100 K; a little more than the linear solver leaves
_GROWTH_ROUNDS = 4
_PLAINLY_STABLE = 0.4  # below this loop gain, one round of the loop is as good a guide to the border as all


class UndecidedError(Exception):
    """The short way can't show what the answer is."""


@dataclass(frozen=True, eq=False)
class StablePoint:
    """The temperatures and the watts of a stable point, and its `headroom`."""

    temperature: Array
    watts: Array
    headroom: float


def headroom(response: ThermalOperator, slope: Array, unit: Array) -> float:
    """One over the most by which feedback enlarges `unit`, the rise for a watt everywhere; positive if stable."""
    if (gain := float(np.max(response.rise(np.abs(slope) * unit) / unit))) < _PLAINLY_STABLE:
        return 1 - gain  # no further round of the loop returns a larger share
    extra = response.closed_loop(slope, unit)
    if not np.all(np.abs(unit + response.rise(slope * extra) - extra) <= _SOLVED * unit):
        raise UndecidedError
    return 0.0 if extra.min() <= 0 else float((unit / extra).min()) - _TANGENT


def _plainly_grows(response: ThermalOperator, slope: Array, unit: Array) -> bool:
    """Whether some warming comes back larger everywhere. So far past the border, a linear solver is slow to tell."""
    if slope.min() < 0 or (slope * unit).max() < 1:
        return False
    warming = unit
    for _ in range(_GROWTH_ROUNDS):
        returned = response.rise(slope * warming)
        if np.all(returned >= warming):
            return True
        warming = np.where(returned >= warming, returned / returned.max(), 0.0)
        if not warming.any():
            break
    return False


def convex_newton(
    response: ThermalOperator, unpowered: Array, loss: Callable[[Array], tuple[Array, Array]], start: Array
) -> StablePoint | None:
    """The first stable point above `start`, which lies below it; None for runaway. `loss` gives watts and slopes."""
    temperature = start
    unit = response.rise(np.ones_like(start))
    for _ in range(_MAX_STEPS):
        watts, slope = loss(temperature)
        if not (np.isfinite(watts).all() and np.isfinite(slope).all()) or (slope * unit).min() < _STRONGEST_FALL:
            break
        if _plainly_grows(response, slope, unit):
            return None
        residual = unpowered + response.rise(watts) - temperature
        rounding = _BALANCED * (float(np.abs(temperature).max()) + 100)
        if np.abs(residual).max() <= rounding:
            room = headroom(response, slope, unit)
            return StablePoint(temperature, watts, room) if room > 0 else None
        step = response.closed_loop(slope, residual)
        # A shortfall of heat that calls for a step upward everywhere is itself the proof of a stable loop.
        if step.min() < 0 and headroom(response, slope, unit) <= 0:
            return None
        error = np.abs(residual + response.rise(slope * step) - step).max()
        if error > _SOLVED * np.abs(residual).max() or (temperature + step - start).min() < -rounding:
            break
        temperature = temperature + step
    raise UndecidedError
