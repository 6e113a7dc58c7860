"""The questions that a case asks of its backend."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.design.tolerances import Spread
from spicetherm.solvers.steady.state import SteadyState
from spicetherm.solvers.transient.run import Watch
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.backends.outcome import CrossCheck, Outcome, Summary
from spicetherm.studies.backends.samples.outcomes import Outcomes
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.plot_data import Curves

# The least of the answer, with its losses; that and the figures beside it; or those and the margins too.
Detail = Literal["answer", "figures", "margins"]
# What one sample takes: about a millisecond, some tens of them, or seconds.
Cost = Literal["low", "medium", "high"]
# A way to solve rows of values, and the number of rows that it should get at once.
Way = tuple[Callable[[Array], Outcomes], int]


@dataclass(frozen=True)
class Precision:
    """How closely limits are found and confirmed. All are relative.

    Attributes:
        tolerance: Of a limit.
        confirm_offset: How far to either side of a limit ngspice confirms it.
        run_error: How far ngspice's peak of a run may differ, as a share of the rise.
        circuit_tolerance: Of the limit of a circuit's own number, each value of which needs its own runs.
        circuit_reach: The factor within which that limit is sought.
    """

    tolerance: float
    confirm_offset: float
    run_error: float = 2e-3
    circuit_tolerance: float = 1e-4
    circuit_reach: float = 1e4


@dataclass(frozen=True)
class OwnTransient:
    """What a circuit does over time by itself.

    Attributes:
        start_up: The s for which it must be followed as it is; zero if it has no start-up and no event.
        stop: The end of its .tran in s, if it has one.
        period: That of its cycle in s, if it has one.
    """

    start_up: float = 0.0
    stop: float | None = None
    period: float | None = None


class Backend(ABC):
    """Solves a design and its variants."""

    expected_runs = 0  # of a circuit, in a check
    has_periodic_solver = True  # without one, a periodic state is found by repeated runs

    def __init__(self, ngspice: Ngspice) -> None:
        self.ngspice = ngspice

    def branch(self) -> Backend:
        """A backend for a search. It knows what this one does, and what it learns changes no answer of this one."""
        return self

    def spent(self) -> tuple[int, tuple[Diagnostic, ...]]:
        """The number of a circuit's runs so far, in every branch, and the diagnostics of those runs."""
        return 0, ()

    def own_transient(self, system: ElectrothermalSystem) -> OwnTransient:
        """What its circuit does over time."""
        return OwnTransient()

    def mosfets(self, system: ElectrothermalSystem) -> list[str]:
        """The devices whose elements in its circuit are field-effect transistors."""
        return []

    def waveforms(self, system: ElectrothermalSystem, outcome: Outcome) -> Mapping[str, Array]:
        """The time, and the volts, the amperes and the watts of a circuit's heated elements."""
        raise InputError("It has no circuit, so there are no voltages and currents to show.", kind="unsupported")

    @abstractmethod
    def precision(self, system: ElectrothermalSystem) -> Precision:
        """How closely its limits are sought."""

    @abstractmethod
    def equilibrium(self, system: ElectrothermalSystem) -> Outcome:
        """The steady state that is reached from ambient."""

    @abstractmethod
    def trial(self, system: ElectrothermalSystem, below: SteadyState | None = None) -> SteadyState | None:
        """The same, only as closely as a search needs. `below` is a state that is known to be cooler."""

    @abstractmethod
    def steady_start(self, system: ElectrothermalSystem) -> Array:
        """The free nodes' temperatures in the steady state before any single event."""

    @abstractmethod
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
        """The junctions over time. `watch` is shown every batch of steps.

        A circuit is `switched_on` at time zero, or else has been running.
        """

    @abstractmethod
    def summary(self, system: ElectrothermalSystem, outcome: Outcome, detail: Detail) -> Summary:
        """What a steady state means for each device."""

    @abstractmethod
    def curves(self, system: ElectrothermalSystem, outcome: Outcome, devices: Mapping[str, DeviceState]) -> Curves:
        """The curves that explain a steady state's verdict."""

    @abstractmethod
    def netlist(self, system: ElectrothermalSystem, outcome: Outcome) -> str:
        """A netlist that asks ngspice the question of an outcome."""

    @abstractmethod
    def confirm(self, system: ElectrothermalSystem, outcome: Outcome | None) -> CrossCheck:
        """Compare a steady state with ngspice's. Without an outcome, it is that of a trial beside a limit."""

    @abstractmethod
    def sample_cost(self, system: ElectrothermalSystem, spreads: Sequence[Spread]) -> Cost:
        """What it takes to solve one sample by itself."""

    @abstractmethod
    def ways(self, system: ElectrothermalSystem, spreads: Sequence[Spread], count: int) -> Iterator[Way]:
        """Its ways to solve `count` steady samples together. What they leave unsolved goes one by one."""
