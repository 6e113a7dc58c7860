"""The named nodes and the devices' losses over one of ngspice's runs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.design.system import ElectrothermalSystem, Sources
from spicetherm.losses.expression import Signals, total
from spicetherm.networks.graph import GROUND
from spicetherm.solvers.transient.run import History


def recorded_nodes(system: ElectrothermalSystem) -> list[str]:
    """The junctions, the other named nodes and ports, and the neighbours of the junctions that a circuit heats."""
    design = system.design
    heated = {name for name, x in design.device.items() if x.element}
    graph = system.network.graph
    branches = [[node for node, _ in x.weights] for x in (*graph.resistors, *graph.capacitors)]
    near = [node for ends in branches if heated.intersection(ends) for node in ends]
    return list(dict.fromkeys([*design.device, *design.nodes, *system.network.ports, *near]))


def with_side_traces(
    system: ElectrothermalSystem, history: History, columns: Array, period: float = 0.0, nominal_tau: float = 0.0
) -> History:
    """`history` with its nodes and losses, from the temperatures of the `recorded_nodes`.

    A circuit's loss is the mean over its `period`. A junction without a heat capacity was given one of `nominal_tau`.
    """
    design = system.design
    time = history.time
    traces = dict(zip(recorded_nodes(system), columns.T, strict=True))
    signals = {**system.fixed, **_signals(system, time)}
    power = np.maximum(Sources([total(list(x.values())) for x in system.parts])(history.tj, signals)[0], 0)
    if design.circuit:
        known = system.power_and_slope(np.column_stack([traces[x] for x in system.network.ports]), signals)[0]
        for k, device in enumerate(design.device.values()):
            if device.element:
                energy = _heat_taken(system, k, time, traces, nominal_tau) - _integral(time, known[1:, k])
                power[:, k] += _mean_rate(time, energy, period)
    nodes = {x: traces[x] for x in design.nodes if x not in design.device}
    final = {name: float(x[-1]) for name, x in nodes.items()} if history.runaway_time is None else {}
    return replace(history, node_traces=nodes, power=power, nodes=final)


def _signals(system: ElectrothermalSystem, time: Array) -> Signals:
    """Each waveform just before each time, and at the first one just after."""
    steps = {x: x.over(time) for x in system.waveforms}
    return {x: np.append(starts[:1], ends)[:, None] for x, (starts, ends) in steps.items()}


def _integral(time: Array, step_means: Array) -> Array:
    return np.append(0.0, np.cumsum(step_means * np.diff(time)))


def _heat_taken(
    system: ElectrothermalSystem, port: int, time: Array, traces: Mapping[str, Array], nominal_tau: float
) -> Array:
    """The joules that a junction has stored or passed on. A meter in the netlist would disturb its convergence."""
    graph = system.network.graph
    name = system.network.ports[port]
    tj = traces[name]
    nominal = 0.0 if name in graph.storing else float(f"{nominal_tau / system.network.resistance[port, port]:.3g}")
    stored = nominal * tj
    outflow = np.zeros_like(tj)
    for capacitor in graph.capacitors:
        if share := dict(capacitor.weights).get(name):
            stored += share * capacitor.value * sum(weight * traces[node] for node, weight in capacitor.weights)
    for x in graph.resistors:
        if name in (x.a, x.b):
            other = x.b if x.a == name else x.a
            outflow += (tj - (0.0 if other == GROUND else traces[other])) / (x.value * system.rth_scale)
    return np.asarray(stored - stored[0] + _integral(time, (outflow[1:] + outflow[:-1]) / 2))


def _mean_rate(time: Array, energy: Array, period: float) -> Array:
    """The watts over the period before each time, or without one over the step before."""
    if period:
        end = np.maximum(time, min(time[0] + period, time[-1]))
        begin = np.maximum(end - period, time[0])
    else:
        end = np.append(time[1], time[1:])
        begin = np.append(time[0], time[:-1])
    joules = np.interp(end, time, energy) - np.interp(begin, time, energy)
    return np.asarray(joules / np.maximum(end - begin, np.finfo(float).tiny))
