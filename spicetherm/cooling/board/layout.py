"""What a board is made of, and what cools it. Lengths are in m, and shapes are shapely's."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from spicetherm.cooling import correlations
from spicetherm.core.arrays import Array

Shape = Any
COPPER = 385.0  # W/mK
COPPER_CAPACITY = 3.45e6  # J/m³K
SOLDER = 1e-6  # K·m²/W: 50 µm at 50 W/mK
PLATING = 25e-6  # m, of a via's wall
EMISSIVITY = 0.9  # of solder mask
TYPICAL_RISE = 30.0  # K; the air is linearised here, and sources of heat then correct it
TYPICAL_AMBIENT = 25.0


@dataclass(frozen=True)
class Copper:
    """A shape that is the share `fill` copper. It conducts only to its own `net`, and to net 0."""

    shape: Shape
    net: int = 0
    fill: float = 1.0


@dataclass(frozen=True)
class Layer:
    """A layer of copper. Later shapes lie over earlier ones."""

    thickness: float
    copper: tuple[Copper, ...]


@dataclass(frozen=True)
class Slab:
    """A laminate or a metal core, with its W/mK `along` and `through` it, and its J/m³K. By default it is FR-4."""

    thickness: float
    along: float = 0.8
    through: float = 0.3
    capacity: float = 2.0e6


@dataclass(frozen=True)
class Via:
    """The cross-section `area` of plating, from the layer `first` to `last`. It is spread evenly over its shape."""

    shape: Shape
    area: float
    first: int
    last: int


def barrel(perimeter: float) -> float:
    """The cross-section of the plating in a hole."""
    return PLATING * max(perimeter - np.pi * PLATING, np.pi * PLATING)


@dataclass(frozen=True)
class Pad:
    """Metal at one temperature, on `solder` K·m²/W over the copper of the top or of the back."""

    shape: Shape
    on_back: bool = False
    solder: float = SOLDER


@dataclass(frozen=True)
class Faces:
    """What cools a board.

    Attributes:
        h: The W/m²K of the top and of the back; None for air and radiation, with the board lying flat.
        air_speed: Along the board, in m/s.
        interface: The K/W from the whole back to a node, which then takes the place of the air there; or None.
    """

    h: tuple[float, float] | None = None
    air_speed: float = 0.0
    interface: float | None = None


@dataclass(frozen=True, eq=False)
class Layout:
    """A board, with its `stack` from the top. Its shapes are `ruled` if all are upright rectangles."""

    outline: Shape
    stack: tuple[Layer | Slab, ...]
    vias: tuple[Via, ...]
    pads: tuple[Pad, ...]
    faces: Faces
    ruled: bool = False

    @property
    def layers(self) -> list[Layer]:
        """Its copper, from the top."""
        return [x for x in self.stack if isinstance(x, Layer)]

    def coefficients(self, rise: Array, ambient: float) -> Array:
        """The W/m²K to the air from the top and from the back, as (2, n_rises)."""
        exposed = np.array([[1.0], [self.faces.interface is None]])
        if self.faces.h:
            return np.asarray(exposed * np.outer(self.faces.h, np.ones(len(rise))))
        air = correlations.film(rise, ambient)
        span = self.outline.area / self.outline.length
        left, bottom, right, top = self.outline.bounds
        forced = correlations.forced_plate(air, self.faces.air_speed, max(right - left, top - bottom))
        free = np.array([correlations.facing_up(air, span), correlations.facing_down(air, span)])
        return np.asarray(
            exposed * (correlations.blend(free, forced) + EMISSIVITY * correlations.black_body(rise, ambient))
        )

    @cached_property
    def typical(self) -> Array:
        """Those of the linear network."""
        return np.asarray(self.coefficients(np.array([TYPICAL_RISE]), TYPICAL_AMBIENT)[:, 0])

    @cached_property
    def digest(self) -> str:
        """Equal for boards that are the same."""
        found = hashlib.sha256(repr((self.faces, self.ruled)).encode() + self.outline.wkb)
        for item in (*self.stack, *self.vias, *self.pads):
            for part in (item, *getattr(item, "copper", ())):
                values = (
                    x.wkb if key == "shape" else repr(x).encode() for key, x in vars(part).items() if key != "copper"
                )
                found.update(type(part).__name__.encode() + b",".join(values))
        return found.hexdigest()
