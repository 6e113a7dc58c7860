"""A board's conduction and its reduction, against finer solutions, a Fourier series and finite elements."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
import skfem
from pytest import approx
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import splu

from spicetherm.cooling.board import conduction, mesh
from spicetherm.cooling.board.cache import solved
from spicetherm.cooling.board.layout import Copper, Faces, Layer, Layout, Pad, Slab, Via, barrel
from spicetherm.cooling.board.network import BoardNetwork


def box(width, height, x=0, y=0):
    return shapely.box(*1e-3 * np.array([x - width / 2, y - height / 2, x + width / 2, y + height / 2]))


def network(layout):
    return BoardNetwork(layout, solved(layout), tuple("abc"[: len(layout.pads)]), "air", "n")


def steps(conductance, capacity, times):
    """The rise of each node for a watt into each, by the modes of nodal matrices."""
    tau, shapes = eigh(np.diag(capacity), conductance)
    return np.einsum("tk,ik,jk->tij", -np.expm1(-times[:, None] / tau.clip(min=1e-12)), shapes, shapes)


@pytest.mark.parametrize("ruled", [True, False])
def test_a_pad_with_vias_to_the_upper_of_two_planes(ruled):
    pad = box(3.6, 3.6)
    plane = Layer(35e-6, (Copper(box(74.2, 74.2)),))
    stack = (Layer(70e-6, (Copper(pad),)), Slab(0.3e-3), plane, Slab(1e-3), plane, Slab(0.3e-3))
    assert 1.6e-3 / 385 / barrel(np.pi * 0.3e-3) == approx(192.4, abs=0.1)
    vias = (Via(pad, 9 * barrel(np.pi * 0.3e-3), 0, 1),)
    found = network(Layout(box(76.2, 114.3), stack, vias, (Pad(pad),), Faces((10, 10)), ruled))
    assert found.rth[0, 0] == approx(32.22, rel=0.02)


def test_two_sources_on_a_plate():
    """So thick a solder spreads the flux evenly, and the pad then has the mean temperature above its drop."""
    squares = [box(25, 25, x, x) for x in (-60, 60)]
    stack = (Layer(1e-12, tuple(map(Copper, squares))), Slab(0.01, 10, 10))
    pads = tuple(Pad(x, solder=1.0) for x in squares)
    rth = network(Layout(box(300, 300), stack, (), pads, Faces((0, 10)), ruled=True)).rth
    assert rth[0] - [1 / 625e-6, 0] == approx([4.7856, 0.523256], rel=0.01)


def test_the_reduced_network_follows_the_full_grid():
    """The full grid is stepped through time, and the steps' own error is extrapolated away."""
    pads = (Pad(box(3, 3, -5)), Pad(box(4, 3, 5), on_back=True))
    stack = (Layer(35e-6, (Copper(box(10, 10, -5)),)), Slab(1e-3), Layer(70e-6, (Copper(box(20, 8, 2)),)))
    layout = Layout(box(30, 16), stack, (), pads, Faces((10, 10)))
    grid = conduction.conduction_of(*mesh.meshes(layout)[0], 1)
    matrix = grid.laplacian[:-1, :-1]
    capacity = np.pad(grid.capacity, (0, 2))

    def stepped(time, count):
        factors = splu(sparse.csc_array(matrix + sparse.diags_array(capacity * count / time)))
        rise = np.zeros((len(capacity), 2))
        for _ in range(count):
            rise = factors.solve(capacity[:, None] * rise * count / time + np.eye(len(capacity), 2, 2 - len(capacity)))
        return rise[-2:]

    times = np.array([2e-3, 0.03, 0.4, 5, 60, 1000])
    small = network(layout).reduced
    found = steps(small.conductance[:-1, :-1], np.pad(small.capacity, (0, 2)), times)[:, -2:, -2:]
    assert len(small.capacity) < 25 < 5000 < len(capacity)
    for time, own in zip(times, found, strict=True):
        full = 2 * stepped(time, 24) - stepped(time, 12)
        assert own == approx(full, abs=0.01 * full.diagonal().min())
    assert small.capacity.sum() == approx(grid.capacity.sum())
    assert np.linalg.eigvalsh(small.conductance).min() > -1e-9


def test_no_cell_bridges_a_slanting_clearance():
    """A gap that is thinner than a pixel must cool no better than one that the pixels resolve."""
    outline = box(40, 40)

    def rth(gap):
        inner = shapely.Point(0, 0).buffer(9e-3, 1)
        outer = outline.difference(inner.buffer(gap)) if gap else outline
        stack = (Layer(35e-6, (Copper(outer, 1), Copper(inner, 2 if gap else 1))), Slab(1.6e-3))
        return network(Layout(outline, stack, (), (Pad(box(4, 4)),), Faces((10, 10)))).rth[0, 0]

    assert 1.15 * rth(0) < rth(2e-5) < rth(3e-4)


def test_an_l_of_copper_over_a_plane_against_finite_elements():
    """Trilinear elements, with the copper and the solder as thin layers of their own."""

    def lines(*edges):
        return 1e-3 * np.unique(
            [a + (b - a) * (1 - np.cos(np.linspace(0, np.pi, 8))) / 2 for a, b in pairwise(edges)]
        ).round(9)

    heights = 1e-3 * np.array([-0.035, 0, 0.5, 0.8, 0.95, 1, 1.035])
    grid = skfem.MeshHex.init_tensor(
        np.unique(lines(0, 4, 8, 10, 24, 30)), np.unique(lines(0, 4, 8, 10, 17, 20)), heights
    )
    shape = shapely.union(box(20, 6, 14, 7), box(6, 13, 7, 10.5))
    pad = box(4, 4, 6, 6)
    x, y, z = grid.p[:, grid.t].mean(axis=1)
    grid = grid.remove_elements(np.flatnonzero((z > 1e-3) & ~shapely.contains_xy(shape, x, y)))
    cells = skfem.Basis(grid, skfem.ElementHex1(), intorder=3)

    def faces(test):
        facets = grid.facets_satisfying(test, boundaries_only=True)
        normals = skfem.FacetBasis(grid, cells.elem, facets=facets, intorder=2).normals
        return skfem.FacetBasis(grid, cells.elem, facets=facets[np.abs(normals[2, :, 0]) > 0.5], intorder=3)

    @skfem.BilinearForm
    def conducts(u, v, w):
        is_copper = (w.x[2] < 0) | (w.x[2] > 1e-3)
        along = u.grad[0] * v.grad[0] + u.grad[1] * v.grad[1]
        return np.where(is_copper, 385, 0.8) * along + np.where(is_copper, 385, 0.3) * u.grad[2] * v.grad[2]

    def on_pad(p):
        return shapely.contains_xy(pad, p[0], p[1]) & (p[2] > 1e-3)

    mass = skfem.BilinearForm(lambda u, v, _: u * v)
    solder = 1e6 * mass.assemble(faces(on_pad))
    air = 10 * mass.assemble(faces(lambda p: ~on_pad(p)))
    rise = splu((conducts.assemble(cells) + solder + air).tocsc()).solve(solder @ np.ones(cells.N))
    expected = 1 / (air @ rise).sum()

    outline = box(30, 20, 15, 10)
    stack = (Layer(35e-6, (Copper(shape),)), Slab(1e-3), Layer(35e-6, (Copper(outline),)))
    found = network(Layout(outline, stack, (), (Pad(pad),), Faces((10, 10)))).rth[0, 0]
    assert found == approx(expected, rel=0.02)
