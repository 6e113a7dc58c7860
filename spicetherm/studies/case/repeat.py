"""What one repeat of a design's profile is: how long it lasts, and the loads within it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.design.bridges import turning_bridges, with_losses
from spicetherm.design.system import ElectrothermalSystem, Sources
from spicetherm.losses.expression import Call, Expression, Signal
from spicetherm.losses.waveform import Waveform
from spicetherm.solvers.periodic.state import common_period
from spicetherm.solvers.transient.bridge_source import BridgeRun
from spicetherm.studies.case.horizon import last_event, profile_duration

_FAST = 100  # with so many periods in a repeat, a part of one more makes no difference
_WHOLE = 1e-6  # of a period; a remainder this small is rounding


def loads(system: ElectrothermalSystem) -> list[Waveform]:
    """All that varies in time, except with a bridge's angle."""
    bridges = turning_bridges(system)
    others = reduce(lambda rest, x: with_losses(rest, x, None), bridges, system).waveforms
    return [*others, *(x for bridge in bridges for x in bridge.waveforms)]


def output_frequencies(system: ElectrothermalSystem) -> dict[str, Expression]:
    """The Hz of each bridge that turns, by its name."""
    return {x.name: x.frequency for x in turning_bridges(system)}


def _periodic(system: ElectrothermalSystem) -> list[Waveform]:
    """The loads that have a period, and a stand-in for each bridge's angle that has one."""
    fixed = [x.frequency for x in turning_bridges(system) if not x.frequency.waveforms]
    periods = [1 / abs(float(x.evaluate(0.0, {})[0])) for x in fixed]
    return [*(x for x in loads(system) if x.period), *(Waveform.rectangle(1.0, x, x) for x in periods)]


def repeat_length(system: ElectrothermalSystem) -> float:
    """The seconds until the longest profile ends or, without one, until the periodic loads repeat together."""
    if last_event(system):
        if (length := profile_duration(system)) is None:
            raise InputError(
                f"It has a single pulse, and nothing says how often that comes. Give the pulse a `period`, or give "
                f"{option('duration')}.",
                kind="missing",
            )
        return length
    if not (periodic := _periodic(system)):
        raise InputError(
            "Its loads and its ambient are constant, so there are no cycles to count. Give one of them a profile, or "
            "pulses with a `period`.",
            kind="missing",
        )
    longest = max(_periods(periodic))
    return common_period([x for x in periodic if (x.period or 0) * _FAST >= longest])


def _periods(waveforms: Sequence[Waveform]) -> list[float]:
    return sorted({x.period for x in waveforms if x.period})


def followed_length(system: ElectrothermalSystem, length: float) -> float:
    """`length` cut to whole periods of a fast load, or the seam between two repeats would join two of its pulses."""
    for bridge in turning_bridges(system):
        if bridge.frequency.waveforms:
            turning = BridgeRun(bridge, length).rotation
            hertz = turning.line.frequency[1, -1]
            turns = turning.angle[1, -1] - turning.angle[0, 0]
            if hertz * length > _FAST:
                return length - max(float((turns + _WHOLE) % 1 - _WHOLE), 0.0) / float(hertz)
    fast = [x for x in _periods(_periodic(system)) if x * _FAST < length]
    return min(length, fast[-1] * float(np.floor(length / fast[-1] + _WHOLE))) if fast else length


def repeat_warnings(system: ElectrothermalSystem, length: float) -> list[Diagnostic]:
    """A warning for each slow periodic load that a repeat of `length` s cuts short."""
    return [
        Diagnostic(
            "period_cut_short",
            f"A repeat of {show(length, 's')} is no whole number of a load's periods of {show(period, 's')}, so that "
            f"load starts afresh with each repeat. Make the profile or {option('duration')} a multiple of it.",
        )
        for period in _periods(_periodic(system))
        if period * _FAST >= length and abs(length / period - max(round(length / period), 1)) > _FAST * _WHOLE
    ]


def _waits(waveform: Waveform) -> bool:
    """Whether its first period differs from the later ones."""
    if not waveform.period or not waveform.time[0]:
        return False
    return waveform.rest is None or bool(waveform.time[-1] > waveform.period * (1 + _WHOLE))


def _without_delay(waveform: Waveform) -> Waveform:
    assert waveform.period
    time = np.unique(np.concatenate([[0.0, waveform.period], waveform.time % waveform.period]))
    start, end = waveform.over(time, endless=True)
    if waveform.interpolate:
        return Waveform(np.repeat(time, 2)[1:-1], np.column_stack([start, end]).ravel(), True, waveform.period, None)
    return Waveform(time, np.append(start, start[-1]), False, waveform.period, None)


def long_running(system: ElectrothermalSystem) -> ElectrothermalSystem:
    """The system in which every periodic load has always been running, rather than waiting for its delay."""
    for bridge in turning_bridges(system):
        if any(map(_waits, bridge.waveforms)):
            raise InputError(
                "A periodic operating value is delayed past the end of its first period. Shorten the delay, or start "
                "its rows at time zero.",
                kind="unsupported",
                place=f"converter.{bridge.name}",
            )
    if not any(map(_waits, system.waveforms)):
        return system
    running = cache(_without_delay)

    def changed(part: Expression) -> Expression:
        if isinstance(part, Call):
            return part.of([changed(x) for x in part.arguments])
        return Signal(running(part.waveform)) if isinstance(part, Signal) and _waits(part.waveform) else part

    heat = Sources([changed(x) for x in system.heat.expressions])
    return replace(system, heat=heat, boundary=tuple(map(changed, system.boundary)))
