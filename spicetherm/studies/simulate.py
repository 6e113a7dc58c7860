"""How hot does it get, and how soon?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, error_context, require_type
from spicetherm.core.result import Result
from spicetherm.core.terms import command
from spicetherm.core.units import show
from spicetherm.design.groups import Groups
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.steady_state import Verdict
from spicetherm.solvers.transient import DeviceHistory, History, Start, initial_temperatures
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.duration import (
    checked_duration,
    every_waveform,
    past_the_peaks,
    profile_duration,
    until_settled,
)
from spicetherm.studies.engines import engine_for
from spicetherm.studies.engines.base import Coupling
from spicetherm.studies.groups import grouped_history
from spicetherm.studies.validity import (
    extrapolation_warnings,
    fitted_time_warnings,
    input_warnings,
    negative_loss_warnings,
    run_warnings,
)

# A trace is still rising if its last tenth tops the rest by this share of its swing, plus the solvers' error in K.
_RISING_SHARE, _RISING_FLOOR = 3e-4, 1e-3


@dataclass(frozen=True, eq=False)
class SimulationResult(Result):
    """The temperatures and the losses of a design over time.

    Attributes:
        design: The design that was simulated.
        engine: "builtin" or "ngspice".
        verdict: What happened within the simulated time. It says nothing of later times.
        devices: The peak and the final temperature of each junction, by name.
        runaway_time: When it ran away, in s; None if it did not.
        time: The times of the traces, in s.
        tj: The trace of each junction in °C, by name.
        envelope_from: From this time in s on, the traces follow the peaks of a cycle too fast to show; or None.
            Where another profile changes quickly, they show each cycle again.
        coupling: The number of circuit `runs` and the estimated `error` in K. None without a circuit.
        warnings: What the answer rests on that may be unexpected.
        nodes: The trace in °C of every named node that is no junction, held ones too, by name.
        power: The trace of each device's loss in W, by name. Where it jumps, a time has the value just before.
            Under an envelope, and for a switching circuit, it is the mean over a cycle.
        duration: The length of the run that was asked for or implied, in s.
        tj_trough: Under an envelope of pulses or of a converter's output, each junction's lowest °C within the cycle,
            by name. Elsewhere it equals `tj`.
        cycle_frequency: The frequency in Hz of that cycle at each time, the highest if several converters are
            averaged; zero where none is.

    Example:
        >>> result = st.simulate(st.read_design("netlists/overload.toml"), 10)
        >>> result.tj["D1"].shape == result.time.shape
        True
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
    nodes: Mapping[str, Array] = field(default_factory=dict)
    power: Mapping[str, Array] = field(default_factory=dict)
    duration: float | None = None
    tj_trough: Mapping[str, Array] = field(default_factory=dict)
    cycle_frequency: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def netlist(self) -> str:
        """The same run as a netlist for `ngspice -b`."""
        return self._netlist()


