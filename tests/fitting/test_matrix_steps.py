"""Matrices and remote sensors from steps: fast terms, the hidden start, and what the summary claims."""

from dataclasses import replace

import numpy as np
import pytest

import spicetherm as st
from spicetherm.report.figures import drawn
from spicetherm.report.registry import view_of
from tests import simulated
from tests.fitting.test_matrix import CASES, codes

R = [0.05, 0.11, 0.25, 0.3, 0.55, 0.2, 4.0]
TAU = [6e-5, 4e-4, 3e-3, 0.015, 0.3, 10, 4000]


def unsettled_diodes(seed=0):
    """A die and its neighbour cool after 10 W, on a heat sink that is too slow for the record."""
    rng = np.random.default_rng(seed)
    time = np.geomspace(1e-5, 5000, 900)
    curves = {"Q1": simulated.foster_zth(R, TAU, time), "Q2": simulated.foster_zth([-0.02, 4], TAU[-2:], time)}
    return [
        st.Capture(time, simulated.diode(time, -10 * zth, rng, rms=5e-5), "V", "diodes", channel=name)
        for name, zth in curves.items()
    ]


@pytest.fixture(scope="module", params=[1, 2], ids=["remote", "two sensors"])
def unsettled(request):
    captures = unsettled_diodes()[: request.param]
    return st.fit_matrix(captures, power=10, sensitivity=simulated.SENSITIVITY, remote=request.param == 1)


def test_an_unsettled_step_keeps_its_fast_terms(unsettled):
    time = np.array([1e-3, 1e-2, 1, 1000])
    plain = st.fit(unsettled_diodes()[0], power=10, sensitivity=simulated.SENSITIVITY)
    assert unsettled.matrix.zth(time)[:, 0, 0] == pytest.approx(plain.foster.zth(time), rel=0.02)
    assert codes(unsettled) == ["not_settled"]


def test_zth_is_right_where_it_is_said_to_be_shown(unsettled):
    time = np.geomspace(*unsettled.shown, 50)
    assert unsettled.shown[0] < 0.03
    # At its ends, 5% is two standard deviations. This allows three.
    assert unsettled.matrix.zth(time)[:, 0, 0] == pytest.approx(simulated.foster_zth(R, TAU, time), rel=0.075)


def test_an_extrapolated_rth_does_not_lead(unsettled):
    assert unsettled.still_rising
    assert unsettled.rth_interval is None
    assert view_of(unsettled).headline.startswith("Zth")


def test_a_step_is_drawn_against_logarithmic_time(unsettled):
    assert {axes.get_xscale() for axes in drawn(view_of(unsettled).draw).axes} == {"log"}


@pytest.mark.parametrize(("name", "end"), [("mosfet_dry.txt", 3), ("mosfet_dry.txt", 0.1), ("t3ster.raw", 3)])
def test_a_real_record_cut_short_agrees_with_the_plain_fit(reference, name, end):
    whole = st.read_capture(reference / "measured" / name)
    cut = replace(whole, time=whole.time[whole.time <= end], values=whole.values[whole.time <= end])
    conditions = {"power": 1, "sensitivity": -2.324e-3} if "mosfet" in name else {}
    time = np.geomspace(3e-4, end, 10)
    expected = st.fit(cut, **conditions).foster.zth(time)
    assert st.fit(cut, remote=True, **conditions).matrix.zth(time).ravel() == pytest.approx(expected, rel=0.02)


def lumped_diode(tau, artefact):
    time = simulated.octave_times(20, 100)
    rise = 10 * simulated.foster_zth([1, 1, 1], [tau, 0.05, 1], time)
    capture = st.Capture(time, simulated.diode(time, rise, np.random.default_rng(0), artefact=artefact, decay=1e-5))
    return st.fit(capture, power=10, sensitivity=simulated.SENSITIVITY, remote=True)


def test_the_interval_allows_for_what_the_transient_hides():
    result = lumped_diode(3e-4, 0.3)
    low, high = result.rth_interval
    assert low < 3 < high
    assert codes(result) == ["start_missed"]


def test_a_rise_that_may_be_electrical_is_named():
    assert {"faster_than_die", "fast_rise_dropped"} & set(codes(lumped_diode(3e-3, 0.005)))


def test_filtered_noise_is_not_a_poor_fit():
    time = simulated.octave_times(20, 100)
    rise = 10 * simulated.foster_zth([1, 2], [0.01, 1], time)
    noise = simulated.noise(np.random.default_rng(0), len(time), 0.05, memory=0.9)
    assert "poor_fit" not in codes(st.fit(st.Capture(time, 25 + rise + noise, "°C"), power=10, remote=True))


def test_one_reading_at_the_step_is_a_baseline():
    captures = [st.read_capture(CASES / f"heat_{die}.csv", column=sensor) for die in "AB" for sensor in "AB"]
    result = st.fit_matrix(captures, power=1)
    expected = np.array([[10, 2], [2, 20]])
    low, high = result.rth_interval
    assert result.rth == pytest.approx(expected, rel=1e-3)
    assert ((low < expected) & (expected < high)).all()
    assert not result.warnings
