"""Jumping a switching circuit ahead along its trend, and telling a good jump from one that passed over an event."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spicetherm.core.errors import SpiceError
from spicetherm.cosim.switching.assessment import Assessment
from spicetherm.cosim.switching.cycles import CycleRows
from spicetherm.cosim.switching.restart import State
from spicetherm.cosim.switching.settling import Trend, size_of

REACH_FACTOR = 4.0  # by which the longest jump grows after a good one, and shrinks after a bad one
_MAX_JUMP = 2.0  # times a quantity's size, so that a ramp does not leap far over a clamp
_FORECAST_TOLERANCE = 0.25  # a jump is undone if a loss after it misses the forecast by this share
_LEADING = 0.2  # of the fastest drift
_FAR = 1e6  # cycles, after which any ringing has died away
_UNFINISHED = 0.1  # of a jump's change: with more than this still to come, the drift is a ramp
_ARRIVED = 1e-3  # of the whole change: with less than this still to come, a longer jump gains nothing

# Runs so many more cycles from a state, or gives None if it can't start from that one.
Advance = Callable[[State, int], CycleRows | None]


def next_reach(before: Assessment, after: Assessment, jump: float) -> float:
    """The longest jump that may follow a good one.

    A steady drift can decay too slowly for one run to show it. Its pace before and after the jump then gives its time
    constant, by the secant rule, and a straight jump of that length ends at its limit.
    """
    drifting = before.trend.steady & after.trend.steady
    paces = np.array([(x.pace * x.cycles.sizes / after.cycles.sizes)[drifting] for x in (before, after)])
    # A quantity that barely drifts only follows the others, and has a pace that every jump upsets.
    paces = paces[:, np.abs(paces[0]) >= _LEADING * np.abs(paces[0]).max(initial=0)]
    slowing = np.max(1 - paces[1] / np.where(paces[0], paces[0], np.inf), initial=0.0)
    return jump / max(float(slowing), 1 / REACH_FACTOR)


def ramping(before: Trend, after: Trend, jump: float) -> bool:
    """Whether a jump ended short of the limit of a drift that is still going on, so that longer runs would not help."""
    remainder = np.abs(before.change(REACH_FACTOR * jump) - before.change(jump))
    return bool(np.any(before.steady & after.steady & (remainder > _UNFINISHED * np.abs(before.change(jump)))))


def jump_length(latest: Assessment, reach: float) -> float:
    """The cycles to jump: up to the limit, within `reach`, and no further than the bound on a change; zero for none."""
    lengths = np.geomspace(latest.trend.block, max(reach, latest.trend.block), 24)
    changes = np.array([latest.shift(x) for x in lengths])
    count = int(np.cumprod(np.abs(changes).max(axis=1) <= _MAX_JUMP).sum())
    if count == 0 or not changes[count - 1].any():
        return 0.0
    remainder = np.abs(changes[:count] - changes[count - 1]).max(axis=1)
    unfinished = np.flatnonzero(remainder > _ARRIVED * np.abs(changes[:count]).max())
    return float(lengths[unfinished[-1] + 1 if len(unfinished) else 0])


def after_jump(before: Assessment, jump: float, count: int, advance: Advance) -> CycleRows | None:
    """The cycles after a jump; None if they show that it passed over an event, such as the end of a soft start."""
    cycles = before.cycles
    try:
        following = advance(cycles.moved(before.shift(jump)), count)
    except SpiceError as error:
        if error.kept is None:
            raise
        error.delete_netlist()
        return None
    if following and (_as_forecast(before, jump, following) or _rang_out(before, following)):
        return following
    return None


def _as_forecast(before: Assessment, jump: float, following: CycleRows) -> bool:
    """Whether the losses after a jump lie between those before it and their forecast, or near enough."""
    watts = before.cycles.watts
    last = watts[-before.trend.block :].mean(axis=0)
    forecast = last + before.trend.change(jump)[: len(last)] * size_of(watts.mean(axis=0))
    found = following.watts[: max(len(following.watts) // 4, 1)].mean(axis=0)
    nearest = np.clip(found, np.minimum(last, forecast), np.maximum(last, forecast))
    allowed = _FORECAST_TOLERANCE * size_of(np.maximum(np.abs(nearest), np.abs(found))) + np.ptp(watts, axis=0)
    return bool(np.all(np.abs(found - nearest) <= allowed))


def _rang_out(before: Assessment, following: CycleRows) -> bool:
    """Whether the means were forecast to come to rest, and have. While they swing widely, no loss can be forecast."""
    swings = [np.max(np.ptp(x.mean, axis=0) / before.cycles.size) for x in (before.cycles, following)]
    if not np.isfinite(before.shift(2 * _FAR)).all():
        return False
    remainder = np.abs(before.shift(2 * _FAR) - before.shift(_FAR)).max()
    reached = (following.mean[-1] - before.cycles.mean[-1]) * before.cycles.slow / before.cycles.size
    return bool(max(swings[1], remainder, np.abs(reached - before.shift(_FAR)).max()) < _FORECAST_TOLERANCE * swings[0])
