"""What a steady state means for each device: its losses, its other operating points, and what is doubtful."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np

from spicetherm.cooling.sizing import validity_warnings
from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.design.system import ElectrothermalSystem, Sources
from spicetherm.losses.expression import total
from spicetherm.solvers.periodic import PeriodicOperator, periodic_state
from spicetherm.solvers.stability import PowerBalance, leading_balance
from spicetherm.solvers.steady_state import (
    SteadyState,
    steady_state,
    unpowered,
)

DATA_SHEET_TEMPERATURE = 25.0
# Few devices are rated above this, so a design that has no `tj_max` is warned from here on.
_HOT = 150.0


@dataclass(frozen=True)
class LossShare:
    """One kind of loss: its watts, its dP/dT in W/K, and its share of all that rises or falls with T."""

    power: float
    slope: float
    share: float | None


@dataclass(frozen=True)
class OperatingPoint:
    """A balance of loss and cooling, at `tj` °C and `power` W; `extrapolated` if it lies outside a table."""

    tj: float
    power: float
    stable: bool
    extrapolated: bool


@dataclass(frozen=True)
class DeviceState:
    """One device, in °C and W. `tj` is the peak over a period where the losses repeat, and None in runaway.

    `tj_unstable` is where the design tips into runaway. `tj_cold_value` is what taking every loss at 25 °C
    would have given. In runaway, `losses` are those at the temperature where cooling comes nearest to them.
    `current_mean` and `current_rms` are those at the main terminal of a circuit's element, in A. With
    `tj_is_lower_bound`, the circuit could not be run further: `tj` is reached, but how far it goes on is not known.
    """

    tj: float | None
    power: float | None
    tj_max: float | None
    tj_unstable: float | None = None
    tj_mean: float | None = None
    tj_cold_value: float | None = None
    losses: Mapping[str, LossShare] | None = None
    losses_at: float | None = None
    points: tuple[OperatingPoint, ...] = ()
    current_mean: float | None = None
    current_rms: float | None = None
    tj_is_lower_bound: bool = False


def shares(parts: Mapping[str, tuple[float, float]]) -> dict[str, LossShare]:
    """Each part's watts and slope, with its share of the slopes' total size."""
    size = sum(abs(slope) for _, slope in parts.values())
    return {kind: LossShare(watts, slope, slope / size if size else None) for kind, (watts, slope) in parts.items()}


def loss_parts(system: ElectrothermalSystem, device: int, tj: float) -> dict[str, tuple[float, float]]:
    """The watts and the slope of each of a device's losses."""
    with np.errstate(all="ignore"):
        found = {kind: part.evaluate(np.float64(tj), {}) for kind, part in system.parts[device].items()}
    return {kind: (float(watts), float(slope)) for kind, (watts, slope) in found.items()}


def outside_tables(system: ElectrothermalSystem, name: str, low: float, high: float) -> list[str]:
    """The parameters of a device whose data don't reach from `low` to `high` °C, each with its range."""
    spans = ((key, form.span) for key, form in system.design.device[name].loss.forms())
    return [f"{key} ({x[0]:g} to {x[1]:g} °C)" for key, x in spans if x and (low < x[0] - 1e-6 or high > x[1] + 1e-6)]


def negative_loss(system: ElectrothermalSystem, name: str, low: float, high: float) -> list[str]:
    """A warning if a device's losses add up to less than nothing at `low` or `high` °C, at its waveforms' extremes."""
    loss = total(list(system.parts[system.network.ports.index(name)].values()))
    extremes = [(x.values.min(), x.values.max(), x.before) for x in loss.waveforms]
    with np.errstate(all="ignore"):
        found = [
            loss.evaluate(np.array([low, high]), dict(zip(loss.waveforms, values, strict=True)))[0]
            for values in islice(product(*extremes), 250)
        ]
    least = min(float(np.nan_to_num(x).min()) for x in found)
    return [f"{name}: Its losses add up to {least:.3g} W, which is taken as zero. Check their signs."] * (least < -1e-9)


