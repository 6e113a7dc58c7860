"""The engine for a design whose losses come from a circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.core.progress import counting
from spicetherm.cosim.circuit_runs import CircuitRuns
from spicetherm.cosim.monolithic import monolithic_netlist, run_monolithic
from spicetherm.cosim.surrogate.continuation import UNBOUNDED, clamped_balance, dominant_eigenpair, oscillates
from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX, MODEL_T_MIN, SurrogateHeatSource
from spicetherm.cosim.surrogate.relaxation import (
    DC_ACCURACY,
    PERIODIC_ACCURACY,
    RelaxationSolver,
    Solution,
    estimated_error,
    exceeds_unity_gain,
    jump_at,
)
from spicetherm.cosim.surrogate.sampling import Budget, LossesUnknownError
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import Limit, OutOfReachError, margins
from spicetherm.solvers.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.steady_state import SteadyState, excess, unpowered
from spicetherm.solvers.transient import History, initial_temperatures, transient
from spicetherm.spice.cross_check import Verification, compare
from spicetherm.spice.runner import Ngspice
from spicetherm.spice.transient import history_of
from spicetherm.studies.device_summary import DATA_SHEET_TEMPERATURE, DeviceState, loss_parts, shares
from spicetherm.studies.engines.base import RUNNING, Coupling, CrossCheck, Engine
from spicetherm.studies.plot_data import BalanceCurves, Curves, warm_up

# Each run of a switching circuit is dear, and the most would go on temperatures that no device lives through.
_SEARCH_CEILING = 250.0
_SLACK = 10.0  # a run at the answer agrees within so many times the error aimed at
# Runs for each element and for one more: as usual in a check; at most for an answer; and at most for its margins.
_DC_RATIONS, _PERIODIC_RATIONS = (15, 100, 50), (5, 15, 5)
_MAX_RUNS_OVER_TIME = 1000


@dataclass(frozen=True, eq=False)
class _Answer:
    """The design as it stands. Without a `solution`, `state` is as far as it could be followed, and `error` why."""

    state: SteadyState | None
    solution: Solution | None
    error: LossesUnknownError | None
    spent: int


class CircuitEngine(Engine):
    """ngspice gives the losses at fixed temperatures, and the thermal engine carries the slow part.

    The answer for the design as it stands is found before any other steady state, and no later run changes it.
    """

    def __init__(self, system: ElectrothermalSystem, ngspice: Ngspice) -> None:
        super().__init__(ngspice)
        self._warnings: dict[str, None] = {}
        self._system, self._runs = system, CircuitRuns(system, ngspice)
        self._losses, self._sampler, self._period = self._runs.losses, self._runs.sampler, self._runs.period
        self._coupling: Coupling | None = None
        self._accuracy = PERIODIC_ACCURACY if self._period else DC_ACCURACY
        rations, size = _PERIODIC_RATIONS if self._period else _DC_RATIONS, len(self._losses.setup.ports) + 1
        self.expected_runs, self._for_answer, self._for_search = (size * x for x in rations)
        self.tolerance, self.verify_offset = (1e-3, 2e-2) if self._period else (1e-4, 1e-2)
        if self._period:
            self.circuit_tolerance, self.reach = 3e-3, 15.0
        for warning in self._losses.setup.validity_warnings(system.ambient):
            self.warn(warning)

    def _solver(self, system: ElectrothermalSystem, budget: Budget | None = None) -> RelaxationSolver:
        """Without a `budget`, it has the ration of a search from now on."""
        sampler = self._runs.sampler_for(system)
        return RelaxationSolver(system, sampler, self._accuracy, budget or Budget(sampler.spent + self._for_search))

    @cached_property
    def _answer(self) -> _Answer:
        system = self._system
        if system.waveforms:
            raise InputError("With a circuit, a pulse or a profile in the design has no steady state. Use `simulate`.")
        solver = self._solver(system, Budget(self._for_answer, persistent=True))
        try:
            solution = solver.confirmed()
        except LossesUnknownError as error:
            if (state := solver.reached(error)) is None:
                raise
            source = self._sampler.source(system)
            fate = "has a loop gain above one" if exceeds_unity_gain(source, state.mean[None]) else "is still warming"
            self.warn(f"Tj is only a lower bound: the design {fate} there, and may run away. {error}")
            self._judge(system, source, state.mean[None], rise=np.inf, gain_margin=1)
            return _Answer(state, None, error, self._sampler.spent)
        path, source, state = solution.path, solution.source, solution.path.state
        if state and len(source.ports) > 1 and not solution.jump and oscillates(source, state):
            raise InputError("Its junctions swing against each other, and never settle. Use `simulate`.")
        if state and solution.jump:  # the slope of the line across a jump is no loop gain
            state = replace(state, equilibrium=replace(state.equilibrium, passed_unity_gain=False))
        if self._sampler.failure:
            self.warn(f"Neighbouring temperatures stand in for one at which ngspice failed. {self._sampler.failure}")
        self._judge(system, source, path.decisive[None], rise=path.rise, gain_margin=path.gain_margin if state else 1)
        self._runs.note_end(system, solution.source.element_temperatures(solution.path.temperature[-1]))
        return _Answer(state, solution, None, self._sampler.spent)

    @cached_property
    def _ceiling(self) -> float:
        """The temperature beyond which no limit is sought."""
        state = self._answer.state
        return max(_SEARCH_CEILING, float(state.mean.max()) + 50 if state else 0) if self._period else UNBOUNDED

    @cached_property
    def _margin_budget(self) -> Budget:
        """The margins and the unstable point share it."""
        return Budget(self._answer.spent + self._for_search)

    def warn(self, warning: str) -> None:
        """Note something about the circuit's runs, once."""
        self._warnings[warning] = None

    def warnings(self) -> list[str]:
        return [*self._warnings, *self._losses.warnings]

    def coupling(self) -> Coupling | None:
        return self._coupling and replace(self._coupling, runs=self._runs.count)

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        return self._answer.state if system is self._system else self.trial_state(system)

    def trial_state(
        self, system: ElectrothermalSystem, below: SteadyState | None = None, budget: Budget | None = None
    ) -> SteadyState | None:
        ceiling, solver = self._ceiling, self._solver(system, budget)
        try:
            solution = solver.solve(rough=True, ceiling=ceiling)
        except LossesUnknownError as error:
            raise OutOfReachError(str(error), overheats=solver.reached(error) is not None) from None
        except (InputError, SpiceError) as error:
            raise OutOfReachError(str(error), overheats=False) from None
        self._runs.note_end(system, solution.source.element_temperatures(solution.path.temperature[-1]))
        if solution.path.state is None and not solution.path.passed_unity_gain:
            overheats = excess(system, solution.path.temperature[-1]) > 0
            raise OutOfReachError(f"A junction passes {ceiling:g} °C.", overheats=overheats, trouble=False)
        return solution.path.state

    def margins(self, system: ElectrothermalSystem) -> dict[str, Limit]:
        limits = margins(system, lambda x, below: self.trial_state(x, below, self._margin_budget), self.tolerance)
        places = [
            label.format(min(searched))
            for label, x in (("an ambient of {:.0f} °C", limits["ambient"]), ("{:.3g} times Rth", limits["cooling"]))
            if x.stopped and (searched := [v for v in (x.overheats_searched, x.runaway_searched) if v is not None])
        ]
        if places and self._answer.solution:
            cause = limits["ambient"].stopped or limits["cooling"].stopped
            self.warn(f"The margins stopped short, at {' and at '.join(places)}; the answer itself holds. {cause}")
        return limits

    def _judge(
        self,
        system: ElectrothermalSystem,
        source: SurrogateHeatSource,
        temperature: Array,
        *,
        rise: float,
        gain_margin: float,
    ) -> None:
        """Prove the coupling of a result that rests on rows of `temperature`, and estimate its error."""
        proof = self._losses.check_coupling(source.element_temperatures(temperature[temperature.max(axis=1).argmax()]))
        error = estimated_error(source, temperature) / gain_margin
        self._coupling = Coupling(
            runs=self._runs.count,
            error=error,
            compared_at=proof.temperatures,
            deviation=proof.deviation if proof.temperatures else None,
            by_construction=proof.by_construction,
        )
        if jump_at(source, temperature[-1]):
            self.warn(
                "The losses jump at the temperature reached, as a shutdown's do, so the circuit will switch itself on "
                "and off there. Runs at fixed temperatures can't show that; `simulate --engine ngspice` may."
            )
        elif temperature.max() < MODEL_T_MAX and error > max(0.5, 0.01 * rise):
            self.warn(f"The result may be off by {error:.2g} K: the ripple is wide, or the circuit's runs noisy.")
        for warning in (*self._runs.element_warnings(), *proof.warnings):
            self.warn(warning)

    def _note_range(self, temperature: Array) -> None:
        if temperature.max() > MODEL_T_MAX or temperature.min() < MODEL_T_MIN:
            self.warn(
                f"Outside {MODEL_T_MIN:g} to {MODEL_T_MAX:g} °C the circuit is not run, "
                "and its losses are extrapolated."
            )

    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> float | None:
        if (solution := self._answer.solution) is None or solution.jump:
            return None
        slopes = solution.source.slopes(state.mean)[1]
        own = np.nan_to_num(system.heat(state.mean, {})[1])
        cooling = system.power_and_slope(state.mean, {})[1] - own
        z = np.linalg.solve(np.eye(len(own)) - system.resistance * cooling, system.resistance)
        felt = np.ix_(*[np.flatnonzero(system.has_feedback)] * 2)
        return dominant_eigenpair(z[felt] @ (slopes + np.diag(own))[felt])[0]

    def _cold_values(self, system: ElectrothermalSystem, state: SteadyState) -> Array | None:
        """The ports' temperatures if every loss kept its value at 25 °C."""
        if system.heatsink_correction is not None:
            return None
        at = np.full(len(state.mean), DATA_SHEET_TEMPERATURE)
        try:
            watts = system.power_and_slope(at, {})[0] + self._solver(system).watts_at(at)
        except SpiceError as error:
            self.warn(f"Tj with the losses of {DATA_SHEET_TEMPERATURE:g} °C is left out. {error}")
            return None
        return np.asarray(unpowered(system) + system.resistance @ watts + state.peak - state.mean)

    def _unstable_point(self, system: ElectrothermalSystem, solution: Solution) -> Array | None:
        try:
            return self._solver(system, self._margin_budget).unstable_point(solution, min(self._ceiling, MODEL_T_MAX))
        except LossesUnknownError as error:
            reached = error.reached.max(initial=solution.path.temperature[-1].max())
            self.warn(f"The search for the unstable point stopped short, at {reached:.0f} °C. {error}")
            return None

    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        devices = {name: DeviceState(None, None, x.tj_max) for name, x in system.design.device.items()}
        if state is None:
            return devices
        if (solution := self._answer.solution) is None:
            peaks = zip(devices.items(), state.peak.tolist(), strict=False)
            return {name: replace(x, tj=tj, tj_is_lower_bound=True) for (name, x), tj in peaks}
        source, sample = solution.source, solution.sample
        self._note_range(state.mean[source.ports])
        cold, unstable = self._cold_values(system, state), self._unstable_point(system, solution)
        watts, slopes = source.slopes(state.mean)
        for k, (name, device) in enumerate(devices.items()):
            own = {"circuit": (float(watts[k]), float(slopes[k, k]))} if k in source.ports else {}
            losses = shares(own | loss_parts(system, k, float(state.mean[k])))
            element = source.ports.index(k) if own else None
            devices[name] = replace(
                device,
                tj=float(state.peak[k]),
                power=sum(x.power for x in losses.values()),
                tj_unstable=_entry(unstable, k),
                tj_mean=float(state.mean[k]),
                tj_cold_value=_entry(cold, k),
                losses=losses,
                losses_at=float(state.mean[k]),
                current_mean=_entry(sample.current_mean if sample else None, element),
                current_rms=_entry(sample.current_rms if sample else None, element),
            )
        return devices

    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        solver, cold = self._solver(system, Budget(self._sampler.spent + self._for_answer)), unpowered(system)
        solution = self._answer.solution
        marks = [x for device in devices.values() for x in (device.tj, device.tj_max, device.tj_unstable) if x]
        top = cold.min() + 1.15 * (max([*marks, cold.max() + (20 if state else 120)]) - cold.min())
        port = solver.leading_port(solution) if solution else self._losses.setup.ports[0]
        try:
            rows, net_power, source = solver.balance(port, cold, float(top))
        except LossesUnknownError as error:  # the picture ends where the losses do
            source, end = self._sampler.source(system), error.reached[:, port].max(initial=cold[port] + 1)
            rows, net_power = clamped_balance(source, port, cold, np.linspace(cold[port], end, 80))
        if solution and (
            len(rows) < 40 or (len(source.ports) > 1 and (state is None or state.equilibrium.passed_unity_gain))
        ):
            # Where devices tip each other, no one curve of loss tells the story.
            duration, initial = 20 * (system.network.graph.slowest or 1.0), initial_temperatures(system, "ambient")
            return warm_up(transient(system, initial, duration, source, RUNAWAY_CUTOFF if state else MODEL_T_MAX))
        loss = (source.watts(rows) + system.heat(rows, {})[0])[:, port]
        return BalanceCurves(system.network.ports[port], rows[:, port], loss, loss - net_power)

    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> CrossCheck:
        """The run at the answer's very temperatures; in runaway, where the cooling came nearest to the losses."""
        solution = self._answer.solution
        if solution is None:
            return CrossCheck(None)
        return CrossCheck(self._verification(self._solver(system), solution, rough=False))

    def verify_side(self, system: ElectrothermalSystem) -> CrossCheck:
        try:
            solver = self._solver(system)
            solution = solver.confirmed(rough=True, ceiling=self._ceiling)
        except (InputError, SpiceError) as error:
            return CrossCheck(None, (f"One side of a limit could not be verified. {error}",))
        return CrossCheck(self._verification(solver, solution, rough=True))

    def _verification(self, solver: RelaxationSolver, solution: Solution, *, rough: bool) -> Verification | None:
        if solution.shift is None:
            return None
        system, state, version = solver.system, solution.path.state, self.ngspice.version
        agrees = solver.holds(solution, rough=rough, slack=_SLACK)
        if state is None:
            return replace(compare(system, None, None, version, 0), agrees=agrees)
        peak = (state.peak + solution.shift)[: len(system.parts)]
        return compare(system, state, peak, version, np.inf if agrees else 0)

    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        duration = (system.network.graph.slowest or 1.0) * (10 if self._period else 1000)
        return self.netlist_over_time(system, initial_temperatures(system, "ambient"), duration)

    def netlist_over_time(self, system: ElectrothermalSystem, initial: Array, duration: float) -> str:
        return monolithic_netlist(system, self._losses, initial, duration, MODEL_T_MAX, self.ngspice)

    def steady_start(self, system: ElectrothermalSystem) -> Array:
        before = {x: x.before if x.period is None else x.mean for x in system.waveforms}
        solver = self._solver(replace(system, fixed=before), Budget(self._for_answer, persistent=True))
        with counting(RUNNING, self.expected_runs // 2):
            state = solver.confirmed().path.state
        if state is None:
            raise InputError("It runs away, so there is no steady state to start from. Start from ambient.")
        return np.asarray(
            system.network.per_degree @ system.boundary_temperatures(before) + system.network.per_watt @ state.watts
        )

    def history(self, system: ElectrothermalSystem, initial: Array, duration: float, *, in_spice: bool) -> History:
        if in_spice:
            return self._direct(system, initial, duration)
        with counting(RUNNING, self.expected_runs):
            solver = self._solver(system, Budget(_MAX_RUNS_OVER_TIME, persistent=True))
            history, points, source = solver.history(initial, duration)
        if history.runaway_time is None:
            self._note_range(points[:, source.ports])
            if exceeds_unity_gain(source, points[-1:]):
                self.warn("At the end the loop gain is above one, so any disturbance will grow. Use `check`.")
        else:  # the error is of interest only up to about the ratings
            points = points[points.max(axis=1) <= max(points[0].max(), 200)]
        self._judge(system, source, points, rise=float(np.ptp(points, axis=0).max()), gain_margin=1)
        if self._period and duration < 1000 * self._period:
            self.warn("The circuit is taken as settled from the start, which so short a run may not allow.")
        return replace(history, envelope_from=0.0 if self._period else None)

    def _settles(self, system: ElectrothermalSystem) -> bool:
        return self._solver(system, Budget(self._for_answer)).solve(rough=True).path.state is not None

    def _direct(self, system: ElectrothermalSystem, initial: Array, duration: float) -> History:
        """One netlist knows no loop gain, so runs at fixed temperatures tell a runaway from a hot junction."""

        def run(stop: float) -> History:
            time, tj = run_monolithic(system, self._losses, initial, duration, stop, self.ngspice)
            return history_of(system, time, tj, stop, self._period or 0.0)

        try:
            history = run(MODEL_T_MAX)
        except SpiceError as error:
            # ngspice's self-heating diode stops converging once its saturation current nears an ampere.
            if error.kind != "timestep" or system.waveforms or self._settles(system):
                raise
            stop = float(np.max(system.tj_max, where=np.isfinite(system.tj_max), initial=175) + 25)
            self.warn(f"Runs at fixed temperatures show a runaway. One netlist was run only up to {stop:g} °C. {error}")
            return run(stop)
        merely_hot = history.runaway_time is not None and not system.waveforms and self._settles(system)
        return run(RUNAWAY_CUTOFF) if merely_hot else history


def _entry(values: Array | None, index: int | None) -> float | None:
    return None if values is None or index is None or not np.isfinite(values[index]) else float(values[index])
