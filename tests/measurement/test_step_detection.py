import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spicetherm import Capture, InputError, fit
from spicetherm.measurement.statistics import clipped_count, spikes, total_noise, white_noise
from spicetherm.measurement.step_detection import find_cycles, find_reversal, find_step
from tests import simulated


def rise(time):
    return simulated.foster_zth([10, 20], [0.05, 0.4], time)


@given(st.floats(-1e3, 1e3), st.floats(0.03, 0.5), st.sampled_from([1, -1]), st.integers(0, 1000))
def test_the_step_is_bracketed_at_any_origin(origin, before, sign, seed):
    time = np.linspace(-before, 2, 10_000)
    values = sign * rise(time) + np.random.default_rng(seed).normal(0, 0.1, len(time))
    found = find_step(time + origin, values)
    assert found.early <= origin <= found.late
    assert found.early <= found.best <= found.late


@pytest.mark.parametrize(("origin", "sign"), [(-700, 1), (5, -1)])
def test_the_likeliest_step_is_as_near_as_the_noise_allows(origin, sign):
    """The rise takes 0.4 ms to equal the noise. The error has a long tail: about one in 100 is beyond 1 ms."""
    rng, errors = np.random.default_rng(0), []
    for before in np.linspace(0.03, 0.5, 30):
        time = np.linspace(-before, 2, 10_000)
        errors.append(abs(find_step(time + origin, sign * rise(time) + rng.normal(0, 0.1, len(time))).best - origin))
    assert np.median(errors) < 4e-4
    assert np.sum(np.array(errors) > 1e-3) <= 3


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


@pytest.mark.parametrize("index", [-1, -2])
def test_a_spike_in_sparse_samples_is_no_second_switching(index):
    time = simulated.octave_times(200, 150)
    values = rise(time / 20) + np.random.default_rng(0).normal(0, 0.01, len(time))
    values[index] -= 20
    assert find_reversal(time, values) is None


def test_noise_and_spikes_are_told_from_the_curve():
    values = rise(np.linspace(0, 2, 5000)) + np.random.default_rng(0).normal(0, 0.02, 5000)
    values[[700, 3000]] += [1, -2]
    assert white_noise(values) == pytest.approx(0.02, rel=0.05)
    assert np.flatnonzero(spikes(values)).tolist() == [700, 3000]


SCOPE = np.arange(-3000, 30_000) * 1e-4


def die(time):
    return simulated.foster_zth([1.5, 4.5, 12, 18], [2e-4, 3e-3, 0.04, 0.4], time)


def filtered(rms, memory, seed=0):
    return simulated.noise(np.random.default_rng(seed), len(SCOPE), rms, memory)


def tone(amplitude, frequency, seed=0):
    return amplitude * np.sin(2 * np.pi * frequency * SCOPE + seed) + filtered(0.25, 0, seed)


DISTURBANCES = [(filtered, 0.5, 0.8), (filtered, 2, 0.9), (filtered, 6, 0.9), (tone, 5, 50), (tone, 1.5, 430)]


@pytest.mark.parametrize(("kind", "size", "shape"), DISTURBANCES)
@pytest.mark.parametrize("seed", range(4))
def test_the_step_is_found_in_filtered_noise_hum_and_ripple(kind, size, shape, seed):
    values = die(SCOPE) + kind(size, shape, seed)
    assert find_step(SCOPE, values).best == pytest.approx(0, abs=1e-3)
    untriggered = find_step(SCOPE + 5, values)
    # The rise in the first sample is no larger than this noise, which may hide it.
    assert untriggered.early - 1.01e-4 <= 5 <= untriggered.late


@pytest.mark.parametrize(("kind", "size", "shape"), DISTURBANCES)
def test_the_bracket_is_narrow_enough_for_the_fit_to_settle(kind, size, shape):
    """Filtered noise of 6 K is averaged over 24 ms, and one bracket in eight then spans more than ten averages."""
    found = [find_step(SCOPE + 5, die(SCOPE) + kind(size, shape, seed)) for seed in range(15)]
    wide = sum(x.late - x.early >= 0.25 for x in found)
    assert wide <= (7 if (kind, size) == (filtered, 6) else 0)


@pytest.mark.parametrize(("kind", "size", "shape"), DISTURBANCES)
def test_a_disturbance_alone_is_flat(kind, size, shape):
    values = kind(size, shape)
    assert total_noise(die(SCOPE) + values) == pytest.approx(values.std(), rel=0.1)
    with pytest.raises(InputError, match="flat"):
        fit(Capture(SCOPE, 25 + values, "°C"), power=30)


@pytest.mark.parametrize("frequency", [100, 1230])
def test_ripple_is_taken_out(frequency):
    result = fit(Capture(SCOPE, 25 + die(SCOPE) + tone(1.5, frequency), "°C"), power=30)
    assert result.rth == pytest.approx(1.2, rel=0.005)
    assert result.residual_rms < 0.4 / 30


@pytest.mark.parametrize(("switchings", "spacing"), [(3, 2.0), (6, 1.0), (30, 0.5)])
def test_several_cycles_are_fitted(switchings, spacing):
    time = np.arange(-0.2, switchings * spacing, 2e-3)
    values = 25 + sum((-1) ** k * die(time - k * spacing) for k in range(switchings))
    values += np.random.default_rng(0).normal(0, 0.1, len(time))
    assert find_cycles(time, values) == pytest.approx(np.arange(switchings) * spacing, abs=0.06)
    result = fit(Capture(time, values, "°C"), power=30)
    assert result.rth == pytest.approx(1.2, rel=0.01)
    assert result.captures[0].switchings == pytest.approx(np.arange(switchings) * spacing, abs=2.1e-3)


def test_a_signal_that_moves_without_a_step_is_not_called_flat():
    with pytest.raises(InputError, match=r"signal moves.*`step=`"):
        fit(Capture(SCOPE, 25 + tone(10, 1.1), "°C"), power=30)
