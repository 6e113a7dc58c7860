"""What an outcome means for each of a design's boards."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from spicetherm.core.arrays import Array
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.steady.state import SteadyState


@dataclass(frozen=True)
class BoardState:
    """A solved board.

    Attributes:
        rth: The K/W from each pad to the air, by name, with the others unheated and the air at a rise of 30 K.
        grid_error: The largest share by which one of those differs on a grid that is twice as coarse.
        cells: The number of finite volumes.
        nodes: The number of nodes that they were reduced to.
    """

    rth: Mapping[str, float]
    grid_error: float
    cells: int
    nodes: int


def board_states(system: ElectrothermalSystem) -> dict[str, BoardState]:
    """By name."""
    return {
        name: BoardState(
            rth=dict(zip(x.ports, x.rth.diagonal().tolist(), strict=False)),
            grid_error=float(x.reduced.grid_error.max()),
            cells=int(x.reduced.cells),
            nodes=len(x.nodes),
        )
        for name, x in system.boards.items()
    }


def board_faces(
    system: ElectrothermalSystem, nodes: Mapping[str, float | None], steady: SteadyState | None
) -> dict[str, Array]:
    """The °C of each board's faces: in a `steady` state, or else as if its pads had settled as they are in `nodes`."""
    known = {**nodes, **(dict(zip(system.network.ports, steady.mean.tolist(), strict=True)) if steady else {})}
    return {name: x.faces([known.get(node) for node in x.nodes]) for name, x in system.boards.items()}
