"""The engine for a design whose losses come from a circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.core.progress import counting
from spicetherm.cosim.circuit_runs import CircuitRuns
from spicetherm.cosim.monolithic import monolithic_netlist
from spicetherm.cosim.surrogate.continuation import UNBOUNDED
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.cosim.surrogate.relaxation import (
    DC_ACCURACY,
    PERIODIC_ACCURACY,
    RelaxationSolver,
)
from spicetherm.cosim.surrogate.sampling import Budget, LossesUnknownError
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import Limit, OutOfReachError, margins
from spicetherm.solvers.steady_state import SteadyState, excess
from spicetherm.solvers.transient import History, initial_temperatures
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.engines.base import RUNNING, Coupling, CrossCheck, Engine
from spicetherm.studies.engines.circuit_answer import (
    Answer,
    Assessment,
    find_answer,
    verification,
)
from spicetherm.studies.engines.circuit_history import monolithic_history, surrogate_history
from spicetherm.studies.engines.circuit_summary import (
    Summary,
    bare_summary,
    circuit_curves,
    circuit_loop_gain,
    summarise,
)
from spicetherm.studies.plot_data import Curves

# Each run of a switching circuit is slow, so no limit is sought above this many °C, or so many K above the answer.
_SEARCH_CEILING, _ABOVE_ANSWER = 250.0, 50.0
# Runs for each element and for one more: as usual in a check; at most for an answer; and at most for a search.
_DC_RUNS, _PERIODIC_RUNS = (15, 100, 50), (5, 15, 5)
_MAX_RUNS_OVER_TIME = 1000  # a profile can lead anywhere, so this only ends a hopeless case
# The length of a netlist's run, in thermal time constants. At DC it costs little to outlast a slow runaway.
_DC_RUN_LENGTH, _PERIODIC_RUN_LENGTH = 1000, 10
_MARGIN_LABELS = {"ambient": "an ambient of {:.0f} °C", "cooling": "{:.3g} times Rth"}


class CircuitEngine(Engine):
    """ngspice gives the losses at fixed temperatures, and the thermal engine carries the slow part.

    Every sample changes the surrogate a little, so the samples are kept in separate branches. The steady state is found
    first. The margins, the devices and the curves follow it in that order, whichever is asked for first. The search for
    a limit and the response over time have a branch each, within which a step reuses the runs of those before it.
    """

    def __init__(self, system: ElectrothermalSystem, ngspice: Ngspice) -> None:
        super().__init__(ngspice)
        self._system, self._runs = system, CircuitRuns(system, ngspice)
        self._transient_runs, self._period = self._runs.branch(), self._runs.period
        self._setup = self._runs.losses.setup
        self._warnings: list[str] = list(self._setup.validity_warnings(system.ambient))
        self._coupling: Coupling | None = None
        size = len(self._setup.ports) + 1
        allowance = _PERIODIC_RUNS if self._period else _DC_RUNS
        self.expected_runs, self._for_answer, self._for_search = (size * x for x in allowance)
        self.tolerance, self.verify_offset = (1e-3, 2e-2) if self._period else (1e-4, 1e-2)
        if self._period:
            self.circuit_tolerance, self.reach = 3e-3, 15.0

    def _solver(
        self, runs: CircuitRuns, system: ElectrothermalSystem, budget: Budget | None = None
    ) -> RelaxationSolver:
        """Without a `budget`, it may make the runs of one more search."""
        sampler = runs.sampler_for(system)
        accuracy = PERIODIC_ACCURACY if self._period else DC_ACCURACY
        return RelaxationSolver(system, sampler, accuracy, budget or Budget(sampler.spent + self._for_search))

    def _record(self, assessment: Assessment) -> None:
        self._coupling = assessment.coupling
        self._warnings += assessment.warnings

    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self._warnings, *self._runs.losses.warnings]))

    def coupling(self) -> Coupling | None:
        return self._coupling and replace(self._coupling, runs=self._runs.count)

    @cached_property
    def _answer(self) -> Answer:
        solver = self._solver(self._runs, self._system, Budget(self._for_answer, persistent=True))
        answer = find_answer(self._runs, solver)
        self._record(answer.assessment)
        return answer

    def _branch_from_answer(self) -> CircuitRuns:
        _ = self._answer  # its samples must be among those that the branch starts with
        return self._runs.branch()

    @cached_property
    def _check_runs(self) -> CircuitRuns:
        return self._branch_from_answer()

    @cached_property
    def _search_runs(self) -> CircuitRuns:
        return self._branch_from_answer()

    @property
    def _ceiling(self) -> float:
        """The temperature beyond which no limit is sought."""
        if not self._period:
            return UNBOUNDED
        state = self._answer.state
        return max(_SEARCH_CEILING, float(state.mean.max()) + _ABOVE_ANSWER) if state else _SEARCH_CEILING

    @cached_property
    def _margin_budget(self) -> Budget:
        """The margins and the unstable point share it."""
        return Budget(self._check_runs.sampler.spent + self._for_search)

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        return self._answer.state if system is self._system else self.trial_state(system)

    def trial_state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        return self._trial(self._search_runs, system)

    def _trial(
        self, runs: CircuitRuns, system: ElectrothermalSystem, budget: Budget | None = None
    ) -> SteadyState | None:
        solver = self._solver(runs, system, budget)
        try:
            solution = solver.solve(rough=True, ceiling=self._ceiling)
        except LossesUnknownError as error:
            raise OutOfReachError(error.brief, overheats=solver.reached(error) is not None) from None
        except (InputError, SpiceError) as error:
            raise OutOfReachError(error.template, overheats=False) from None
        path, end = solution.path, solution.path.temperature[-1]
        runs.note_end(system, solution.source.element_temperatures(end))
        if path.state is None and not path.passed_unity_gain:
            message = f"A junction passes {self._ceiling:g} °C."
            raise OutOfReachError(message, overheats=excess(system, end) > 0, trouble=False)
        return path.state

    def margins(self, system: ElectrothermalSystem) -> dict[str, Limit]:
        return dict(self._margins)

    @cached_property
    def _margins(self) -> dict[str, Limit]:
        runs, budget = self._check_runs, self._margin_budget
        limits = margins(self._system, lambda system, _: self._trial(runs, system, budget), self.tolerance)
        if self._answer.solution:
            self._warnings += _margin_warnings(limits)
        return limits

    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        return dict(self._summary.devices)

    @cached_property
    def _summary(self) -> Summary:
        system, state, solution = self._system, self._answer.state, self._answer.solution
        _ = self._margins  # they come first in the budget that they share with the unstable point
        if state is None or solution is None:
            return bare_summary(system, state)
        summary = summarise(
            state,
            solution,
            for_cold=self._solver(self._check_runs, system),
            for_unstable=self._solver(self._check_runs, system, self._margin_budget),
            top=min(self._ceiling, MODEL_T_MAX),
        )
        self._warnings += summary.warnings
        return summary

    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> float | None:
        solution = self._answer.solution
        return None if solution is None or solution.jump else circuit_loop_gain(solution.source, state)

    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        return self._curves

    @cached_property
    def _curves(self) -> Curves:
        devices, runs, solution = self._summary.devices, self._check_runs, self._answer.solution
        solver = self._solver(runs, self._system, Budget(runs.sampler.spent + self._for_answer))
        port = solver.leading_port(solution) if solution else self._setup.ports[0]
        return circuit_curves(solver, self._answer, devices, port)

    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> CrossCheck:
        """The run at the answer's temperatures; in runaway, where the cooling came nearest to the losses."""
        solution = self._answer.solution
        if solution is None:
            return CrossCheck(None)
        return CrossCheck(verification(self._solver(self._runs, system), solution, self.ngspice.version, rough=False))

    def verify_side(self, system: ElectrothermalSystem) -> CrossCheck:
        try:
            solver = self._solver(self._search_runs, system)
            solution = solver.confirmed(rough=True, ceiling=self._ceiling)
        except (InputError, SpiceError) as error:
            message = f"One side of a limit could not be verified. {error.template}"
            return CrossCheck(None, (Diagnostic("circuit_side_unverified", message),))
        return CrossCheck(verification(solver, solution, self.ngspice.version, rough=True))

    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        duration = (system.network.graph.slowest or 1.0) * (_PERIODIC_RUN_LENGTH if self._period else _DC_RUN_LENGTH)
        return self.netlist_over_time(system, initial_temperatures(system, "ambient"), duration)

    def netlist_over_time(self, system: ElectrothermalSystem, initial: Array, duration: float) -> str:
        return monolithic_netlist(system, self._runs.losses, initial, duration, MODEL_T_MAX, self.ngspice)

    def steady_start(self, system: ElectrothermalSystem) -> Array:
        before = {x: x.before if x.period is None else x.mean for x in system.waveforms}
        budget = Budget(self._for_answer, persistent=True)
        solver = self._solver(self._transient_runs, replace(system, fixed=before), budget)
        with counting(RUNNING, self.expected_runs // 2):
            state = solver.confirmed().path.state
        if state is None:
            message = "It runs away, so there is no steady state to start from. Start from ambient."
            raise InputError(message, kind="no_answer", parameter="start")
        network = system.network
        return np.asarray(network.per_degree @ system.boundary_temperatures(before) + network.per_watt @ state.watts)

    def history(self, system: ElectrothermalSystem, initial: Array, duration: float, *, in_spice: bool) -> History:
        runs = self._transient_runs
        if in_spice:
            solver = self._solver(runs, system, Budget(self._for_answer))
            history, warnings = monolithic_history(runs, solver, initial, duration, self.ngspice)
            self._warnings += warnings
            return history
        solver = self._solver(runs, system, Budget(_MAX_RUNS_OVER_TIME, persistent=True))
        with counting(RUNNING, self.expected_runs):
            history, assessment = surrogate_history(runs, solver, initial, duration)
        self._record(assessment)
        return history


def _margin_warnings(limits: Mapping[str, Limit]) -> list[Diagnostic]:
    """A warning if the circuit could not be run as far as a margin."""
    places = []
    for name, label in _MARGIN_LABELS.items():
        limit = limits[name]
        searched = [x for x in (limit.overheats_searched, limit.runaway_searched) if x is not None]
        if limit.stopped and searched:
            places.append(label.format(min(searched)))
    if not places:
        return []
    cause = limits["ambient"].stopped or limits["cooling"].stopped
    message = f"The margins stopped short, at {' and at '.join(places)}; the answer itself holds. {cause}"
    return [Diagnostic("margins_stopped_short", message)]
