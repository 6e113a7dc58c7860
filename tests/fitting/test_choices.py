"""Overrides, warnings and refusals."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from spicetherm import Capture, Foster, InputError, Overrides, fit
from tests import simulated
from tests.simulated import SENSITIVITY, foster_zth

R, TAU = [1.0, 3.0], [0.05, 0.4]
LAYERS = simulated.stack()
STACK_RTH = sum(r for r, _ in LAYERS)


def captured(time, zth, **options):
    voltage = simulated.diode(time, 10 * zth, np.random.default_rng(0), **options)
    return Capture(time, voltage, power=10, sensitivity=SENSITIVITY)


def lumped(end=4.0, jump=0.0):
    time = np.arange(-1000, int(end / 2e-4)) * 2e-4
    return captured(time, foster_zth(R, TAU, time) + jump * (time > 0))


@pytest.fixture(scope="module")
def stack():
    time = simulated.octave_times()
    return captured(time, STACK_RTH - simulated.stack_zth(LAYERS, time), artefact=0.3)


def warned(result, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in result.warnings)


def test_the_same_input_gives_the_same_network(stack):
    first = fit(stack)
    fit(lumped())
    assert fit(stack).foster == first.foster


@pytest.mark.parametrize("stages", [1, 3, 14])
def test_stages(stack, stages):
    assert len(fit(stack, stages=stages).foster) == stages


def test_window_and_start(stack):
    result = fit(stack, overrides=Overrides(sqrt_window=(80e-6, 250e-6), start=200e-6))
    assert result.captures[0].sqrt_window == (80e-6, 250e-6)
    assert result.captures[0].start == pytest.approx(200e-6, abs=1.1e-6)
    assert result.rth == pytest.approx(STACK_RTH, rel=0.01)


def test_without_the_extrapolation_rth_is_low_and_says_so(stack):
    result = fit(stack, overrides=Overrides(sqrt_window=False, start=1e-3))
    assert result.captures[0].sqrt_window is None
    assert result.rth < 0.99 * STACK_RTH
    assert warned(result, "already moving fast", "`rth=`")


def test_much_extrapolation_from_a_short_window_warns():
    time = simulated.octave_times(1)
    result = fit(captured(time, foster_zth([4], [4e-4], time)), overrides=Overrides(sqrt_window=(1e-4, 3e-4)))
    assert warned(result, "square-root law", "`sqrt_window=False`")


def test_step():
    time = np.linspace(100.1, 104, 400)
    capture = Capture(time, foster_zth([4], [0.4], time - 100), "°C")
    result = fit(capture, power=1, overrides=Overrides(step=100))
    assert result.captures[0].step == 100
    assert result.rth == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(("kind", "rth"), [(None, 4), ("electrical", 4), ("thermal", 4.5)])
def test_a_jump_at_the_step(kind, rth):
    result = fit(lumped(jump=0.5), overrides=Overrides(jump=kind))
    assert result.rth == pytest.approx(rth, rel=0.005)
    assert warned(result, '`jump="thermal"`') == (kind is None)
    if kind is None:
        assert result.captures[0].jump == pytest.approx(5, rel=0.01)
        assert result.rth_interval[1] > 4.49


def test_a_jump_against_the_heat_is_electrical():
    assert fit(lumped(jump=-0.5)).rth == pytest.approx(4, rel=0.005)
    with pytest.raises(InputError, match="jumps against"):
        fit(lumped(jump=-0.5), overrides=Overrides(jump="thermal"))


def test_a_die_too_fast_for_the_sampling_still_counts():
    time = np.arange(-200, 8000) * 0.01
    result = fit(captured(time, simulated.stack_zth(LAYERS, time)))
    assert result.rth == pytest.approx(STACK_RTH, rel=0.01)
    assert warned(result, "counted as heat", '`jump="electrical"`')


def test_an_unsettled_curve_warns_and_has_no_interval():
    result = fit(lumped(end=0.3))
    assert warned(result, "has not settled", "`rth=`")
    assert result.rth_interval is None
    assert "levels off" in result.no_interval


def test_a_held_total_completes_an_unsettled_curve():
    result = fit(lumped(end=0.3), rth=4)
    assert result.rth == pytest.approx(4, rel=1e-12)
    assert_allclose([result.foster.r, result.foster.tau], [R, TAU], rtol=0.01)
    assert not result.warnings


def test_a_held_total_that_the_data_contradict():
    assert warned(fit(lumped(), rth=3), "above the noise", "`rth=`")


def test_too_few_stages_warn():
    assert warned(fit(lumped(), stages=1), "above the noise", "`stages=`")


def test_a_sign_that_looks_wrong():
    assert warned(fit(lumped(), sensitivity=2e-3), "sign looks wrong", "negative sensitivity")
    result = fit(lumped(), overrides=Overrides(direction="cooling"))
    assert warned(result, "sign looks wrong", "polarity")
    assert result.captures[0].direction == "cooling"
    assert result.rth == pytest.approx(4, rel=0.005)


def test_a_short_heating_is_allowed_for():
    time = np.geomspace(1e-3, 4, 1000)
    result = fit(captured(time, foster_zth(R, TAU, time + 0.5) - foster_zth(R, TAU, time)), heating_time=0.5)
    assert result.rth == pytest.approx(4, rel=0.005)


def test_light_is_not_heat():
    assert fit(lumped(), power=16, optical_power=6).rth == pytest.approx(4, rel=0.005)


def test_a_model_is_scored_as_it_is():
    assert not fit(lumped(), model=Foster(R, TAU)).warnings
    assert warned(fit(lumped(), model=Foster([1, 3.3], TAU)), "does not describe")


def is_refused_as_flat(size, memory, hum, spike, seed):
    time = np.arange(size) * 1e-3
    voltage = 0.6 + simulated.noise(np.random.default_rng(seed), size, 1e-4, memory) + hum * np.sin(314 * time)
    voltage[size // 3] += 0.01 * spike
    try:
        fit(Capture(time, voltage), power=1, sensitivity=SENSITIVITY)
    except InputError as error:
        return "flat" in str(error)
    return False


@given(st.integers(30, 20_000), st.sampled_from([0, 0.5, 0.9]), st.sampled_from([0, 3e-4]), st.booleans())
def test_noise_hum_and_a_spike_are_no_signal(size, memory, hum, spike):
    size = max(size, round(30 / (1 - memory)))  # 30 times as long as the noise remembers
    assert is_refused_as_flat(size, memory, hum, spike, seed=size)


def test_a_short_stretch_of_slow_noise_is_seldom_a_signal():
    """It holds only a few independent values, which line up as a rise about once in 100 times."""
    cases = 2 * list(product([32, 100], [0.9], [0, 3e-4], [False, True]))
    assert sum(not is_refused_as_flat(*case, seed=seed) for seed, case in enumerate(cases)) <= 2


@pytest.mark.parametrize("artefact", [0, 0.3, -0.3])
def test_a_switching_without_heat_is_flat(artefact):
    time = simulated.octave_times(1)
    for seed in range(20):
        voltage = simulated.diode(time, 0 * time, np.random.default_rng(seed), artefact=artefact)
        with pytest.raises(InputError, match="flat"):
            fit(Capture(time, voltage, power=10, sensitivity=SENSITIVITY))


@pytest.mark.parametrize(
    ("capture", "message"),
    [
        (Capture(np.arange(100), np.ones(100), "°C", power=1), "flat"),
        (Capture([0, 1, 2], [0, 1, 2], "°C", power=1), "too few samples"),
        (Capture(np.arange(9), np.arange(9), "°C"), "`power=`"),
        (Capture(np.arange(9), np.arange(9), power=1), "`sensitivity=`"),
        (Capture(np.arange(9), -np.arange(9), "K/W"), "sign looks wrong"),
    ],
)
def test_unusable_captures(capture, message):
    with pytest.raises(InputError, match=message):
        fit(capture)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stages": 0}, "`stages=`"),
        ({"rth": -1}, "`rth=`"),
        ({"power": 0}, "power"),
        ({"sensitivity": 0}, "not zero"),
        ({"heating_time": 1}, "for a cooling curve"),
        ({"overrides": Overrides(step=10)}, "`step=`"),
        ({"overrides": Overrides(start=10)}, "`start=`"),
        ({"overrides": Overrides(sqrt_window=(1e-6, 2e-6))}, "Widen"),
    ],
)
def test_unusable_options(options, message):
    with pytest.raises(InputError, match=message):
        fit(lumped(), **options)


@pytest.mark.parametrize("choice", [{"direction": "up"}, {"jump": "both"}, {"start": -1}, {"sqrt_window": (2, 1)}])
def test_unusable_overrides(choice):
    with pytest.raises(InputError):
        Overrides(**choice)
