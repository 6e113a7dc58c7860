"""Remote sensors and matrices, against closed forms and simulated logs. The files in cases/ are simulated too."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import spicetherm as st
from spicetherm.report.figures import drawn
from spicetherm.report.registry import view_of
from tests.modules import SIX, TWO, Module, random_power

CASES = Path(__file__).parent / "cases"
STEP = np.repeat([0, 20.0], [50, 450])


def codes(result):
    return [warning.code for warning in result.warnings]


def two_dies(**options):
    """The power is fixed, since some that are drawn at random can't tell the dies apart."""
    watts = 20.0 * np.repeat([[0, 1, 1, 0, 0, 1, 0, 1, 1, 0, 0, 1], [0, 0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 0]], 125, 1).T
    return TWO.log(0.004, watts, **options)


@pytest.mark.parametrize(("column", "rth", "tau"), [("Far", 3, [90, 160]), ("Near", 9, [25, 130])])
def test_remote_sensor(column, rth, tau):
    capture = st.read_capture(CASES / "cross_heating.csv", column=column)
    result = st.fit(capture, power=4, remote=True)
    assert result.rth == pytest.approx(rth, rel=0.01)
    assert result.matrix.tau == pytest.approx(tau, rel=0.05)
    assert result.captures[0].switchings == pytest.approx([40], abs=1)
    assert result.residual_rms == pytest.approx(0.05, rel=0.1)
    assert "remote_sensor" in codes(st.fit(capture, power=4))


def test_transfer_curve():
    curve = st.read_capture(CASES / "transfer_zth.csv")
    result = st.fit_matrix(curve, remote=True)
    assert result.rth == pytest.approx(0.4, rel=0.002)
    assert result.matrix.tau == pytest.approx([0.8, 3], rel=0.02)
    assert result.matrix.zth(0.3).item() == pytest.approx(0.0064, rel=0.03)
    assert not result.warnings
    assert "remote_sensor" in codes(st.fit(curve))


def test_double_pole_needs_no_huge_terms():
    time = np.geomspace(0.01, 30, 200)
    zth = 1 - (1 + time) * np.exp(-time) + np.random.default_rng(0).normal(0, 1e-3, 200)
    result = st.fit_matrix(st.Capture(time, zth, "K/W"), remote=True)
    assert result.rth == pytest.approx(1, rel=0.005)
    assert np.abs(result.matrix.r).max() < 10


@pytest.mark.parametrize("skip", [0, 400])
def test_two_dies_from_a_log(skip):
    result = st.fit_matrix(two_dies(skip=skip))
    assert result.rth == pytest.approx(np.array([[1.25, 0.25], [0.25, 1.25]]), rel=0.02)
    assert result.matrix.zth(0.1) == pytest.approx(TWO.zth(0.1), abs=0.003)
    assert result.matrix.is_passive
    assert result.at_rest == (skip == 0)
    assert result.reciprocity < 0.01
    assert not result.warnings
    low, high = result.rth_interval
    assert (low < TWO.rth).all()
    assert (high > TWO.rth).all()


@pytest.mark.parametrize("watts", [STEP, np.repeat([0, 20.0, 0, 20, 0], 200)])
def test_a_file_for_each_die_in_any_order(watts):
    captures = TWO.files(0.004, watts)
    result = st.fit_matrix(captures[2:] + captures[:2], power=20)
    assert result.matrix.sources == result.matrix.sensors == ("T1", "T2")
    assert result.rth == pytest.approx(TWO.rth, rel=0.02)
    assert not result.warnings


def test_six_unequal_dies():
    result = st.fit_matrix(SIX.log(0.005, random_power(6, 6000, 150)))
    assert result.rth == pytest.approx(SIX.rth, rel=0.02)
    assert result.matrix.is_passive
    assert not result.warnings


@pytest.mark.parametrize("seed", range(2))
def test_random_pairs_are_recovered_and_passive(seed):
    rng = np.random.default_rng(seed)
    ends = [(0, 2), (1, 3), (2, None), (3, None), (2, 3)]
    module = Module(2, TWO.c * rng.uniform(0.5, 1.5, 4), [(*x, rng.uniform(0.4, 1.5)) for x in ends])
    result = st.fit_matrix(module.log(0.004, random_power(2, 2400, 200, seed), seed=seed))
    assert result.rth == pytest.approx(module.rth, rel=0.02)
    assert result.matrix.is_passive


def test_given_order_is_kept():
    result = st.fit_matrix(two_dies(), stages=3)
    assert len(result.matrix.tau) == 3
    assert result.matrix.is_passive
    assert result.rth == pytest.approx(TWO.rth, rel=0.02)


def test_sensors_in_the_wrong_order():
    result = st.fit_matrix(two_dies(sensors=[1, 0]))
    assert "matrix_far_from_reciprocal" in codes(result)
    assert result.matrix.is_passive
    assert result.rth_interval is None
    assert result.shown is None
    assert "Shows Zth from" not in dict(view_of(result).facts)


def test_a_wrong_gain_is_not_reciprocal_unless_remote():
    first, second = two_dies()
    captures = [first, replace(second, values=1.5 * second.values)]
    assert "matrix_far_from_reciprocal" in codes(st.fit_matrix(captures))
    assert st.fit_matrix(captures, remote=True).rth == pytest.approx(TWO.rth * [[1], [1.5]], rel=0.02)


@pytest.mark.parametrize(("share", "reason"), [(0.5, "move in step"), (0, "never changes")])
def test_sources_that_the_log_does_not_separate(share, reason):
    with pytest.raises(st.InputError, match=reason):
        st.fit_matrix(TWO.log(0.004, np.outer(STEP, [1, share])))


def test_a_short_log_is_not_trusted():
    """Each die is also heated alone, so that the log lacks nothing but length."""
    power = np.repeat(3 * [[0, 0], [20.0, 0], [0, 0], [0, 20], [20, 20]], 20, axis=0)
    result = st.fit_matrix(TWO.log(0.001, power))
    assert "not_settled" in codes(result)


@pytest.mark.parametrize("stages", [None, 2])
def test_heaters_that_radiate_get_a_simple_model(stages):
    path = CASES / "two_heaters.csv"
    captures = [st.read_capture(path, column=name, power_column=["P1", "P2"]) for name in ("T1", "T2")]
    result = st.fit_matrix(captures, remote=True, stages=stages)
    assert result.rth.diagonal() == pytest.approx([64.5, 64.5], abs=9.5)
    assert np.fliplr(result.rth).diagonal() == pytest.approx([19, 19], abs=5)
    assert "matrix_uncertain" in codes(result)
    assert result.rth_interval is None


def test_wander_is_not_taken_for_noise():
    first, second = two_dies()
    result = st.fit_matrix([first, replace(second, values=second.values + 0.3 * np.sin(40 * second.time))])
    assert "poor_fit" in codes(result)


def test_view():
    view = view_of(st.fit_matrix(two_dies()))
    assert list(view.data["matrix"]) == ["sources", "sensors", "rth", "tau", "r"]
    assert np.sum(view.data["matrix"]["r"], axis=2) == pytest.approx(TWO.rth, rel=0.02)
    assert len(drawn(view.draw).axes) == 3
