"""What a steady state means for each device: its temperatures, its losses and its other operating points."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.design.devices import Device
from spicetherm.design.system import ElectrothermalSystem, Sources
from spicetherm.losses.expression import Expression
from spicetherm.losses.part import Span
from spicetherm.solvers.periodic.burst import cycle_of, repeating_state
from spicetherm.solvers.periodic.state import PeriodicOperator
from spicetherm.solvers.steady.stability import BalancePoint, PowerBalance, leading_balance
from spicetherm.solvers.steady.state import (
    SteadyState,
    steady_state,
    unpowered,
)
from spicetherm.solvers.transient.run import History

DATA_SHEET_TEMPERATURE = 25.0
_TABLE_ROUNDING = 1e-6  # K; a temperature this near a table's end counts as inside it
_APPROACH_SPAN = 300.0  # K above ambient, within which a runaway's nearest approach to a balance is sought
# The kinds of loss that a part's curves give, where they are not named alike.
_KINDS = {"on_voltage": ("conduction",), "reverse_voltage": ("conduction",), "diode_voltage": ("dead_time",)}
_DIODE_KINDS = {"on_voltage": ("conduction", "dead_time"), "turn_off": ("turn_off", "recovery")}

# The watts and dP/dT in W/K of each kind of loss.
LossParts = Mapping[str, tuple[float, float]]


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
    """One device in the steady state.

    Attributes:
        tj: The junction temperature in °C; its peak if the losses vary. None in runaway.
        power: The mean loss in W. None in runaway.
        tj_max: The rating in °C, if the design gives one.
        tj_unstable: The unstable operating point in °C, above which the design runs away; None if none was found.
        tj_mean: The mean junction temperature over a period, in °C.
        tj_cold_value: The Tj in °C that taking every loss at 25 °C would have given.
        losses: Each kind of loss, with its `power` in W, its `slope` in W/K and its `share` of the total slope.
        losses_at: The temperature of `losses` in °C. In runaway it is where the cooling comes nearest to them.
        points: Every operating point of a design with one device: `tj` in °C, `power` in W, `stable`, `extrapolated`.
        current_mean: The mean current in A at the main terminal of a circuit's element.
        current_rms: The RMS current in A at that terminal.
        tj_is_lower_bound: Whether the circuit could not be run any hotter, so that `tj` is reached and may be passed.
        tj_min: The lowest junction temperature of a period, in °C. None in runaway, and with a circuit.
        swing: How far `tj` lies above `tj_min`, in K.
        soa_margin: The factor by which the current could rise within its `soa`; None if that was not judged.

    Example:
        >>> device = st.check(st.read_design("netlists/rectifier.toml"), spice=False).devices["D1"]
        >>> device.tj < device.tj_unstable
        True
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
    tj_min: float | None = None
    swing: float | None = None
    soa_margin: float | None = None


def shares(parts: LossParts) -> dict[str, LossShare]:
    """Each part's watts and slope, with its share of the slopes' total size."""
    size = sum(abs(slope) for _, slope in parts.values())
    return {kind: LossShare(watts, slope, slope / size if size else None) for kind, (watts, slope) in parts.items()}


def loss_parts(system: ElectrothermalSystem, device: int, tj: float) -> dict[str, tuple[float, float]]:
    """The watts and the slope of each of a device's losses."""
    with np.errstate(all="ignore"):
        found = {kind: part.evaluate(np.float64(tj), {}) for kind, part in system.parts[device].items()}
    return {kind: (float(watts), float(slope)) for kind, (watts, slope) in found.items()}


@dataclass(frozen=True)
class DataRange:
    """A parameter or some curves of a part, the °C between which they rest on data, and the kinds of loss they give."""

    name: str
    span: Span
    kinds: frozenset[str]

    @property
    def label(self) -> str:
        """Its name and its range."""
        first, last = self.span
        return f"{self.name} ({first:g} to {last:g} °C)" if first < last else f"{self.name} ({last:g} °C alone)"


