"""Where a network that a circuit heats comes to rest.

With feedback at one junction, that is the first balance above ambient. With more, one junction's warming can cool
another, as when it takes the other's current. So temperatures need not climb to the lowest solution, and the network is
followed through time from ambient, in steps that grow into Newton's.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX, MODEL_T_MIN, SurrogateHeatSource
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.steady.monotone_newton import Equilibrium, UndefinedLossError
from spicetherm.solvers.steady.stability import dominant_eigenpair
from spicetherm.solvers.steady.state import SteadyState, excess, undefined, unpowered

UNBOUNDED = 1e12  # °C; no path goes further
_REACH = 8.0  # K in one step
_MAX_STEPS = 1500
# Where a single junction's balance is looked for. Between steps of 0.5 K, a leakage's tangent is missed by 2 mK.
_SCAN = np.append(np.arange(MODEL_T_MIN, MODEL_T_MAX, 0.5), np.geomspace(MODEL_T_MAX, UNBOUNDED, 60))
_LEAST_GAIN_MARGIN = 0.02  # at a gain of one, no accuracy of the losses would be enough
_LARGEST = 1e60  # W, and W/K; keeps the products of a runaway's losses finite
_BALANCED, _NUDGE = 0.05, 0.3  # K; an unstable point this well balanced is disturbed by so much
_STIFFEST = 1e10  # of a step's loop gains; far from its runs a spline can be so steep that the step is lost in rounding
_STEP_GAIN = 0.9  # the most loop gain within one step; at one, an implicit step would run backwards
_NEWTON_STEP = 50  # slowest time constants: so long a step is Newton's
_CONVERGED = 1e-6  # K, in such a step
_GROWING = 1e-3  # the share of a mode's rate that must be growth, so that rounding is not taken for it
# Newton's method beside a clamped port: its iterations, its longest step in K, and the step at which it has converged.
_CLAMPED_ITERATIONS = 12
_CLAMPED_STEP = 30.0
_CLAMPED_CONVERGED = 1e-2


@dataclass(frozen=True, eq=False)
class ContinuationPath:
    """The ports' temperatures on the way; by how many K each row is out of balance; and the state at its end.

    Without a state it has run away if it has `passed_unity_gain`; or else it passed its ceiling, or `stalled`.
    """

    temperature: Array
    residual: Array
    state: SteadyState | None = None
    gain: float = np.inf
    passed_unity_gain: bool = False
    stalled: bool = False

    @property
    def rise(self) -> float:
        """The largest rise at its end."""
        return float((self.temperature[-1] - self.temperature[0]).max())

    @property
    def decisive(self) -> Array:
        """The temperatures of its state; without one, those at which the cooling came nearest to the losses."""
        if self.state:
            return self.state.mean
        within = self.temperature.max(axis=1) <= MODEL_T_MAX
        return np.asarray(self.temperature[np.where(within, self.residual, np.inf).argmin()])

    @property
    def gain_margin(self) -> float:
        """Feedback divides an error in the losses by this."""
        return max(1 - max(self.gain, 0), _LEAST_GAIN_MARGIN)


def path_from_ambient(source: SurrogateHeatSource, ceiling: float = UNBOUNDED) -> ContinuationPath:
    """Switch on at ambient, and go on until nothing moves, or until a runaway takes a junction past its models' range.

    A path that passes `ceiling` ends there.
    """
    single = sum(source.system.feedback) == 1 and source.system.heatsink_correction is None
    return first_balance(source, ceiling) if single else pseudo_transient(source, ceiling)


def _state(source: SurrogateHeatSource, temperature: Array, watts: Array, *, passed_unity_gain: bool) -> SteadyState:
    peak = source.peak(temperature)
    return SteadyState(
        temperature, peak, watts, excess(source.system, peak), Equilibrium(temperature, passed_unity_gain)
    )


def first_balance(source: SurrogateHeatSource, ceiling: float) -> ContinuationPath:
    """With feedback at one junction alone: the first temperature at which its cooling matches its loss."""
    system = source.system
    port = source.ports[0]
    cold = unpowered(system)
    z = system.resistance
    start = cold + z @ system.power_and_slope(cold, {})[0] * (np.arange(len(cold)) != port)

    def balance(tj: Array) -> tuple[Array, Array]:
        """The ports' temperatures with the junction clamped at each of `tj`, and the K by which it would warm."""
        rows = np.tile(start, (len(tj), 1))
        rows[:, port] = tj
        reached = cold + (source.watts(rows) + system.power_and_slope(rows, {})[0]) @ z
        if np.isnan(reached[0]).any():
            raise undefined(system, UndefinedLossError(port, float(tj[0])))
        residual = reached[:, port] - tj
        return reached - np.outer(residual, z[port] / z[port, port]), residual

    # An element that gives power to the circuit cools.
    sign = 1 if balance(cold[[port]])[1][0] >= 0 else -1
    edges = [x for jump in source.surrogate.brackets for x in np.linspace(jump.low, jump.high, 3)]
    grid = np.unique([*_SCAN, *edges, -UNBOUNDED])[::sign]
    grid = np.append(cold[port], grid[sign * (grid - cold[port]) > 1e-3])
    rows, residual = balance(grid)
    passed_unity_gain = np.append(False, np.logical_or.accumulate(np.diff(residual) * sign >= 0))
    past = np.append(False, ~(sign * residual[1:] > 0))
    beyond = grid > np.where(passed_unity_gain, min(ceiling, MODEL_T_MAX - 1e-9), ceiling)
    end = int(np.append((past | beyond)[:-1], True).argmax())
    # Every fourth point stands for the way, along with the jumps and the nearest approach to a balance.
    kept = (np.arange(end) % 4 == 0) | np.isin(grid[:end], edges)
    kept[np.argsort(np.abs(residual[:end]))[:1]] = True
    way = rows[:end][kept]
    gaps = np.abs(residual[:end][kept])
    if not past[end]:
        last = abs(residual[end])
        return ContinuationPath(
            np.vstack([way, rows[end]]), np.append(gaps, last), passed_unity_gain=bool(passed_unity_gain[end])
        )
    low, high = _sign_change(lambda tj: sign * balance(tj)[1], *grid[end - 1 : end + 1])
    balance(np.array([high]))  # it may have ended where a loss has no value
    temperature = balance(np.array([low]))[0][0]
    watts, slopes = source.linearised(temperature)
    state = _state(source, temperature, watts, passed_unity_gain=bool(passed_unity_gain[end - 1]))
    gain = float(z[port] @ np.nan_to_num(slopes[:, port]))
    return ContinuationPath(
        np.vstack([way, temperature]), np.append(gaps, 0), state, gain, state.equilibrium.passed_unity_gain
    )


