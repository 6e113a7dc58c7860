"""The questions asked of a design with a circuit, each with the accuracy that it needs of the circuit's losses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spicetherm.analysis.settle import DESTROYED
from spicetherm.analysis.steady import State
from spicetherm.analysis.system import System
from spicetherm.analysis.transient import History, transient
from spicetherm.arrays import Array
from spicetherm.cosim.continuation import ContinuationPath, held_balance, leading, relax
from spicetherm.cosim.heat_source import MODEL_T_MAX, SurrogateHeatSource
from spicetherm.cosim.sampling import AdaptiveSampler

_AROUND = 5.0  # K to each side of a state, over which its slopes must hold


@dataclass(frozen=True, eq=False)
class RelaxationSolver:
    """The error aimed at is `least` K, or a `share` of the rise."""

    system: System
    sampler: AdaptiveSampler
    least: float
    share: float

    def course(self, *, rough: bool = False, ceiling: float = 1e12) -> tuple[ContinuationPath, SurrogateHeatSource]:
        """The way from ambient. A `rough` one is only exact enough to say on which side of each border it ends."""

        def attempt(drive: SurrogateHeatSource) -> tuple[ContinuationPath, Array, Array]:
            course = relax(drive, ceiling)
            if course.state is None:
                return course, course.temperature, self.least + 0.15 * course.gap
            allowed = max(self.least, self.share * course.rise)
            if rough:
                allowed = max(allowed, min(0.1 * abs(course.state.excess), 5) * course.room)
            moves = _AROUND * np.eye(len(course.state.mean))[drive.ports]
            points = np.vstack([course.temperature, course.state.mean + moves, course.state.mean - moves])
            slopes = np.full(2 * len(moves), max(allowed, _AROUND * max(0.01, 0.2 * rough * abs(1 - course.gain))))
            on_the_way = allowed + 0.15 * course.gap
            on_the_way[-1] *= 1 if rough else 1e-6  # the answer itself always gets a run
            return course, points, np.append(on_the_way, slopes)

        return self.sampler.answer(self.system, attempt)

    def leading_port(self) -> int:
        """The device that drives the feedback most."""
        (course, drive), system = self.course(), self.system
        end = course.temperature[-1]
        mode = leading(system.resistance @ np.nan_to_num(drive.linearised(end)[1]))[1]
        return int((np.abs(mode) * (end - course.temperature[0] + 1e-9) * system.feels)[: len(system.parts)].argmax())

    def balance(
        self, port: int, start: Array, top: float, *, to_tipping: bool = False
    ) -> tuple[Array, Array, SurrogateHeatSource]:
        """`held_balance` from `start` up to `top`, or just past where the design tips."""
        grid = start[port] + np.linspace(0, 1, 80) ** 1.5 * max(top - start[port], 1)
        own = float(self.system.resistance[port, port])

        def attempt(drive: SurrogateHeatSource) -> tuple[tuple[Array, Array], Array, Array]:
            rows, surplus = held_balance(drive, port, start, grid)
            if to_tipping and (past := np.flatnonzero(surplus[1:] * own > 1e-6)).size:
                k = past[0]
                more, extra = held_balance(drive, port, rows[k], np.linspace(grid[k], grid[k + 1], 20)[1:])
                rows, surplus = np.vstack([rows[: k + 1], more]), np.append(surplus[: k + 1], extra)
            allowed = 10 * self.least + np.append(0, np.abs(surplus)) * own * (0.3 if to_tipping else 0.05)
            return (rows, surplus), np.vstack([start, rows]), allowed

        (rows, surplus), drive = self.sampler.answer(self.system, attempt)
        return rows, surplus, drive

    def tipping(self, state: State) -> Array | None:
        """The ports' temperatures at the unstable point above a state, if there is one within the models' range."""
        if state.mean.max() > MODEL_T_MAX:
            return None
        for port in list(dict.fromkeys([self.leading_port(), *np.flatnonzero(self.system.feels).tolist()]))[:3]:
            rows, surplus, _ = self.balance(port, state.mean, MODEL_T_MAX, to_tipping=True)
            for k in np.flatnonzero((surplus[1:-1] < 0) & (surplus[2:] > 0))[:1] + 1:
                return np.asarray(rows[k] + (rows[k + 1] - rows[k]) * surplus[k] / (surplus[k] - surplus[k + 1]))
            if rows[-1:, port].max(initial=0) > MODEL_T_MAX - 1:
                break  # no other device ran away while this one was held
        return None

    def history(self, initial: Array, duration: float) -> tuple[History, Array, SurrogateHeatSource]:
        """The junctions over time, and the temperatures that this rests on."""

        def attempt(drive: SurrogateHeatSource) -> tuple[tuple[History, Array], Array, Array]:
            history = transient(self.system, initial, duration, drive, MODEL_T_MAX)
            if history.runaway_time is not None and not surges(drive, _spread(history.ports)):
                history = transient(self.system, initial, duration, drive, DESTROYED)
            points = _spread(history.ports)
            # In a runaway the watts are far more than the network sheds, and only their share matters.
            allowed = self.least + max(2 * self.share, 3e-4) * drive.kelvins(drive.watts(points)[:, drive.ports])
            return (history, points), points, allowed

        (history, points), drive = self.sampler.answer(self.system, attempt)
        return history, points, drive

    def jumps(self, drive: SurrogateHeatSource, temperature: Array) -> bool:
        """Whether the losses jump right beside a point, as those of a circuit that shuts itself down do."""
        near = drive.surrogate.distances(np.minimum(drive.held(temperature), MODEL_T_MAX)) < 4 * self.sampler.closest
        watts = np.array([x.watts for x, close in zip(self.sampler.samples, near, strict=False) if close])
        return len(watts) > 1 and bool(drive.kelvins(np.ptp(watts, axis=0)) > 0.25 * drive.kelvins(watts).max() + 5)

    def error(self, drive: SurrogateHeatSource, temperature: Array) -> float:
        """The K by which an answer that rests on rows of `temperature` may be off, before feedback."""
        points = np.minimum(drive.held(temperature), MODEL_T_MAX)
        noise = np.array([self.sampler.samples[k].noise for k in drive.surrogate.distances(points).argmin(axis=1)])
        watts, slope = drive.net(temperature, {x: x.mean for x in drive.waveforms})
        ripple, share = drive.peak(temperature) - temperature, noise / (np.abs(watts[:, drive.ports]) + 1e-12)
        scatter = drive.kelvins(noise) + (ripple[:, drive.ports] * np.minimum(share, 1)).max(axis=1)
        # The losses are those of one temperature, although the junction moves within a cycle.
        moving = ripple**2 * np.abs(slope) / (np.abs(watts) + 1e-12) / 2
        return float((drive.kelvins(drive.surrogate.doubt(points)) + scatter + moving.max(axis=1)).max())


def surges(drive: SurrogateHeatSource, points: Array) -> bool:
    """Whether the loop gain passes one at any of `points`."""
    own = drive.system.net(points, {x: x.mean for x in drive.waveforms})[1]
    slopes = np.nan_to_num(drive.slopes(points)[1] + own[..., None] * np.eye(points.shape[1]))
    return bool(np.linalg.eigvals(drive.system.resistance @ slopes).real.max() >= 1)


def _spread(rows: Array) -> Array:
    """Of a long trace, the first row in each cell of a grid of temperatures, the hottest rows and the last."""
    cell = max(float(np.ptp(np.minimum(rows, MODEL_T_MAX), axis=0).max()) / 150, 0.05)
    cells = np.floor(rows / cell)
    moved = np.flatnonzero(np.append(True, (cells[1:] != cells[:-1]).any(axis=1)))
    first = np.sort(moved[np.unique(cells[moved], axis=0, return_index=True)[1]])
    return rows[np.append(first[:: len(first) // 3000 + 1], [*rows.argmax(axis=0), len(rows) - 1])]
