import csv
from dataclasses import FrozenInstanceError

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spicetherm.core.errors import InputError
from spicetherm.networks.rc import Cauer, Foster, zth_error
from tests import simulated


def oracle_ladder(foster, digits):
    """The textbook continued fraction, by polynomial long division in as many digits as it needs."""
    with mpmath.workdps(digits):
        top, bottom = [], [mpmath.mpf(1)]  # Z = top / bottom, by rising powers of s
        for r, tau in zip(foster.r.tolist(), foster.tau.tolist(), strict=True):
            top = [a + b * tau + c * r for a, b, c in zip([*top, 0], [0, *top], bottom, strict=True)]
            bottom = [a + b * tau for a, b in zip([*bottom, 0], [0, *bottom], strict=True)]
        rungs = []
        while top:
            c = bottom[-1] / top[-1]
            bottom = [a - c * b for a, b in zip(bottom, [0, *top], strict=True)][:-1]
            r = top[-1] / bottom[-1]
            top = [a - r * b for a, b in zip(top, bottom, strict=True)][:-1]
            rungs.append((float(r), float(c)))
    return np.array(rungs).T


def spread(stages):
    """Stages over 12 decades, unevenly spaced, whose R span two."""
    rng = np.random.default_rng(stages)
    jitter = np.exp(rng.uniform(-0.03, 0.03, stages))
    return Foster(10 ** rng.uniform(-2, 0, stages), np.geomspace(1e-8, 1e4, stages) * jitter)


@st.composite
def fosters(draw):
    stages = draw(st.lists(st.tuples(st.floats(-2, 2), st.floats(0.02, 1.5)), min_size=1, max_size=10))
    r, gaps = np.array(stages).T
    return Foster(10**r, 1e-7 * 10 ** np.cumsum(gaps))


@pytest.mark.parametrize("stages", [1, 2, 12, 60, 250])
def test_ladder_matches_the_oracle_element_by_element(stages):
    ladder = spread(stages).to_cauer()
    assert_allclose([ladder.r, ladder.c], oracle_ladder(spread(stages), 400), rtol=1e-12)


@pytest.mark.parametrize("stages", [1, 2, 12, 60, 250])
def test_round_trip(stages):
    foster = spread(stages)
    back = foster.to_cauer().to_foster()
    assert_allclose([back.r, back.tau], [foster.r, foster.tau], rtol=1e-9)


@given(fosters())
def test_any_network_converts_both_ways(foster):
    ladder = foster.to_cauer()
    assert_allclose([ladder.r, ladder.c], oracle_ladder(foster, 150), rtol=1e-12)
    assert_allclose([ladder.to_foster().r, ladder.to_foster().tau], [foster.r, foster.tau], rtol=1e-9)


@given(fosters())
def test_both_forms_have_one_impedance(foster):
    s = np.append(0, 1j * np.geomspace(1e-6, 1e9, 40))
    assert_allclose(foster.to_cauer().impedance(s), foster.impedance(s), rtol=1e-11)


@pytest.mark.parametrize("network", [Foster([2], [6]), Cauer([2], [3])])
def test_one_stage_in_closed_form(network):
    assert network.rth == 2
    assert_allclose(network.zth([-1, 0, 6, 1e9]), [0, 0, 2 * (1 - 1 / np.e), 2])
    assert_allclose(network.impedance([0, 1j / 6]), [2, 1 - 1j])


def test_ladder_zth_solves_the_node_equations():
    r, c, time = [0.2, 1.0, 5.0], [1e-3, 0.05, 2.0], np.geomspace(1e-5, 100, 50)
    assert_allclose(Cauer(r, c).zth(time), simulated.ladder_zth(r, c, time), rtol=1e-9)


def test_equal_time_constants_become_one_rung():
    ladder = Foster([1, 2], [0.6, 0.6]).to_cauer()
    assert_allclose([ladder.r, ladder.c], [[3], [0.2]])


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-9, 9e-7, 2e-6, 1e-4, 1e-2])
def test_nearly_equal_time_constants_keep_their_zth(gap):
    r, tau, time = [0.1, 1, 2, 0.5], [1e-3, 0.05, 0.05 * (1 + gap), 3], np.geomspace(1e-5, 30, 60)
    assert_allclose(Foster(r, tau).to_cauer().zth(time), simulated.foster_zth(r, tau, time), rtol=1e-9)


@pytest.mark.parametrize("form", [Foster, Cauer])
@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_bad_values_name_their_stage(form, bad):
    for columns in ([[1, bad], [1, 2]], [[1, 2], [1, bad]]):
        with pytest.raises(InputError, match=r"stage 2 .* finite and above zero"):
            form(*columns)


@pytest.mark.parametrize("columns", [([], []), ([1], [1, 2]), (["a"], [1]), ([[1]], [[1]])])
def test_malformed_columns(columns):
    with pytest.raises(InputError, match="needs"):
        Foster(*columns)


def test_a_form_beyond_floating_point_is_refused():
    with pytest.raises(InputError, match="beyond the range"):
        Cauer([1e200], [1e200]).to_foster()


def test_networks_are_frozen_values():
    foster = Foster([2, 1], [5, 3])
    assert {foster} == {Foster([1, 2], [3, 5])}
    with pytest.raises(ValueError, match="read-only"):
        foster.r[0] = 9
    with pytest.raises(FrozenInstanceError):
        foster.r = np.ones(2)


def test_chaining_joins_ladders_and_does_not_add_foster_stages():
    chained = Foster([2], [6]).chain(Foster([4], [40]))
    s = 1j * np.geomspace(1e-3, 10, 9)
    assert_allclose(chained.impedance(s), 1 / (3 * s + 1 / (2 + 4 / (1 + 40 * s))))
    assert chained.rth == pytest.approx(6)


def test_zth_error_of_two_single_stages():
    # exp(-t/2) - exp(-t) peaks at 1/4, at t = 2 ln 2.
    assert zth_error(Foster([1], [1]), Foster([1], [2])) == pytest.approx((0.25, 2 * np.log(2)), rel=3e-3)


@pytest.mark.parametrize("row", range(4))
def test_published_pairs(reference, row):
    rows = list(csv.reader((reference / "models/foster_cauer_pairs.csv").read_text().splitlines()))
    r, c, foster_r, tau = (np.array(cell.split(), dtype=float) for cell in rows[row + 1][1:])
    time = np.geomspace(1e-6, 1e3, 200)
    assert_allclose(Cauer(r, c).to_foster().zth(time), simulated.foster_zth(foster_r, tau, time), rtol=3e-3)
    ladder = Foster(foster_r, tau).to_cauer()
    assert_allclose(ladder.zth(time), simulated.ladder_zth(r, c, time), rtol=3e-3)
