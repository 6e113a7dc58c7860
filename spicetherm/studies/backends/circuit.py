"""The backend for a design whose losses come from a circuit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, as_diagnostic
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.cosim.circuit_runs import CircuitRuns
from spicetherm.cosim.dialect_hint import with_dialect_hint
from spicetherm.cosim.events.run import netlist_to_take_home, run_event
from spicetherm.cosim.monolithic import FEW_CYCLES, monolithic_netlist
from spicetherm.cosim.surrogate.continuation import UNBOUNDED
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.cosim.surrogate.relaxation import (
    DC_ACCURACY,
    PERIODIC_ACCURACY,
    RelaxationSolver,
)
from spicetherm.cosim.surrogate.sampling import Budget, LossesUnknownError
from spicetherm.design.bridges import turning_bridges
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.design.tolerances import Spread
from spicetherm.solvers.limits.boundary import Limit, OutOfReachError, margins
from spicetherm.solvers.steady.state import SteadyState, excess
from spicetherm.solvers.transient.run import Watch, initial_temperatures, require_steady
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.backends.base import Backend, Cost, Detail, OwnTransient, Precision, Way
from spicetherm.studies.backends.circuit_answer import find_answer, verification
from spicetherm.studies.backends.circuit_event import event_in_spice, event_outcome, settled_cycles
from spicetherm.studies.backends.circuit_history import monolithic_history, surrogate_history
from spicetherm.studies.backends.circuit_summary import bare_summary, circuit_curves, summarise
from spicetherm.studies.backends.outcome import CrossCheck, Outcome, Run, Summary
from spicetherm.studies.backends.samples.circuit import circuit_ways, varies_circuit
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.plot_data import Curves

# Each run of a switching circuit is slow, so no limit is sought above this many °C, or so many K above the answer.
_SEARCH_CEILING = 250.0
_ABOVE_ANSWER = 50.0
_MAX_RUNS_OVER_TIME = 1000  # a profile can lead anywhere, so this only ends a hopeless case
# The length of a netlist's run, in thermal time constants. At DC it costs little to outlast a slow runaway.
_DC_RUN_LENGTH = 1000
_PERIODIC_RUN_LENGTH = 10
_MARGIN_LABELS = {"ambient": "an ambient of {:.0f} °C", "cooling": "{:.3g} times Rth"}
# A circuit's losses are interpolated between runs, so a run's peak may differ by more from ngspice's.
_DC_PRECISION = Precision(tolerance=1e-4, confirm_offset=1e-2, run_error=1e-2)
_PERIODIC_PRECISION = Precision(1e-3, 2e-2, run_error=1e-2, circuit_tolerance=3e-3, circuit_reach=15.0)


class _Allowance(NamedTuple):
    """Runs of the circuit: as usual in a check, at most for an answer, and at most for a search."""

    usual: int
    answer: int
    search: int


# These are for each element, and for one more.
_DC_RUNS = _Allowance(usual=15, answer=100, search=50)
_PERIODIC_RUNS = _Allowance(usual=5, answer=15, search=5)

_FEW_ELEMENTS = 3
_PAST_RATING = 10.0  # K; where the margins of a circuit with more elements end
_MAX_SETTLED_CYCLES = 2000  # of a settled circuit that the thermal engine follows with their ripple
_SHOWN_CYCLES = 20
_SHOWN_AT_DC = 1e-3  # s


class CircuitBackend(Backend):
    """ngspice gives the losses at fixed temperatures, and the thermal engine carries the slow part.

    It keeps the runs that it has made, and every new one changes the interpolated losses a little. So whatever follows
    an answer, such as a search, takes a `branch`. A pickled copy has no runs, and needs no ngspice until it is asked.
    """

    has_periodic_solver = False

    def __init__(self, system: ElectrothermalSystem, ngspice: Ngspice) -> None:
        super().__init__(ngspice)
        for bridge in turning_bridges(system):
            if bridge.frequency.waveforms:
                text = "Its output frequency varies, which can't be followed beside a circuit. Give one frequency."
                raise InputError(text, kind="unsupported", place=f"converter.{bridge.name}")
        self._system = system
        self._equilibria: dict[ElectrothermalSystem, Outcome] = {}
        self._hottest = -np.inf  # °C, of the answers so far

    def __reduce__(self) -> tuple[type, tuple[ElectrothermalSystem, Ngspice]]:
        return type(self), (self._system, self.ngspice)

    @cached_property
    def _runs(self) -> CircuitRuns:
        with self._hint_at_dialect(self._system):
            return CircuitRuns(self._system, self.ngspice)

    @cached_property
    def _root(self) -> CircuitRuns:
        """The runs from which all branches come."""
        return self._runs

    @property
    def _allowance(self) -> _Allowance:
        each = _PERIODIC_RUNS if self._runs.period else _DC_RUNS
        return _Allowance(*(x * (len(self._runs.losses.setup.ports) + 1) for x in each))

    @property
    def expected_runs(self) -> int:  # type: ignore[override]
        return self._allowance.usual

    @property
    def _ceiling(self) -> float:
        """The temperature beyond which no limit is sought."""
        return max(_SEARCH_CEILING, self._hottest + _ABOVE_ANSWER) if self._runs.period else UNBOUNDED

    def branch(self) -> CircuitBackend:
        branch = CircuitBackend(self._system, self.ngspice)
        branch._runs = self._runs.branch()
        branch._root = self._root
        branch._hottest = self._hottest
        return branch

    def spent(self) -> tuple[int, tuple[Diagnostic, ...]]:
        losses = self._root.losses
        warnings = [*losses.setup.validity_warnings(self._system.ambient), *losses.warnings]
        return self._root.count, tuple(map(as_diagnostic, warnings))

    def precision(self, system: ElectrothermalSystem) -> Precision:
        return _PERIODIC_PRECISION if self._runs.period else _DC_PRECISION

    def _budget(self, system: ElectrothermalSystem, runs: int, *, persistent: bool = False) -> Budget:
        return Budget(self._runs.sampler_for(system).spent + runs, persistent=persistent)

    def _solver(self, system: ElectrothermalSystem, budget: Budget | None = None) -> RelaxationSolver:
        """Without a `budget`, it may make the runs of one more search."""
        accuracy = PERIODIC_ACCURACY if self._runs.period else DC_ACCURACY
        budget = budget or self._budget(system, self._allowance.search)
        return RelaxationSolver(system, self._runs.sampler_for(system), accuracy, budget)

    def own_transient(self, system: ElectrothermalSystem) -> OwnTransient:
        setup = self._runs.losses_for(system).setup
        return OwnTransient(setup.timing.start_up, setup.netlist.stop_time, setup.timing.period)

    def mosfets(self, system: ElectrothermalSystem) -> list[str]:
        setup = self._runs.losses.setup
        return [system.network.ports[k] for k, x in zip(setup.ports, setup.elements, strict=True) if x.is_mosfet]

    def equilibrium(self, system: ElectrothermalSystem) -> Outcome:
        if system not in self._equilibria:
            budget = self._budget(system, self._allowance.answer, persistent=True)
            with self._hint_at_dialect(system):
                outcome = self._equilibria[system] = find_answer(self._runs, self._solver(system, budget))
            if outcome.state:
                self._hottest = float(outcome.state.mean.max())
        return self._equilibria[system]

    @contextmanager
    def _hint_at_dialect(self, system: ElectrothermalSystem) -> Iterator[None]:
        try:
            yield
        except SpiceError as error:
            raise with_dialect_hint(error, system.design, self.ngspice) from None

    def trial(
        self,
        system: ElectrothermalSystem,
        below: SteadyState | None = None,
        budget: Budget | None = None,
        ceiling: float = UNBOUNDED,
    ) -> SteadyState | None:
        solver = self._solver(system, budget)
        ceiling = min(ceiling, self._ceiling)
        try:
            solution = solver.solve(rough=True, ceiling=ceiling)
        except LossesUnknownError as error:
            raise OutOfReachError(error.brief, overheats=solver.reached(error) is not None) from None
        except (InputError, SpiceError) as error:
            raise OutOfReachError(error.template, overheats=False) from None
        path = solution.path
        end = path.temperature[-1]
        self._runs.note_end(system, solution.source.element_temperatures(end))
        if path.state is None and not path.passed_unity_gain:
            message = f"A junction passes {ceiling:g} °C."
            raise OutOfReachError(message, overheats=excess(system, end) > 0, trouble=False)
        return path.state

    def steady_start(self, system: ElectrothermalSystem) -> Array:
        timing = self._runs.losses.setup.timing
        if (timing.has_event and timing.at_rest) or (timing.start_up and timing.reads_time):
            earlier = CircuitBackend(system, self.ngspice)
            earlier._runs = CircuitRuns(system, self.ngspice, at_rest=False)
            return earlier.steady_start(system)
        before = {x: x.before if x.period is None else x.mean for x in system.waveforms}
        budget = self._budget(system, self._allowance.answer, persistent=True)
        state = require_steady(self._solver(replace(system, fixed=before), budget).confirmed().path.state)
        network = system.network
        rise = system.rth_scale * network.per_watt @ state.watts
        return np.asarray(network.per_degree @ system.boundary_temperatures(before) + rise)

    def run(
        self,
        system: ElectrothermalSystem,
        initial: Array,
        duration: float,
        *,
        in_spice: bool = False,
        watch: Watch | None = None,
        switched_on: bool = True,
    ) -> Outcome:
        length = self._followed_as_it_is(system, duration, switched_on=switched_on)
        if in_spice:
            return self._run_in_spice(system, initial, duration, has_event=bool(length))
        solver = self._solver(system, Budget(_MAX_RUNS_OVER_TIME, persistent=True))
        if length:
            return event_outcome(self._runs, solver, (initial, duration), length, self.ngspice, watch)
        period = self.own_transient(system).period
        is_settled = not (switched_on or system.waveforms)
        if (
            period
            and is_settled
            and duration <= _MAX_SETTLED_CYCLES * period
            and (steady := self.equilibrium(system)).state
            and steady.solution
        ):
            return settled_cycles(steady, period, initial, duration, watch)
        history, assessment = surrogate_history(self._runs, solver, initial, duration, watch)
        return Outcome.of_run(system, Run(initial, duration, history), assessment.warnings, assessment.coupling)

    def _followed_as_it_is(self, system: ElectrothermalSystem, duration: float, *, switched_on: bool) -> float:
        """For how many s of a run ngspice follows the circuit, before it is taken as settled at each moment."""
        timing = self._runs.losses_for(system).setup.timing
        if not (switched_on or timing.has_event or (timing.start_up and not timing.period)):
            return 0.0
        is_short = timing.period and duration <= FEW_CYCLES * timing.period
        return duration if is_short else min(timing.start_up, duration)

    def _run_in_spice(
        self, system: ElectrothermalSystem, initial: Array, duration: float, *, has_event: bool
    ) -> Outcome:
        if has_event and not self._runs.period:
            return event_in_spice(self._runs, system, initial, duration, self.ngspice)
        solver = self._solver(system, self._budget(system, self._allowance.answer))
        try:
            history, warnings = monolithic_history(self._runs, solver, initial, duration, self.ngspice)
        except (InputError, SpiceError) as error:
            if error.kind not in ("unsupported", "mismatch"):
                raise
            return event_in_spice(self._runs, system, initial, duration, self.ngspice)
        return Outcome.of_run(system, Run(initial, duration, history), tuple(warnings))

    def waveforms(self, system: ElectrothermalSystem, outcome: Outcome) -> Mapping[str, Array]:
        """Those of its run; or else of its own transient, with the junctions as warm as they end up."""
        if outcome.waveforms:
            return outcome.waveforms
        own = self.own_transient(system)
        initial = initial_temperatures(system, "ambient")
        if state := outcome.state:
            initial = initial + system.rth_scale * system.network.per_watt @ state.watts if not outcome.run else initial
        length = own.stop or (_SHOWN_CYCLES * own.period if own.period else _SHOWN_AT_DC)
        return run_event(system, self._runs.losses_for(system), initial, length, self.ngspice).waveforms

    def summary(self, system: ElectrothermalSystem, outcome: Outcome, detail: Detail) -> Summary:
        own = self.branch()
        # The margins come first in the budget that they share with the unstable point.
        shared = own._budget(system, self._allowance.search)
        limits = {}
        if detail == "margins":
            # The runs that a search needs grow steeply with the number of elements, and most lie far past tj_max.
            has_many = len(self._runs.losses.setup.ports) > _FEW_ELEMENTS
            ceiling = max(float(system.tj_max.max()), self._hottest) + _PAST_RATING if has_many else UNBOUNDED
            trial = partial(own.trial, budget=shared, ceiling=min(ceiling, UNBOUNDED))
            limits = margins(system, trial, self.precision(system).tolerance)
        if outcome.state is None or outcome.solution is None:
            summary = bare_summary(system, outcome.state)
        else:
            summary = summarise(
                outcome.state,
                outcome.solution,
                for_cold=None if detail == "answer" else own._solver(system),
                for_unstable=own._solver(system, shared) if detail == "margins" else None,
                top=min(self._ceiling, MODEL_T_MAX),
            )
        stopped = _margin_warnings(limits) if outcome.solution and limits else []
        return replace(summary, margins=limits, diagnostics=(*stopped, *summary.diagnostics))

    def curves(self, system: ElectrothermalSystem, outcome: Outcome, devices: Mapping[str, DeviceState]) -> Curves:
        own = self.branch()
        solver = own._solver(system, own._budget(system, self._allowance.answer))
        port = solver.leading_port(outcome.solution) if outcome.solution else self._runs.losses.setup.ports[0]
        return circuit_curves(solver, outcome, devices, port)

    def netlist(self, system: ElectrothermalSystem, outcome: Outcome) -> str:
        if run := outcome.run:
            initial = run.initial
            duration = run.duration
        else:
            initial = initial_temperatures(system, "ambient")
            duration = (system.slowest or 1.0) * (_PERIODIC_RUN_LENGTH if self._runs.period else _DC_RUN_LENGTH)
        losses = self._runs.losses_for(system)
        if self._runs.period or not losses.setup.timing.start_up:
            # Self-heating models keep the user's own text, and need no control loop. Few elements have them.
            with suppress(InputError, SpiceError):
                return monolithic_netlist(system, losses, initial, duration, MODEL_T_MAX, self.ngspice)
        return netlist_to_take_home(system, losses, initial, duration, self.ngspice)

    def confirm(self, system: ElectrothermalSystem, outcome: Outcome | None) -> CrossCheck:
        """The run at the answer's temperatures; in runaway, where the cooling came nearest to the losses."""
        version = self.ngspice.version
        if outcome:
            solution = outcome.solution
            return CrossCheck(verification(self._solver(system), solution, version, rough=False) if solution else None)
        try:
            solver = self._solver(system)
            solution = solver.confirmed(rough=True, ceiling=self._ceiling)
        except (InputError, SpiceError) as error:
            message = f"One side of a limit could not be verified. {error.template}"
            return CrossCheck(None, (Diagnostic("circuit_side_unverified", message),))
        return CrossCheck(verification(solver, solution, version, rough=True))

    def sample_cost(self, system: ElectrothermalSystem, spreads: Sequence[Spread]) -> Cost:
        has_runs = system.waveforms or (self.own_transient(system).start_up and not self._runs.period)
        return "high" if has_runs or (self._runs.period and varies_circuit(spreads)) else "medium"

    def ways(self, system: ElectrothermalSystem, spreads: Sequence[Spread], count: int) -> Iterator[Way]:
        return circuit_ways(system.given, spreads, self.ngspice, switches=bool(self._runs.period))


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