def device_states(system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
    """The devices of a design whose conditions are constant."""
    names, alone = list(system.design.device), len(system.parts) == 1
    balance, crossings = leading_balance(system, state)
    tipping = next((x.temperature for x in crossings if not x.stable and state is not None), None)
    shortcut = cold_value_peaks(system, steady_state)
    where = _nearest_approach(system, balance) if state is None else state.mean
    balances = [
        *([] if state is None else [(state.mean, True)]),
        *((x.temperature, x.stable) for x in crossings),
    ]
    return {
        name: DeviceState(
            tj=None if state is None else float(state.peak[k]),
            power=None if state is None else sum(x.power for x in losses.values()),
            tj_max=system.design.device[name].tj_max,
            tj_unstable=None if tipping is None else float(tipping[k]),
            tj_mean=None if state is None else float(state.mean[k]),
            tj_cold_value=float(shortcut[k]) if np.isfinite(shortcut[k]) else None,
            losses=losses,
            losses_at=float(where[k]),
            points=tuple(_point(system, name, x, stable) for x, stable in balances) if alone else (),
        )
        for k, name in enumerate(names)
        for losses in [shares(loss_parts(system, k, float(where[k])))]
    }


def cold_value_peaks(
    system: ElectrothermalSystem, solve: Callable[[ElectrothermalSystem], SteadyState | None]
) -> Array:
    """The ports' temperatures if every loss kept its value at 25 °C; NaN where that gives none."""
    try:
        state = solve(replace(system, heat=Sources([x.at(DATA_SHEET_TEMPERATURE) for x in system.heat.expressions])))
    except InputError:
        state = None  # a formula need not hold at 25 °C
    return np.full(len(system.feedback), np.nan) if state is None else state.peak


def _point(system: ElectrothermalSystem, name: str, temperature: Array, stable: bool) -> OperatingPoint:
    tj, watts = float(temperature[0]), float(system.heat(temperature, {})[0][0])
    return OperatingPoint(tj, watts, stable, bool(outside_tables(system, name, tj, tj)))


def _nearest_approach(system: ElectrothermalSystem, balance: PowerBalance) -> Array:
    cold = unpowered(system)
    grid = cold[balance.port] + np.linspace(0, 300, 601 if balance.linear else 16)
    surplus = np.subtract(*balance.curves(grid))
    return cold if np.isnan(surplus).all() else balance.temperatures(grid[[np.nanargmin(surplus)]])[0]


def device_warnings(
    system: ElectrothermalSystem, devices: Mapping[str, DeviceState], state: SteadyState | None
) -> list[str]:
    """What the answer rests on that the user may not expect."""
    warnings = []
    for k, (name, device) in enumerate(devices.items()):
        low = float(unpowered(system)[k]) if device.tj is None and not system.waveforms else device.tj_mean or 0.0
        claims = (
            [("the verdict of runaway", low, np.inf)]
            if device.tj is None
            else [(f"Tj, {device.tj:.1f} °C,", low, device.tj)]
        )
        if device.tj_unstable is not None:
            claims.append((f"the unstable point, {device.tj_unstable:.1f} °C,", device.tj_unstable, device.tj_unstable))
        for claim, first, last in claims:
            if tables := outside_tables(system, name, first, last):
                warnings.append(f"{name}: {claim} rests on extrapolation beyond the data of {', '.join(tables)}.")
        if device.tj is not None and device.tj > _HOT and device.tj_max is None:
            warnings.append(
                f"{name} settles at {device.tj:.1f} °C but has no tj_max, so it can't be judged to overheat. Give one."
            )
        if device.tj is not None:
            warnings += negative_loss(system, name, low, device.tj)
    if state is not None:
        sinks = ((name, x) for name, x in system.design.path.items() if x.heatsink)
        nodes = system.nodes(state.watts, system.boundary_temperatures({x: x.mean for x in system.waveforms}))
        for name, path in sinks:
            assert path.heatsink
            rise = max(nodes[node] for node in path.between) - system.ambient
            said = (
                "It is estimated from its dimensions, not measured.",
                *validity_warnings(path.heatsink, rise, system.ambient),
            )
            warnings.append(f"path.{name}: {' '.join(said)}")
    if state is not None and state.equilibrium.passed_unity_gain:
        warnings.append("On the way up the loop gain passes one: the temperature surges before the losses level off.")
    return warnings


def periodic_devices(system: ElectrothermalSystem, state: SteadyState | None) -> dict[str, DeviceState]:
    """The devices of a periodic design, with their losses as means over the period."""
    devices = {name: DeviceState(None, None, x.tj_max) for name, x in system.design.device.items()}
    if state is None:
        return devices
    cycle = PeriodicOperator(system, system.waveforms)
    shortcut = cold_value_peaks(system, periodic_state)
    for k, (name, device) in enumerate(devices.items()):
        tj = state.equilibrium.temperature[..., k : k + 1]
        with np.errstate(all="ignore"):
            found = {kind: x.evaluate(tj, cycle.signals) for kind, x in system.parts[k].items()}
        means = {kind: [float(cycle.mean(0 * tj + x)[0]) for x in pair] for kind, pair in found.items()}
        losses = shares({kind: (watts, slope) for kind, (watts, slope) in means.items()})
        devices[name] = replace(
            device,
            tj=float(state.peak[k]),
            power=sum(x.power for x in losses.values()),
            tj_mean=float(state.mean[k]),
            tj_cold_value=float(shortcut[k]) if np.isfinite(shortcut[k]) else None,
            losses=losses,
            losses_at=float(state.mean[k]),
        )
    return devices
