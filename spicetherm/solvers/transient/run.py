"""A design's temperatures over time, by the built-in engine."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.design_fields import checked
from spicetherm.core.errors import InputError, suggest
from spicetherm.core.progress import report_progress
from spicetherm.core.terms import option
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.waveform import Waveform, distinct_timings
from spicetherm.networks.state_space import log_spaced_substeps
from spicetherm.solvers.periodic.burst import cycle_of
from spicetherm.solvers.periodic.peaks import PeakSearch
from spicetherm.solvers.periodic.state import state_over
from spicetherm.solvers.steady.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.steady.state import SteadyState, steady_state
from spicetherm.solvers.transient.averaging import AveragingPlan, CycleAveragedSource, averaging_plan
from spicetherm.solvers.transient.integrator import AveragingSource, ExponentialIntegrator, HeatSource, StepBatch
from spicetherm.solvers.transient.side_traces import SideTraces

logger = logging.getLogger(__name__)

Start = Literal["ambient", "steady"] | float | Mapping[str, float]
Watch = Callable[[StepBatch], None]
MAX_STEPS = 30_000_000
_TRACE_POINTS = 401  # evenly spaced, whatever the edges
_FEW_EDGES = 1000  # with fewer, each edge is followed by substeps that show the fast time constants
_SUBSTEPS = 6000  # shared among those edges


@dataclass(frozen=True)
class DeviceHistory:
    """One junction over a simulation. After a runaway, `peak` and `final` are where the simulation stopped.

    Attributes:
        peak: The highest temperature in °C.
        peak_time: When it occurred, in s.
        final: The temperature at the end, in °C.
        time_to_tj_max: When it first reached `tj_max`, in s; None if it did not.
        soa_margin: The factor by which the current could rise within its `soa`; None if that was not judged.

    Example:
        >>> junction = st.simulate(st.read_design("netlists/overload.toml"), 10, start="steady").devices["D1"]
        >>> junction.peak > junction.final
        True
    """

    peak: float
    peak_time: float
    final: float
    time_to_tj_max: float | None
    soa_margin: float | None = None


@dataclass(frozen=True, eq=False)
class History:
    """`tj` has a column for each device. From `envelope_from` on, it follows the peaks of a fast cycle,
    except while something else changes quickly, where it shows each cycle.

    With a circuit, `ports` holds the mean temperature of every port. `nodes` has the free nodes at the end, if known.
    `node_traces` has every named node that is no junction, and `power` a column of watts for each device. Where a value
    jumps, they hold the one just before. Under an envelope they are means over the cycle.

    Where a cycle of pulses or of a converter is averaged, `tj_trough` has its lowest temperatures and `cycle_frequency`
    its frequency; elsewhere they hold `tj` and zero. Both are None if the run averaged no such cycle.

    `final_modes` is the state from which another run could go on, with any ripple; None after a runaway.
    """

    time: Array
    tj: Array
    devices: Mapping[str, DeviceHistory]
    runaway_time: float | None
    envelope_from: float | None = None
    ports: Array = field(default_factory=lambda: np.zeros((0, 0)))
    nodes: Mapping[str, float] = field(default_factory=dict)
    node_traces: Mapping[str, Array] = field(default_factory=dict)
    power: Array = field(default_factory=lambda: np.zeros((0, 0)))
    tj_trough: Array | None = None
    cycle_frequency: Array | None = None
    final_modes: Array | None = None


@dataclass(frozen=True, eq=False)
class Span:
    """A stretch of a run under one source. `detail` is its share of the points of the trace.

    Where a cycle is averaged the modes hold their means. So for each cycle whose averaging begins or ends here, a
    function tells from the modes' means how far they stand from those.
    """

    source: HeatSource
    begin: float
    end: float
    begins_averaging: Sequence[Callable[[Array], Array]] = ()
    ends_averaging: Sequence[Callable[[Array], Array]] = ()
    detail: float = 1.0
    ceiling: float | None = None  # °C, in place of the run's


def initial_temperatures(system: ElectrothermalSystem, start: Start) -> Array:
    """The temperature of every free node at time zero."""
    network = system.network
    before = {x: x.before for x in system.waveforms}
    cold = network.per_degree @ system.boundary_temperatures(before)
    if isinstance(start, Mapping):
        return _given_temperatures(system, start, cold)
    if start == "ambient":
        return cold
    if start != "steady":
        # This is 1 at every node but those inside a module, which hold amplitudes.
        uniform = network.per_degree.sum(axis=1)
        return np.where(np.isclose(uniform, 1), 1.0, uniform) * checked(start, "temperature")
    resting = replace(system, fixed={x: value for x, value in before.items() if x.period is None})
    if not resting.waveforms:
        return cold + system.rth_scale * network.per_watt @ require_steady(steady_state(resting)).watts
    cycle = cycle_of(resting)
    temperature = require_steady(state_over(cycle, None)).equilibrium.temperature
    watts = resting.power_and_slope(temperature, cycle.signals)[0]
    return np.asarray(system.modes.nodes @ cycle.first_modes(watts, resting.boundary_temperatures(cycle.signals)))


def require_steady(state: SteadyState | None) -> SteadyState:
    """The state to start a run from."""
    if state is None:
        message = "It runs away, so there is no steady state to start from. Start from ambient."
        raise InputError(message, kind="no_answer", parameter="start")
    return state


def _given_temperatures(system: ElectrothermalSystem, start: Mapping[str, float], cold: Array) -> Array:
    """The free nodes, with those in `start` at their temperatures and the rest in equilibrium with them."""
    graph = system.network.graph
    free = [x for x in system.design.nodes if x in graph.index]
    for name in start:
        if name not in free:
            raise InputError(f"{option('start')} names {name}, which is no free node. {suggest(name, free)}")
    rows, columns = [graph.index[x] for x in start], graph.steady(graph.injection(start))
    given = np.array([checked(x, "temperature") for x in start.values()])
    return np.asarray(cold + columns @ np.linalg.solve(columns[rows], given - cold[rows]))


def _grid(
    system: ElectrothermalSystem, waveforms: Sequence[Waveform], begin: float, end: float, detail: float
) -> Array:
    """Every edge, and the share `detail` of enough other times for a trace."""
    waveforms = distinct_timings(waveforms)
    if sum(x.count(end - begin) for x in waveforms) > MAX_STEPS:
        raise InputError(
            f"The run has over {MAX_STEPS:.0e} edges, the limit, and they can't be averaged over one fast cycle. "
            "Shorten it, or give the fastest pulses as a `duty`.",
            kind="too_large",
        )
    edges = [x.edges(begin, end) for x in waveforms]
    marks = [np.linspace(begin, end, int(detail * _TRACE_POINTS) + 2 * (detail < 1))]
    if (count := sum(map(len, edges))) < _FEW_EDGES:
        tau = system.modes.tau
        starts = np.unique(np.concatenate([[begin, end], *edges]))
        spans = zip(starts, np.diff(starts), strict=False)
        if most := int(detail * _SUBSTEPS) // (count + 30):
            marks += [a + dt * log_spaced_substeps(dt, tau[tau > 0].min(initial=dt), most) for a, dt in spans]
    grid = np.concatenate([*edges, *marks])
    grid.sort(kind="stable")
    return np.asarray(grid[np.append(np.diff(grid) > 1e-14 * grid[1:], True)])


class Recorder:
    """Gathers the trace, the peaks and the crossings as the batches come."""

    def __init__(
        self, system: ElectrothermalSystem, first: Array, duration: float, ceiling: float, watch: Watch | None = None
    ) -> None:
        self._onlooker = watch
        self._system = system
        self._duration = duration
        self._ceiling = ceiling
        self.means = [system.modes.ports[None] @ first]
        self._rows = system.modes.ports[: len(system.parts)]
        start = self._rows @ first
        self.times = [np.zeros(1)]
        self.traces = [start[None]]
        self.state = first
        self._peaks = [PeakSearch(row, float(x)) for row, x in zip(self._rows, start, strict=True)]
        self._reached: list[float | None] = [
            0.0 if x >= top else None for x, top in zip(start, system.tj_max, strict=True)
        ]
        self._side = SideTraces(system, first)
        self._troughs: list[tuple[int, Array, Array]] = []  # the first row, the temperatures and the frequency
        self.runaway: float | None = None
        self._outran = False  # whether it went faster than any time step

    def follow(
        self, drive: HeatSource, begin: float, end: float, detail: float = 1.0, ceiling: float | None = None
    ) -> None:
        """Integrate from `begin` to `end`, or until it runs away."""
        count = len(self._rows)
        system = self._system
        grid = _grid(system, drive.waveforms, begin, end, detail)
        for batch in ExponentialIntegrator(system, drive, grid, self.state):
            ports = batch.temperature if batch.ripple is None else batch.temperature + batch.ripple
            too_hot = np.flatnonzero((ports[:, system.has_feedback] > (ceiling or self._ceiling)).any(axis=1))
            size = int(too_hot[0]) + 1 if too_hot.size else len(ports)
            self._watch(batch, ports[:size, :count])
            if self._onlooker:
                self._onlooker(batch)
            if batch.ripple is not None and isinstance(drive, AveragingSource):
                below, frequency = drive.trough(batch.temperature, batch.signals)
                lowest = (batch.temperature + below)[:size, :count]
                self._troughs.append((sum(map(len, self.times)), lowest, frequency[:size]))
            self.times.append(batch.time[:size])
            self.traces.append(ports[:size, :count])
            self._side.add(batch, slice(size))
            if system.design.circuit:
                self.means.append(batch.temperature[:size])
            self.state = batch.last
            report_progress("Simulating", float(batch.time[-1]) / self._duration)
            if too_hot.size:
                self.runaway = float(batch.time[size - 1])
                return
        if self.times[-1][-1] < end * (1 - 1e-12):
            self.runaway = float(self.times[-1][-1])
            self._outran = True

    def _watch(self, batch: StepBatch, tj: Array) -> None:
        """Look for peaks and crossings, at the steps' ends `tj` and between them."""
        time = np.append(self.times[-1][-1], batch.time[: len(tj)])
        traces = np.vstack([self.traces[-1][-1], tj]).T
        pieces = batch.pieces.pick(slice(len(tj)))
        bounds = np.maximum(traces[:, 1:], traces[:, :-1]) + pieces.bulge(self._rows) if batch.ripple is None else None
        for k, (search, trace, limit) in enumerate(zip(self._peaks, traces, self._system.tj_max.tolist(), strict=True)):
            search.saw(float(trace[1:].max()), float(time[1 + trace[1:].argmax()]))
            if bounds is not None:
                search.consider(pieces, bounds[k])
                if self._reached[k] is None and bounds[k].max() >= limit and search.settle()[0] >= limit:
                    self._reached[k] = pieces.pick(np.flatnonzero(bounds[k] >= limit)).crossing(self._rows[k], limit)
            if self._reached[k] is None and trace.max() >= limit:
                self._reached[k] = first_crossing(time, trace, limit)

    def _fastest(self, tj: Array) -> int:
        """The junction that outran the time steps: one without heat capacity and with feedback, or the steepest."""
        system = self._system
        count = tj.shape[1]
        tau = system.modes.tau
        shape = system.modes.ports
        crests = {x: np.abs(x.values).max() for x in system.waveforms}
        instant = (shape[:, tau == 0] ** 2).sum(axis=1)
        gain = np.nan_to_num(instant * system.power_and_slope(shape @ self.state + 20, crests)[1])[:count]
        climb = tj[-1] - tj[max(len(tj) - 2, 0)] + 1e-9 * (system.has_feedback * (1 + instant))[:count]
        return int((gain if gain.max() > 0.01 else climb).argmax())

    def _with_outrun(self, time: Array, tj: Array, peaks: list[tuple[float, float]]) -> tuple[Array, Array]:
        """The trace with a last row for a junction that outran the steps, and so passed any limit within one."""
        assert self.runaway is not None
        device = self._fastest(tj)
        last = tj[-1].copy()
        last[device] = self._ceiling
        peaks[device] = (self._ceiling, self.runaway)
        if self._reached[device] is None and np.isfinite(self._system.tj_max[device]):
            self._reached[device] = self.runaway
        return np.append(time, time[-1]), np.vstack([tj, last])

    def _envelope(self, tj: Array) -> tuple[Array | None, Array | None]:
        """The lowest temperatures within each averaged cycle and its frequency; None if no cycle was averaged."""
        if not self._troughs:
            return None, None
        trough = tj.copy()
        frequency = np.zeros(len(tj))
        for first_row, lowest, hertz in self._troughs:
            rows = slice(first_row, first_row + len(hertz))
            trough[rows] = lowest
            frequency[rows] = hertz
        return trough, frequency

    def history(self, envelope_from: float | None, final_modes: Array | None = None) -> History:
        """What was seen. `final_modes` is the state at the end, if that is not the mean which was followed."""
        time = np.concatenate(self.times)
        tj = np.concatenate(self.traces)
        peaks = [x.settle() for x in self._peaks]
        if self._outran:
            time, tj = self._with_outrun(time, tj, peaks)
        last = tj[-1] if final_modes is None else self._rows @ final_modes
        final_modes = self.state if final_modes is None else final_modes
        names = self._system.design.device
        devices = {x: DeviceHistory(*peaks[k], float(last[k]), self._reached[k]) for k, x in enumerate(names)}
        free = self._system.network.graph.index
        nodes = dict(zip(free, self._system.modes.nodes @ self.state, strict=True)) if self.runaway is None else {}
        logger.info("Integrated %d steps up to %.6g s; the peak is %.6g °C", len(time) - 1, time[-1], max(peaks)[0])
        node_traces, power = self._side.finished(len(time))
        trough, frequency = self._envelope(tj)
        return History(
            time=time,
            tj=tj,
            devices=devices,
            runaway_time=self.runaway,
            envelope_from=envelope_from,
            ports=np.concatenate(self.means),
            nodes=nodes,
            node_traces=node_traces,
            power=power,
            tj_trough=trough,
            cycle_frequency=frequency,
            final_modes=final_modes if self.runaway is None else None,
        )


