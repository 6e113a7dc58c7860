"""A run of a design that begins with its circuit's own transient."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.units import show
from spicetherm.cosim.circuit_runs import CircuitRuns
from spicetherm.cosim.events.netlist import nominal_tau
from spicetherm.cosim.events.run import Event, RecordedHeat, run_event
from spicetherm.cosim.monolithic import FEW_CYCLES
from spicetherm.cosim.surrogate.relaxation import RelaxationSolver
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.transient.run import History, Span, Watch, transient
from spicetherm.spice.cross_check import TOLERANCE, compare
from spicetherm.spice.runner import Ngspice
from spicetherm.spice.traces import with_side_traces
from spicetherm.spice.transient import history_of
from spicetherm.studies.backends.circuit_answer import range_warnings
from spicetherm.studies.backends.circuit_history import surrogate_history
from spicetherm.studies.backends.outcome import Outcome, Run

_AGREES = 0.01  # of the rise; ngspice's own thermal nodes are solved only to the circuit's tolerances
# An event has ended when its loss would leave a junction within so many K, or this share, of the settled circuit's.
_ENDED_WITHIN = 1.0
_ENDED_SHARE = 0.05
_LONGER = 10  # times; how much further an event without a period is followed if it has not ended
_EXTENSIONS = 3
_RESTLESS = 4  # times as many time steps in the longer run show a circuit that keeps switching, and will not end


def event_outcome(
    runs: CircuitRuns,
    solver: RelaxationSolver,
    run: tuple[Array, float],
    length: float,
    ngspice: Ngspice,
    watch: Watch | None,
) -> Outcome:
    """The circuit as it is for `length` s, and then taken as settled at each moment up to the end of the `run`."""
    system = solver.system
    initial, duration = run
    losses = runs.losses_for(system)
    shorter: Event | None = None
    for _ in range(1 if runs.period else 1 + _EXTENSIONS):
        event = run_event(system, losses, initial, length, ngspice)
        runs.events += 1
        if shorter and _lost_its_peak(event, shorter):
            event = shorter
            break
        alone = transient(system, initial, length, event.heat, np.inf, watch=watch if length == duration else None)
        outcome = _confirmed(system, Outcome.of_run(system, Run(initial, length, alone)), event, ngspice)
        if length == duration:
            return outcome
        has_ended = _has_ended(runs, solver, event, alone)
        if has_ended or (shorter and len(event.time) > _RESTLESS * len(shorter.time)):
            break
        shorter = event
        if not runs.period:
            length = min(length * _LONGER, duration)
    lead = Span(event.heat, 0.0, float(alone.time[-1]), ceiling=np.inf)
    history, accuracy = surrogate_history(runs, solver, initial, duration, watch, lead)
    warnings = [*outcome.diagnostics, *accuracy.warnings]
    if not has_ended:
        text = (
            f"After {show(lead.end, 's', 3)} the circuit still loses more than it does when settled, and it is "
            "taken as settled from then on. Lengthen its .tran until it has settled."
        )
        warnings.append(Diagnostic("event_not_ended", text))
    whole = Outcome.of_run(system, Run(initial, duration, history), tuple(warnings), accuracy.coupling)
    return replace(whole, verification=outcome.verification, waveforms=event.waveforms)


def _lost_its_peak(longer: Event, shorter: Event) -> bool:
    """Whether a longer run stays cooler than its own first part did, as when its steps pass over a trip."""
    return bool(
        np.any(
            longer.nodes.max(axis=0) < shorter.nodes.max(axis=0) - _ENDED_WITHIN - _ENDED_SHARE * np.ptp(shorter.nodes)
        )
    )


def _confirmed(system: ElectrothermalSystem, outcome: Outcome, event: Event, ngspice: Ngspice) -> Outcome:
    """With the comparison of two integrations of the same power: the built-in one, and ngspice's."""
    tj = event.nodes[:, : len(system.parts)]
    verification = None
    if all(x in system.network.graph.storing for x in system.design.device):  # else ngspice has nominal capacities
        allowed = max(TOLERANCE, _AGREES * float(np.ptp(tj)))
        verification = compare(system, outcome.state, tj.max(axis=0), ngspice.version, allowed)
    warnings = (*event.warnings, *range_warnings(tj[:, list(event.heat.ports)]))
    return replace(outcome, diagnostics=warnings, verification=verification, waveforms=event.waveforms)


def _has_ended(runs: CircuitRuns, solver: RelaxationSolver, event: Event, history: History) -> bool:
    ports = list(event.heat.ports)
    source = solver.source_at(history.ports[-1])
    settled = source.watts(history.ports[-1])[ports]
    surplus = source.temperature_error(np.maximum(event.final_watts - settled, 0))
    return bool(surplus <= _ENDED_WITHIN + _ENDED_SHARE * source.temperature_error(settled))


def event_in_spice(
    runs: CircuitRuns, system: ElectrothermalSystem, initial: Array, duration: float, ngspice: Ngspice
) -> Outcome:
    """The whole run by ngspice alone."""
    event = run_event(system, runs.losses_for(system), initial, duration, ngspice)
    period = runs.period or 0.0
    envelope = period if duration > FEW_CYCLES * period else 0.0
    history = history_of(system, event.time, event.nodes[:, : len(system.parts)], np.inf, envelope)
    history = with_side_traces(system, history, event.nodes, period, nominal_tau(period, duration))
    outcome = Outcome.of_run(system, Run(initial, duration, history), event.warnings)
    return replace(outcome, waveforms=event.waveforms)


def settled_cycles(steady: Outcome, period: float, initial: Array, duration: float, watch: Watch | None) -> Outcome:
    """A run under the power of a circuit's `steady` cycle, with all its ripple."""
    assert steady.solution and steady.state
    source = steady.solution.source
    tj = source.element_temperatures(steady.state.mean)
    cycle = min(source.samples, key=lambda x: float(np.abs(x.temperature - tj).max())).cycle
    assert cycle is not None
    edges = np.append(cycle.edges[:-1], period)
    watts = [Waveform(edges, np.append(x, x[-1]), period=period, rest=None) for x in cycle.watts.T]
    history = transient(source.system, initial, duration, RecordedHeat(source.system, source.ports, watts), watch=watch)
    return Outcome.of_run(source.system, Run(initial, duration, history), steady.diagnostics, steady.coupling)
