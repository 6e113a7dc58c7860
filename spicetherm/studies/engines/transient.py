"""The engine that judges a design by one run over time, as a single pulse or a profile needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, SpiceError
from spicetherm.core.terms import option
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import OutOfReachError
from spicetherm.solvers.monotone_newton import Equilibrium
from spicetherm.solvers.steady_state import SteadyState, excess
from spicetherm.solvers.transient import History, Start, initial_temperatures
from spicetherm.spice.cross_check import TOLERANCE, compare
from spicetherm.studies.device_summary import DeviceState, runaway_devices
from spicetherm.studies.duration import until_settled
from spicetherm.studies.engines.base import Coupling, CrossCheck, Engine
from spicetherm.studies.plot_data import Curves, warm_up

_AFFORDABLE_EDGES = 200_000  # about a minute of ngspice, for each side of each limit
# How far the engines' peaks may differ, as a share of the rise. A circuit's losses are interpolated between runs.
_RISE_TOLERANCE, _CIRCUIT_RISE_TOLERANCE = 2e-3, 1e-2


@dataclass(frozen=True, eq=False, kw_only=True)
class RunState(SteadyState):
    """A run that did not run away, in a steady state's terms. `mean` and `watts` are each device's at the end."""

    node_peaks: Mapping[str, float]


class TransientEngine(Engine):
    """Runs a design from `start` for `duration` s, or without one until it has settled. Its state is that run's peaks.

    `inner` is the engine for the design's kind, which does the running.
    """

    tolerance = 1e-5
    verify_offset = 1e-2

    def __init__(self, inner: Engine, duration: float | None = None, start: Start = "ambient") -> None:
        super().__init__(inner.ngspice)
        self._inner, self._duration, self._start = inner, duration, start
        self.tolerance = max(self.tolerance, inner.tolerance)
        self.circuit_tolerance, self.reach = inner.circuit_tolerance, inner.reach
        self.expected_runs = inner.expected_runs

    def _length(self, system: ElectrothermalSystem) -> float:
        return self._duration or until_settled(system)

    def _initial(self, system: ElectrothermalSystem) -> Array | None:
        """The free nodes at time zero; None if it has run away before that."""
        if self._start != "steady":
            return initial_temperatures(system, self._start)
        try:
            return self._inner.steady_start(system)
        except InputError as error:
            if error.kind == "no_answer" and error.parameter == "start":
                return None
            raise

    def _run(self, system: ElectrothermalSystem, *, in_spice: bool = False) -> History:
        """Where there is no steady state to start from, a run from ambient shows that runaway."""
        initial = self._initial(system)
        if initial is None:
            initial = initial_temperatures(system, "ambient")
        return self._inner.history(system, initial, self._length(system), in_spice=in_spice)

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        initial = self._initial(system)
        if initial is None:
            return None
        history = self._inner.history(system, initial, self._length(system), in_spice=False)
        if history.runaway_time is not None:
            return None
        peak, final = _peaks(history), history.tj[-1]
        nodes = {name: float(x.max()) for name, x in history.node_traces.items()}
        return RunState(
            mean=final,
            peak=peak,
            watts=history.power[-1],
            excess=excess(system, peak),
            equilibrium=Equilibrium(final),
            node_peaks={**nodes, **{name: x.peak for name, x in history.devices.items()}},
        )

    def trial_state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        try:
            return self.state(system)
        except (InputError, SpiceError) as error:
            raise OutOfReachError(error.template, overheats=False) from None

    def nodes(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, float | None]:
        peaks = state.node_peaks if isinstance(state, RunState) else {}
        return {name: peaks.get(name) for name in system.design.nodes}

    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        devices = runaway_devices(system)
        if state is None:
            return devices
        return {name: replace(x, tj=tj) for (name, x), tj in zip(devices.items(), state.peak.tolist(), strict=True)}

    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> None:
        """A run has no operating point to take it at."""

    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        return warm_up(self._run(system))

    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        initial = self._initial(system)
        start = initial_temperatures(system, "ambient") if initial is None else initial
        return self._inner.netlist_over_time(system, start, self._length(system))

    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> CrossCheck:
        if (edges := sum(x.count(self._length(system)) for x in system.waveforms)) > _AFFORDABLE_EDGES:
            return _unverified(f"It would need too long for {edges:.2g} edges. Give a shorter {option('duration')}.")
        try:
            history = self._run(system, in_spice=True)
        except (InputError, SpiceError) as error:
            if not system.design.circuit and error.kind != "too_large":
                raise
            return _unverified(error.template)  # not every circuit or drive cycle can be written as one netlist
        peak = None if history.runaway_time is not None else _peaks(history)
        if state is None and peak is not None and self._initial(system) is None:
            return _unverified("It has no steady state to start from, and from ambient it outlasts the run.")
        share = _CIRCUIT_RISE_TOLERANCE if system.design.circuit else _RISE_TOLERANCE
        tolerance = max(TOLERANCE, share * float(history.tj.max() - min(system.ambient, history.tj.min())))
        return CrossCheck(compare(system, state, peak, self.ngspice.version, tolerance))

    def warnings(self) -> list[str]:
        return self._inner.warnings()

    def coupling(self) -> Coupling | None:
        return self._inner.coupling()


def _peaks(history: History) -> Array:
    return np.array([x.peak for x in history.devices.values()])


def _unverified(cause: str) -> CrossCheck:
    return CrossCheck(None, (Diagnostic("run_unverified", f"ngspice did not confirm a run. {cause}"),))
