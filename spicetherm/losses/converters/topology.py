"""What a topology is: its keys, its groups, who conducts and who switches at each angle, and its output power."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from spicetherm.losses.converters.leg import Interval, Leg, Losses, PartInUse
from spicetherm.losses.converters.operating_point import OperatingPoints, OperatingValues
from spicetherm.losses.converters.semiconductors import Semiconductors
from spicetherm.losses.expression import Constant, Expression, call

ONE = Constant(1.0)
_LEAST_SQUARE = 1e-40  # as good as zero, where a root's slope would be infinite
_ROW = float(np.radians(3))  # between two rows of a period


@dataclass(frozen=True)
class Point:
    """A converter at one moment. Its current is its crest times `sine`, and one die carries the `share` of it."""

    parts: Semiconductors
    values: OperatingValues
    share: float
    pwm: str
    sine: Expression = ONE
    cosine: Expression = ONE

    def leg(self, voltage: Expression, switching: Expression = ONE) -> Leg:
        """A leg that blocks `voltage`, in the share `switching` of the periods."""
        dead_time = self.values.get("dead_time", Constant(0.0)) if self.parts.synchronous else None
        return Leg(voltage, self.values["frequency"] * switching, dead_time)


@dataclass(frozen=True)
class Side:
    """One die of a group: its part, its watts by kind, and the most amperes and volts that it sees.

    Each position has so many `copies` of it, which take turns. A diode that lies `across` a switch names its role,
    and the sixths of a period by which that one's position lags its own.
    """

    part: PartInUse
    losses: Losses
    current: tuple[Expression, ...]
    voltage: Expression
    copies: int = 1
    across: tuple[str, int] | None = None


@dataclass(frozen=True)
class Topology:
    """One row of the table.

    Attributes:
        keys: The operating values that it needs, beside `frequency`.
        optional: The other keys that it takes.
        sides: The first die of each group, by its role.
        require_possible: Raises an InputError unless it can work at every operating point under a PWM.
        power: The watts that it passes on; or that it draws, if it is `rated_at_input`.
        positions: The places of each group, with the sixths of a period by which each lags. Empty at DC.
        fundamental: The key of the frequency with which its currents alternate.
    """

    keys: tuple[str, ...]
    optional: tuple[str, ...]
    sides: Callable[[Point], dict[str, Side]]
    require_possible: Callable[[OperatingPoints, str], None]
    power: Callable[[OperatingValues], Expression]
    positions: Mapping[str, int] = field(default_factory=dict)
    fundamental: str = "output_frequency"
    rated_at_input: bool = False


def leg_sides(point: Point, leg: Leg, interval: Interval, crest: Expression) -> dict[str, Side]:
    """The switch and any diode of one side of a leg whose current alternates."""
    parts = point.parts
    losses = leg.switch_losses(parts.switch, interval, beside_diode=parts.diode is not None)
    sides = {"switch": Side(parts.switch, losses, (crest,), leg.voltage)}
    if parts.diode:
        watts = leg.diode_losses(parts.diode, interval)
        sides["diode"] = Side(parts.diode, watts, (crest,), leg.voltage, across=("switch", 0))
    return sides


def root(square: Expression) -> Expression:
    """A square root whose slope stays finite."""
    return call("sqrt", call("max", square, _LEAST_SQUARE))


def past(radians: Expression) -> Expression:
    """One where an angle is above zero, and zero where it is below.

    A jump may fall anywhere between two rows of a period. A ramp over one row keeps its mean right.
    """
    return call("min", call("max", radians / _ROW + 0.5, 0.0), 1.0)
