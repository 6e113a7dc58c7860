"""Warnings about what an answer rests on that the user may not expect."""

from collections.abc import Collection, Mapping
from itertools import islice, product

import numpy as np

from spicetherm.cooling.sizing import validity_warnings
from spicetherm.core.design_fields import checked
from spicetherm.core.diagnostics import Diagnostic, about, as_diagnostic
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.design.groups import Groups
from spicetherm.design.magnitudes import ABSURD_RISE, magnitude_warnings
from spicetherm.design.row_usage import row_warnings
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.design.usage import usage_warnings
from spicetherm.losses.expression import total
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.matrix import ZthMatrix
from spicetherm.networks.model import Model
from spicetherm.solvers.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.steady_state import SteadyState, unpowered
from spicetherm.solvers.transient import History, Start
from spicetherm.spice.runner import MISSING
from spicetherm.studies.device_summary import DeviceState, outside_tables

_USUAL_RATING = 150.0  # °C; few devices are rated higher, so one without `tj_max` gets a warning above it
_MAX_CORNERS = 250  # combinations of waveform extremes that are tried; five waveforms have 243
_ROUNDING = 1e-9

NGSPICE_MISSING = Diagnostic("ngspice_missing", "Not verified: " + MISSING)


def input_warnings(
    system: ElectrothermalSystem, duration: float | None = None, varied: Collection[str] = ()
) -> list[str]:
    """The warnings about a design's files, and about whatever in it is unused or implausible.

    `duration` is the length of the run in s, or None for a steady state. The study sets the keys in `varied` itself.
    """
    # The design alone sees a dead end. The assembled network sees its cause as well.
    from_files = [x for x in system.design.warnings if as_diagnostic(x).code != "dead_end_node"]
    return [*from_files, *usage_warnings(system, duration, varied)]


def run_warnings(system: ElectrothermalSystem, start: Start, history: History) -> list[str]:
    """The warnings about the `start` of a run, and about devices that get hot in it with no rating to be judged by."""
    graph = system.network.graph
    storing = graph.storing
    warnings: list[str] = []
    if not isinstance(start, str):
        given = start if isinstance(start, Mapping) else dict.fromkeys(storing or graph.index, start)
        hottest = max((checked(x, "temperature") for x in given.values()), default=0.0)
        warnings += magnitude_warnings([option("start")], hottest, "°C")
        if idle := [x for x in given if x not in storing]:
            text = f"{option('start')} has no effect on {', '.join(idle)}, which stores no heat. Give a `capacitance`."
            warnings.append(Diagnostic("key_unused", text))
    groups = Groups(system.design)
    for group, name in groups.worst(x.peak for x in history.devices.values()).items():
        device = history.devices[name]
        if device.peak > _USUAL_RATING and system.design.device[name].tj_max is None and history.runaway_time is None:
            text = f"{group} reaches {device.peak:.1f} °C but has no tj_max, so it can't be judged. Give one."
            warnings.append(Diagnostic("no_tj_max", text))
    return warnings


def pulse_input_warnings(power: Waveform, rise: float, reference: float, tj_max: float | None) -> list[str]:
    """The warnings about a known `power` that heats a junction by `rise` K above `reference` in °C."""
    warnings: list[str] = [*power.warnings, *row_warnings(power, "W")]
    warnings += magnitude_warnings([option("reference")], reference, "°C")
    if tj_max is not None and tj_max > 0:
        warnings += magnitude_warnings(["tj_max"], tj_max, "°C")
    if rise > ABSURD_RISE:
        text = f"The junction rises by {show(rise, 'K', 2)}. Check the units: a bare number is in W, s or K/W."
        warnings.append(Diagnostic("implausible_value", text))
    return warnings


def short_pulse_warnings(model: Model | ZthMatrix, shortest: float) -> list[str]:
    """A warning if a pulse of `shortest` s is shorter than the times that the model was fitted for."""
    if model.fit is None or shortest >= model.fit.valid_from * (1 - _ROUNDING):
        return []
    text = (
        f"A pulse of {show(shortest, 's', 3)} is shorter than the times that the model was fitted for, from "
        f"{show(model.fit.valid_from, 's', 3)} on. Its peak rests on extrapolation, and may be too low."
    )
    return [Diagnostic("pulse_shorter_than_fit", text)]


