"""A design's modes carried through time, a batch of steps at once.

The network is solved exactly; only the losses are approximated, by a parabola over each step. A batch is
iterated until its temperatures and losses agree, and steps over which a loss bends too much are cut finer.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spicetherm.core.arrays import Array, Mask
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.expression import Signals
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.state_space import Discretization, Segments
from spicetherm.solvers.monotone_newton import UndefinedLossError
from spicetherm.solvers.periodic import sampled
from spicetherm.solvers.steady_state import undefined

logger = logging.getLogger(__name__)

_BEND = 1.5e-3  # how far a loss may stand off its chord, as a share of itself
_AGREEMENT = 1e-7  # relative to the temperature in K
_ITERATIONS = 14  # steps that have not converged by then are solved in a smaller batch
_CHUNK = 30_000  # modes times steps; small enough to stay in the cache
_NEGLIGIBLE_RISE = 0.05  # K; a loss that causes less than this need not be followed closely
_SHORTEST_STEP = 1e-12  # relative to the time; a shorter step is lost in rounding
_WEAK_GAIN = 0.1  # below this gain within a step, plain iteration converges without Newton's correction
_MAX_PARTS = 12  # into which a step is cut at once
_SPARE_PARTS = 1.3  # a step is cut this much finer than estimated, which saves cutting it again


class HeatSource(Protocol):
    """The heat into a system's ports, along the last axis."""

    @property
    def waveforms(self) -> Sequence[Waveform]:
        """What it varies with."""

    @property
    def is_fixed(self) -> bool:
        """Whether the heat is the same at any temperature."""

    def power_and_slope(self, temperature: Array, signals: Signals) -> tuple[Array, Array]:
        """The watts, and their slopes."""

    def boundary_temperatures(self, signals: Signals) -> Array:
        """The boundary temperatures."""

    def ripple(self, temperature: Array, signals: Signals) -> Array | None:
        """How far the peak within a fast cycle stands above `temperature`, its mean; None without such a cycle."""


@dataclass(frozen=True, eq=False)
class StepBatch:
    """Finished steps, and all that holds as each one ends. `first_watts` enter as the first one begins."""

    pieces: Segments
    time: Array
    temperature: Array
    ripple: Array | None
    modes: Array
    watts: Array
    signals: Signals
    first_watts: Array

    @property
    def last(self) -> Array:
        """The modes at the last end."""
        return self.modes[:, -1]


