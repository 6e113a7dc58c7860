"""How hot does it get, and how soon?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from spicetherm.core.arguments import with_units
from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, merged
from spicetherm.core.errors import InputError, error_context, require_type
from spicetherm.core.result import Result
from spicetherm.core.terms import command
from spicetherm.core.units import show
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.steady.state import Verdict
from spicetherm.solvers.transient.run import DeviceHistory, History, Start
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.backends.outcome import Coupling
from spicetherm.studies.case.case import Case
from spicetherm.studies.case.governing import worst_point
from spicetherm.studies.case.horizon import Horizon, last_event, past_the_peaks, profile_duration
from spicetherm.studies.case.hot_side import verdict_warnings
from spicetherm.studies.soa import SoaCheck

# A trace is still rising if its last tenth tops the rest by this share of its swing, plus the solvers' error in K.
_RISING_SHARE = 3e-4
_RISING_FLOOR = 1e-3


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
    warnings: tuple[Diagnostic, ...]
    _netlist: Callable[[], str] = field(repr=False)
    _nodes: Mapping[str, float] = field(repr=False)
    nodes: Mapping[str, Array] = field(default_factory=dict)
    power: Mapping[str, Array] = field(default_factory=dict)
    duration: float | None = None
    tj_trough: Mapping[str, Array] = field(default_factory=dict)
    cycle_frequency: Array = field(default_factory=lambda: np.zeros(0))
    _waveforms: Callable[[], Mapping[str, Array]] = field(default=dict, repr=False)
    _soa: Mapping[str, SoaCheck] = field(default_factory=dict, repr=False)

    @property
    def netlist(self) -> str:
        """The same run as a netlist for `ngspice -b`."""
        return self._netlist()

    @property
    def waveforms(self) -> Mapping[str, Array]:
        """The time, and the volts, the amperes and the watts of a circuit's heated elements, by name and unit."""
        return self._waveforms()


@with_units(duration="s", start="°C", may_be_word=["start"])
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
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        case = Case.of(design, ngspice, duration)
        with case.showing_runs():
            duration = duration or _own_duration(case)
            case = worst_point(case.over(Horizon(start, duration)))
            system = case.system
            if duration is None:
                duration = past_the_peaks(system, case.over(Horizon(start)).branch().solve().history)
            case = case.over(Horizon(start, duration))
            outcome = case.solve(in_spice=engine == "ngspice")
            open_questions = verdict_warnings(case, outcome)
    warnings = [
        *case.warnings(outcome, case.summary(outcome, "answer")),
        *open_questions,
        *_end_warnings(system, outcome.history, duration),
    ]
    history = _grouped(system, outcome.history)
    judged = {name: replace(history.devices[name], soa_margin=x.margin) for name, x in outcome.soa.items()}
    final_nodes = {name: x for name, x in design.held.items() if isinstance(x, float)}
    final_nodes.update(history.nodes)
    final_nodes.update({name: x.final for name, x in history.devices.items()})
    trough = history.tj if history.tj_trough is None else history.tj_trough
    return SimulationResult(
        design=design,
        engine=engine,
        verdict=outcome.verdict,
        devices={**history.devices, **judged},
        _soa=outcome.soa,
        runaway_time=history.runaway_time,
        time=history.time,
        tj=dict(zip(history.devices, history.tj.T, strict=True)),
        envelope_from=history.envelope_from,
        coupling=case.coupling(outcome),
        warnings=merged(warnings),
        _netlist=partial(case.netlist, outcome),
        _waveforms=partial(case.waveforms, outcome),
        _nodes=final_nodes,
        nodes=history.node_traces,
        power=dict(zip(history.devices, history.power.T, strict=True)),
        duration=duration,
        tj_trough=dict(zip(history.devices, trough.T, strict=True)),
        cycle_frequency=np.zeros(len(history.time)) if history.cycle_frequency is None else history.cycle_frequency,
    )


def _own_duration(case: Case) -> float | None:
    """The end of its profiles, or else that of its circuit's transient."""
    own = case.own_transient
    if last_event(case.system) or not (own.stop or own.start_up):
        duration = profile_duration(case.system)
        return duration and max(duration, own.start_up)
    return own.stop or own.start_up


def _grouped(system: ElectrothermalSystem, history: History) -> History:
    """A run with a column for each group: Tj and the loss of the device that gets hottest.

    The peak, the final temperature and the time to `tj_max` are the worst of any device of the group.
    """
    groups = system.groups
    if list(groups.members) == list(history.devices):
        return history
    worst = groups.worst(x.peak for x in history.devices.values())
    columns = groups.columns(worst)
    return replace(
        history,
        tj=history.tj[:, columns],
        tj_trough=None if history.tj_trough is None else history.tj_trough[:, columns],
        power=history.power[:, columns],
        devices={k: _worst_history([history.devices[x] for x in names]) for k, names in groups.members.items()},
        nodes=groups.nodes(history.nodes, worst),
        node_traces=groups.nodes(history.node_traces, worst),
    )


def _worst_history(members: list[DeviceHistory]) -> DeviceHistory:
    return replace(
        max(members, key=lambda x: x.peak),
        final=max(x.final for x in members),
        time_to_tj_max=min((x.time_to_tj_max for x in members if x.time_to_tj_max is not None), default=None),
    )


def _end_warnings(system: ElectrothermalSystem, history: History, duration: float) -> list[Diagnostic]:
    warnings: list[Diagnostic] = []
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
