import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spicetherm.measurement.samples import clipped_count, spikes, white_noise
from spicetherm.measurement.step import find_reversal, find_step
from tests import simulated


def rise(time):
    return simulated.foster_zth([10, 20], [0.05, 0.4], time)


@given(st.floats(-1e3, 1e3), st.floats(0.03, 0.5), st.sampled_from([1, -1]), st.integers(0, 1000))
def test_the_step_is_bracketed_at_any_origin(origin, before, sign, seed):
    time = np.linspace(-before, 2, 10_000)
    values = sign * rise(time) + np.random.default_rng(seed).normal(0, 0.1, len(time))
    found = find_step(time + origin, values)
    assert found.early <= origin <= found.late
    assert found.best == pytest.approx(origin, abs=1e-3)  # the rise takes 0.4 ms to equal the noise


@pytest.mark.parametrize(("first", "size"), [(1e-6, 200), (1e-4, 5000), (0.05, 40), (0.1, 8)])
def test_geometric_sampling_counts_from_zero(first, size):
    time = np.geomspace(first, 3, size)
    assert find_step(time, rise(time)).best == 0


def test_a_log_on_a_wall_clock_counts_from_its_first_sample():
    time = np.arange(500) * 0.01
    assert find_step(time + 1.7e9, rise(time)).best == 1.7e9


def test_a_clipped_start_is_no_pre_trigger():
    time = simulated.octave_times(3)
    voltage = simulated.diode(time, rise(time), np.random.default_rng(0), artefact=1.0)
    assert find_step(time, voltage).best == 0
    # 1 V decaying with 5 µs leaves a rail 50 mV away after 5 ln 20 = 14.98 µs.
    assert clipped_count(voltage[:2000]) == 14


def test_a_second_switching_is_found():
    time = np.arange(1, 4000) * 1e-3
    assert find_reversal(time, rise(time) - rise(time - 2)).best == pytest.approx(2, abs=1.1e-3)


def test_hum_on_a_settled_curve_is_no_second_switching():
    time = np.arange(1, 100_000) * 1e-6
    assert find_reversal(time, rise(time * 1e4) + 0.5 * np.sin(100 * np.pi * time)) is None


def test_noise_and_spikes_are_told_from_the_curve():
    values = rise(np.linspace(0, 2, 5000)) + np.random.default_rng(0).normal(0, 0.02, 5000)
    values[[700, 3000]] += [1, -2]
    assert white_noise(values) == pytest.approx(0.02, rel=0.05)
    assert np.flatnonzero(spikes(values)).tolist() == [700, 3000]