def _tables(device: Device) -> Iterator[DataRange]:
    for key, form in device.loss.forms():
        if form.span:
            yield DataRange(key, form.span, frozenset(key.split(".")))
    if use := device.use:
        curves: dict[Span, dict[str, None]] = {}
        for name in (x.curve for x in use.curves if x.curve in use.part.curves):
            if span := use.part.coverage(name, use.values).temperature:
                curves.setdefault(span, {})[name] = None
        kinds = _DIODE_KINDS if use.part.kind == "diode" else _KINDS
        for span, names in curves.items():
            own = frozenset(kind for x in names for kind in kinds.get(x, (x,)))
            yield DataRange(f"{', '.join(names)} of {use.label}", span, own)


def outside_tables(system: ElectrothermalSystem, name: str, low: float, high: float) -> list[DataRange]:
    """The tables of a device whose data don't reach from `low` to `high` °C."""
    tables = _tables(system.design.device[name])
    return [x for x in tables if low < x.span[0] - _TABLE_ROUNDING or high > x.span[1] + _TABLE_ROUNDING]


def runaway_devices(system: ElectrothermalSystem) -> dict[str, DeviceState]:
    """The devices of a design that has no steady state."""
    return {name: DeviceState(tj=None, power=None, tj_max=x.tj_max) for name, x in system.design.device.items()}


def grouped_devices(system: ElectrothermalSystem, devices: Mapping[str, DeviceState]) -> dict[str, DeviceState]:
    """The state of the hottest device of each group."""
    return {
        group: max((devices[x] for x in members), key=lambda x: x.tj or x.losses_at or 0.0)
        for group, members in system.groups.members.items()
    }


def settled_devices(
    system: ElectrothermalSystem,
    state: SteadyState,
    losses: Sequence[LossParts],
    *,
    cold_values: Array | None,
    unstable: Array | None = None,
    lowest: Array | None = None,
) -> dict[str, DeviceState]:
    """The devices in a steady state. `cold_values`, `unstable` and `lowest` hold a Tj for each port, where known."""
    devices = {}
    for index, (name, device) in enumerate(system.design.device.items()):
        devices[name] = DeviceState(
            tj=float(state.peak[index]),
            power=sum(watts for watts, _ in losses[index].values()),
            tj_max=device.tj_max,
            tj_unstable=finite_entry(unstable, index),
            tj_mean=float(state.mean[index]),
            tj_cold_value=finite_entry(cold_values, index),
            losses=shares(losses[index]),
            losses_at=float(state.mean[index]),
            tj_min=finite_entry(lowest, index),
            swing=None if lowest is None else finite_entry(state.peak - lowest, index),
        )
    return devices


def finite_entry(values: Array | None, index: int) -> float | None:
    """One entry, or None if it is not known."""
    if values is None or not np.isfinite(values[index]):
        return None
    return float(values[index])


def constant_devices(system: ElectrothermalSystem, state: SteadyState | None, *, whole: bool) -> dict[str, DeviceState]:
    """The devices of a design whose conditions are constant. Only the `whole` has other states than this one."""
    if not whole:
        if state is None:
            return runaway_devices(system)
        return settled_devices(system, state, _losses_at_means(system, state), cold_values=None, lowest=state.peak)
    balance, points = leading_balance(system, state)
    cold_values = cold_value_peaks(system, steady_state)
    if state is None:
        devices = runaway_devices(system)
        nearest = _nearest_approach(system, balance)
        for index, (name, device) in enumerate(devices.items()):
            tj = float(nearest[index])
            devices[name] = replace(
                device,
                tj_cold_value=finite_entry(cold_values, index),
                losses=shares(loss_parts(system, index, tj)),
                losses_at=tj,
            )
    else:
        unstable = next((x.temperature for x in points if not x.stable), None)
        losses = _losses_at_means(system, state)
        devices = settled_devices(system, state, losses, cold_values=cold_values, unstable=unstable, lowest=state.peak)
        points = [BalancePoint(state.mean, stable=True), *points]
    if len(devices) == 1:
        [(name, device)] = devices.items()
        devices[name] = replace(device, points=tuple(_operating_point(system, name, x) for x in points))
    return devices


