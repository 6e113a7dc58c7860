"""A design: devices, the paths that cool them, and the nodes between."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import lru_cache
from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr, ValidationInfo, model_validator

from spicetherm.cooling.geometry import HeatSink
from spicetherm.core.design_fields import DesignModel
from spicetherm.core.diagnostics import Diagnostic, as_diagnostic, merged
from spicetherm.core.errors import InputError, error_context, suggest
from spicetherm.core.result import Result
from spicetherm.design.assembly import assembled_devices
from spicetherm.design.boards import Board, require_own_pads
from spicetherm.design.circuit import Circuit
from spicetherm.design.devices import AMBIENT, Device, Name, Thermal
from spicetherm.design.parts import PartTable
from spicetherm.design.tolerance_table import ToleranceTable
from spicetherm.losses.context import Files, Quantity, context_of
from spicetherm.losses.converters.converter import Converter
from spicetherm.losses.parameters import Parameter
from spicetherm.networks.graph import reachable
from spicetherm.networks.matrix import ZthMatrix
from spicetherm.networks.model import Model, Source
from spicetherm.networks.multiport import extra_sensors

__all__ = ["AMBIENT", "Design", "Device", "Module", "Node", "Path", "Thermal"]

MAX_DEVICES = 1000
MAX_BOARDS = 8
MAX_CONVERTERS = 50  # each has up to twelve devices
_TYPICAL_RISE = 50.0  # K; a heat sink is linearised here, which affects the solvers' speed but not their answer


def _matrix(raw: Any, info: ValidationInfo) -> ZthMatrix:
    return context_of(info).files.matrix(raw)


@lru_cache(maxsize=64)  # every listing of the links asks for it
def _typical_rth(sink: HeatSink) -> float:
    return _TYPICAL_RISE / float(sink.heat(np.array([_TYPICAL_RISE]), 25.0)[0])


class Path(DesignModel):
    """A resistance or a ladder between two nodes, or a heat sink from a node to ambient."""

    between: tuple[Name, Name]
    thermal: Thermal | None = None
    heatsink: HeatSink | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Path:
        if (self.thermal is None) == (self.heatsink is None):
            raise InputError("Give either `thermal`, in K/W or as a model, or `heatsink`.")
        if self.heatsink and AMBIENT not in self.between:
            raise InputError("A heat sink sheds its heat to the air. Make one of its ends ambient.")
        return self

    @property
    def linear(self) -> Thermal:
        """Its model. For a heat sink, a typical resistance, which a source of heat then corrects."""
        if self.heatsink is None:
            return self.thermal or 0.0
        return _typical_rth(self.heatsink)


class Module(DesignModel):
    """Devices that heat each other. A Zth matrix leads from their junctions to the node `case`."""

    thermal: Annotated[ZthMatrix, PlainValidator(_matrix)]
    devices: tuple[Name, ...]
    case: Name = AMBIENT
    scale: Quantity = 1.0

    @model_validator(mode="after")
    def _one_device_each(self) -> Module:
        sources = self.thermal.sources
        if len(self.devices) != len(sources):
            raise InputError(
                f"`devices` names {len(self.devices)}, but the matrix's sources are {len(sources)}: "
                f"{', '.join(sources)}. Name a device for each, with `loss.power = 0` if it is idle."
            )
        return self

    @property
    def matrix(self) -> ZthMatrix:
        """The matrix with every resistance times `scale`, and the same heat capacities."""
        return replace(self.thermal, r=self.thermal.r * self.scale, tau=self.thermal.tau * self.scale)

    def sensors(self, name: str) -> list[str]:
        """The nodes of the sensors that are at no junction, where the module is called `name`."""
        return [f"{name}.{self.thermal.sensors[k]}" for k in extra_sensors(self.thermal)]


class Node(DesignModel):
    """A node's heat capacity, the temperature that it is held at, or heat from outside."""

    capacitance: Quantity = 0.0
    temperature: Parameter | None = None
    power: Parameter | None = None


@dataclass(frozen=True)
class _Assembly:
    """The assembled devices of a design, kept since a converter's take long."""

    devices: dict[str, Device] = field(compare=False)


