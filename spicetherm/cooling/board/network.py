"""A board as a few nodes between its pads and the air."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spicetherm.cooling.board.layout import Layout
from spicetherm.core.arrays import Array
from spicetherm.networks.graph import GROUND, Branch, two_terminal

_ZONE_CAPACITY = 1e-6  # of the board's; with none, the solvers would have to treat a zone as an instant port


@dataclass(frozen=True, eq=False)
class Reduced:
    """What solving a layout gives. Its nodes are the inner ones, its pads, any at its back, its zones, and the air.

    A zone is a part of the faces at much the same temperature. The air's departure from linear acts on each.

    Attributes:
        conductance: The nodal matrix in W/K.
        capacity: The J/K of each inner node, to ground.
        zones: The W/K from each zone to the air, through the top and through the back, as (n_zones, 2).
        grid_error: The share by which each pad's resistance differs on a grid that is twice as coarse.
        cells: The number of finite volumes.
        x: The lines between the columns of its pictures, in m.
        y: The same for their rows.
        surfaces: The row of `shapes` at each pixel of the top and of the back, or -1.
        copper: Whether each of those is copper.
        shapes: The K of each piece of the faces for 1 K at each inner node.
    """

    conductance: Array
    capacity: Array
    zones: Array
    grid_error: Array
    cells: np.ndarray
    x: Array
    y: Array
    surfaces: np.ndarray
    copper: np.ndarray
    shapes: np.ndarray


@dataclass(frozen=True)
class AirZone:
    """A zone of a board's faces, as a heat sink whose resistance the network holds at its `typical` value."""

    layout: Layout
    conductance: tuple[float, ...]  # W/K, through the top and through the back

    @property
    def typical(self) -> float:
        """In K/W."""
        return 1 / sum(self.conductance)

    def heat(self, rise: Array, ambient: float) -> Array:
        """The watts that it sheds."""
        areas = [g / h if g else 0.0 for g, h in zip(self.conductance, self.layout.typical, strict=True)]
        return np.asarray(areas @ self.layout.coefficients(rise, ambient) * rise)


@dataclass(frozen=True, eq=False)
class BoardNetwork:
    """A solved board. Its `ports` are the names of its pads, and then that of any node at its back."""

    layout: Layout
    reduced: Reduced
    ports: tuple[str, ...]
    air: str
    label: str  # with which the names of its own nodes begin

    @cached_property
    def zones(self) -> dict[str, AirZone]:
        """By their nodes."""
        return {
            f"{self.label}air{k}": AirZone(self.layout, tuple(x)) for k, x in enumerate(self.reduced.zones.tolist(), 1)
        }

    @cached_property
    def nodes(self) -> list[str]:
        """In the order of its matrix."""
        inner = (f"{self.label}{k + 1}" for k in range(len(self.reduced.capacity)))
        return [*inner, *self.ports, *self.zones, self.air]

    @cached_property
    def resistors(self) -> list[Branch]:
        """Some are negative, but together they are passive."""
        return two_terminal(self.nodes, self.reduced.conductance)

    @property
    def capacitors(self) -> Iterator[Branch]:
        """All to ground."""
        capacity = self.reduced.capacity
        yield from (Branch(node, GROUND, x) for node, x in zip(self.nodes, capacity.tolist(), strict=False))
        yield from (Branch(node, GROUND, _ZONE_CAPACITY * float(capacity.sum())) for node in self.zones)

    @cached_property
    def rth(self) -> Array:
        """The K/W between its pads, at the typical rise, with the air and the back at one temperature."""
        pads = np.arange(len(self.layout.pads)) + len(self.reduced.capacity)
        free = [k for k, x in enumerate(self.nodes) if x not in (self.air, *self.ports[len(pads) :])]
        return np.asarray(np.linalg.inv(self.reduced.conductance[np.ix_(free, free)])[np.ix_(pads, pads)])

    def faces(self, known: Sequence[float | None]) -> Array:
        """The steady °C of each pixel of the top and of the back, from those of the `nodes` that are known."""
        celsius = np.array(known, dtype=float)
        free = np.isnan(celsius)
        matrix = self.reduced.conductance
        celsius[free] = np.linalg.solve(matrix[np.ix_(free, free)], -matrix[np.ix_(free, ~free)] @ celsius[~free])
        pieces = self.reduced.shapes @ celsius[: len(self.reduced.capacity)]
        return np.asarray(np.append(pieces, np.nan)[self.reduced.surfaces])
