"""A design's temperatures over time, by the built-in engine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.design_fields import checked
from spicetherm.core.errors import InputError, suggest
from spicetherm.core.progress import report_progress
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.state_space import log_spaced_substeps
from spicetherm.solvers.averaging import CycleAveragedSource, fast_waveforms
from spicetherm.solvers.integrator import ExponentialIntegrator, HeatSource, StepBatch
from spicetherm.solvers.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.periodic import PeriodicOperator, periodic_state
from spicetherm.solvers.steady_state import steady_state

Start = Literal["ambient", "steady"] | float | Mapping[str, float]
MAX_STEPS = 30_000_000
_FIRST_CYCLES = 50  # followed one by one before their envelope takes over


@dataclass(frozen=True)
class DeviceHistory:
    """One junction, in °C and s. After a runaway, `peak` and `final` are where the simulation stopped."""

    peak: float
    peak_time: float
    final: float
    time_to_tj_max: float | None


@dataclass(frozen=True, eq=False)
class History:
    """`tj` has a column for each device. From `envelope_from` on, it follows the peaks of a fast cycle.

    With a circuit, `ports` holds the mean temperature of every port. `nodes` has the free nodes at the end, if known.
    """

    time: Array
    tj: Array
    devices: Mapping[str, DeviceHistory]
    runaway_time: float | None
    envelope_from: float | None = None
    ports: Array = field(default_factory=lambda: np.zeros((0, 0)))
    nodes: Mapping[str, float] = field(default_factory=dict)


def initial_temperatures(system: ElectrothermalSystem, start: Start) -> Array:
    """The temperature of every free node at time zero."""
    network, before = system.network, {x: x.before for x in system.waveforms}
    cold = network.per_degree @ system.boundary_temperatures(before)
    if isinstance(start, Mapping):
        for name in start.keys() - {x for x in system.design.nodes if x in network.graph.index}:
            free = [x for x in system.design.nodes if x in network.graph.index]
            raise InputError(f"--start names {name}, which is no free node. {suggest(name, free)}")
        # The other nodes lie where they would if these were held.
        rows, columns = [network.graph.index[x] for x in start], network.graph.steady(network.graph.injection(start))
        given = np.array([checked(x, "temperature") for x in start.values()])
        return np.asarray(cold + columns @ np.linalg.solve(columns[rows], given - cold[rows]))
    if start == "ambient":
        return cold
    if start != "steady":
        return np.full(len(cold), checked(start, "temperature"))
    resting = replace(system, fixed={x: value for x, value in before.items() if x.period is None})
    if (state := (periodic_state if resting.waveforms else steady_state)(resting)) is None:
        raise InputError("It runs away, so there is no steady state to start from. Start from ambient.")
    if not resting.waveforms:
        return cold + network.per_watt @ state.watts
    cycle = PeriodicOperator(resting, resting.waveforms)
    inputs = cycle.inputs(
        resting.power_and_slope(state.equilibrium.temperature, cycle.signals)[0],
        resting.boundary_temperatures(cycle.signals),
    )
    return np.asarray(network.graph.modes.shape @ cycle.modes(inputs)[:, 0])


def _grid(system: ElectrothermalSystem, waveforms: Sequence[Waveform], begin: float, end: float) -> Array:
    """Every edge, and enough other times for a trace."""
    if sum(x.count(end - begin) for x in waveforms) > MAX_STEPS:
        raise InputError(
            f"The run has over {MAX_STEPS:.0e} edges, the limit, and they can't be averaged over one fast cycle. "
            "Shorten it, or give the fastest pulses as a `duty`."
        )
    edges = [x.edges(begin, end) for x in waveforms]
    marks = [np.linspace(begin, end, 401)]
    if (count := sum(map(len, edges))) < 1000:
        tau, starts = system.modes[0], np.unique(np.concatenate([[begin, end], *edges]))
        spans = zip(starts, np.diff(starts), strict=False)
        marks += [
            a + dt * log_spaced_substeps(dt, tau[tau > 0].min(initial=dt), 6000 // (count + 30)) for a, dt in spans
        ]
    grid = np.concatenate([*edges, *marks])
    grid.sort(kind="stable")
    return np.asarray(grid[np.append(np.diff(grid) > 1e-14 * grid[1:], True)])


class _Record:
    """Gathers the trace, the peaks and the crossings as the blocks come."""

    def __init__(self, system: ElectrothermalSystem, first: Array, duration: float, ceiling: float) -> None:
        self._system, self._duration, self._ceiling = system, duration, ceiling
        self.means = [system.modes[1][None] @ first]
        self._rows = system.modes[1][: len(system.parts)]
        start = self._rows @ first
        self.times, self.traces, self.state = [np.zeros(1)], [start[None]], first
        self._peaks = [(float(x), 0.0) for x in start]
        self._reached: list[float | None] = [
            0.0 if x >= top else None for x, top in zip(start, system.tj_max, strict=True)
        ]
        self.runaway: float | None = None
        self._outran = False  # whether it went faster than any time step

    def follow(self, drive: HeatSource, begin: float, end: float) -> None:
        """March on from `begin` to `end`, or until it runs away."""
        count, system = len(self._rows), self._system
        for block in ExponentialIntegrator(system, drive, _grid(system, drive.waveforms, begin, end), self.state):
            ports = block.temperature if block.ripple is None else block.temperature + block.ripple
            lost = np.flatnonzero((ports[:, system.has_feedback] > self._ceiling).any(axis=1))
            size = int(lost[0]) + 1 if lost.size else len(ports)
            for k in range(count):
                self._watch(k, block, ports[:size, k])
            self.times.append(block.time[:size])
            self.traces.append(ports[:size, :count])
            self.means += [block.temperature[:size]] * bool(system.design.circuit)
            self.state = block.last
            report_progress("Simulating", float(block.time[-1]) / self._duration)
            if lost.size:
                self.runaway = float(block.time[size - 1])
                return
        if self.times[-1][-1] < end * (1 - 1e-12):
            self.runaway, self._outran = float(self.times[-1][-1]), True

    def _watch(self, k: int, block: StepBatch, trace: Array) -> None:
        limit, before = float(self._system.tj_max[k]), (self.times[-1][-1], self.traces[-1][-1, k])
        self._peaks[k] = max(self._peaks[k], (float(trace.max()), float(block.time[trace.argmax()])))
        if block.ripple is None:
            pieces = block.pieces.pick(slice(len(trace)))
            bound = np.maximum(trace, np.append(before[1], trace[:-1])) + pieces.bulge(self._rows[k])
            if (near := np.flatnonzero(bound > self._peaks[k][0] + 1e-6)).size:
                self._peaks[k] = pieces.pick(near).highest(self._rows[k], self._peaks[k])
            if self._reached[k] is None and self._peaks[k][0] >= limit:
                self._reached[k] = pieces.pick(np.flatnonzero(bound >= limit)).crossing(self._rows[k], limit)
        if self._reached[k] is None and trace.max() >= limit:
            self._reached[k] = first_crossing(
                np.append(before[0], block.time[: len(trace)]), np.append(before[1], trace), limit
            )

    def _fastest(self, tj: Array) -> int:
        """The junction that outran the time steps: one without heat capacity and with feedback, or the steepest."""
        system, count = self._system, tj.shape[1]
        (tau, shape, _), crests = system.modes, {x: np.abs(x.values).max() for x in system.waveforms}
        instant = (shape[:, tau == 0] ** 2).sum(axis=1)
        gain = np.nan_to_num(instant * system.power_and_slope(shape @ self.state + 20, crests)[1])[:count]
        climb = tj[-1] - tj[max(len(tj) - 2, 0)] + 1e-9 * (system.has_feedback * (1 + instant))[:count]
        return int((gain if gain.max() > 0.01 else climb).argmax())

    def history(self, envelope_from: float | None, final: Array | None = None) -> History:
        """What was seen."""
        time, tj = np.concatenate(self.times), np.concatenate(self.traces)
        if self.runaway is not None and self._outran:
            k = self._fastest(tj)  # it passes any limit within the last step
            time, tj = np.append(time, time[-1]), np.vstack([tj, tj[-1]])
            tj[-1, k], self._peaks[k] = self._ceiling, (self._ceiling, self.runaway)
            if self._reached[k] is None and np.isfinite(self._system.tj_max[k]):
                self._reached[k] = self.runaway
        last = tj[-1] if final is None else final
        names = self._system.design.device
        devices = {x: DeviceHistory(*self._peaks[k], float(last[k]), self._reached[k]) for k, x in enumerate(names)}
        graph = self._system.network.graph
        nodes = dict(zip(graph.index, graph.modes.shape @ self.state, strict=True)) if self.runaway is None else {}
        return History(time, tj, devices, self.runaway, envelope_from, np.concatenate(self.means), nodes)


def first_crossing(time: Array, trace: Array, level: float) -> float | None:
    """When a trace first reaches `level`, between its samples."""
    k = int((trace >= level).argmax())
    if trace[k] < level or k == 0:
        return None if trace[k] < level else float(time[0])
    return float(np.interp(level, trace[k - 1 : k + 1], time[k - 1 : k + 1]))


def transient(
    system: ElectrothermalSystem,
    initial: Array,
    duration: float,
    drive: HeatSource | None = None,
    ceiling: float = RUNAWAY_CUTOFF,
) -> History:
    """The junctions from the free nodes' `initial` temperatures on, under the system's own heat or a `drive`.

    A junction with feedback that passes `ceiling` has run away.
    """
    shape = system.modes[1]
    record = _Record(
        system, np.linalg.solve(system.network.graph.modes.shape, initial).astype(float), duration, ceiling
    )
    if drive or not (fast := fast_waveforms(system, duration)):
        record.follow(drive or system, 0.0, duration)
        return record.history(None)
    envelope = CycleAveragedSource(system, fast)
    period = envelope.cycle.period
    handover = min(period * (_FIRST_CYCLES + np.ceil(max(x.time[0] for x in fast) / period)), duration)
    record.follow(system, 0.0, handover)
    if record.runaway is not None or handover == duration:
        return record.history(None)

    def offset(mean: Array, moment: float, phase: float) -> Array:
        signals = {x: x.over(np.array([moment - period, moment]))[1] for x in envelope.waveforms}
        return envelope.offset(shape @ mean, signals, phase)

    record.state = record.state - offset(record.state - offset(record.state, handover, 0), handover, 0)
    record.follow(envelope, handover, duration)
    if record.runaway is not None:
        return record.history(handover)
    return record.history(handover, shape @ (record.state + offset(record.state, duration, duration % period)))