def _sign_change(function: Callable[[Array], Array], low: float, high: float) -> tuple[float, float]:
    """Narrow a bracket to the first place where a function stops being positive, 128 subdivisions at a time."""
    while abs(high - low) > 1e-8 * (100 + abs(low)):
        finer = np.linspace(low, high, 129)
        k = int(np.append(~(function(finer)[1:-1] > 0), True).argmax())
        low, high = finer[k : k + 2]
    return low, high


def time_constants(system: ElectrothermalSystem) -> Array:
    """A node without heat capacity is given a small one, so that it too moves in steps."""
    tau = system.modes.tau
    return np.asarray(np.maximum(tau, 1e-3 * tau[tau > 0].min(initial=1.0)))


def _leaps(source: SurrogateHeatSource, temperature: Array, step: Array) -> bool:
    """Whether a step passes right over a jump in the losses, where a balance may lie."""
    if not source.surrogate.brackets:
        return False
    ends = np.sort(source.element_temperatures(np.array([temperature, temperature + step])), axis=0)
    return any(ends[0, x.axis] < x.low and ends[1, x.axis] > x.high for x in source.surrogate.brackets)


def _finite_linearisation(source: SurrogateHeatSource, temperature: Array) -> tuple[Array, Array]:
    """The watts and their slopes, bounded. A loss without a value is an error."""
    watts, slopes = source.linearised(temperature)
    if np.isnan(watts).any():
        port = int(np.isnan(watts).argmax())
        raise undefined(source.system, UndefinedLossError(port, float(temperature[port])))
    return np.minimum(watts, _LARGEST), np.clip(np.nan_to_num(slopes), -_LARGEST, _LARGEST)


