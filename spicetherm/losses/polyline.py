"""A loss that runs straight between a few temperatures, as the tables of a part give it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spicetherm.losses.bounds import Bounds, Value
from spicetherm.losses.expression import Dual, Expression, Signals


@dataclass(frozen=True, eq=False)
class Polyline(Expression):
    """`level` + `slope` T, whose slope changes by each of `bends` at the rising `knots`.

    All but the knots may be arrays. Its bounds are exact, where those of a sum of hinges would be wide.
    """

    level: Value
    slope: Value
    knots: tuple[float, ...] = ()
    bends: tuple[Value, ...] = ()

    @property
    def depends_on_temperature(self) -> bool:
        return True

    def evaluate(self, temperature: Value, signals: Signals) -> Dual:
        value, slope = self.level + self.slope * temperature, self.slope
        for knot, bend in zip(self.knots, self.bends, strict=True):
            beyond = temperature - knot
            change = bend * (beyond >= 0)
            value, slope = value + change * beyond, slope + change
        return value, slope

    @cached_property
    def _corners(self) -> list[Dual]:
        """The value at each knot, and the slope after it."""
        return [self.evaluate(x, {}) for x in self.knots]

    def bounds(self, low: Value, high: Value, signals: Signals) -> Bounds:
        (first, least), last = self.evaluate(low, signals), self.evaluate(high, signals)[0]
        lowest, highest, most = np.minimum(first, last), np.maximum(first, last), least
        for knot, (value, slope) in zip(self.knots, self._corners, strict=True):
            if np.any(inside := (low < knot) & (knot <= high)):
                seen, after = np.where(inside, value, first), np.where(inside, slope, least)
                lowest, highest = np.minimum(lowest, seen), np.maximum(highest, seen)
                least, most = np.minimum(least, after), np.maximum(most, after)
        return Bounds((lowest, highest), (least, most))
