"""A design's temperatures over time, by ngspice."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.core.progress import report_progress
from spicetherm.core.terms import option
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.steady.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.transient.run import DeviceHistory, History, first_crossing
from spicetherm.spice.cross_check import reached_stop
from spicetherm.spice.runner import Ngspice, Vectors, failure, require_complete
from spicetherm.spice.thermal_netlist import ThermalNetlist
from spicetherm.spice.traces import recorded_nodes, with_side_traces

MAX_EDGES = 3_000_000
# A PWL source costs the square of its length, so a long profile is run in stretches of this many rows.
_ROWS = 400
_EDGE = 2e-5  # of the shorter neighbouring step; SPICE has no instant jumps
_MISSED_SHARE = 0.1  # of the shortest pulse's area; a time step that misses more has stepped over it
_LONG_TAIL = 100  # times the end of the last single pulse; a longer run gets a stretch of its own with longer steps
_NO_STOP = 1e12  # °C; without feedback no temperature is a runaway


def _is_rectangle(waveform: Waveform) -> bool:
    return len(waveform.time) == 2 and not waveform.interpolate and waveform.rest is not None


def _pulse(waveform: Waveform, end: float) -> str:
    """ngspice replaces any zero here by a default, so none is written."""
    delay = float(waveform.time[0])
    width = float(np.ptp(waveform.time))
    period = waveform.period or 2 * (end + width)
    edge = _EDGE * waveform.shortest
    if period - width < 2 * edge:
        width = 2 * end
        period = 4 * end
    numbers = waveform.rest or 0.0, waveform.values[0], delay, edge, edge, width - edge, period
    return f"PULSE({' '.join(repr(float(x)) for x in numbers)})"


def _points(waveform: Waveform, begin: float, end: float) -> str:
    grid = np.unique([begin, *waveform.edges(begin, end), end])
    grid = grid[np.append(np.diff(grid) > 1e-11 * (end - begin), True)]
    starts, ends, dt = *waveform.over(grid), np.diff(grid)
    edge = _EDGE * np.minimum(dt, np.append(0, dt[:-1]))
    points = np.column_stack([grid[:-1] + edge - grid[0], starts, grid[1:] - grid[0], ends]).reshape(-1, 2)
    jumps = np.append(True, np.abs(starts[1:] - ends[:-1]) > 1e-12 * np.abs(starts[1:]))
    kept = points[np.column_stack([jumps, np.ones_like(jumps)]).ravel()]
    is_level = np.diff(kept[:, 1]) == 0  # ngspice searches the points at every step, so needless ones cost time
    kept = kept[~(np.append(False, is_level) & np.append(is_level, False))]
    return "PWL(" + "".join(f"\n+ {t!r} {x!r}" for t, x in kept.tolist()) + ")"


def add_signals(netlist: ThermalNetlist, begin: float, end: float, *, rows: bool = False) -> None:
    """A voltage source for each waveform, with the time `begin` as zero. With `rows`, pulses too are spelt out."""
    for node, waveform in {node: x for x, node in netlist.signals.items()}.items():
        simple = begin == 0 and not rows and _is_rectangle(waveform)
        netlist.circuit.V(node, node, 0, _pulse(waveform, end) if simple else _points(waveform, begin, end))


def transient_netlist(
    system: ElectrothermalSystem,
    start: Mapping[str, float],
    begin: float,
    end: float,
    stop: float,
    *,
    rows: bool = False,
    period: float | None = None,
) -> str:
    """A netlist that runs from the free nodes' temperatures `start`, and prints where each junction ends."""
    netlist = ThermalNetlist(system, f"{system.design.name} over time")
    length = float(end - begin)
    active = [x for x in system.waveforms if x.period or x.time[-1] >= begin]
    shortest = min([length, *(x.shortest for x in active)])
    add_signals(netlist, begin, end, rows=rows)
    netlist.add_losses(None)
    netlist.fill_bare_ports(1e-5 * shortest)
    smooth = [x.shortest / 4 for x in active if x.interpolate and len(x.time) < 50]
    longest = max(min([length / 2000, *(20 * x.shortest for x in active), *smooth]), length / 1e6)
    # Corners that lie closer than minbreak count as one, and a source that misses a corner sets no further ones.
    options = f"{netlist.options(1e-7)} minbreak={max(_EDGE * shortest / 100, 1e-15 * length):.3g}"
    cards = [options, f".tran {1e-4 * shortest:.3g} {length!r} 0 {longest:.3g}"]
    return netlist.text([], start, cards, netlist.stop_and_print(stop, period))


