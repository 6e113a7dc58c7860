"""What the answer for one design consists of. It is plain data, whichever backend gave it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.limits.boundary import Limit
from spicetherm.solvers.steady.monotone_newton import Equilibrium
from spicetherm.solvers.steady.state import SteadyState, Verdict, excess, verdict_of
from spicetherm.solvers.transient.run import History
from spicetherm.spice.cross_check import Verification
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.soa import SoaCheck

if TYPE_CHECKING:
    from spicetherm.cosim.surrogate.relaxation import Solution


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


@dataclass(frozen=True, eq=False)
class Run:
    """A `history` of `duration` s, from the free nodes' `initial` temperatures."""

    initial: Array
    duration: float
    history: History


@dataclass(frozen=True, eq=False)
class Outcome:
    """A steady state, or a run.

    Attributes:
        state: The ports' peaks, and their excess over `tj_max`; None for runaway. A run's `mean` is its end.
        run: The run, if one was judged.
        diagnostics: What the backend has to say of its own work.
        coupling: What the co-simulation of a circuit took.
        solution: A circuit's way to its steady state, and the losses that it was found on.
        is_lower_bound: Whether `state` is only as far as a circuit could be followed.
        verification: The comparison with ngspice, if the run made one by the way.
        waveforms: The heated elements' volts, amperes and watts, if a circuit's transient was run.
        soa: The stress of each device against its safe operating area, where it has both.
    """

    state: SteadyState | None
    run: Run | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    coupling: Coupling | None = None
    solution: Solution | None = None
    is_lower_bound: bool = False
    verification: Verification | None = None
    waveforms: Mapping[str, Array] = field(default_factory=dict)
    soa: Mapping[str, SoaCheck] = field(default_factory=dict)

    @classmethod
    def of_run(
        cls,
        system: ElectrothermalSystem,
        run: Run,
        diagnostics: tuple[Diagnostic, ...] = (),
        coupling: Coupling | None = None,
    ) -> Outcome:
        """The outcome that a run has."""
        history = run.history
        if history.runaway_time is not None:
            return cls(None, run, diagnostics, coupling)
        peak = np.array([x.peak for x in history.devices.values()])
        final = history.tj[-1]
        state = SteadyState(final, peak, history.power[-1], excess(system, peak), Equilibrium(final))
        return cls(state, run, diagnostics, coupling)

    @property
    def history(self) -> History:
        """That of its run."""
        assert self.run
        return self.run.history

    @property
    def verdict(self) -> Verdict:
        """Whether it is stable, overheats or runs away."""
        return verdict_of(self.state)


@dataclass(frozen=True)
class Summary:
    """What an outcome means for each device, and how far it is from failing."""

    devices: Mapping[str, DeviceState]
    loop_gain: float | None = None
    margins: Mapping[str, Limit] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class CrossCheck:
    """ngspice's answer, or None if it has none, with the diagnostics of that comparison."""

    verification: Verification | None
    diagnostics: tuple[Diagnostic, ...] = ()