def fitted_time_warnings(system: ElectrothermalSystem) -> list[str]:
    """A warning for each device whose loss changes faster than its model was fitted for."""
    warnings: list[str] = []
    matrices = {name: x.thermal for x in system.design.module.values() for name in x.devices}
    for (name, device), heat in zip(system.design.device.items(), system.heat.expressions, strict=False):
        model = matrices.get(name, device.thermal)
        if isinstance(model, Model | ZthMatrix) and heat.waveforms:
            shortest = min(x.shortest for x in heat.waveforms)
            warnings += [about(device.group or name, x) for x in short_pulse_warnings(model, shortest)]
    return list(dict.fromkeys(warnings))


def extrapolation_warnings(system: ElectrothermalSystem, name: str, claim: str, low: float, high: float) -> list[str]:
    """A warning if `claim` needs a device's losses from `low` to `high` °C, and its tables don't cover that."""
    tables = outside_tables(system, name, low, high)
    if not tables:
        return []
    text = f"{Groups(system.design).name(name)}: {claim} rests on extrapolation beyond the data of {', '.join(tables)}."
    return [Diagnostic("loss_extrapolated", text)]


def negative_loss_warnings(system: ElectrothermalSystem, name: str, low: float, high: float) -> list[str]:
    """A warning if a device's total loss is negative at `low` or `high` °C, at the extremes of its waveforms."""
    loss = total(list(system.parts[system.network.ports.index(name)].values()))
    extremes = [(x.values.min(), x.values.max(), x.before) for x in loss.waveforms]
    corners = np.array(list(islice(product(*extremes), _MAX_CORNERS))).T[..., None]
    with np.errstate(all="ignore"):
        watts, _ = loss.evaluate(np.array([low, high]), dict(zip(loss.waveforms, corners, strict=True)))
    least = float(np.nan_to_num(watts).min())
    if least >= -_ROUNDING:
        return []
    group = Groups(system.design).name(name)
    text = f"{group}: Its losses add up to {least:.3g} W, which is taken as zero. Check their signs."
    return [Diagnostic("negative_loss", text)]


def steady_state_warnings(
    system: ElectrothermalSystem, devices: Mapping[str, DeviceState], state: SteadyState | None
) -> list[str]:
    """The warnings about a steady state, or about a runaway if `state` is None."""
    warnings = []
    groups = Groups(system.design)
    worst = groups.worst(x.tj for x in devices.values())
    for index, name in zip(groups.columns(worst), worst.values(), strict=True):
        device = devices[name]
        if device.tj is None:
            coldest = 0.0 if system.waveforms else float(unpowered(system)[index])
            warnings += extrapolation_warnings(system, name, "the verdict of runaway", coldest, np.inf)
        else:
            warnings += _device_warnings(system, name, device, device.tj)
    if state is None:
        return warnings
    warnings += _heatsink_warnings(system, state)
    if state.equilibrium.passed_unity_gain:
        text = "On the way up the loop gain passes one: the temperature surges before the losses level off."
        warnings.append(Diagnostic("thermal_surge", text))
    return warnings


def _device_warnings(system: ElectrothermalSystem, name: str, device: DeviceState, tj: float) -> list[str]:
    mean, unstable = device.tj_mean or 0.0, device.tj_unstable
    warnings = extrapolation_warnings(system, name, f"Tj, {tj:.1f} °C,", mean, tj)
    if unstable is not None and unstable <= RUNAWAY_CUTOFF:
        warnings += extrapolation_warnings(system, name, f"the unstable point, {unstable:.1f} °C,", unstable, unstable)
    if tj > _USUAL_RATING and device.tj_max is None:
        group = Groups(system.design).name(name)
        text = f"{group} settles at {tj:.1f} °C but has no tj_max, so it can't be judged to overheat. Give one."
        warnings.append(Diagnostic("no_tj_max", text))
    return warnings + negative_loss_warnings(system, name, mean, tj)


def _heatsink_warnings(system: ElectrothermalSystem, state: SteadyState) -> list[str]:
    warnings: list[str] = []
    nodes = system.nodes(state.watts, system.boundary_temperatures({x: x.mean for x in system.waveforms}))
    for name, path in system.design.path.items():
        if path.heatsink:
            rise = max(nodes[node] for node in path.between) - system.ambient
            caveats = [as_diagnostic(x).template for x in validity_warnings(path.heatsink, rise, system.ambient)]
            text = " ".join([f"path.{name}: It is estimated from its dimensions, not measured.", *caveats])
            warnings.append(Diagnostic("heatsink_estimated", text))
    return warnings
