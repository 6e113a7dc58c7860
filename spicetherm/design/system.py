"""A design as one linear network, and the sources of heat at its ports."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from spicetherm.cooling.board.network import AirZone, BoardNetwork
from spicetherm.cooling.geometry import HeatSink
from spicetherm.core.arrays import Array, Mask, read_only
from spicetherm.core.errors import InputError
from spicetherm.design.boards import network_of
from spicetherm.design.devices import INNER
from spicetherm.design.groups import Groups
from spicetherm.design.schema import Design
from spicetherm.losses.expression import Constant, Expression, Signals, T, call, curve, stack, total
from spicetherm.losses.parameters import as_expression
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.graph import GROUND, Branch, Graph, SharedCapacity
from spicetherm.networks.model import Model
from spicetherm.networks.multiport import matrix_branches

_COOLING = 1e-6  # of the self Rth; a mutual Rth further below zero is not rounding
_RISES = np.concatenate([[-300, -30, -3, -0.3, 0], np.geomspace(0.1, 3000, 70)])  # where a heat sink's curve is sampled


class Sources:
    """One expression for each port, those of one shape evaluated together."""

    def __init__(self, expressions: Sequence[Expression]) -> None:
        self.expressions = tuple(expressions)

    @cached_property
    def _stacks(self) -> list[tuple[slice | np.ndarray, Expression]]:
        groups: dict[Hashable, list[int]] = {}
        for port, expression in enumerate(self.expressions):
            groups.setdefault(expression.shape, []).append(port)
        stacks: list[tuple[slice | np.ndarray, Expression]] = []
        for ports in groups.values():
            # A slice is faster than an array of indices.
            adjacent = ports[-1] - ports[0] < len(ports)
            index = slice(ports[0], ports[-1] + 1) if adjacent else np.array(ports)
            stacks.append((index, stack([self.expressions[k] for k in ports])))
        return stacks

    def __call__(self, temperature: Array, signals: Signals) -> tuple[Array, Array]:
        """The values and their slopes; ports lie along the last axis, where signals have length one."""
        value = np.empty_like(temperature)
        slope = np.empty_like(temperature)
        with np.errstate(all="ignore"):
            for ports, expression in self._stacks:
                value[..., ports], slope[..., ports] = expression.evaluate(temperature[..., ports], signals)
        return value, slope

    def bounds(self, low: Array, high: Array, signals: Signals) -> Array:
        """The least slope, the most slope and the least value between two temperatures, along a new first axis."""
        found = np.empty((3, *low.shape))
        with np.errstate(all="ignore"):
            for ports, expression in self._stacks:
                value, slope = expression.bounds(low[..., ports], high[..., ports], signals)
                found[0][..., ports], found[1][..., ports], found[2][..., ports] = *slope, value[0]
        return found


@dataclass(frozen=True, eq=False)
class PortNetwork:
    """The network, with the steady rise of every free node per W at each port and per °C of each held node."""

    graph: Graph
    ports: tuple[str, ...]
    per_watt: Array
    per_degree: Array

    @cached_property
    def rows(self) -> list[int]:
        """Where the ports are among the free nodes."""
        return [self.graph.index[port] for port in self.ports]

    @cached_property
    def resistance(self) -> Array:
        """The K/W between the ports."""
        return self.per_watt[self.rows]


@dataclass(frozen=True, eq=False)
class SystemModes:
    """The time constants in s, and the share of each mode in each free node, each port and each held temperature."""

    tau: Array
    nodes: Array  # (n_free_nodes, n_modes)
    ports: Array  # (n_ports, n_modes)
    boundary: Array  # (n_held, n_modes)

    def of(self, temperature: Array) -> Array:
        """The modes that give the free nodes these temperatures."""
        return np.linalg.solve(self.nodes, temperature).astype(float)


@dataclass(frozen=True, eq=False)
class ElectrothermalSystem:
    """The devices are the first ports. `rth_scale` multiplies every resistance of `network`.

    `design` is the plain design that is assembled from the user's, `given`. `parts` holds the losses by kind of one of
    each device, `heat` the watts into each port from all `count` of it, and `boundary` the held temperatures.
    The waveforms in `fixed` stand still at those values.
    """

    design: Design
    given: Design
    network: PortNetwork
    parts: tuple[Mapping[str, Expression], ...]
    heat: Sources
    boundary: tuple[Expression, ...]
    rth_scale: float = 1.0
    fixed: Signals = field(default_factory=dict)

    @classmethod
    def of(cls, given: Design) -> ElectrothermalSystem:
        """Assemble a design."""
        design = given.assembled()
        outside = {name: as_expression(x.power) for name, x in design.node.items() if x.power is not None}
        ports = tuple(dict.fromkeys([*design.device, *outside, *(x.node for x in _sinks(design))]))
        parts = tuple(device.losses() for device in design.device.values())
        # A formula taken beyond its range must not turn a device into a cooler.
        own = {name: call("max", total(list(x.values())), 0.0) for name, x in zip(design.device, parts, strict=True)}
        own |= {name: own[name] * float(x.count) for name, x in design.device.items() if x.count > 1}
        heat = [total([x[port] for x in (own, outside) if port in x]) for port in ports]
        graph = _graph(design)
        network = PortNetwork(graph, ports, graph.steady(graph.injection(ports)), graph.steady(graph.boundary_coupling))
        if design.module:
            _require_warming(network)
        return cls(design, given, network, parts, Sources(heat), tuple(map(as_expression, design.held.values())))

    def at_ambient(self, ambient: float) -> ElectrothermalSystem:
        """The same system in another ambient; one that varies is shifted to have this mean."""
        shifted = self.boundary[0] + (ambient - self.ambient) if self.boundary[0].waveforms else Constant(ambient)
        return replace(self, boundary=(shifted, *self.boundary[1:]))

    @property
    def ambient(self) -> float:
        """The mean ambient."""
        return float(self.boundary[0].evaluate(0.0, {x: x.mean for x in self.boundary[0].waveforms})[0])

    @cached_property
    def heatsink_correction(self) -> Sources | None:
        """The watts into each port that turn a heat sink's typical resistance into its curve."""
        return Sources(self.sink_corrections(T - self.boundary[0], self.ambient)) if _sinks(self.design) else None

    def sink_corrections(self, rise: Expression, ambient: float) -> list[Expression]:
        """Those watts for each port, at a `rise` above air of this temperature."""
        parts: dict[str, list[Expression]] = {port: [] for port in self.network.ports}
        for node, sink, typical in _sinks(self.design):
            parts[node].append((rise / typical - curve(_RISES, _shed(sink, ambient), rise)) / self.rth_scale)
        return [total(x) for x in parts.values()]

    @property
    def boards(self) -> dict[str, BoardNetwork]:
        """Its boards as they were solved, by name."""
        return _boards(self.design)

    @property
    def can_run_away(self) -> bool:
        """Whether any loss depends on its temperature."""
        return any(self.feedback)

    @property
    def has_feedback(self) -> Mask:
        """The ports that can run away."""
        return np.array(self.feedback)

    @property
    def is_fixed(self) -> bool:
        """Whether the heat into every port is the same at any temperature."""
        return not self.can_run_away and self.heatsink_correction is None

    def ripple(self, temperature: Array, signals: Signals) -> None:
        """A system that is followed edge by edge has no ripple beside its trace."""

    @cached_property
    def modes(self) -> SystemModes:
        """The network's modes, with `rth_scale` applied."""
        graph = self.network.graph
        root = np.sqrt(self.rth_scale)
        nodes = graph.modes.shape * root
        boundary = graph.boundary_coupling.T @ graph.modes.shape / root
        return SystemModes(graph.modes.tau * self.rth_scale, nodes, nodes[self.network.rows], boundary)

    @cached_property
    def groups(self) -> Groups:
        """How its ports become the devices that results name."""
        return Groups(self.design)

    @property
    def slowest(self) -> float:
        """A time in s that no time constant exceeds."""
        return self.network.graph.slowest * self.rth_scale

    @property
    def resistance(self) -> Array:
        """The K/W between the ports."""
        return self.rth_scale * self.network.resistance

    @cached_property
    def waveforms(self) -> tuple[Waveform, ...]:
        """Everything that varies in time."""
        return tuple(
            dict.fromkeys(
                x for part in (*self.heat.expressions, *self.boundary) for x in part.waveforms if x not in self.fixed
            )
        )

    @cached_property
    def feedback(self) -> tuple[bool, ...]:
        """Whether each port's watts depend on its temperature."""
        in_circuit = {name for name, device in self.design.device.items() if device.element}
        pairs = zip(self.network.ports, self.heat.expressions, strict=True)
        return tuple(port in in_circuit or x.depends_on_temperature for port, x in pairs)

    @cached_property
    def tj_max(self) -> Array:
        """Each device's limit; infinite where it has none."""
        return np.array([np.inf if x.tj_max is None else x.tj_max for x in self.design.device.values()])

    def boundary_temperatures(self, signals: Signals) -> Array:
        """The held temperatures, along the last axis."""
        values = np.broadcast_arrays(
            *(np.atleast_1d(x.evaluate(0.0, {**self.fixed, **signals})[0]) for x in self.boundary)
        )
        return np.concatenate(values, axis=-1)

    def power_and_slope(self, temperature: Array, signals: Signals) -> tuple[Array, Array]:
        """The watts into each port of the linear network, and their slopes."""
        signals = {**self.fixed, **signals}
        watts, slope = self.heat(temperature, signals)
        if self.heatsink_correction is None:
            return watts, slope
        extra_watts, extra_slope = self.heatsink_correction(temperature, signals)
        return watts + extra_watts, slope + extra_slope

    def power_bounds(self, low: Array, high: Array, signals: Signals) -> Array:
        """The least slope, the most slope and the least watts that `power_and_slope` has between two temperatures."""
        signals = {**self.fixed, **signals}
        bounds = self.heat.bounds(low, high, signals)
        if self.heatsink_correction is None:
            return bounds
        return bounds + self.heatsink_correction.bounds(low, high, signals)

    def nodes(self, watts: Array, held: Array) -> dict[str, float]:
        """The steady temperature of every named node."""
        network = self.network
        free = network.per_degree @ held + self.rth_scale * network.per_watt @ watts
        known = dict(zip(network.graph.boundary, held, strict=True))
        return {x: float(known[x] if x in known else free[network.graph.index[x]]) for x in self.design.nodes}


