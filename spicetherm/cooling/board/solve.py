"""From a layout to its reduced network."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np

from spicetherm.cooling.board import reduction
from spicetherm.cooling.board.conduction import Conduction, conduction_of
from spicetherm.cooling.board.layout import Layout
from spicetherm.cooling.board.mesh import Raster, meshes, renumbered
from spicetherm.cooling.board.network import Reduced
from spicetherm.core.arrays import Array
from spicetherm.core.progress import check_cancelled, report_progress

SOLVING = "Solving the board"  # the name of that task in a display of progress
_ZONES = 3
_ZONE_STIFFNESS = 1e3  # times a zone's W/K to the air, by which its node is tied to its mean temperature
_MOST_SHOWN = 1000  # pixels each way in a picture


def reduced(layout: Layout) -> Reduced:
    """Solve a board."""
    report_progress(SOLVING, 0)
    pads = len(layout.pads)
    (raster, cells), coarser = meshes(layout)
    grid = conduction_of(raster, cells, 1)
    inner = len(grid.capacity)
    done = count(1)
    expected = (pads + 2) * (len(reduction.RATES) + 1) + _ZONES + 1

    def responses(solve: Callable[[Array], Array], loads: list[Array]) -> list[Array]:
        found = []
        for watts in loads:
            check_cancelled()
            found.append(solve(watts))
            report_progress(SOLVING, next(done) / expected)
        return found

    solve = reduction.solver(grid, pads, 0.0, reduction.STEADY_TOLERANCE)
    loads = _loads(grid, pads)
    steady = responses(solve, loads[:-1])  # the last one's is what the others leave of a uniform temperature
    has_air = layout.faces.h is None and grid.to_air.any()
    zones = _zones(grid, np.sum(steady[:pads], axis=0)[:inner]) if has_air else np.zeros((0, 2, inner))
    means = zones.sum(axis=1) / zones.sum(axis=(1, 2))[:, None]
    steady += responses(solve, [np.pad(x, (0, pads)) for x in means])
    needed = [np.ones(inner), *(x[:inner] for x in steady)]
    others = []
    for rate in reduction.RATES:
        others += responses(reduction.solver(grid, pads, rate, reduction.RATE_TOLERANCE), loads)
    # The slowest responses to the air and to the back carry a change in their temperatures.
    needed += [x[:inner] for k in (0, 1) for x in others[k * len(loads) + pads : (k + 1) * len(loads)]]
    basis = reduction.orthonormal(np.column_stack([*needed, *(x[:inner] for x in others)]), grid.capacity)
    within = basis.T @ (grid.capacity[:, None] * np.column_stack(needed))
    basis = basis @ reduction.fewest(reduction.projected(grid.laplacian, basis), within, pads)
    basis = reduction.as_nodes(basis, grid.capacity)
    rth = np.array([steady[k][inner + k] for k in range(pads)])
    found = Reduced(
        conductance=_with_zones(reduction.projected(grid.laplacian, basis), means @ basis, zones.sum(axis=(1, 2))),
        capacity=grid.capacity @ basis**2,
        zones=zones.sum(axis=2),
        grid_error=np.abs(_resistances(conduction_of(*coarser, 2), pads) / rth - 1),
        cells=np.array(inner),
        **_pictures(raster, grid, basis),
    )
    report_progress(SOLVING, 1)
    return found


def _loads(grid: Conduction, pads: int) -> list[Array]:
    """A watt into each pad; and the watts from 1 K at any node at the back, and at the air."""
    size = len(grid.capacity) + pads
    outer = -grid.laplacian[size:, :size].toarray()
    return [*(np.eye(1, size, size - pads + k)[0] for k in range(pads)), *outer[outer.any(axis=1)]]


def _resistances(grid: Conduction, pads: int) -> Array:
    solve = reduction.solver(grid, pads, 0.0, reduction.STEADY_TOLERANCE)
    return np.array([watts @ solve(watts) for watts in _loads(grid, pads)[:pads]])


def _zones(grid: Conduction, rise: Array) -> Array:
    """`to_air` as (n_zones, 2, n_inner), from the coolest. They shed equal shares of the heat at a `rise`."""
    order = np.argsort(rise)
    heat = np.cumsum((grid.to_air.sum(axis=0) * rise.clip(min=0))[order])
    zone = np.empty(len(rise), dtype=int)
    zone[order] = np.minimum(_ZONES * heat // heat[-1], _ZONES - 1)
    zones = np.array([grid.to_air * (zone == k) for k in range(_ZONES)])
    return np.asarray(zones[zones.any(axis=(1, 2))])


def _with_zones(matrix: Array, means: Array, conductance: Array) -> Array:
    """With a node for each zone before the last one, which follows the zone's mean of the inner nodes."""
    places = np.full(len(means), len(matrix) - 1)
    matrix = np.insert(np.insert(matrix, places, 0, axis=0), places, 0, axis=1)
    for k, mean in enumerate(means):
        drop = np.pad(mean, (0, len(matrix) - len(mean)))
        drop[places[k] + k] = -1
        matrix += _ZONE_STIFFNESS * conductance[k] * np.outer(drop, drop)
    return np.asarray((matrix + matrix.T) / 2)


def _pictures(raster: Raster, grid: Conduction, basis: Array) -> dict[str, np.ndarray]:
    step = -(-max(raster.inside.shape) // _MOST_SHOWN)
    nodes = np.array(grid.surfaces)[:, ::step, ::step]
    has_back = raster.layout.stack[-1] is raster.layout.layers[-1]
    return {
        "x": np.append(raster.pixels.x[:-1:step], raster.pixels.x[-1]),
        "y": np.append(raster.pixels.y[:-1:step], raster.pixels.y[-1]),
        "surfaces": renumbered(nodes),
        "copper": np.array([raster.fill[0], raster.fill[-1] * has_back])[:, ::step, ::step] > 0.01,
        "shapes": basis[np.unique(nodes[nodes >= 0])].astype(np.float32),
    }
