"""The engine for a design that varies with time, which has a steady state only if it repeats."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.terms import command
from spicetherm.core.units import show
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.burst import cycle_of, fast_and_slow, repeating_state
from spicetherm.solvers.periodic import (
    PeriodicOperator,
    common_period,
    is_coarse,
    periodic_gain,
    periodic_state,
    periods_drift,
)
from spicetherm.solvers.steady_state import SteadyState, cold_start
from spicetherm.solvers.transient import initial_temperatures
from spicetherm.spice.cross_check import TOLERANCE, Verification, ceiling, compare, reached_stop
from spicetherm.spice.slowed_train import slow_train
from spicetherm.spice.transient import cap_time_constants, cycle_peaks, run_transient, transient_netlist
from spicetherm.studies.device_summary import DeviceState, periodic_devices
from spicetherm.studies.engines.base import CrossCheck, Engine
from spicetherm.studies.plot_data import Curves, cycle_curves

_AFFORDABLE_EDGES = 2000  # what ngspice runs through in half a second
_USUAL_ELEMENTS = 40  # resistors and capacitors; with more, each edge costs ngspice more
_MIN_CYCLES = 10  # with fewer, the slow nodes would no longer average over a cycle
_HELD_CYCLES = 3  # from the steady state; the dies' quick modes, which make the ripple, would leave a wrong start
_SETTLING_TIME_CONSTANTS = 14  # of the closed loop; they leave a millionth of the rise
_RUNAWAY_TIME_CONSTANTS = 150  # a design just past its limit lingers before it runs away
_RISE_TOLERANCE = 1e-3  # ngspice's error in the peak of a ripple, as a share of the rise


@dataclass(frozen=True, eq=False)
class _SettlingRun:
    """A `system` that ngspice can run from ambient until it repeats, which takes `cycles` of `period` s."""

    system: ElectrothermalSystem
    period: float
    cycles: int

    @property
    def duration(self) -> float:
        return self.cycles * self.period


def _settling_run(system: ElectrothermalSystem, state: SteadyState | None) -> _SettlingRun:
    period = common_period(system.waveforms)
    edges_per_cycle = sum(x.count(period) for x in system.waveforms)  # each is a source of its own to ngspice
    graph = system.network.graph
    size = max((len(graph.resistors) + len(graph.plain_capacitors)) / _USUAL_ELEMENTS, 1)
    affordable_cycles = max(_AFFORDABLE_EDGES / size / edges_per_cycle, _MIN_CYCLES)
    time_constants: float = _RUNAWAY_TIME_CONSTANTS
    if state is not None:
        every_edge = PeriodicOperator(system, system.waveforms)
        # Feedback slows the settling by 1 / (1 - gain). The bounds keep a reserve, and keep the run finite.
        time_constants = _SETTLING_TIME_CONSTANTS / (1 - np.clip(periodic_gain(every_edge, state), 0.3, 0.99))
    capped, slowest = cap_time_constants(system, period, affordable_cycles / time_constants)
    delay = max(x.time[0] for x in system.waveforms)
    return _SettlingRun(capped, period, int(np.ceil(time_constants * slowest / period + delay / period)) + 3)


def _is_held_too(system: ElectrothermalSystem, state: SteadyState | None, run: _SettlingRun) -> bool:
    """Whether a second run is due: cutting a converter's heat capacities raises its peaks by tens of kelvin."""
    starts_at_once = all(x.time[0] == 0 for x in system.waveforms)
    return bool(system.given.converter) and state is not None and run.system is not system and starts_at_once


def _peak_tolerance(system: ElectrothermalSystem, peaks: Array) -> float:
    return max(TOLERANCE, _RISE_TOLERANCE * float(peaks.max() - system.ambient))