@lru_cache(maxsize=256)  # most variants of a design keep their heat sink
def _shed(sink: HeatSink | AirZone, ambient: float) -> Array:
    """The watts at each of the sampled rises."""
    return read_only(np.sign(_RISES) * sink.heat(np.abs(_RISES), ambient))


def _require_warming(network: PortNetwork) -> None:
    """A matrix that no plain network has can, with paths at its junctions, make one port cool another."""
    root = np.sqrt(network.resistance.diagonal())
    for i, j in np.argwhere(network.resistance < -_COOLING * np.outer(root, root)):
        raise InputError(
            f"Heat in {network.ports[i]} would cool {network.ports[j]}. Check the mutual terms of the module, and the "
            "paths that lead from its junctions.",
            kind="unsupported",
        )


class _Sink(NamedTuple):
    """What sheds heat from a free node to the air, and the K/W that stand for it in the linear network."""

    node: str
    sink: HeatSink | AirZone
    typical: float


def _sinks(design: Design) -> list[_Sink]:
    held = design.held
    found = [_Sink(node, x, x.typical) for board in _boards(design).values() for node, x in board.zones.items()]
    for path in design.path.values():
        if path.heatsink and isinstance(path.linear, float):
            found += [_Sink(node, path.heatsink, path.linear) for node in path.between if node not in held]
    return found