def pseudo_transient(source: SurrogateHeatSource, ceiling: float) -> ContinuationPath:
    """With feedback at several ports: implicit steps through time."""
    system = source.system
    tau = time_constants(source.system)
    shape = system.modes.ports
    boundary_input = system.modes.boundary
    z = system.resistance
    cold = unpowered(system)
    modes = rest = system.boundary_temperatures({}) @ boundary_input
    longest = _NEWTON_STEP * float(tau.max())
    dt = float(tau.min())
    reach = _REACH
    previous_step = np.zeros_like(cold)
    passed_unity_gain = False
    points = []
    residuals = []
    unit = np.eye(len(z))
    for _ in range(_MAX_STEPS):
        temperature = shape @ modes
        watts, slopes = _finite_linearisation(source, temperature)
        residual = cold + z @ watts - temperature
        gain, mode = dominant_eigenpair(z @ slopes)
        points.append(temperature)
        residuals.append(np.abs(residual).max())
        passed_unity_gain |= gain >= 1
        if temperature.max() > min(ceiling, MODEL_T_MAX if passed_unity_gain else np.inf):
            return ContinuationPath(np.array(points), np.array(residuals), passed_unity_gain=passed_unity_gain)
        if gain >= 1 and residuals[-1] < _BALANCED:
            # It is balanced on a ridge, as twin diodes are, and any disturbance would tip it off.
            modes = modes + shape.T @ slopes @ mode * np.copysign(_NUDGE / gain, mode @ residual + 1e-9)
            continue
        pull = shape.T @ watts + rest - modes
        # Try twice the last time step, or four times after a small move, and halve it until the move is acceptable.
        growth = 4 if np.abs(previous_step).max() < reach / 4 else 2
        dt = 2 * min(dt * growth, longest)
        while dt > 0:
            dt /= 2
            level = -np.expm1(-dt / tau)
            loop = (shape * level) @ shape.T @ slopes
            is_solvable = np.abs(loop).max() < _STIFFEST
            if is_solvable and (gain < 1 or dominant_eigenpair(loop)[0] < _STEP_GAIN):
                step = np.linalg.solve(unit - loop, shape @ (level * pull)).astype(float)
                if np.abs(step).max() <= reach and not _leaps(source, temperature, step):
                    break
        modes = modes + level * (pull + shape.T @ slopes @ step)
        if dt == longest and np.abs(step).max() < _CONVERGED * (1 + np.abs(temperature).max() / 100):
            state = _state(source, temperature, watts, passed_unity_gain=passed_unity_gain)
            return ContinuationPath(np.array(points), np.array(residuals), state, gain, passed_unity_gain)
        if step @ previous_step < 0 and dt > longest / 1e3:  # a step that turns back has jumped over a kink
            reach = np.abs(step).max() / 2
        else:
            reach = min(2 * reach, _REACH + max(float(temperature.max()) - MODEL_T_MAX, 0))
        previous_step = step
    return ContinuationPath(np.array(points), np.array(residuals), stalled=True)


def oscillates(source: SurrogateHeatSource, state: SteadyState) -> bool:
    """Whether a disturbance swings ever wider, which losses that heat each other in a ring can bring about."""
    shape = source.system.modes.ports
    tau = time_constants(source.system)
    rates = np.linalg.eigvals((shape.T @ source.linearised(state.mean)[1] @ shape - np.eye(len(tau))) / tau[:, None])
    return bool(np.any((rates.imag != 0) & (rates.real > _GROWING * np.abs(rates))))


def clamped_balance(source: SurrogateHeatSource, port: int, start: Array, grid: Array) -> tuple[Array, Array]:
    """The ports' temperatures with one clamped at each of `grid`, and the watts by which its loss exceeds its cooling.

    They end early where the other ports find no rest.
    """
    z = source.system.resistance
    cold = unpowered(source.system)
    unit = np.eye(len(start))
    rows = []
    net_power = []
    temperature = start.copy()
    for value in grid:
        temperature[port] = value
        for _ in range(_CLAMPED_ITERATIONS):
            watts, slopes = source.linearised(temperature)
            # The unknowns are the other temperatures and, in the clamped port's place, the watts drawn off it.
            matrix = np.where(unit[port] > 0, z[:, [port]], unit - z @ np.nan_to_num(slopes))
            step = np.linalg.lstsq(matrix, np.nan_to_num(cold + z @ watts - temperature), rcond=None)[0]
            drawn = step[port]
            step[port] = 0
            temperature = temperature + np.clip(step, -_CLAMPED_STEP, _CLAMPED_STEP)
            if np.abs(step).max() < _CLAMPED_CONVERGED:
                break
        else:
            break
        rows.append(temperature.copy())
        net_power.append(drawn)
    return np.array(rows).reshape(-1, len(start)), np.array(net_power)