class PeriodicEngine(Engine):
    """Solves for the temperatures over one period at once."""

    tolerance = 5e-7
    verify_offset = 2e-2

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        return repeating_state(system, below)

    def state_warnings(self, system: ElectrothermalSystem) -> list[str]:
        groups, warnings = fast_and_slow(system), list[str]()
        if drifting := [x for x in groups or [system.waveforms] if periods_drift(x)]:
            period = show(common_period(drifting[0]), "s")
            text = f"Its periods are taken to repeat together every {period}. As they drift, the peak may be higher."
            warnings.append(Diagnostic("periods_drift", text))
        if not groups and system.can_run_away and is_coarse(system.waveforms):
            text = (
                "Its period has too many edges to follow the losses closely between them, so the peak may be higher "
                f"where the junction swings widely within one pulse. Confirm it with {command('simulate')}."
            )
            warnings.append(Diagnostic("period_coarse", text))
        return warnings

    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        return periodic_devices(system, state)

    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> float:
        return periodic_gain(cycle_of(system), state)

    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        return cycle_curves(system, state, partial(self.history, system, in_spice=False))

    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        if groups := fast_and_slow(system):
            system = slow_train(system, *groups)
            state = periodic_state(system)
        run = _settling_run(system, state)
        if _is_held_too(system, state, run):
            start = dict(zip(system.network.graph.index, initial_temperatures(system, "steady").tolist(), strict=True))
            return transient_netlist(system, start, 0.0, _HELD_CYCLES * run.period, ceiling(state), period=run.period)
        start = cold_start(run.system, {x: x.before for x in run.system.waveforms})
        return transient_netlist(run.system, start, 0.0, run.duration, ceiling(state), period=run.period)

    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> CrossCheck:
        if (groups := fast_and_slow(system)) is None:
            return self._verify_every_edge(system, state)
        text = (
            "ngspice can't run every pulse of the fast train, so the engines were compared on this design with that "
            "train slowed, which enlarges its ripple. The netlist has the slowed train."
        )
        slowed = slow_train(system, *groups)
        check = self._verify_every_edge(slowed, periodic_state(slowed))
        return CrossCheck(check.verification, (Diagnostic("train_slowed", text), *check.warnings))

    def _verify_every_edge(self, system: ElectrothermalSystem, state: SteadyState | None) -> CrossCheck:
        run = _settling_run(system, state)
        if run.system is system:
            return self._compare(run, state)
        capped = Diagnostic(
            "capacitances_reduced",
            "ngspice can't run so many cycles, so the engines were compared on this design with its largest heat "
            "capacities cut, which changes the ripple. The netlist has the cut values.",
        )
        check = self._compare(run, periodic_state(run.system))
        if not (check.verification and check.verification.agrees and _is_held_too(system, state, run)):
            return CrossCheck(check.verification, (capped, *check.warnings))
        # If the cut design runs away, nothing has shown that the real one gets to its steady state.
        return CrossCheck(self._hold(system, state, run.period), () if check.verification.tj else (capped,))

    def _hold(self, system: ElectrothermalSystem, state: SteadyState | None, period: float) -> Verification:
        """ngspice's peaks with the true heat capacities, a few cycles after a start from the steady state."""
        initial = initial_temperatures(system, "steady")
        time, tj = run_transient(system, initial, _HELD_CYCLES * period, self.ngspice, ceiling(state))
        [last] = cycle_peaks(time, tj, period, (0,))
        return compare(system, state, last, self.ngspice.version, _peak_tolerance(system, last))

    def _compare(self, run: _SettlingRun, state: SteadyState | None) -> CrossCheck:
        system, stop = run.system, ceiling(state)
        time, tj = run_transient(system, initial_temperatures(system, "ambient"), run.duration, self.ngspice, stop)
        if reached_stop(tj[-1], stop):
            return CrossCheck(compare(system, state, None, self.ngspice.version, TOLERANCE))
        # It has settled if the peaks stood still over the last eighth of the run.
        last, earlier = cycle_peaks(time, tj, run.period, (0, run.cycles // 8 + 1))
        tolerance = _peak_tolerance(system, last)
        if np.abs(last - earlier).max() > tolerance:
            text = "Not verified: the design is so near the border of runaway that ngspice's run did not settle."
            return CrossCheck(None, (Diagnostic("ngspice_not_settled", text),))
        return CrossCheck(compare(system, state, last, self.ngspice.version, tolerance))