def _boards(design: Design) -> dict[str, BoardNetwork]:
    return {name: network_of(name, x) for name, x in design.board.items()}


def module_branches(design: Design, name: str) -> tuple[list[Branch], list[Branch | SharedCapacity]]:
    """The resistors and the capacitors of a module of an assembled design."""
    module = design.module[name]
    matrix = replace(module.matrix, r=module.matrix.r / design.device[module.devices[0]].count)
    return matrix_branches(matrix, module.devices, module.sensors(name), module.case, name + INNER + "m")


def _graph(design: Design) -> Graph:
    resistors: list[Branch] = []
    capacitors = [Branch(name, GROUND, x.capacitance) for name, x in design.node.items() if x.capacitance]
    capacitors += [Branch(node, GROUND, x.capacitance) for node, x, _ in _sinks(design) if isinstance(x, HeatSink)]
    for key, first, second, thermal in design.links():
        # Alike junctions are at one temperature, so their ladders merge node by node.
        count = design.device[first].count if key.startswith("device.") else 1
        if isinstance(thermal, Model):
            model_resistors, model_capacitors = thermal.branches(first, second, key.partition(".")[2] + INNER + key[0])
            resistors += [Branch(x.a, x.b, x.value / count) for x in model_resistors]
            capacitors += [Branch(x.a, x.b, x.value * count) for x in model_capacitors]
        else:
            resistors.append(Branch(first, second, thermal / count))
    shared: list[Branch | SharedCapacity] = []
    for name in design.module:
        within, capacities = module_branches(design, name)
        resistors += within
        shared += capacities
    for board in _boards(design).values():
        resistors += board.resistors
        capacitors += board.capacitors
    held = tuple(design.held)
    return Graph(tuple(resistors), (*(x for x in capacitors if x.a not in held), *shared), held)
