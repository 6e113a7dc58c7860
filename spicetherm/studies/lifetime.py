"""Each junction's temperature cycles over one repeat of a design's profile."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import error_context, require_type
from spicetherm.design.bridges import turning_bridges
from spicetherm.design.groups import Groups
from spicetherm.design.schema import Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.reliability.cycles import Cycles
from spicetherm.reliability.envelope import HALF_WAVE, count_under_envelope, ripple_shape
from spicetherm.reliability.laws import Law, as_law
from spicetherm.solvers.averaging import CycleAveragedSource, averaging_plan
from spicetherm.solvers.bridge_source import BridgeRun
from spicetherm.solvers.drive import drive_history
from spicetherm.solvers.repetition import MAX_RUNS, Repetition, repeated
from spicetherm.solvers.steady_state import Verdict
from spicetherm.solvers.transient import History, transient
from spicetherm.solvers.turning_points import TurningPoints
from spicetherm.spice.runner import Ngspice
from spicetherm.studies.duration import checked_duration
from spicetherm.studies.engines import engine_for
from spicetherm.studies.repeat import followed_length, loads, long_running, repeat_length, repeat_warnings
from spicetherm.studies.simulate import history_verdict, history_warnings
from spicetherm.studies.validity import fitted_time_warnings, input_warnings, run_warnings

_RESOLVED = 1e-3  # K; a smaller swing is the solver's error rather than a cycle
_BY_SWING = "dT**-5"  # ranks the devices of a group that has no law; it gives no life


@dataclass(frozen=True, eq=False)
class DesignCycles:
    """One repeat of a profile that has long been repeating. Every mapping is by a device's reported name.

    Attributes:
        duration: The length of a repeat in s.
        verdict: Whether it overheats or runs away as the profile repeats.
        settled: Whether the repeat ends in the state that it starts from.
        devices: Each junction's cycles; of a converter's group, the most damaged one's. Empty after a runaway.
        laws: The law that the design gives each device, or None.
        peaks: The highest temperatures in °C.
        time: The times of the traces, in s.
        tj: The traces in °C; under an envelope, the ripple's crests.
        tj_trough: The same with the ripple's troughs.
        warnings: What the answer rests on that may be unexpected.
    """

    duration: float
    verdict: Verdict
    settled: bool
    devices: Mapping[str, Cycles]
    laws: Mapping[str, Law | None]
    peaks: Mapping[str, float]
    time: Array
    tj: Mapping[str, Array]
    tj_trough: Mapping[str, Array]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Trace:
    """A run with all its turning points. `crest` and `trough` have a column for each device."""

    time: Array
    crest: Array
    trough: Array
    frequency: Array


def cycles_of_design(
    design: Design, duration: float | None = None, *, law: Law | None = None, ngspice: Ngspice | None = None
) -> DesignCycles:
    """The cycles in a repeat of `duration` s: by default the longest profile, or else the period of the loads.

    `law`, or else the design's own, tells which device of a converter's group is the most damaged.
    """
    if duration is not None:
        checked_duration(duration)
    with error_context(require_type(design, Design, "Read a file with read_design.").name):
        given = ElectrothermalSystem.of(design)
        duration = duration or repeat_length(given)
        system, length = long_running(given), followed_length(given, duration)
        repetition, trace, circuit_warnings = _repeating_run(system, length, ngspice or Ngspice())
        history, groups = repetition.history, Groups(system.design)
        laws = {name: system.design.device[x[0]].law for name, x in groups.members.items()}
        cycles = {} if history.runaway_time is not None else _counted(system, trace, length)
        chosen = groups.worst(x.peak for x in history.devices.values())
        for name, members in groups.members.items():
            if cycles and len(members) > 1:
                with error_context(name):
                    ranking = law or laws[name] or as_law(_BY_SWING)
                    chosen[name] = members[int(np.argmax([ranking.damage(cycles[x]).total for x in members]))]
    warnings = (
        *input_warnings(given, duration),
        *run_warnings(given, "ambient", history),
        *fitted_time_warnings(given),
        *history_warnings(given, history, duration),
        *repeat_warnings(given, duration),
        *_warnings(system, repetition, trace),
        *circuit_warnings,
    )
    columns = dict(zip(chosen, groups.columns(chosen), strict=True))
    return DesignCycles(
        duration=duration,
        verdict=history_verdict(history),
        settled=repetition.drift is None and history.runaway_time is None,
        devices={name: cycles[x] for name, x in chosen.items() if cycles},
        laws=laws,
        peaks=groups.highest({name: x.peak for name, x in history.devices.items()}),
        time=trace.time,
        tj={name: trace.crest[:, k] for name, k in columns.items()},
        tj_trough={name: trace.trough[:, k] for name, k in columns.items()},
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _repeating_run(
    system: ElectrothermalSystem, length: float, ngspice: Ngspice
) -> tuple[Repetition, _Trace, list[str]]:
    engine, turns = engine_for(system, ngspice), TurningPoints(system)
    bridges = [] if system.design.circuit else [BridgeRun(x, length) for x in turning_bridges(system)]

    def run(initial: Array, watch: TurningPoints | None = None) -> History:
        if system.design.circuit:
            return engine.history(system, initial, length, in_spice=False)
        if bridges:
            return drive_history(system, initial, length, watch=watch, runs=bridges)
        return transient(system, initial, length, watch=watch)

    repetition = repeated(system, run, length)
    history = repetition.history
    if history.runaway_time is None and not system.design.circuit:
        history = run(repetition.start, turns)
    time = np.concatenate([history.time, *turns.time])
    order, frequency = np.argsort(time, kind="stable"), np.zeros(len(time))
    if history.cycle_frequency is not None:
        frequency[: len(history.time)] = history.cycle_frequency
    lowest = history.tj if history.tj_trough is None else history.tj_trough
    crest, trough = (np.concatenate([x, *turns.tj])[order] for x in (history.tj, lowest))
    return repetition, _Trace(time[order], crest, trough, frequency[order]), engine.warnings()


def _counted(system: ElectrothermalSystem, trace: _Trace, length: float) -> dict[str, Cycles]:
    counted = {}
    for k, (name, shape) in enumerate(zip(system.design.device, _ripple_shapes(system, trace, length), strict=True)):
        crest, trough = trace.crest[:, k].copy(), trace.trough[:, k].copy()
        if not trace.frequency[-1]:
            crest[0] = trough[0] = crest[-1]  # the same moment, and what is left between them is no cycle
        cycles = count_under_envelope(trace.time, crest, trough, trace.frequency, shape)
        counted[name] = cycles.where(cycles.swing >= _RESOLVED)
    return counted


def _ripple_shapes(system: ElectrothermalSystem, trace: _Trace, length: float) -> list[Cycles]:
    """The shape of each device's averaged ripple, where it is widest. A bridge's die heats for half a cycle."""
    plan = averaging_plan(system, length) if trace.frequency.any() and not turning_bridges(system) else None
    if plan is None:
        return [HALF_WAVE] * len(system.parts)
    source, shapes = CycleAveragedSource(system, plan.fast), []
    for device, row in enumerate((trace.crest - trace.trough).argmax(axis=0)):
        middle = (trace.crest[row] + trace.trough[row]) / 2
        ports = np.pad(middle, (0, len(system.feedback) - len(middle)), constant_values=system.ambient)
        signals = {x: x.over(trace.time[row] - np.array([source.cycle.period, 0]))[1] for x in source.waveforms}
        time, ripple = source.one_cycle(ports, signals)
        shapes.append(ripple_shape(time, ripple[device]))
    return shapes


def _warnings(system: ElectrothermalSystem, repetition: Repetition, trace: _Trace) -> list[str]:
    warnings: list[str] = []
    if repetition.drift is not None:
        text = (
            f"After {MAX_RUNS} runs the profile still does not end as it starts: it has {repetition.drift:.2g} K or "
            "more to go. The design may be near runaway, and its life may be far shorter."
        )
        warnings.append(Diagnostic("repeat_not_settled", text))
    if system.design.circuit and repetition.history.envelope_from is not None:
        text = "The circuit's losses are means over its own period, so any ripple within that is not counted."
        warnings.append(Diagnostic("ripple_not_counted", text))
    elif turning_bridges(system) and trace.frequency.any():
        slowest = 1 / trace.frequency[trace.frequency > 0].min()
        if any(x.period and x.period < 2 * slowest for x in loads(system)):
            text = (
                "A load repeats about as fast as a converter's averaged output, or faster. Its swing is counted only "
                "once in each output cycle, so the life may be shorter."
            )
            warnings.append(Diagnostic("ripple_not_counted", text))
    return warnings
