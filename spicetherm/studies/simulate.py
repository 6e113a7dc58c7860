"""How hot does it get, and how soon?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError, error_context, require_type
from spicetherm.core.result import Result
from spicetherm.core.units import positive, show
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.steady_state import Verdict
from spicetherm.solvers.transient import DeviceHistory, History, Start, initial_temperatures
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.device_summary import negative_loss, outside_tables
from spicetherm.studies.engines import engine_for
from spicetherm.studies.engines.base import Coupling
from spicetherm.studies.validity import fitted_times


@dataclass(frozen=True, eq=False)
class SimulationResult(Result):
    """Each junction's trace `tj` in °C at `time` in s. The verdict holds for the simulated time alone.

    From `envelope_from` on, the trace follows the peaks of a cycle too fast to show.
    """

    design: Design
    engine: str
    verdict: Verdict
    devices: Mapping[str, DeviceHistory]
    runaway_time: float | None
    time: Array
    tj: Mapping[str, Array]
    envelope_from: float | None
    coupling: Coupling | None
    warnings: tuple[str, ...]
    _netlist: Callable[[], str] = field(repr=False)
    _nodes: Mapping[str, float] = field(repr=False)

    @property
    def netlist(self) -> str:
        """The same run as a netlist for `ngspice -b`."""
        return self._netlist()


def simulate(
    design: Design,
    duration: float,
    *,
    start: Start = "ambient",
    engine: Literal["builtin", "ngspice"] = "builtin",
    ngspice: Ngspice | None = None,
) -> SimulationResult:
    """Follow a design's junction temperatures over time.

    Args:
        design: From `read_design`.
        duration: For how many seconds.
        start: "ambient"; "steady", the state before any single pulse; one temperature in °C for every node;
            or temperatures by node.
        engine: "builtin", or "ngspice" to run the design as a netlist.
        ngspice: The program and its time limit, if not the usual ones.
    """
    if engine not in ("builtin", "ngspice"):
        raise InputError(f"The engine is builtin or ngspice, not {engine}.")
    if not 1e-15 < positive("The duration", duration) < 1e12:
        raise InputError(f"A duration of {duration:g} s is beyond anything physical. Check its unit.")
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        system = ElectrothermalSystem.of(design)
        solver = engine_for(system, ngspice or Ngspice())
        initial = solver.steady_start(system) if start == "steady" else initial_temperatures(system, start)
        history = solver.history(system, initial, duration, in_spice=engine == "ngspice")
    hot = any(x.time_to_tj_max is not None for x in history.devices.values())
    verdict = Verdict.RUNAWAY if history.runaway_time is not None else Verdict.OVERHEATS if hot else Verdict.STABLE
    warnings = (*design.warnings, *fitted_times(system), *_warnings(system, history, duration), *solver.warnings())
    traces = dict(zip(design.device, history.tj.T, strict=True))
    held = {name: x for name, x in design.held.items() if isinstance(x, float)}
    return SimulationResult(
        design,
        engine,
        verdict,
        history.devices,
        history.runaway_time,
        history.time,
        traces,
        history.envelope_from,
        solver.coupling(),
        warnings,
        partial(solver.netlist_over_time, system, initial, duration),
        {**held, **history.nodes, **{name: x.final for name, x in history.devices.items()}},
    )


def _warnings(system: ElectrothermalSystem, history: History, duration: float) -> list[str]:
    warnings = []
    for waveform in system.waveforms:
        if len(waveform.time) > 2 and waveform.period is None and waveform.time[-1] < duration * (1 - 1e-9):
            after = "keeps its last value" if waveform.rest is None else "is zero"
            warnings.append(f"A profile ends at {show(float(waveform.time[-1]), 's')}; from then on it {after}.")
    for (name, device), trace in zip(history.devices.items(), history.tj.T, strict=True):
        warnings += negative_loss(system, name, float(trace.min()), device.peak)
        if tables := outside_tables(system, name, float(trace.min()), device.peak):
            warnings.append(f"{name}: Part of the run rests on extrapolation beyond the data of {', '.join(tables)}.")
    if history.runaway_time is not None:
        warnings.append(
            f"It runs away at {show(history.runaway_time, 's', 5)}, and the simulation stopped there. "
            "The peaks and the final values are those of that moment."
        )
    elif _still_rising(system, history, duration):
        warnings.append("The temperature is still rising at the end. Run for longer, or `check` where it settles.")
    return warnings


def _still_rising(system: ElectrothermalSystem, history: History, duration: float) -> bool:
    """Whether a longer run might yet change the verdict."""
    early = history.time <= 0.9 * duration
    climb = history.tj[~early].max(axis=0) - history.tj[early].max(axis=0)
    undecided = np.isfinite(system.tj_max) & [x.time_to_tj_max is None for x in history.devices.values()]
    return bool(np.any((climb > 3e-4 * np.ptp(history.tj, axis=0) + 1e-3) & (undecided | system.can_run_away)))