def simulate(
    design: Design,
    duration: float | None = None,
    *,
    start: Start = "ambient",
    engine: Literal["builtin", "ngspice"] = "builtin",
    ngspice: Ngspice | None = None,
) -> SimulationResult:
    """Follow a design's temperatures and losses over time.

    Args:
        design: From `read_design`.
        duration: For how many seconds. By default until the longest profile ends, or after single pulses until
            every junction is past its peak.
        start: "ambient"; "steady", the state before any single pulse; one temperature in °C for every node;
            or temperatures by node.
        engine: "builtin", or "ngspice" to run the design as a netlist.
        ngspice: The program and its time limit, if not the usual ones.

    Returns:
        Each junction's trace in °C, with its peak and the time in s at which it reaches `tj_max`, and the traces
        of the other nodes and of the losses.

    Raises:
        InputError: An argument is out of range, nothing in the design implies a duration, the run has too many edges,
            or there is no steady state to start from.
        SpiceError: ngspice is needed, and is missing or failed.

    Example:
        >>> result = st.simulate(st.read_design("netlists/overload.toml"), 10, start="steady")
        >>> print(result.verdict, result.runaway_time)
        stable None
    """
    if engine not in ("builtin", "ngspice"):
        raise InputError(f"The engine is builtin or ngspice, not {engine}.", parameter="engine")
    ngspice = ngspice or Ngspice()
    if duration is not None:
        checked_duration(duration)
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        system = ElectrothermalSystem.of(design)
        solver = engine_for(system, ngspice)
        duration = duration or profile_duration(system)
        initial = solver.steady_start(system) if start == "steady" else initial_temperatures(system, start)
        if duration is None:
            # An engine of its own, so that the warnings about this longer run stay out of the result.
            settled = engine_for(system, ngspice).history(system, initial, until_settled(system), in_spice=False)
            duration = past_the_peaks(system, settled)
        history = solver.history(system, initial, duration, in_spice=engine == "ngspice")
    warnings = (
        *input_warnings(system, duration),
        *run_warnings(system, start, history),
        *fitted_time_warnings(system),
        *history_warnings(system, history, duration),
        *_end_warnings(system, history, duration),
    )
    history = grouped_history(system, history)
    final_nodes = {name: x for name, x in design.held.items() if isinstance(x, float)}
    final_nodes.update(history.nodes)
    final_nodes.update({name: x.final for name, x in history.devices.items()})
    trough = history.tj if history.tj_trough is None else history.tj_trough
    return SimulationResult(
        design=design,
        engine=engine,
        verdict=history_verdict(history),
        devices=history.devices,
        runaway_time=history.runaway_time,
        time=history.time,
        tj=dict(zip(history.devices, history.tj.T, strict=True)),
        envelope_from=history.envelope_from,
        coupling=solver.coupling(),
        warnings=(*warnings, *solver.warnings()),
        _netlist=partial(solver.netlist_over_time, system, initial, duration),
        _nodes=final_nodes,
        nodes=history.node_traces,
        power=dict(zip(history.devices, history.power.T, strict=True)),
        duration=duration,
        tj_trough=dict(zip(history.devices, trough.T, strict=True)),
        cycle_frequency=np.zeros(len(history.time)) if history.cycle_frequency is None else history.cycle_frequency,
    )


def history_verdict(history: History) -> Verdict:
    """What happened within a run."""
    if history.runaway_time is not None:
        return Verdict.RUNAWAY
    if any(x.time_to_tj_max is not None for x in history.devices.values()):
        return Verdict.OVERHEATS
    return Verdict.STABLE


def history_warnings(system: ElectrothermalSystem, history: History, duration: float) -> list[str]:
    """The warnings about profiles that end within a run, and about the losses at the temperatures that it reached."""
    warnings: list[str] = []
    for waveform in every_waveform(system):
        if len(waveform.time) > 2 and waveform.period is None and waveform.time[-1] < duration * (1 - 1e-9):
            after = "keeps its last value" if waveform.rest is None else "is zero"
            text = f"A profile ends at {show(float(waveform.time[-1]), 's')}; from then on it {after}."
            if text not in warnings:  # the columns of one file end together
                warnings.append(Diagnostic("profile_ends_early", text))
    groups = Groups(system.design)
    worst = groups.worst(x.peak for x in history.devices.values())
    for name, column in zip(worst.values(), groups.columns(worst), strict=True):
        low, high = float(history.tj[:, column].min()), history.devices[name].peak
        warnings += negative_loss_warnings(system, name, low, high)
        warnings += extrapolation_warnings(system, name, "Part of the run", low, high)
    return warnings


def _end_warnings(system: ElectrothermalSystem, history: History, duration: float) -> list[str]:
    warnings: list[str] = []
    if history.runaway_time is not None:
        text = (
            f"It runs away at {show(history.runaway_time, 's', 5)}, and the simulation stopped there. "
            "The peaks and the final values are those of that moment."
        )
        warnings.append(Diagnostic("stopped_at_runaway", text))
    elif _still_rising(system, history, duration):
        text = (
            f"The temperature is still rising at the end. Run for longer, or for a steady load use {command('check')}."
        )
        warnings.append(Diagnostic("still_rising", text))
    return warnings


def _still_rising(system: ElectrothermalSystem, history: History, duration: float) -> bool:
    """Whether a longer run might yet change the verdict."""
    early = history.time <= 0.9 * duration
    climb = history.tj[~early].max(axis=0) - history.tj[early].max(axis=0)
    undecided = np.isfinite(system.tj_max) & [x.time_to_tj_max is None for x in history.devices.values()]
    return bool(
        np.any((climb > _RISING_SHARE * np.ptp(history.tj, axis=0) + _RISING_FLOOR) & (undecided | system.can_run_away))
    )
