"""Captures of every kind, against the network or the stack that made them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spicetherm import Calibration, Capture, fit
from tests import simulated
from tests.simulated import SENSITIVITY, foster_zth

R, TAU = np.array([1.0, 3.0]), np.array([0.02, 0.3])


def fit_diode(time, voltage, power, **options):
    return fit(Capture(time, voltage), power=power, sensitivity=SENSITIVITY, **options)


def warming(zth, rth, direction):
    return zth if direction == "heating" else rth - zth


@pytest.mark.parametrize("direction", ["heating", "cooling"])
@pytest.mark.parametrize(
    ("shape", "artefact", "decay"),
    [
        ({}, 0.0, 5e-6),
        ({}, 0.3, 5e-6),
        ({}, -0.01, 4e-6),
        ({}, 0.03, 10e-6),
        ({"die": 450e-6}, -0.5, 7.5e-6),
        ({"area": 25e-6, "grease": 100e-6}, -0.03, 2.5e-6),
        ({"attach": simulated.GLUE, "area": 4e-6, "die": 400e-6}, 0.2, 3e-6),
    ],
)
def test_layered_stack(shape, artefact, decay, direction):
    layers, time = simulated.stack(**shape), simulated.octave_times(per_octave=150)
    rth, zth = sum(r for r, _ in layers), simulated.stack_zth(layers, time)
    rise = warming(zth, rth, direction) * 40 / rth
    voltage = simulated.diode(time, rise, np.random.default_rng(1), artefact=artefact, decay=decay)
    result = fit_diode(time, voltage, 40 / rth)
    assert result.captures[0].direction == direction
    assert result.captures[0].sqrt_window
    assert result.rth == pytest.approx(rth, rel=0.01)
    assert_allclose(result.foster.zth(time[time >= 1e-4]), zth[time >= 1e-4], rtol=0.05)


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(0.4, 4), st.floats(4, 12)), min_size=1, max_size=5),
    st.sampled_from([80, 400, 3000]),
    st.sampled_from(["heating", "cooling"]),
)
def test_noiseless_lumped_network_comes_back(stages, size, direction):
    r, ratios = np.array(stages).T
    tau = 1e-4 * np.cumprod(ratios)
    time = np.geomspace(tau[0] / 5, 8 * tau[-1], size)
    result = fit_diode(time, 0.6 + SENSITIVITY * warming(foster_zth(r, tau, time), r.sum(), direction), 1)
    assert_allclose([result.foster.r, result.foster.tau], [r, tau], rtol=1e-3)
    assert (result.captures[0].sqrt_window, result.captures[0].hum, result.warnings) == (None, None, ())


@pytest.mark.parametrize("origin", [0, 0.2, -7.3, 1000])
@pytest.mark.parametrize("phase", [0, 0.3, 0.9])
def test_a_step_between_noiseless_samples(origin, phase):
    time = (np.arange(-100, 1200) + phase) * 2e-3
    result = fit_diode(time + origin, 0.6 + SENSITIVITY * foster_zth(R, TAU, time), 1)
    assert result.captures[0].step == pytest.approx(origin, abs=2e-5)
    assert result.captures[0].jump is None
    assert_allclose([result.foster.r, result.foster.tau], [R, TAU], rtol=1e-3)


@pytest.mark.parametrize("direction", ["heating", "cooling"])
@pytest.mark.parametrize(
    ("size", "bits", "origin"), [(10**4, 8, 0.4), (10**4, 12, -50), (10**5, 12, 0), (10**6, 8, 1000)]
)
def test_scope_trace(size, bits, origin, direction):
    time, code = np.linspace(-0.4, 2.5, size), 0.16 / 2**bits
    rise = 10 * warming(foster_zth(R, TAU, time), 4, direction)
    result = fit_diode(time + origin, simulated.diode(time, rise, np.random.default_rng(2), code, code=code), 10)
    found, late = result.captures[0], np.geomspace(0.02, 2, 20)
    assert (found.direction, found.sqrt_window, result.warnings) == (direction, None, ())
    assert found.step == pytest.approx(origin, abs=1e-3)
    assert result.rth == pytest.approx(4, rel=0.005)
    assert_allclose(result.foster.zth(late), foster_zth(R, TAU, late), rtol=0.03)


@pytest.mark.parametrize("phase", [0.05, 0.25, 0.95])
def test_a_load_current_that_shifts_the_reading_is_kept_out_of_a_die(phase):
    layers, time = simulated.stack(), (np.arange(-500, 10_000) + phase) * 12e-6
    zth = simulated.stack_zth(layers, time)
    voltage = simulated.diode(time, 30 * (1.3 - zth), np.random.default_rng(7), 1e-4) - 0.01 * (time <= 0)
    result = fit_diode(time, voltage, 30)
    assert result.captures[0].jump_voltage == pytest.approx(0.01, rel=0.03)
    assert_allclose(result.foster.zth(time[time > 1e-3]), zth[time > 1e-3], rtol=0.03)


def test_a_response_that_is_over_early_in_the_record():
    time = np.linspace(-1e-3, 0.03, 50_000)
    rise = 40 - foster_zth([40], [60e-6], time)
    result = fit_diode(time + 5, simulated.diode(time, rise, np.random.default_rng(3)), 10)
    assert result.captures[0].direction == "cooling"
    assert_allclose([result.foster.r, result.foster.tau], [[4], [60e-6]], rtol=0.01)


@pytest.mark.parametrize("direction", ["heating", "cooling"])
@pytest.mark.parametrize("before", [0, 5.4, 200.7])
def test_temperature_logger(before, direction):
    time, r, tau = np.arange(-before, 2000), [5, 15], [15, 250]
    celsius = np.round(25 + 2 * warming(foster_zth(r, tau, time), 20, direction), 1)
    result = fit(Capture(time + 1.7e9, celsius, "°C"), power=2)
    assert (result.captures[0].direction, result.captures[0].sqrt_window) == (direction, None)
    assert_allclose([result.foster.r, result.foster.tau], [r, tau], rtol=0.02)


@pytest.mark.parametrize("artefact", [-0.01, -0.1, 0.5])
def test_a_lumped_curve_behind_an_artefact_gets_no_square_root(artefact):
    time, tau = simulated.octave_times(1), [6e-4, 0.05]
    rise = 10 * (4 - foster_zth(R, tau, time))
    result = fit_diode(time, simulated.diode(time, rise, np.random.default_rng(4), artefact=artefact), 10)
    assert result.captures[0].sqrt_window is None
    assert result.rth == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("time", [np.linspace(0, 7, 7), np.geomspace(0.1, 8, 9), np.geomspace(0.2, 8, 25)])
def test_very_short_curve(time):
    result = fit(Capture(time, 25 + foster_zth([30], [1.2], time), "°C"), power=10)
    assert_allclose([result.foster.r, result.foster.tau], [[3], [1.2]], rtol=1e-3)


def test_heating_then_cooling_in_one_record():
    time = np.linspace(-0.1, 2, 20_000)
    rise = 10 * (foster_zth(R, TAU, time) - foster_zth(R, TAU, time - 0.8))
    result = fit_diode(time, simulated.diode(time, rise, np.random.default_rng(5)), 10)
    assert [part.direction for part in result.captures] == ["heating", "cooling"]
    assert result.captures[1].heating_time == pytest.approx(0.8, abs=2e-4)
    assert result.rth == pytest.approx(4, rel=0.005)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_is_found_and_does_not_move_the_step(mains):
    time = np.linspace(-0.3, 2.5, 50_000)
    voltage = simulated.diode(time, 10 * foster_zth(R, TAU, time), np.random.default_rng(6), 1e-4)
    result = fit_diode(time + 3, voltage + 1e-3 * np.sin(2 * np.pi * mains * time + 1), 10)
    assert result.captures[0].hum == pytest.approx(mains, abs=0.1)
    assert result.captures[0].step == pytest.approx(3, abs=1e-3)
    assert result.rth == pytest.approx(4, rel=0.005)


def test_a_curved_calibration_is_followed():
    def voltage(celsius):
        return 0.7 - 2e-3 * celsius - 2e-6 * celsius**2

    time, points = np.geomspace(1e-3, 3, 300), np.linspace(20, 140, 5)
    capture = Capture(time, voltage(25 + 10 * foster_zth(R, TAU, time)))
    result = fit(capture, power=10, calibration=Calibration(points, voltage(points)))
    assert_allclose([result.foster.r, result.foster.tau], [R, TAU], rtol=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("start", ["ringing", "noisy rail", "huge decay", "pre-trigger"])
def test_unruly_starts(seed, start):
    layers, rng = simulated.stack(), np.random.default_rng(seed)
    time = np.append(np.linspace(-1e-3, 0, 200 * (start == "pre-trigger")), np.geomspace(1e-6, 300, 2000))
    rth, zth = sum(r for r, _ in layers), simulated.stack_zth(layers, time)
    voltage, decay = 0.6 + SENSITIVITY * 10 * (rth - zth if seed % 2 else zth), np.exp(-np.abs(time) / 8e-6)
    voltage = {
        "ringing": voltage + 0.1 * decay * np.cos(time / 2e-6),
        "noisy rail": np.where(time < 25e-6, 0.65, voltage),
        "huge decay": voltage - 0.5 * decay,
    }.get(start, voltage)
    result = fit_diode(time, voltage + rng.normal(0, 30e-6, len(time)), 10)
    assert result.rth == pytest.approx(rth, rel=0.01)
    assert_allclose(result.foster.zth(time[time >= 1e-4]), zth[time >= 1e-4], rtol=0.05)
