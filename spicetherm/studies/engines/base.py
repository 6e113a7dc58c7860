"""One way to judge each kind of design, behind the same few questions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.networks.model import Model
from spicetherm.solvers.boundary import Limit, margins
from spicetherm.solvers.periodic import common_period, drifting, periodic_gain, periodic_state
from spicetherm.solvers.stability import loop_gain
from spicetherm.solvers.steady_state import SteadyState, cold_start, steady_state
from spicetherm.solvers.transient import History, initial_temperatures, transient
from spicetherm.spice.cross_check import TOLERANCE, Verification, ceiling, compare, steady_netlist, verify
from spicetherm.spice.runner import Ngspice
from spicetherm.spice.transient import (
    cap_time_constants,
    cycle_peaks,
    run_transient,
    spice_transient,
    stop_for,
    transient_netlist,
)
from spicetherm.studies.device_summary import DeviceState, device_states, periodic_devices
from spicetherm.studies.plot_data import Curves, balance_curves, cycle_curves
from spicetherm.studies.pulse import too_short

RUNNING = "Running the circuit"  # the name of that task in a display of progress


@dataclass(frozen=True)
class Coupling:
    """How many runs of the circuit an answer took, and the estimated error of its temperatures in K.

    `compared_at` holds the temperatures in °C at which the coupled circuit matched the user's untouched text, and
    `deviation` the largest relative difference in a loss. If `by_construction`, every run was of that very text.
    """

    runs: int
    error: float
    compared_at: tuple[float, ...] = ()
    deviation: float | None = None
    by_construction: bool = False


class Engine:
    """For a design in which nothing varies with time; the others override what differs."""

    tolerance = 1e-12  # how closely limits are found, relative
    verify_offset = 1e-3  # how far to either side of them they are confirmed
    # Each value of a circuit's own number needs runs of its own: how closely, and within which factor, it is sought.
    circuit_tolerance, reach = 1e-4, 1e4
    expected_runs = 0  # of a circuit, in a check

    def __init__(self, ngspice: Ngspice) -> None:
        self.ngspice = ngspice
        self._warnings: dict[str, None] = {}

    def warn(self, warning: str) -> None:
        """Note something about the engine's own work, once."""
        self._warnings[warning] = None

    def warnings(self) -> list[str]:
        """All that was noted."""
        return list(self._warnings)

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        """The state reached from ambient, or None for runaway."""
        return steady_state(system, below)

    def probe(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        """The same, as one trial in the search for a limit."""
        return self.state(system, below)

    def margins(self, system: ElectrothermalSystem) -> dict[str, Limit]:
        """The limits of the ambient, and of a factor on every resistance."""
        return margins(system, self.probe, self.tolerance)

    def coupling(self) -> Coupling | None:
        """What the co-simulation of a circuit took."""
        return None

    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        """What that means for each device."""
        return device_states(system, state)

    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> float | None:
        """The gain of the feedback around that state."""
        slope = np.nan_to_num(system.heat(state.mean, {})[1])
        return loop_gain(system, slope, system.power_and_slope(state.mean, {})[1] - slope)

    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        """What to draw."""
        return balance_curves(system, state, devices)

    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        """A netlist that puts the same question to ngspice."""
        return steady_netlist(system, ceiling(state))

    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> Verification | None:
        """ngspice's answer, if it can give one."""
        return verify(system, state, self.netlist(system, state), self.ngspice)

    def verify_side(self, system: ElectrothermalSystem) -> Verification | None:
        """The same for a design just beside a limit."""
        return self.verify(system, self.state(system))

    def steady_start(self, system: ElectrothermalSystem) -> Array:
        """The free nodes' temperatures in the steady state."""
        return initial_temperatures(system, "steady")

    def netlist_over_time(self, system: ElectrothermalSystem, initial: Array, duration: float) -> str:
        """A netlist that puts the question of `history` to ngspice."""
        start = dict(zip(system.network.graph.index, initial.tolist(), strict=True))
        return transient_netlist(system, start, 0.0, duration, stop_for(system))

    def history(self, system: ElectrothermalSystem, initial: Array, duration: float, *, in_spice: bool) -> History:
        """The junctions over time."""
        if in_spice:
            return spice_transient(system, initial, duration, self.ngspice)
        return transient(system, initial, duration)


class Periodic(Engine):
    """For a design that varies with time, and so has a steady state only if it repeats."""

    tolerance, verify_offset = 5e-7, 2e-2
    _EDGES = 2000  # what ngspice runs through in half a second

    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        return periodic_state(system, below)

    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        for warning in drifting(system.waveforms):
            self.warn(warning)
        return periodic_devices(system, state)

    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> float:
        return periodic_gain(system, state)

    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        return cycle_curves(system, state)

    def _affordable(
        self, system: ElectrothermalSystem, state: SteadyState | None
    ) -> tuple[ElectrothermalSystem, float, int]:
        """A system that ngspice can run from ambient until it repeats; its period; and the cycles that takes."""
        period = common_period(system.waveforms)
        cycles = max(self._EDGES / sum(x.count(period) for x in system.waveforms), 10)
        spans = 150 if state is None else 14 / (1 - np.clip(periodic_gain(system, state), 0.3, 0.99))
        quick, slowest = cap_time_constants(system, period, cycles / spans)
        return (
            quick,
            period,
            int(np.ceil(spans * slowest / period + max(x.time[0] for x in system.waveforms) / period)) + 3,
        )

    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        quick, period, cycles = self._affordable(system, state)
        start = cold_start(quick, {x: x.before for x in quick.waveforms})
        return transient_netlist(quick, start, 0.0, cycles * period, ceiling(state))

    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> Verification | None:
        quick, period, cycles = self._affordable(system, state)
        if quick is not system:
            state = self.state(quick)
            self.warn(
                "ngspice can't run so many cycles, so the engines were compared on this design with its largest heat "
                "capacities cut, which changes the ripple. The netlist has the cut values."
            )
        stop = ceiling(state)
        time, tj = run_transient(quick, initial_temperatures(quick, "ambient"), cycles * period, self.ngspice, stop)
        if tj[-1].max() >= stop * (1 - 1e-5):
            return compare(quick, state, None, self.ngspice.version, TOLERANCE)
        last, earlier = cycle_peaks(time, tj, period, (0, cycles // 8 + 1))
        tolerance = max(TOLERANCE, 1e-3 * float(last.max() - system.ambient))
        if np.abs(last - earlier).max() > tolerance:
            self.warn("Not verified: the design is so near the border of runaway that ngspice's run did not settle.")
            return None
        return compare(quick, state, last, self.ngspice.version, tolerance)


def engine_for(system: ElectrothermalSystem, ngspice: Ngspice) -> Engine:
    """The engine that suits a design."""
    if system.design.circuit:
        from spicetherm.studies.engines.circuit import Cosimulation

        return Cosimulation(system, ngspice)
    return Periodic(ngspice) if system.waveforms else Engine(ngspice)


def fitted_times(system: ElectrothermalSystem) -> list[str]:
    """A warning for each device whose loss changes faster than its model was fitted for."""
    devices = zip(system.design.device.items(), system.heat.expressions, strict=False)
    return [
        f"{name}: {warning}"
        for (name, device), heat in devices
        if isinstance(device.thermal, Model) and heat.waveforms
        for warning in too_short(device.thermal, min(x.shortest for x in heat.waveforms))
    ]
