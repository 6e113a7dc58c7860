import numpy as np
import pytest
from hypothesis import given, settings, strategies
from pytest import approx

import spicetherm as st
from spicetherm.networks.matrix import made_safe

NAMES = ("a", "b")


def random_matrix(seed, dies, noise):
    random = np.random.default_rng(seed)
    vectors = random.normal(size=(4, dies, 1)) * 10 ** random.uniform(-1, 1, (dies, 1))
    r = np.einsum("kim,kjm->ijk", vectors, vectors)
    names = tuple(map(str, range(dies)))
    return st.ZthMatrix(names, names, 10 ** random.uniform(-4, 1, 4), r * (1 + noise * random.normal(size=r.shape)))


@settings(max_examples=8)
@given(strategies.integers(0, 999), strategies.integers(2, 6), strategies.sampled_from([1e-3, 0.5]))
def test_a_repaired_matrix_takes_in_heat_at_every_frequency(seed, dies, noise):
    matrix = random_matrix(seed, dies, noise).passive()
    assert matrix.is_passive and matrix.reciprocity < 1e-9
    for omega in np.geomspace(1e-3, 1e6, 20):
        z = (matrix.r / (1 + 1j * omega * matrix.tau)).sum(axis=2)
        assert np.linalg.eigvalsh(z + z.conj().T).min() > -1e-9 * np.abs(z).max()


@given(strategies.integers(0, 999), strategies.integers(1, 6))
def test_the_modes_give_back_a_passive_matrix(seed, dies):
    matrix = random_matrix(seed, dies, 0)
    tau, v = matrix.modes()
    assert matrix.passive() is matrix and len(tau) == 4
    assert (v * -np.expm1(-0.01 / tau)) @ v.T == approx(matrix.zth(0.01), abs=1e-8 * matrix.rth.max())


def test_reciprocity_is_relative_to_the_self_impedances():
    matrix = st.ZthMatrix(NAMES, NAMES, [1.0], [[[1.0], [0.54]], [[0.5], [4.0]]])
    assert matrix.reciprocity == approx(0.04 / 2)
    assert made_safe(matrix).rth.ravel() == approx([1, 0.52, 0.52, 4])
    assert [x.code for x in made_safe(matrix).warnings] == ["matrix_repaired"]


def test_faults_that_cancel_in_close_stages_leave_rth_as_it_was():
    matrix = st.ZthMatrix(NAMES, NAMES, [1.0, 1.001], [[[1, 1], [2, -1.5]], [[2, -1.5], [1, 1]]])
    assert not matrix.is_passive
    assert made_safe(matrix).rth.ravel() == approx([2, 0.5, 0.5, 2], rel=1e-3)


@pytest.mark.parametrize(
    "r",
    [
        [[[1, 1], [1.5, 1.5]], [[1.5, 1.5], [1, 1]]],
        [[[1, 1], [0.5, 0.5]], [[0, 0], [1, 1]]],
        [[[-1, 2], [0, 0]], [[0, 0], [1, 1]]],
        [[[0, 0], [0, 0]], [[0, 0], [1, 1]]],
    ],
)
def test_a_matrix_that_could_make_heat_is_never_handed_on(r, tmp_path):
    matrix = st.ZthMatrix(NAMES, NAMES, [0.01, 1.0], r)
    with pytest.raises(st.InputError, match="make heat"):
        st.subcircuit(matrix)
    for name in ("x.lib", "x.json", "x.asy"):
        with pytest.raises(st.InputError, match="make heat"):
            st.export(matrix, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_remote_sensors_have_no_modes():
    matrix = st.ZthMatrix(("P",), ("T",), [0.1, 1.0], [[[-0.1, 1.0]]], remote=True)
    assert made_safe(matrix) is matrix and not matrix.is_passive
    with pytest.raises(st.InputError, match="sensor at each source"):
        matrix.modes()