def run_transient(
    system: ElectrothermalSystem,
    initial: Array,
    duration: float,
    ngspice: Ngspice,
    stop: float,
    *,
    rows: bool = False,
    every_node: bool = False,
) -> tuple[Array, Array]:
    """The times and the junctions' temperatures, up to `duration` or until a junction passes `stop`.

    With `every_node`, the columns are those of all the `recorded_nodes`.
    """
    if (edges := sum(x.count(duration) for x in system.waveforms)) > MAX_EDGES:
        raise InputError(
            f"ngspice would need hours for {edges:.2g} edges. Shorten the run, or use {option('engine', 'builtin')}.",
            kind="too_large",
        )
    bounds = [0.0, duration]
    if sum(x.count(duration) for x in system.waveforms if rows or not _is_rectangle(x)) > _ROWS:
        every = np.unique(np.concatenate([x.edges(0, duration) for x in system.waveforms]))
        bounds = [0.0, *every[_ROWS:-1:_ROWS].tolist(), duration]
    end = max((np.inf if x.period else float(x.time[-1]) for x in system.waveforms), default=np.inf)
    if duration > _LONG_TAIL * end:
        bounds.insert(-1, _LONG_TAIL / 10 * end)
    columns = recorded_nodes(system) if every_node else list(system.design.device)
    names = ThermalNetlist(system, "")
    index = system.network.graph.index
    start = dict(zip(index, initial.tolist(), strict=True))
    times: list[Array] = []
    traces: list[Array] = []
    for begin, end in itertools.pairwise(bounds):
        netlist = transient_netlist(system, start, begin, end, stop, rows=rows)
        vectors = ngspice.run(
            netlist, default_timeout=60 + edges / 200, duration=duration if len(bounds) == 2 else None
        )
        if stepped_over(names, vectors, begin):
            if rows:
                raise failure("ngspice stepped over a pulse.", netlist)
            return run_transient(system, initial, duration, ngspice, stop, rows=True, every_node=every_node)
        start = {node: float(vectors[f"v({names.nodes[node]})"][-1]) for node in index}
        first = 1 if times else 0  # a later stretch starts with the last row of the one before
        times.append(begin + vectors["time"][first:])
        traces.append(np.array([vectors[f"v({names.nodes[x]})"] for x in columns]).T[first:])
        report_progress("ngspice", end / duration)
        if reached_stop(traces[-1][-1, : len(system.parts)], stop):
            break
        require_complete(vectors, end - begin, netlist)
    return np.concatenate(times), np.concatenate(traces)


def stepped_over(netlist: ThermalNetlist, vectors: Vectors, begin: float) -> bool:
    """Whether a step of a run missed much of a pulse, as ngspice lets happen in silence."""
    time = begin + vectors["time"]
    for waveform, node in netlist.signals.items():
        if waveform.interpolate or (seen := vectors.get(f"v({node})")) is None:
            continue
        grid = np.unique([time[0], *waveform.edges(time[0], time[-1]), time[-1]])
        areas = np.diff(np.interp(time, grid, np.append(0, np.cumsum(waveform.over(grid)[0] * np.diff(grid)))))
        missed = np.abs(areas - np.diff(time) * (seen[1:] + seen[:-1]) / 2).max(initial=0)
        if missed > _MISSED_SHARE * waveform.shortest * max(np.abs(waveform.values).max(), abs(waveform.rest or 0)):
            return True
    return False


def history_of(system: ElectrothermalSystem, time: Array, tj: Array, stop: float, period: float = 0.0) -> History:
    """What a trace says of each junction. Its final value is the highest within the last `period`."""
    last = time >= time[-1] - period
    devices = {
        name: DeviceHistory(
            peak=float(x.max()),
            peak_time=float(time[x.argmax()]),
            final=float(x[last].max()),
            time_to_tj_max=first_crossing(time, x, limit),
        )
        for name, x, limit in zip(system.design.device, tj.T, system.tj_max, strict=True)
    }
    return History(time, tj, devices, float(time[-1]) if reached_stop(tj[-1], stop) else None)


def stop_for(system: ElectrothermalSystem) -> float:
    """The temperature at which a run is stopped as a runaway."""
    return RUNAWAY_CUTOFF if system.can_run_away else _NO_STOP


def spice_transient(system: ElectrothermalSystem, initial: Array, duration: float, ngspice: Ngspice) -> History:
    """The same question as `transient` answers."""
    stop = stop_for(system)
    time, columns = run_transient(system, initial, duration, ngspice, stop, every_node=True)
    return with_side_traces(system, history_of(system, time, columns[:, : len(system.parts)], stop), columns)


def cap_time_constants(
    system: ElectrothermalSystem, period: float, cycles: float
) -> tuple[ElectrothermalSystem, float]:
    """The system with its largest heat capacities cut until it settles within `cycles`, and its time constant."""
    graph = system.network.graph
    own = (graph.incidence * graph.steady(graph.incidence)).sum(axis=0)  # the K/W across each capacitor
    most = cycles * period
    while graph.slowest > cycles * period:
        cut = tuple(replace(x, value=min(x.value, most / r)) for x, r in zip(graph.capacitors, own, strict=True))
        graph = replace(graph, capacitors=cut)
        most = most / 1.5
    if graph is not system.network.graph:
        system = replace(system, network=replace(system.network, graph=graph))
    return system, graph.slowest


def cycle_peaks(time: Array, tj: Array, period: float, backs: Sequence[int]) -> list[Array]:
    """Each junction's peak in the cycles that end so many periods before the last."""
    return [tj[(time >= time[-1] - (k + 1) * period) & (time <= time[-1] - k * period)].max(axis=0) for k in backs]