def _losses_at_means(system: ElectrothermalSystem, state: SteadyState) -> list[LossParts]:
    return [loss_parts(system, index, float(state.mean[index])) for index in range(len(system.parts))]


def run_devices(system: ElectrothermalSystem, history: History, until: float) -> dict[str, DeviceState]:
    """The devices over a run. Their means are over its first `until` seconds, in which its loads act."""
    if history.runaway_time is not None:
        return runaway_devices(system)
    steps = np.diff(np.minimum(history.time, until))
    # Where a loss jumps, its trace has the value just before. So that of a step's end holds within it.
    power = steps @ history.power[1:] / steps.sum()
    lowest = history.tj if history.tj_trough is None else history.tj_trough
    mean = np.trapezoid((history.tj + lowest) / 2, np.minimum(history.time, until), axis=0) / steps.sum()
    return {
        name: DeviceState(
            tj=device.peak,
            power=float(power[k]),
            tj_max=system.design.device[name].tj_max,
            tj_mean=float(mean[k]),
            tj_min=float(lowest[:, k].min()),
            swing=device.peak - float(lowest[:, k].min()),
        )
        for k, (name, device) in enumerate(history.devices.items())
    }


def periodic_devices(system: ElectrothermalSystem, state: SteadyState | None, *, whole: bool) -> dict[str, DeviceState]:
    """The devices of a periodic design, with their losses as means over the period."""
    if state is None:
        return runaway_devices(system)
    cycle = cycle_of(system)
    losses = []
    for index, parts in enumerate(system.parts):
        tj = state.equilibrium.temperature[..., index : index + 1]
        losses.append({kind: _mean_loss(cycle, part, tj) for kind, part in parts.items()})
    cold_values = cold_value_peaks(system, repeating_state) if whole else None
    lowest = state.equilibrium.temperature.min(axis=(0, 1))
    return settled_devices(system, state, losses, cold_values=cold_values, lowest=lowest)


def _mean_loss(cycle: PeriodicOperator, loss: Expression, tj: Array) -> tuple[float, float]:
    """The means over a period of a loss and of its slope."""
    with np.errstate(all="ignore"):
        watts, slope = (np.broadcast_to(x, tj.shape) for x in loss.evaluate(tj, cycle.signals))
    return float(cycle.mean(watts)[0]), float(cycle.mean(slope)[0])


def cold_value_peaks(
    system: ElectrothermalSystem, solve: Callable[[ElectrothermalSystem], SteadyState | None], more: Array | None = None
) -> Array | None:
    """The ports' temperatures if every loss kept its value at 25 °C, with `more` watts; None where that gives none."""
    heat = [x.at(DATA_SHEET_TEMPERATURE) for x in system.heat.expressions]
    if more is not None:
        heat = [own + float(watts) for own, watts in zip(heat, more, strict=True)]
    try:
        state = solve(replace(system, heat=Sources(heat)))
    except InputError:
        return None  # a formula need not hold at 25 °C
    return None if state is None else state.peak


def _operating_point(system: ElectrothermalSystem, name: str, point: BalancePoint) -> OperatingPoint:
    tj = float(point.temperature[0])
    watts = float(system.groups.per_die(system.heat(point.temperature, {})[0])[0])
    return OperatingPoint(tj, watts, point.stable, extrapolated=bool(outside_tables(system, name, tj, tj)))


def _nearest_approach(system: ElectrothermalSystem, balance: PowerBalance) -> Array:
    """The ports' temperatures at which the cooling comes nearest to the losses."""
    cold = unpowered(system)
    grid = cold[balance.port] + np.linspace(0, _APPROACH_SPAN, 601 if balance.linear else 16)
    net_power = np.subtract(*balance.curves(grid))
    if np.isnan(net_power).all():
        return cold
    return np.asarray(balance.temperatures(grid[[np.nanargmin(net_power)]])[0])