class ExponentialIntegrator:
    """Iterating gives the batches in turn. They end early where the temperature outruns any time step."""

    def __init__(self, system: ElectrothermalSystem, drive: HeatSource, grid: Array, first: Array) -> None:
        self._system, self._drive, self._grid, self._state = system, drive, grid, first
        self._tau, self._shape, self._boundary_input = system.modes
        self._max_batch = max(min(_CHUNK // len(self._tau), 200_000 // len(self._shape) ** 2), 16)
        self._guess = grid[:1], (self._shape @ first)[None]
        self._floor = _NEGLIGIBLE_RISE / system.resistance.diagonal()

    def __iter__(self) -> Iterator[StepBatch]:
        front, taken, size = self._grid[:1], 1, self._max_batch if self._drive.is_fixed else 32
        while len(front) > 1 or taken < len(self._grid):
            if len(front) <= size // 2 + 1:
                more = self._grid[taken : taken + size]
                front, taken = np.concatenate([front, more]), taken + len(more)
            batch, parts = self._solve(front[: 3 * size + 1])
            tried = min(len(front) - 1, 3 * size)
            size = min(2 * size, self._max_batch) if len(parts) == tried else max(len(parts) // 2, 4)
            if batch:
                self._state = batch.last
                yield batch
            elif front[1] - front[0] < _SHORTEST_STEP * max(front[0], 1e-6 * self._grid[-1]):
                return
            done = len(batch.time) if batch else 0
            logger.debug("At %.6g s: %d of %d steps accepted", front[0], done, tried)
            front = _cut(front[done:], parts[done:] if len(parts) else np.array([4]))

    def _solve(self, grid: Array) -> tuple[StepBatch | None, np.ndarray]:
        """The steps that are good from the first on, and into how many parts each solved step must be cut."""
        drive, dt = self._drive, np.diff(grid)
        straight = drive.is_fixed and not any(x.interpolate for x in drive.waveforms)
        # Arrays hold the start, the middle and the end of each step; where the heat is flat, one of them will do.
        signals = {
            x: v[:1] if straight else np.array([v[0], (v[0] + v[1]) / 2, v[1]])
            for x, v in sampled(drive.waveforms, grid).items()
        }
        times = np.array([grid[:-1]] if straight else [grid[:-1], grid[:-1] + dt / 2, grid[1:]])
        temperature = np.stack([np.interp(times, self._guess[0], x) for x in self._guess[1].T], axis=-1)
        boundary = np.swapaxes(np.atleast_2d(drive.boundary_temperatures(signals) @ self._boundary_input), -1, -2)
        steps = Discretization(self._tau, dt)
        halves = None if drive.is_fixed else Discretization(self._tau, dt / 2)
        solved = len(dt)
        with np.errstate(all="ignore"):
            for iteration in range(_ITERATIONS):
                watts, slope = drive.power_and_slope(temperature, signals)
                if iteration == 0 and np.isnan(watts[0, 0]).any():
                    port = int(np.isnan(watts[0, 0]).argmax())
                    raise undefined(self._system, UndefinedLossError(port, float(temperature[0, 0, port])))
                finite_watts = np.clip(np.nan_to_num(watts, nan=1e60), -1e60, 1e60)
                inputs = list(self._shape.T @ finite_watts.transpose(0, 2, 1) + boundary)
                bow = None if straight else inputs[1] - (inputs[0] + inputs[2]) / 2
                states = steps.run(self._state, steps.forced(inputs[0], inputs[-1], bow))
                if halves is None or bow is None:
                    break
                starts = np.where(steps.instant[:, None], inputs[0], states[:, :-1])
                middles = starts - halves.level * starts + halves.forced(inputs[0], inputs[1], bow / 4)
                change = np.array([x.T @ self._shape.T for x in (starts, middles, states[:, 1:])]) - temperature
                change = self._newton_step(change, slope, steps, halves)
                wrong = ~(np.abs(change) <= _AGREEMENT * (np.abs(temperature) + 273)).all(axis=(0, 2))
                solved = _leading_false(wrong)
                temperature = temperature + np.clip(
                    np.nan_to_num(change), -100 - np.abs(temperature), 100 + np.abs(temperature)
                )
                if solved == len(dt) or (iteration > 2 and np.isnan(change[:, solved]).any()):
                    break
        ends = states[:, 1 : solved + 1].T @ self._shape.T
        parts = np.ones(solved, dtype=int) if straight else self._parts(watts[:, :solved], grid[: solved + 1])
        if halves is not None and solved:
            self._guess = grid[: solved + 1], np.concatenate([temperature[0, :1], ends])
        good = _leading_false(parts > 1)
        if not good:
            return None, parts
        kept = slice(good)
        pieces = Segments(self._tau, grid[kept], dt[kept], states[:, kept], inputs[0][:, kept], inputs[-1][:, kept])
        closing = {x: v[-1, kept] for x, v in signals.items()}
        ripple, modes = drive.ripple(ends[kept], closing), states[:, 1 : good + 1]
        time = grid[1 : good + 1]
        return StepBatch(pieces, time, ends[kept], ripple, modes, watts[-1, kept], closing, watts[0, 0]), parts

    def _newton_step(self, change: Array, slope: Array, steps: Discretization, halves: Discretization) -> Array:
        """Newton's correction for the feedback within each step; NaN where that alone has a gain above one."""
        shape = self._shape
        if np.abs(slope).max(axis=(0, 1)) @ np.abs(shape * steps.level.max(axis=1) @ shape.T).max(axis=0) < _WEAK_GAIN:
            return change
        slope, unit = np.clip(np.nan_to_num(slope), -1e30, 1e30), np.eye(len(shape))

        def gain(weights: Array, moment: int) -> Array:
            """What the temperatures at the start, the middle or the end of a step bring about through `weights`."""
            return np.asarray((weights.T[:, None, :] * shape) @ shape.T * slope[moment][:, None, :])

        instant, whole = unit - gain(steps.instant[:, None] * 1.0, 0), unit - gain(steps.level, 2)
        within = np.block(
            [
                [unit - gain(halves.ramp + halves.bow / 4, 1), gain(halves.bow / 8, 2)],
                [-gain(steps.bow, 1), unit - gain(steps.ramp - steps.bow / 2, 2)],
            ]
        )
        stable = _is_stable(instant) & _is_stable(whole) & _is_stable(within)
        instant[~stable], within[~stable] = unit, np.eye(2 * len(shape))
        start = np.linalg.solve(instant, change[0, ..., None])[..., 0] if steps.instant.any() else change[0]
        rest = np.linalg.solve(within, np.hstack([change[1], change[2]])[..., None])[..., 0]
        return np.where(stable[:, None], [start, *np.hsplit(rest, 2)], np.nan)

    def _parts(self, watts: Array, grid: Array) -> np.ndarray:
        """Into how many parts each step must be cut for a parabola to follow its losses."""
        bend = np.abs(watts[1] - (watts[0] + watts[2]) / 2) / (_BEND * (np.abs(watts[1]) + self._floor))
        worst = bend.max(axis=-1, initial=0)
        # The bend falls with the square of a step's length.
        parts = np.clip(np.ceil(np.sqrt(worst) * np.where(worst > 1, _SPARE_PARTS, 1)), 1, _MAX_PARTS)
        return np.where(np.diff(grid) > _SHORTEST_STEP * grid[1:], parts, 1).astype(int)


def _leading_false(flags: Mask) -> int:
    """How many entries come before the first that is true."""
    return int(flags.argmax()) if flags.any() else len(flags)


def _is_stable(loop: Array) -> Mask:
    """For which steps the gain is below one. `loop` holds the identity less each step's gain matrix."""
    positive = (loop.diagonal(0, -1, -2) > 0).all(axis=-1)
    return np.asarray(positive if loop.shape[-1] == 1 else positive & (np.linalg.det(loop) > 0))


def _cut(grid: Array, parts: np.ndarray) -> Array:
    """The grid with each of its first steps cut into so many equal parts."""
    if len(grid) < 2 or not (parts > 1).any():
        return grid
    places = np.append(0, np.cumsum(parts))
    return np.concatenate([np.interp(np.arange(places[-1]), places, grid[: len(places)]), grid[len(parts) :]])
