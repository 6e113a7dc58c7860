"""From the finite volumes to a few nodes, by projection on the board's own responses. That keeps it passive."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyamg
from scipy import linalg, sparse

from spicetherm.cooling.board.conduction import Conduction
from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError

# The responses are taken at these rates in 1/s. The network then holds from about a millisecond on.
RATES = (0.015, 0.15, 1.5, 20.0, 400.0)
# Of the residual. A projection's error is only the square of that in its vectors.
STEADY_TOLERANCE = 1e-4
RATE_TOLERANCE = 1e-2
_MOST_CYCLES = 200
_INDEPENDENT = 1e-8  # a vector that has less of its own is left out
_TRIED_RATES = np.geomspace(1e-3, 1e3, 19)
_CLOSE = 2e-4  # of an impedance at those rates, which keeps a step response within about 0.3%


def solver(grid: Conduction, pads: int, rate: float, tolerance: float) -> Callable[[Array], Array]:
    """From the watts into the inner nodes and the pads to their K over the air and the back, at a rate in 1/s."""
    size = len(grid.capacity) + pads
    matrix = sparse.csr_matrix(
        grid.laplacian[:size, :size] + sparse.diags_array(np.pad(rate * grid.capacity, (0, pads)))
    )
    forward, backward = (("gauss_seidel", {"sweep": x}) for x in ("forward", "backward"))
    levels = pyamg.ruge_stuben_solver(
        matrix, presmoother=forward, postsmoother=backward, max_coarse=300, coarse_solver="splu"
    )
    cycle = levels.aspreconditioner()

    def solve(watts: Array) -> Array:
        kelvin, failure = sparse.linalg.cg(matrix, watts, rtol=tolerance, maxiter=_MOST_CYCLES, M=cycle)
        if failure:
            raise InputError("Its conduction can't be solved. Check its sizes and its cooling.", kind="no_answer")
        return np.asarray(kelvin)

    return solve


def orthonormal(vectors: Array, capacity: Array) -> Array:
    """A basis for some columns, in which the matrix of heat capacities is the identity."""
    root = np.sqrt(capacity)[:, None]
    weighted = np.multiply(vectors, root, order="F")
    weighted /= np.linalg.norm(weighted, axis=0)
    basis, triangle, _ = linalg.qr(weighted, overwrite_a=True, mode="economic", pivoting=True)
    basis /= root
    return np.asarray(basis[:, : np.count_nonzero(np.abs(triangle.diagonal()) > _INDEPENDENT)])


def projected(laplacian: Any, basis: Array) -> Array:
    """The nodal matrix with the basis's amplitudes in place of the inner nodes. The outer nodes stay."""
    count = len(basis)
    coupling = laplacian[count:, :count] @ basis
    outer = sparse.csr_array(laplacian[count:, count:]).toarray()
    return np.block([[basis.T @ (laplacian[:count, :count] @ basis), coupling.T], [coupling, outer]])


def fewest(matrix: Array, needed: Array, pads: int) -> Array:
    """A basis within that of a projected `matrix`: the `needed` columns, and then each pad's worst-matched response."""
    count = len(needed)
    unit = np.ones(count)

    def responses(nodal: Array, inner: int) -> Array:
        """To a watt in each pad, as (n_rates, n_inner + n_pads, n_pads)."""
        size = inner + pads
        storage = np.diag(np.arange(size) < inner)
        return np.array(
            [np.linalg.solve(nodal[:size, :size] + x * storage, np.eye(size)[:, inner:]) for x in _TRIED_RATES]
        )

    whole = responses(matrix, count)
    basis = orthonormal(needed, unit)
    for _ in range(count):
        own = responses(projected(matrix, basis), basis.shape[1])
        error = 1 - own[:, -pads:].diagonal(0, 1, 2) / whole[:, -pads:].diagonal(0, 1, 2)
        worst = [whole[rate, :count, pad] for pad, rate in enumerate(error.argmax(axis=0)) if error[rate, pad] > _CLOSE]
        if not worst:
            break
        basis = orthonormal(np.column_stack([basis, *worst]), unit)
    return basis


def as_nodes(basis: Array, capacity: Array) -> Array:
    """The same space in amplitudes that are all T where the board is at T. Each has an equal share of its capacity."""
    uniform = basis.T @ capacity
    size = float(np.linalg.norm(uniform) / np.sqrt(len(uniform)))
    # A reflection takes the uniform state's amplitudes to equal ones, of the sign that lies further from them.
    size *= -1 if uniform.sum() > 0 else 1
    normal = (uniform - size) / np.linalg.norm(uniform - size)
    return np.asarray(size * (basis - 2 * np.outer(basis @ normal, normal)))
