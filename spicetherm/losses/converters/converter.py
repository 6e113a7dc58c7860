"""The `[converter]` table of a design, and the devices that it stands for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, PrivateAttr, StrictInt, model_validator

from spicetherm.core.design_fields import DesignModel, checked
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.losses.context import Quantity
from spicetherm.losses.converters.leg import Losses, PartInUse
from spicetherm.losses.converters.operating_point import (
    OperatingPoints,
    OperatingValues,
    pulse_warnings,
    require_switchable,
)
from spicetherm.losses.converters.output_period import (
    SEXTANTS,
    LossesAtAngle,
    at_standstill,
    over_period,
    rotating,
    worst_angle,
)
from spicetherm.losses.converters.semiconductors import Semiconductors
from spicetherm.losses.converters.topologies import TOPOLOGIES
from spicetherm.losses.converters.topology import Point, Side, Topology
from spicetherm.losses.expression import Expression
from spicetherm.losses.parameters import Parameter, Profile, Pulse, VariableParameter, as_expression
from spicetherm.losses.part import Part

MAX_COUNT = 1000
PART_KEYS = ("switch", "diode", "inner", "clamp", "rectifier")
_LOADS = ("current_peak", "current_rms", "output_current", "power")
_OPERATING_KEYS = (
    *("voltage", "frequency", "dead_time", "current_peak", "current_rms", "modulation", "power_factor"),
    *("output_frequency", "output_current", "output_voltage", "inductance", "line_voltage", "line_frequency", "power"),
)
_HOT = 150.0  # °C at which the worst angle of standstill is sought, for a part with no rating
_STANDSTILL_POINTS = 200  # the operating points with the most current, among which that angle is sought
_THREE_PHASES = 3

NamedParts = Mapping[str, PartInUse]  # by the keys in `PART_KEYS`


@dataclass(frozen=True, eq=False)
class ConverterDevice:
    """One device of a converter, which stands for `count` dies, and the `group` under which it is reported.

    `current` and `voltage` are the largest that one die sees. It is cooled through `interface` to the node `case`.
    A diode names the switch that it lies `across`.
    """

    name: str
    group: str
    part: Part
    losses: Losses
    current: float
    voltage: float
    count: int
    case: str
    interface: float
    across: str | None


def _interface(raw: object) -> float | dict[str, float]:
    if not isinstance(raw, dict):
        return checked(raw, "interface")
    if raw.keys() != {"switch", "diode"}:
        raise InputError("Give one resistance, or one for each kind of die: { switch = 0.05, diode = 0.08 }.")
    return {key: checked(x, "interface") for key, x in raw.items()}


def _case(raw: object) -> str | tuple[str, ...] | dict[str, str]:
    if isinstance(raw, dict) and raw and all(isinstance(x, str) and x for x in raw.values()):
        return dict(raw)
    if isinstance(raw, list | tuple) and raw and all(isinstance(x, str) and x for x in raw):
        return tuple(raw)
    if not isinstance(raw, str):
        raise InputError(
            'Give the name of a node, one for each leg as ["u", "v", "w"], or a table of one for each group.'
        )
    return raw


class Converter(DesignModel):
    """A converter at an operating point.

    `count` devices in parallel share each switch's current. The one with the most has `imbalance` more than its share.
    """

    topology: Literal[
        "buck", "boost", "half-bridge", "full-bridge", "three-phase", "npc", "t-type", "boost-pfc", "totem-pole"
    ]
    switch: str
    diode: str | None = None
    inner: str | None = None
    clamp: str | None = None
    rectifier: str | None = None
    case: Annotated[str | tuple[str, ...] | dict[str, str], PlainValidator(_case)] = "ambient"
    interface: Annotated[float | dict[str, float], PlainValidator(_interface)] = 0.0
    count: Annotated[StrictInt, Field(ge=1, le=MAX_COUNT)] = 1
    imbalance: Quantity | None = None
    pwm: Literal["sine", "space-vector", "discontinuous"] = "sine"
    voltage: Parameter | None = None
    frequency: Parameter
    dead_time: Parameter | None = None
    current_peak: Parameter | None = None
    current_rms: Parameter | None = None
    modulation: Parameter | None = None
    power_factor: Parameter | None = None
    output_frequency: Parameter | None = None
    output_current: Parameter | None = None
    output_voltage: Parameter | None = None
    inductance: Parameter | None = None
    line_voltage: Parameter | None = None
    line_frequency: Parameter | None = None
    power: Parameter | None = None
    _stall: float | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _fits_its_topology(self) -> Any:
        own = (*self.row.keys, *self.row.optional)
        for key in (*_OPERATING_KEYS, "pwm", *PART_KEYS[2:]):
            if key not in (*own, "frequency") and key in self.model_fields_set and getattr(self, key) is not None:
                raise InputError(f"A {self.topology} converter has no `{key}`. Its own keys are {', '.join(own)}.")
        if self.current_peak is not None and self.current_rms is not None:
            raise InputError("Give `current_peak` or `current_rms`, not both.", kind="ambiguous")
        needed = (x for x in self.row.keys if x != "current_peak" or self.current_rms is None)
        if missing := [f"`{key}`" for key in needed if getattr(self, key) is None]:
            wanted = ", ".join(missing).replace("`current_peak`", "`current_peak` or `current_rms`")
            raise InputError(f"A {self.topology} converter needs {wanted}.", kind="missing")
        if self.pwm != "sine" and len(self._legs) != _THREE_PHASES:
            raise InputError(
                f"{self.pwm.capitalize()} modulation needs three phases. Leave `pwm` out for a {self.topology}."
            )
        if isinstance(self.case, tuple) and len(self.case) != len(self._legs):
            raise InputError(
                f"`case` names {len(self.case)} nodes. Give one, or one for each of its {len(self._legs)} legs."
            )
        if (self.imbalance or 0) > self.count - 1:
            raise InputError("With that `imbalance`, one device would carry more than all. Lower it, or raise `count`.")
        self.operating_points()
        return self

    @property
    def row(self) -> Topology:
        """Its row in the table of topologies."""
        return TOPOLOGIES[self.topology]

    @property
    def is_bridge(self) -> bool:
        """Whether its currents alternate."""
        return bool(self.row.positions)

    @property
    def fundamental(self) -> Parameter | None:
        """The frequency with which they do."""
        found: Parameter | None = getattr(self, self.row.fundamental)
        return found

    @property
    def turns(self) -> bool:
        """Whether it is a bridge that does not stand still throughout."""
        hertz = self.fundamental
        return bool(hertz.profile.values.any() if isinstance(hertz, Profile) else hertz)

    @property
    def positions(self) -> dict[str, int]:
        """The places of each group, with the sixths of a period by which each lags."""
        return dict(self.row.positions) or {"": 0}

    @property
    def _legs(self) -> list[str]:
        return list(dict.fromkeys(x.rpartition("_")[0] for x in self.row.positions or [""]))

    @property
    def varies(self) -> bool:
        """Whether any operating value follows a pulse or a profile."""
        return any(isinstance(getattr(self, key), VariableParameter) for key in _OPERATING_KEYS)

    def standing(self, angle: float) -> Converter:
        """The bridge with its currents at `angle` radians at standstill. Otherwise each role is at its own worst."""
        copy = self.model_copy()
        copy._stall = angle
        return copy

    def operating_values(self) -> dict[str, Expression]:
        """The operating values that it has, by key. Each call makes new waveforms."""
        given = {key: getattr(self, key) for key in _OPERATING_KEYS}
        return {key: _operating_value(key, value) for key, value in given.items() if value is not None}

    def operating_points(self) -> OperatingPoints:
        """Those values over time. Raises InputError if it can't work at one of them."""
        points = OperatingPoints.of(self.operating_values())
        require_switchable(points)
        self.row.require_possible(points, self.pwm)
        return points

    @property
    def output_power(self) -> float:
        """The mean watts into its load, as if it had no losses; negative when it regenerates."""
        points = self.operating_points()
        return float(points.evaluate(self.row.power(points.values)) @ points.shares)

    def warnings(self, parts: NamedParts) -> list[Diagnostic]:
        """What its losses leave out."""
        pulses = pulse_warnings(self.operating_points(), self.row.fundamental) if self.is_bridge else []
        return [*pulses, *(self._point(parts, {}).parts.warnings if self.dead_time else [])]

    def sides(
        self, parts: NamedParts, values: OperatingValues, sine: Expression, cosine: Expression
    ) -> dict[str, Side]:
        """The first die of each group by its role, at a current of the crest times `sine`.

        `values` has the keys of `operating_values`. A loss may jump where `sine` is zero.
        """
        return self.row.sides(replace(self._point(parts, values), sine=sine, cosine=cosine))

    def _point(self, parts: NamedParts, values: OperatingValues) -> Point:
        semiconductors = Semiconductors.of(parts, has_dead_time=self.dead_time is not None)
        return Point(semiconductors, values, (1 + (self.imbalance or 0)) / self.count, self.pwm)

    def devices(self, name: str, parts: NamedParts) -> list[ConverterDevice]:
        """Every device, with the losses of one die. Raises InputError if the operating point is impossible.

        Where a bridge's frequency varies, their angle turns at the highest. A solver must then follow the angle
        itself, through `sides`.
        """
        points = self.operating_points()
        point = self._point(parts, points.values)
        if "output_current" in points.values and not point.parts.synchronous:
            reason = "A diode can't carry it backward. Leave `diode` out for synchronous MOSFETs, which can."
            points.refuse(points["output_current"] < 0, "output_current", "A", reason)

        def sides_at(sine: Expression, cosine: Expression) -> dict[str, Side]:
            return self.row.sides(replace(point, sine=sine, cosine=cosine))

        hertz = float(points[self.row.fundamental].max()) if self.is_bridge else 0.0
        angle = rotating(hertz) if hertz else (point.sine, point.cosine)
        devices = []
        sides = sides_at(*angle)
        if isinstance(self.case, dict) and self.case.keys() != sides.keys():
            raise InputError(f"Give a node for each of its groups: {', '.join(sides)}.", kind="missing", place="case")
        for role, side in sides.items():
            losses_at = partial(lambda role, sine, cosine: sides_at(sine, cosine)[role].losses, role)
            each = self._over_positions(losses_at, side, points, angle) if self.is_bridge else [side.losses]
            stress = points.largest(*side.current), points.largest(side.voltage)
            for position, losses in zip(self.positions, each, strict=True):
                count = self.count * side.copies
                cooling = self._cooling(role, position, side.part[0])
                own = device_name(name, role, position)
                across = side.across and device_name(name, side.across[0], self._later(position, side.across[1]))
                group = f"{name}_{role}"
                devices.append(ConverterDevice(own, group, side.part[0], losses, *stress, count, *cooling, across))
        return devices

    def _later(self, position: str, sextants: int) -> str:
        """The position in the same leg that lags by so many sixths of a period."""
        lags = {x: lag for x, lag in self.positions.items() if x.rpartition("_")[0] == position.rpartition("_")[0]}
        return next(x for x, lag in lags.items() if lag == (lags[position] + sextants) % SEXTANTS)

    def _cooling(self, role: str, position: str, part: Part) -> tuple[str, float]:
        if isinstance(self.case, tuple):
            case = self.case[self._legs.index(position.rpartition("_")[0])]
        else:
            case = self.case if isinstance(self.case, str) else self.case[role]
        kind = "diode" if part.kind == "diode" else "switch"
        return case, self.interface[kind] if isinstance(self.interface, dict) else self.interface

    def _over_positions(
        self, losses_at: LossesAtAngle, side: Side, points: OperatingPoints, angle: tuple[Expression, Expression]
    ) -> list[Losses]:
        """The losses at each position of a bridge, whose first is at `angle` if it turns."""
        lags = list(self.positions.values())
        frequency = float(points[self.row.fundamental].max())
        if frequency == 0:
            heaviest = np.argsort(points.evaluate(side.current[0]))[-_STANDSTILL_POINTS:]
            signals = {waveform: x[heaviest] for waveform, x in points.signals.items()}
            given = self._stall
            stall = worst_angle(losses_at, side.part[0].tj_max or _HOT, signals) if given is None else given
            return [at_standstill(losses_at, stall, lag) for lag in lags]
        if self.varies:
            return [losses_at(*rotating(frequency, lag)) for lag in lags]
        return over_period(side.losses, angle, frequency, lags)


def device_name(converter: str, role: str, position: str) -> str:
    """The name of the device of a role at a position, which is empty if there is only one."""
    return "_".join(filter(None, (converter, role, position)))


def _operating_value(key: str, value: float | VariableParameter) -> Expression:
    if isinstance(value, VariableParameter) and not isinstance(value, Pulse | Profile):
        raise InputError(f"`{key}` can't depend on a temperature. Give a number, a `pulse` or a `profile`.")
    if isinstance(value, Profile) and key not in _LOADS and not value.profile.rest:
        # The current stops when its profile ends, but a voltage or a frequency stays.
        value = value.model_copy(update={"profile": replace(value.profile, rest=None)})
    return as_expression(value)
