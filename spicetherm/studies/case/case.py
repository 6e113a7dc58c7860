"""A design, the horizon over which it is judged, and the backend that solves it."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.core.progress import counting
from spicetherm.core.terms import option
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.design.tolerances import Spread
from spicetherm.solvers.limits.boundary import OutOfReachError, margins
from spicetherm.solvers.steady.state import SteadyState, excess, node_temperatures
from spicetherm.solvers.transient.repetition import MAX_RUNS, repeated
from spicetherm.solvers.transient.run import History, Start, Watch, initial_temperatures
from spicetherm.spice.cross_check import TOLERANCE, compare
from spicetherm.spice.runner import MISSING, Ngspice
from spicetherm.studies.backends.base import Backend, Cost, Detail, OwnTransient, Precision, Way
from spicetherm.studies.backends.expressions import ExpressionBackend
from spicetherm.studies.backends.outcome import Coupling, CrossCheck, Outcome, Summary
from spicetherm.studies.case.grading import graded_by_outcome
from spicetherm.studies.case.horizon import (
    Horizon,
    checked_duration,
    horizon_of,
    in_step,
    last_event,
    past_the_peaks,
    until_settled,
)
from spicetherm.studies.case.linear_mode import has_soa, soa_warnings, with_soa
from spicetherm.studies.case.repeat import followed_length, long_running, repeat_length
from spicetherm.studies.case.validity import input_warnings, outcome_warnings
from spicetherm.studies.device_summary import DeviceState, run_devices
from spicetherm.studies.plot_data import Curves, time_curves

logger = logging.getLogger(__name__)

RUNNING = "Running the circuit"  # the name of that task in a display of progress
_AFFORDABLE_EDGES = 200_000  # about a minute of ngspice
_RUN_TOLERANCE = 1e-5  # a run's peak has no more digits than this
_RUN_MARGIN_TOLERANCE = 1e-3  # each digit of a margin takes further runs
_RUN_CONFIRM_OFFSET = 1e-2


@dataclass(frozen=True, eq=False)
class Case:
    """What a study asks its questions of.

    Attributes:
        design: The user's design.
        system: The same, assembled.
        horizon: The run by which it is judged; None if that is its steady state.
        backend: What solves it.
        assumed: What was assumed to get the system from the design.
    """

    design: Design
    system: ElectrothermalSystem
    horizon: Horizon | None
    backend: Backend
    assumed: tuple[Diagnostic, ...] = ()

    @classmethod
    def of(
        cls, design: Design, ngspice: Ngspice | None = None, duration: float | None = None, start: Start | None = None
    ) -> Case:
        """A steady state where the design has one and no `duration` is given; otherwise a run."""
        if duration is not None:
            checked_duration(duration)
        system = ElectrothermalSystem.of(design)
        backend = _backend(system, ngspice or Ngspice())
        own = backend.own_transient(system)
        # A cycle's start-up is slow to run, so `governing` first finds out whether it matters.
        has_event = bool(own.start_up) and (start is not None or not own.period)
        horizon = horizon_of(
            system, duration, start, has_periodic_solver=backend.has_periodic_solver, has_event=has_event
        )
        return cls(design, system, horizon, backend)._in_step()

    @property
    def own_transient(self) -> OwnTransient:
        """What its circuit does over time."""
        return self.backend.own_transient(self.system)

    def _in_step(self) -> Case:
        if self.horizon and self.horizon.start != "repeating":
            return self
        design, notes = in_step(self.design)
        return replace(self, system=ElectrothermalSystem.of(design), assumed=notes) if notes else self

    def varied(self, design: Design) -> Case:
        """The same question of a design with other numbers. A circuit's runs are shared."""
        notes = tuple(x for x in self.assumed if x.place is None)  # those of a converter are found again
        return replace(self, design=design, system=ElectrothermalSystem.of(design), assumed=notes)._in_step()

    def afresh(self, design: Design) -> Case:
        """The same with a backend of its own, so that its answer does not depend on what else was solved."""
        varied = self.varied(design)
        return replace(varied, backend=_backend(varied.system, self.backend.ngspice))

    def over(self, horizon: Horizon) -> Case:
        """The same design, judged by that run."""
        return replace(self, horizon=horizon)

    def branch(self) -> Case:
        """The case for a search, which changes no answer of this one."""
        return replace(self, backend=self.backend.branch())

    def showing_runs(self, checks: float = 1) -> AbstractContextManager[None]:
        """Show the progress of a circuit's runs, of which about those of so many `checks` will come."""
        return counting(RUNNING, int(checks * self.backend.expected_runs))

    @property
    def duration(self) -> float | None:
        """The length of its run in s."""
        if self.horizon is None:
            return None
        if self.horizon.duration:
            return self.horizon.duration
        if self.horizon.start == "repeating":
            return repeat_length(self.system)
        return until_settled(self.system, self.own_transient.start_up)

    @property
    def start(self) -> Start | None:
        """The state that its run is started from; None for a steady state, and for a run that repeats."""
        return None if self.horizon is None or self.horizon.start == "repeating" else self.horizon.start

    @property
    def precision(self) -> Precision:
        """How closely its limits are found and confirmed."""
        own = self.backend.precision(self.system)
        if self.horizon is None:
            return own
        return replace(own, tolerance=max(own.tolerance, _RUN_TOLERANCE), confirm_offset=_RUN_CONFIRM_OFFSET)

    def solve(self, *, in_spice: bool = False, watch: Watch | None = None) -> Outcome:
        """Its outcome. ngspice may integrate a run, and `watch` be shown the steps of one that repeats."""
        system = self.system
        duration = self.duration
        if duration is None:
            outcome = self.backend.equilibrium(system)
        elif self.start is None:
            outcome = self._repeating(duration, watch)
        else:
            is_steady = self.start == "steady"
            initial = self.backend.steady_start(system) if is_steady else initial_temperatures(system, self.start)
            outcome = self.backend.run(system, initial, duration, in_spice=in_spice, switched_on=not is_steady)
        outcome = with_soa(system, self.backend, outcome, self.start)
        logger.info("%s gave the verdict %s", type(self.backend).__name__, outcome.verdict)
        return outcome

    def judge(self) -> Outcome:
        """Its outcome. Where there is no steady state to start a run from, that is a runaway from ambient."""
        try:
            return self.solve()
        except InputError as error:
            if (error.kind, error.parameter) != ("no_answer", "start") or self.horizon is None:
                raise
        return replace(self.over(replace(self.horizon, start="ambient")).solve(), state=None)

    def _repeating(self, duration: float, watch: Watch | None) -> Outcome:
        system = long_running(self.system)
        length = followed_length(self.system, duration)
        outcome = Outcome(None)

        def run(initial: Array) -> History:
            nonlocal outcome
            outcome = self.backend.run(system, initial, length, switched_on=False)
            return outcome.history

        repetition = repeated(system, run, length)
        if watch and outcome.state:
            outcome = self.backend.run(system, repetition.start, length, watch=watch, switched_on=False)
        if repetition.drift is None:
            return outcome
        text = (
            f"After {MAX_RUNS} runs the profile still does not end as it starts: it has {repetition.drift:.2g} K or "
            "more to go. The design may be near runaway, and its life may be far shorter."
        )
        return replace(outcome, diagnostics=(Diagnostic("repeat_not_settled", text), *outcome.diagnostics))

    def trial(self, below: SteadyState | None = None) -> SteadyState | None:
        """Its state, only as closely as a search needs. Raises OutOfReachError if there is no answer."""
        if self.horizon is None:
            return with_soa(self.system, self.backend, Outcome(self.backend.trial(self.system, below)), None).state
        try:
            return self.judge().state
        except (InputError, SpiceError) as error:
            raise OutOfReachError(error.template, overheats=False) from None

    def summary(self, outcome: Outcome, detail: Detail) -> Summary:
        """What an outcome means for every device that was solved."""
        searches = detail == "margins" and (outcome.run is not None or has_soa(self.system))
        if outcome.run is None:
            summary = self.backend.summary(self.system, outcome, "figures" if searches else detail)
        else:
            summary = Summary(run_devices(self.system, outcome.history, self.loaded(outcome.run.duration)))
        judged = {name: replace(summary.devices[name], soa_margin=x.margin) for name, x in outcome.soa.items()}
        summary = replace(summary, devices={**summary.devices, **judged})
        if not searches:
            return summary
        search = self.branch()
        tolerance = max(self.precision.tolerance, _RUN_MARGIN_TOLERANCE)
        limits = margins(self.system, lambda x, _: replace(search, system=x).trial(), tolerance, past_tj_max=False)
        return replace(summary, margins=limits)

    def loaded(self, duration: float) -> float:
        """For how many s of a run its single events last. Its means are taken over those."""
        return min(max(last_event(self.system), self.own_transient.start_up) or duration, duration)

    def nodes(self, outcome: Outcome) -> dict[str, float | None]:
        """The mean temperature of every named node, or its peak in a run; None where there is none."""
        if outcome.run is None or outcome.state is None:
            return node_temperatures(self.system, None if outcome.is_lower_bound else outcome.state)
        history = outcome.history
        peaks: dict[str, float | None] = {name: x.peak for name, x in history.devices.items()}
        peaks |= {name: float(x.max()) for name, x in history.node_traces.items()}
        return self.system.groups.nodes(peaks, self.system.groups.worst(outcome.state.peak))

    def curves(self, outcome: Outcome, devices: Mapping[str, DeviceState]) -> Curves:
        """The curves that explain an outcome's verdict."""
        if outcome.run is None:
            return self.backend.curves(self.system, outcome, devices)
        history = outcome.history
        is_open = self.horizon is not None and self.start is not None and self.horizon.duration is None
        return time_curves(
            self.system,
            "over time",
            history,
            past_the_peaks(self.system, history, self.own_transient.start_up) if is_open else np.inf,
        )

    def netlist(self, outcome: Outcome) -> str:
        """A netlist that asks ngspice the question of an outcome."""
        return self.backend.netlist(self.system, outcome)

    def waveforms(self, outcome: Outcome) -> Mapping[str, Array]:
        """The volts, the amperes and the watts of its circuit's heated elements over time."""
        return self.backend.waveforms(self.system, outcome)

    def coupling(self, outcome: Outcome) -> Coupling | None:
        """What the co-simulation has taken so far."""
        return outcome.coupling and replace(outcome.coupling, runs=self.backend.spent()[0])

    def confirm(self, outcome: Outcome | None = None) -> CrossCheck:
        """Compare an outcome with ngspice's. Without one, that of a trial beside a limit."""
        if self.backend.ngspice.program is None:
            return CrossCheck(None, (Diagnostic("ngspice_missing", "Not verified: " + MISSING),))
        outcome = outcome or (self.judge() if self.horizon else None)
        if outcome and outcome.soa and (state := outcome.state):  # ngspice confirms the temperatures alone
            outcome = replace(outcome, state=replace(state, excess=excess(self.system, state.peak)))
        check = self._confirm_run(outcome) if outcome and self.horizon else self.backend.confirm(self.system, outcome)
        if check.verification is None or check.verification.agrees:
            return check
        text = "ngspice disagrees with the built-in engine, so trust neither. Look at the netlist of the check."
        return replace(check, diagnostics=(*check.diagnostics, Diagnostic("ngspice_disagrees", text)))

    def _confirm_run(self, outcome: Outcome) -> CrossCheck:
        system = self.system
        run = outcome.run
        assert run
        if outcome.waveforms:  # ngspice has run the thermal network beside the circuit already
            return CrossCheck(outcome.verification)
        if (edges := sum(x.count(run.duration) for x in system.waveforms)) > _AFFORDABLE_EDGES:
            return _unverified(f"It would need too long for {edges:.2g} edges. Give a shorter {option('duration')}.")
        try:
            theirs = self.backend.run(system, run.initial, run.duration, in_spice=True)
        except (InputError, SpiceError) as error:
            if not system.design.circuit and error.kind != "too_large":
                raise
            return _unverified(error.template)  # not every circuit or drive cycle can be written as one netlist
        if outcome.state is None and run.history.runaway_time is None and theirs.state:
            return _unverified("It has no steady state to start from, and from ambient it outlasts the run.")
        tj = theirs.history.tj
        tolerance = max(TOLERANCE, self.precision.run_error * float(tj.max() - min(system.ambient, tj.min())))
        peak = None if theirs.state is None else theirs.state.peak
        return CrossCheck(compare(system, outcome.state, peak, self.backend.ngspice.version, tolerance))

    def input_warnings(self, varied: Collection[str] = ()) -> list[Diagnostic]:
        """The diagnostics of the design itself and of its circuit. The study sets the keys in `varied`."""
        return [*input_warnings(self.system, self.duration, varied), *self.assumed, *self.backend.spent()[1]]

    def outcome_warnings(self, outcome: Outcome, summary: Summary) -> list[Diagnostic]:
        """All that an outcome rests on that the user may not expect."""
        own = outcome_warnings(self.system, outcome, summary, "ambient" if self.start is None else self.start)
        if self.horizon and not self.horizon.duration:  # the run only outlasts its profiles to see the design settle
            own = [x for x in own if x.code != "profile_ends_early"]
        own += soa_warnings(self.system, self.backend, outcome, summary.devices)
        return [*own, *outcome.diagnostics, *summary.diagnostics]

    def warnings(self, outcome: Outcome, summary: Summary) -> list[Diagnostic]:
        """The diagnostics of both."""
        inputs = graded_by_outcome(self.input_warnings(), self.system, summary.devices, is_run=bool(self.horizon))
        return [*inputs, *self.outcome_warnings(outcome, summary)]

    def sample_cost(self, spreads: Sequence[Spread]) -> Cost:
        """What it takes to solve one sample by itself."""
        varies_board = any(ref.steps[0] == "board" for x in spreads for ref in x.refs)
        return "high" if varies_board else self.backend.sample_cost(self.system, spreads)

    def ways(self, spreads: Sequence[Spread], count: int) -> Iterator[Way]:
        """The ways to solve `count` samples together; a run has none, and they know no safe operating area."""
        return iter(()) if self.horizon or has_soa(self.system) else self.backend.ways(self.system, spreads, count)


def _backend(system: ElectrothermalSystem, ngspice: Ngspice) -> Backend:
    if not system.design.circuit:
        return ExpressionBackend(ngspice)
    # Imported late for speed alone: a design without a circuit needs none of the co-simulation.
    from spicetherm.studies.backends.circuit import CircuitBackend

    return CircuitBackend(system, ngspice)


def _unverified(cause: str) -> CrossCheck:
    """The answer is no less right for that, so it is a note."""
    return CrossCheck(None, (Diagnostic("run_unverified", f"ngspice did not confirm a run. {cause}", "note"),))
