"""The questions that the studies ask of a design, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from spicetherm.core.arrays import Array
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.boundary import Limit, margins
from spicetherm.solvers.steady_state import SteadyState, node_temperatures
from spicetherm.solvers.transient import History, initial_temperatures, transient
from spicetherm.spice.cross_check import Verification
from spicetherm.spice.runner import Ngspice
from spicetherm.spice.transient import spice_transient, stop_for, transient_netlist
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.plot_data import Curves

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


@dataclass(frozen=True)
class CrossCheck:
    """ngspice's answer, or None if it has none, with the warnings about that comparison."""

    verification: Verification | None
    warnings: tuple[str, ...] = ()


class Engine(ABC):
    """Answers questions about one kind of design. No answer depends on what was asked before."""

    tolerance: float  # how closely limits are found, relative
    verify_offset: float  # how far to either side of a limit it is confirmed, relative
    # Each value of a circuit's own parameter needs its own runs: how closely, and within which factor, it is sought.
    circuit_tolerance, reach = 1e-4, 1e4
    expected_runs = 0  # of a circuit, in a check

    def __init__(self, ngspice: Ngspice) -> None:
        self.ngspice = ngspice

    @abstractmethod
    def state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        """The state reached from ambient, or None for runaway. `below` is a state known to be cooler."""

    @abstractmethod
    def devices(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
        """What a state means for each device."""

    @abstractmethod
    def loop_gain(self, system: ElectrothermalSystem, state: SteadyState) -> float | None:
        """The gain of the thermal feedback at a state."""

    @abstractmethod
    def curves(
        self, system: ElectrothermalSystem, state: SteadyState | None, devices: Mapping[str, DeviceState]
    ) -> Curves:
        """The curves that explain the verdict."""

    @abstractmethod
    def netlist(self, system: ElectrothermalSystem, state: SteadyState | None) -> str:
        """A netlist that asks ngspice for the steady state."""

    @abstractmethod
    def verify(self, system: ElectrothermalSystem, state: SteadyState | None) -> CrossCheck:
        """Compare a state with ngspice's."""

    def verify_side(self, system: ElectrothermalSystem) -> CrossCheck:
        """The same for a design just beside a limit."""
        return self.verify(system, self.state(system))

    def trial_state(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        """The state at one trial value in the search for a limit."""
        return self.state(system, below)

    def margins(self, system: ElectrothermalSystem) -> dict[str, Limit]:
        """The limits of the ambient, and of a factor on every resistance."""
        return margins(system, self.trial_state, self.tolerance)

    def nodes(self, system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, float | None]:
        """The temperature of every named node; in runaway, None."""
        return node_temperatures(system, state)

    def state_warnings(self, system: ElectrothermalSystem) -> list[str]:
        """The warnings about how the steady state of `system` is found."""
        return []

    def warnings(self) -> list[str]:
        """The warnings about the runs of a circuit; none without one."""
        return []

    def coupling(self) -> Coupling | None:
        """What the co-simulation of a circuit took; None without one."""
        return None

    def steady_start(self, system: ElectrothermalSystem) -> Array:
        """The free nodes' temperatures in the steady state."""
        return initial_temperatures(system, "steady")

    def netlist_over_time(self, system: ElectrothermalSystem, initial: Array, duration: float) -> str:
        """A netlist that asks ngspice the question of `history`."""
        start = dict(zip(system.network.graph.index, initial.tolist(), strict=True))
        return transient_netlist(system, start, 0.0, duration, stop_for(system))

    def history(self, system: ElectrothermalSystem, initial: Array, duration: float, *, in_spice: bool) -> History:
        """The junction temperatures over time."""
        if in_spice:
            return spice_transient(system, initial, duration, self.ngspice)
        return transient(system, initial, duration)
