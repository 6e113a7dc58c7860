"""An outcome with its devices' safe operating areas judged, and what to say where they are not."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import error_context
from spicetherm.core.units import show
from spicetherm.design.entries import extremes
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.studies.backends.base import Backend
from spicetherm.studies.backends.outcome import Outcome
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.soa import Trace, coverage_warnings, soa_check
from spicetherm.studies.stress import linear_losses, stress_of_element, stress_of_losses

_HIGH_VOLTAGE = 10.0  # V, from which the curves of trench MOSFETs fall below those of constant power
_WORST_HOT_SPOT = 10.0  # times the rise by Zth; a sheet's curves can lie so far under it
OVERSTATES = "Zth alone may overstate what it can take, up to tenfold, since a hot spot can form"


def has_soa(system: ElectrothermalSystem) -> bool:
    """Whether any device has a safe operating area."""
    return any(x.soa for x in system.design.device.values())


def with_soa(system: ElectrothermalSystem, backend: Backend, outcome: Outcome, start: object) -> Outcome:
    """The same, where a hot spot above `tj_max` counts as the junction would. `start` is that of its run."""
    if outcome.state is None or not has_soa(system):
        return outcome
    run = outcome.run
    waveforms = cache(partial(backend.waveforms, system, outcome))
    elements = [name for name, x in system.design.device.items() if x.element]
    duration = run.duration if run else None
    checks = {}
    for name, device in system.design.device.items():
        tj = _trace(system, outcome, name)
        if device.soa and device.element:
            period = backend.own_transient(system).period
            stress = stress_of_element(
                waveforms(), elements.index(name), period, duration if outcome.waveforms else None
            )
            stress = replace(stress, repeats=stress.repeats or start is None)
        elif device.soa and linear_losses(device):
            with error_context(f"device.{name}"):
                stress = stress_of_losses(device, tj, duration, run.history.time if run else np.zeros(0), start)
        else:
            continue
        traces = (_trace(system, outcome, x, at_peak=stress.repeats) for x in (name, _case_of(system, name)))
        if check := soa_check(device, stress, *traces):
            checks[name] = check
    excess = max([outcome.state.excess, *(x.excess for x in checks.values())])
    warnings = (*outcome.diagnostics, *(x for name, check in checks.items() for x in coverage_warnings(name, check)))
    return replace(outcome, state=replace(outcome.state, excess=excess), soa=checks, diagnostics=warnings)


def _case_of(system: ElectrothermalSystem, name: str) -> str:
    modules = (x.case for x in system.design.module.values() if name in x.devices)
    return next(modules, system.design.device[name].case)


def _trace(system: ElectrothermalSystem, outcome: Outcome, node: str, *, at_peak: bool = False) -> Trace:
    """A node's temperature over a run; or its highest, where that is known, and else its mean."""
    assert outcome.state
    junctions = list(system.design.device)
    if outcome.run:
        history = outcome.history
        celsius = history.tj[:, junctions.index(node)] if node in junctions else history.node_traces[node]
        if not at_peak:
            return lambda time: np.interp(time, history.time, celsius)
        level = celsius.max()
    elif node in junctions:
        level = outcome.state.peak[junctions.index(node)]
    else:
        held = system.boundary_temperatures({x: x.values.max() for x in system.waveforms})
        level = system.nodes(outcome.state.watts, held)[node]
    return lambda time: np.full(time.shape, level)


def soa_warnings(
    system: ElectrothermalSystem, backend: Backend, outcome: Outcome, devices: Mapping[str, DeviceState]
) -> Iterator[Diagnostic]:
    """For each device whose `soa` had nothing to judge, and for each that may need one."""
    if outcome.state is None:
        return
    mosfets = backend.mosfets(system)
    own = backend.own_transient(system)
    for name, device in system.design.device.items():
        place = system.groups.name(name)
        if device.soa and device.loss.power is not None:
            text = "`loss.power` has no voltage, so its `soa` takes that as even heat. Use `loss.forward` with V and I."
            yield Diagnostic("soa_unused", text, place=place)
        elif name in outcome.soa:
            continue
        elif device.soa and device.element and not (own.start_up or own.period):
            text = "Its netlist has no start-up or event for `soa` to judge. For an inrush, give it a .tran with uic."
            yield Diagnostic("soa_unused", text, place=place)
        elif device.soa or (device.converter and system.given.part[str(device.part)].soa):
            text = "Its `soa` is not judged, since it is only ever switched on or off."
            yield Diagnostic("soa_unused", text, "note", place)
        elif (name in mosfets or device.loss.forward) and (
            volts := _volts(system, outcome, name, devices[name])
        ) >= _HIGH_VOLTAGE:
            case = float(_trace(system, outcome, _case_of(system, name), at_peak=True)(np.zeros(1))[0])
            hot_spot = case + _WORST_HOT_SPOT * ((devices[name].tj or case) - case)
            is_mosfet = name in mosfets or bool(device.loss.forward and device.loss.forward.watts().waveforms)
            subject = "It" if name in mosfets else "If it is a MOSFET: it"
            text = f"{subject} dissipates at {show(volts, 'V', 2)}, where {OVERSTATES}. Give the sheet's `soa`."
            matters = is_mosfet and outcome.state.excess <= 0 and hot_spot > (device.tj_max or -np.inf)
            yield Diagnostic("soa_missing", text, place=name).graded(matters=matters)


def _volts(system: ElectrothermalSystem, outcome: Outcome, name: str, state: DeviceState) -> float:
    """The highest voltage at which a device is in linear operation."""
    device = system.design.device[name]
    if not device.element:
        return float(extremes(linear_losses(device)["forward"][0], np.array([state.tj or 25.0])).max(initial=0))
    if not (outcome.waveforms and outcome.run):
        return (state.power or 0.0) / (state.current_rms or np.inf)
    element = [key for key, x in system.design.device.items() if x.element].index(name)
    pulses: Array = stress_of_element(outcome.waveforms, element, None, outcome.run.duration).pulses()
    return float(pulses.max())