class Design(Result, DesignModel):
    """A design file, checked and with its tables and models read. `read_design` makes one.

    Attributes:
        ambient: The ambient temperature in °C, or its pulse or profile.
        circuit: The user's netlist with its parameters, if the losses come from one.
        part: Each part by name, with its `file`, its `variables` and the curves that are typed.
        converter: Each converter by name, with its `topology`, its parts and its operating point.
        device: Each device by name, with its `thermal` in K/W or as a model, its `tj_max` in °C and its `loss`.
        module: Each module by name, with the matrix `thermal` from its `devices` to its `case`.
        board: Each printed board by name, with its `size` and `copper` or its `file`, and each `pad`.
        path: Each cooling path by name, with the two nodes that it lies `between`.
        node: The nodes that have a `capacitance` in J/K, a fixed `temperature` in °C or a `power` in W, by name.
        tolerance: How numbers differ from unit to unit, by their dotted keys. Only `tolerance` uses it.

    Example:
        >>> design = st.read_design("netlists/rectifier.toml")
        >>> list(design.device), design.warnings
        (['D1'], ())
    """

    ambient: Parameter
    circuit: Circuit | None = None
    part: Annotated[dict[Name, PartTable], Field(max_length=MAX_DEVICES)] = Field(default_factory=dict)
    device: Annotated[dict[Name, Device], Field(max_length=MAX_DEVICES)] = Field(default_factory=dict)
    converter: Annotated[dict[Name, Converter], Field(max_length=MAX_CONVERTERS)] = Field(default_factory=dict)
    module: dict[Name, Module] = Field(default_factory=dict)
    board: Annotated[dict[Name, Board], Field(max_length=MAX_BOARDS)] = Field(default_factory=dict)
    path: dict[Name, Path] = Field(default_factory=dict)
    node: dict[Name, Node] = Field(default_factory=dict)
    tolerance: ToleranceTable = Field(default_factory=dict)
    _origin: tuple[str, tuple[Source, ...], tuple[str, ...]] = PrivateAttr(("design", (), ()))
    _settings: Mapping[str, Any] = PrivateAttr(default_factory=dict)
    _lightest: bool = PrivateAttr(False)
    _assembly: _Assembly | None = PrivateAttr(None)
    _read_with: Callable[[Mapping[str, Any]], Design] | None = PrivateAttr(None)

    def varied(self, settings: Mapping[str, Any]) -> Design:
        """The design with other values, checked as if its file had them.

        Args:
            settings: Values by dotted key, as for `read_design`. A file's name is relative to the design's folder.

        Returns:
            A new design, which keeps the earlier settings too.

        Raises:
            InputError: A key is unknown, or a value is impossible.

        Example:
            >>> st.read_design("netlists/rectifier.toml").varied({"ambient": "60 °C"}).ambient
            60.0
        """
        if self._read_with is None:
            raise InputError("Only a design that `read_design` or `varied` returned can be varied. Use that one.")
        return self._read_with(settings)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy, whose changes are not checked. Prefer `varied`."""
        copy = super().model_copy(update=update, deep=deep)
        if update:
            copy._read_with = None  # reading the tables again would lose the change
            if update.keys() != {"ambient"}:
                copy._assembly = None
        return copy

    def assembled(self) -> Design:
        """The plain design that is solved: each device with what its part gives it, and each converter as its devices.

        Returns:
            A design without converters; this one, if it has no parts.

        Raises:
            InputError: A part lacks what its use needs, or a converter's operating point is impossible.

        Example:
            >>> list(st.read_design("netlists/rectifier.toml").assembled().device)
            ['D1']
        """
        if not (self.part or self.converter or any(x.part for x in self.device.values())):
            return self
        if self._assembly is None:
            devices = assembled_devices(self.device, self.converter, self.part, self._cooled_otherwise, self._members)
            self._assembly = _Assembly(devices)
        return self.model_copy(update={"device": self._assembly.devices, "converter": {}})

    @property
    def name(self) -> str:
        """The name of its file."""
        return self._origin[0]

    @property
    def sources(self) -> tuple[Source, ...]:
        """Every file that it was read from."""
        return self._origin[1]

    @property
    def settings(self) -> Mapping[str, Any]:
        """The values that were used instead of the file's."""
        return self._settings

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """The warnings about those files, and about the network."""
        plain = self.assembled()
        ends = [node for pair in plain.joins() for node in pair]
        known = {AMBIENT, *plain.device, *self.node, *self.sensors}
        warnings = [*self._origin[2], *plain._capacity_warnings()]
        for node in ends:
            if node not in known and ends.count(node) == 1:
                text = f"The node {node} is a dead end, so no heat leaves by it. Check its name."
                warnings.append(Diagnostic("dead_end_node", text))
        return tuple(map(as_diagnostic, warnings))

    @property
    def held(self) -> dict[str, Parameter]:
        """The nodes whose temperature is set from outside, ambient first."""
        return {AMBIENT: self.ambient} | {k: x.temperature for k, x in self.node.items() if x.temperature is not None}

    @property
    def nodes(self) -> tuple[str, ...]:
        """Every named node, the junctions first."""
        ends = (node for pair in self.joins() for node in pair)
        return tuple(dict.fromkeys([*self.device, *ends, *self.node]))

    @property
    def sensors(self) -> tuple[str, ...]:
        """The nodes that only show the temperature of a module's sensor."""
        return tuple(node for name, module in self.module.items() for node in module.sensors(name))

    def joins(self) -> list[tuple[str, str]]:
        """The two ends of each link, and each junction and sensor of a module with its case; and a board's nodes."""
        on_boards = [pair for x in self.board.values() for pair in combinations((*x.nodes, AMBIENT), 2)]
        within = [(node, x.case) for name, x in self.module.items() for node in (*x.devices, *x.sensors(name))]
        to_case = [(name, x.case) for name, x in self.device.items() if x.thermal is not None]
        return [*to_case, *map(self._path_ends, self.path.values()), *within, *on_boards]

    def _path_ends(self, path: Path) -> tuple[str, str]:
        first, second = sorted(path.between, key=self.held.__contains__)
        return first, second

    def links(self) -> Iterator[tuple[str, str, str, Thermal]]:
        """The key, the two ends and the thermal model of each device and path, the end nearer the heat first."""
        for name, device in self.device.items():
            if (thermal := device.to_case(self._joined)) is not None:
                yield f"device.{name}", name, device.case, self._ending_at(device.case, thermal)
        for name, path in self.path.items():
            first, second = self._path_ends(path)
            yield f"path.{name}", first, second, self._ending_at(second, path.linear)

    def _is_fixed(self, node: str) -> bool:
        return isinstance(self.held.get(node), float)

    def _ending_at(self, node: str, thermal: Thermal) -> Thermal:
        """A Foster table is exact where it ends at a fixed temperature, as it did when it was measured."""
        return thermal if self._is_fixed(node) else self._joined(thermal)

    def _joined(self, thermal: Thermal) -> Thermal:
        if not isinstance(thermal, Model):
            return thermal
        return thermal.lightest() if self._lightest else thermal.joinable()

    def with_lightest_ladders(self) -> Design:
        """The design with the least heat capacity that each of its joined Foster tables allows."""
        design = self.model_copy()
        design._lightest = True
        return design

    def joined_models(self) -> dict[str, Model]:
        """The models of an assembled design that lead on to something else, by their keys or their groups."""
        joined = {
            x.group or f"device.{name}": x.thermal
            for name, x in self.device.items()
            if x.interface or not self._is_fixed(x.case)
        }
        joined |= {
            f"path.{name}": x.thermal for name, x in self.path.items() if not any(map(self._is_fixed, x.between))
        }
        return {key: x for key, x in joined.items() if isinstance(x, Model)}

    def _capacity_warnings(self) -> Iterator[Diagnostic]:
        reduced = {key: x.lighter.used for key, x in self.joined_models().items() if x.lighter}
        return iter(merged(Diagnostic(x.code, x.fact, place=key) for key, x in reduced.items()))

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Design:
        if not (self.device or self.converter):
            raise InputError("The key `device` is missing. Add a [device] or a [converter].", kind="missing")
        self._add_packages(context_of(info).files)
        plain = self.assembled()
        plain._check_modules()
        require_own_pads(self.board)
        plain._check_network()
        return self

    def _check_modules(self) -> None:
        owners: dict[str, str] = {}
        for name, module in self.module.items():
            with error_context(f"module.{name}"):
                for device in module.devices:
                    self._check_member(device, module, owners.get(device))
                    owners[device] = name
                if module.case in module.devices:
                    raise InputError(f"Its case, {module.case}, is one of its junctions. Name another node.")
        if self.module:
            cases = [x.case for x in self.module.values()]
            taken = {*self.device, *self.node, *cases, *(x for _, a, b, _ in self.links() for x in (a, b))}
            for sensor in self.sensors:
                if sensor in taken or not sensor.isprintable():
                    raise InputError(
                        f"{sensor!r} is a module's sensor, which can only be read. Join nothing to it, and give it a "
                        "plain name of its own."
                    )
                taken.add(sensor)

    def _check_member(self, name: str, module: Module, owner: str | None) -> None:
        if name not in self.device:
            raise InputError(f"There is no device {name}. {suggest(name, self.device)}", kind="missing")
        if owner:
            raise InputError(f"{name} is in module.{owner} already. Name each device once.", kind="ambiguous")
        device = self.device[name]
        if device.thermal is not None:
            raise InputError(
                f"{name} has a `thermal` of its own, but the matrix leads to its case. Remove device.{name}.thermal.",
                kind="ambiguous",
            )
        if device.count != (first := self.device[module.devices[0]]).count:
            raise InputError(
                f"{name} has a `count` of {device.count}, but {module.devices[0]} has {first.count}. It counts whole "
                "modules in parallel, so give all the devices of one the same.",
                kind="ambiguous",
            )
        if "case" in device.model_fields_set and device.case != module.case:
            raise InputError(
                f"Its case is {module.case}, but that of {name} is {device.case}. Give `case` to the module alone.",
                kind="ambiguous",
            )

    @property
    def _members(self) -> set[str]:
        return {name for module in self.module.values() for name in module.devices}

    @property
    def _cooled_otherwise(self) -> set[str]:
        """The nodes that a path, a module or a board cools, so that a junction among them needs no `thermal`."""
        pads = {node for board in self.board.values() for node in board.pad}
        return self._members | pads | {node for path in self.path.values() for node in path.between}

    def _add_packages(self, files: Files) -> None:
        members = self._members
        for name, device in self.device.items():
            with error_context(f"device.{name}"):
                table = self.part.get(device.part or "")
                cooled = name in members or bool(table and table.in_effect()["thermal"])
                package = device.package(self.circuit, files, cooled=cooled)
            if package:
                self.device[name] = device.model_copy(update={"thermal": package.model})
            if package and package.case_capacitance and device.case not in self.held:
                node = self.node.get(device.case, Node.model_construct())
                capacitance = node.capacitance + package.case_capacitance
                self.node[device.case] = node.model_copy(update={"capacitance": capacitance})
        if self.circuit and not any(x.element for x in self.device.values()):
            raise InputError(
                'None of its elements heats a junction. Give a device one: element = "M1".',
                kind="missing",
                place="circuit",
            )

    def _check_network(self) -> None:
        held = self.held
        if AMBIENT in self.node:
            raise InputError("Set its temperature with the key `ambient` at the top instead.", place="node.ambient")
        for group in sorted(
            {x.group for x in self.device.values() if x.group}.intersection(self.nodes) - {*self.device}
        ):
            one = next(name for name, x in self.device.items() if x.group == group)
            raise InputError(f"{group} stands for several junctions, so it is no node. Name one, such as {one}.")
        for name in self.device:
            if name in held:
                raise InputError(
                    "A junction can't be held at a temperature. Rename one of the two.", place=f"device.{name}"
                )
        for name, node in self.node.items():
            if name in held and node.power is not None:
                raise InputError(
                    "Heat into a held node has no effect. Keep its power or its temperature.", place=f"node.{name}"
                )
        for name, device in self.device.items():
            if device.thermal is None and device.case != AMBIENT and name not in self._members:
                raise InputError(
                    "It has a case but no `thermal`. Give its resistance to the case.",
                    kind="missing",
                    place=f"device.{name}",
                )
            if device.soa and (device.tj_max is None or device.tj_max <= device.soa.case):
                text = "Its `soa` is derated from `soa.case` up to `tj_max`. Give a `tj_max` above that."
                raise InputError(text, kind="missing", place=f"device.{name}")
        for key, first, second, _ in self.links():
            if first == second:
                raise InputError(f"It joins {first} to itself. Name two different nodes.", place=key)
        self._require_cooling()
        heated = any(x.losses() or x.element for x in self.device.values())
        if not heated and all(x.power is None for x in self.node.values()):
            raise InputError("Nothing dissipates. Give a device a loss, such as `loss.power = 10`.", kind="missing")

    def _require_cooling(self) -> None:
        cooled = reachable(self.held, self.joins())
        if lost := [node for node in self.nodes if node not in cooled]:
            near = [match for node in lost for match in get_close_matches(node.lower(), cooled, n=1, cutoff=0.75)]
            hint = f" Did you mean {near[0]}?" if near else ""
            raise InputError(
                f"There is no path to ambient from {', '.join(lost[:8])}. "
                f"Add a [path] that leads there, or check the names of the nodes.{hint}",
                kind="missing",
            )


def at_operating_point(design: Design, **tables: object) -> Design:
    """The design at one of its own points, such as a step of its netlist. Its `varied` starts from the whole again."""
    copy = design.model_copy(update=tables)
    copy._read_with = design._read_with
    return copy