def first_crossing(time: Array, trace: Array, level: float) -> float | None:
    """When a trace first reaches `level`, between its samples."""
    k = int((trace >= level).argmax())
    if trace[k] < level:
        return None
    if k == 0:
        return float(time[0])
    return float(np.interp(level, trace[k - 1 : k + 1], time[k - 1 : k + 1]))


def transient(
    system: ElectrothermalSystem,
    initial: Array,
    duration: float,
    drive: HeatSource | None = None,
    ceiling: float = RUNAWAY_CUTOFF,
    *,
    watch: Watch | None = None,
    lead: Span | None = None,
) -> History:
    """The junctions from the free nodes' `initial` temperatures on, under the system's own heat or a `drive`.

    A junction with feedback that passes `ceiling` has run away. `watch` is shown every batch of steps.
    A `lead` comes before the `drive`.
    """
    plan = None if drive else averaging_plan(system, duration)
    spans = _pulse_spans(system, plan, duration) if plan else [Span(drive or system, 0.0, duration)]
    if lead:
        spans = [lead, Span(drive or system, lead.end, duration)]
    return follow_spans(Recorder(system, system.modes.of(initial), duration, ceiling, watch), spans, exact_end=True)


def _pulse_spans(system: ElectrothermalSystem, plan: AveragingPlan, duration: float) -> Iterator[Span]:
    """The spans in which a fast train is averaged, and those between them."""
    envelope = CycleAveragedSource(system, plan.fast)
    period = envelope.cycle.period

    def ripple(moment: float, phase: float, mean: Array) -> Array:
        signals = {x: x.over(np.array([moment - period, moment]))[1] for x in envelope.waveforms}
        return envelope.offset(system.modes.ports @ mean, signals, phase)

    now = 0.0
    for begin, end in plan.spans:
        yield Span(system, now, begin)
        logger.info("From %.6g to %.6g s, the losses are averaged over a cycle of %.6g s", begin, end, period)
        last_phase = end % period if end == duration else 0.0
        yield Span(envelope, begin, end, [partial(ripple, begin, 0.0)], [partial(ripple, end, last_phase)])
        now = end
    if now < duration:
        yield Span(system, now, duration)


def follow_spans(record: Recorder, spans: Iterable[Span], *, exact_end: bool) -> History:
    """Follow one span after another. With `exact_end`, a run that ends averaged gives the final values in its cycle."""
    envelope_from = None
    with_ripple = None
    for span in spans:
        if with_ripple is not None:
            record.state = with_ripple
        for ripple in span.begins_averaging:
            # The ripple depends on the mean that is sought, so it is estimated twice.
            record.state = record.state - ripple(record.state - ripple(record.state))
            envelope_from = envelope_from or span.begin
        record.follow(span.source, span.begin, span.end, span.detail, span.ceiling)
        if record.runaway is not None:
            return record.history(envelope_from)
        with_ripple = None
        for ripple in span.ends_averaging:
            mean = record.state if with_ripple is None else with_ripple
            with_ripple = mean + ripple(mean)
    if with_ripple is not None and not exact_end:
        record.state = with_ripple
    return record.history(envelope_from, with_ripple if exact_end else None)
