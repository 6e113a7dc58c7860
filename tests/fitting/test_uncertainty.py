"""Intervals against a known truth. All captures but the last are simulated."""

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests import simulated
from tests.fitting.trials import judge

TIME = simulated.octave_times(200, 150)
LAYERS = simulated.stack()
RTH = sum(r for r, _ in LAYERS)
LADDER = [0.3, 0.8, 1.4], [2e-3, 0.08, 3.0]


def capture(seed, zth, rth, memory=0.0, **options):
    return st.Capture(
        TIME, simulated.diode(TIME, 5 * (rth - zth), np.random.default_rng(seed), memory=memory, **options)
    )


@pytest.mark.parametrize(
    ("kind", "widest"), [("stack", 0.015), ("thin or glued", 0.06), ("lumped", 0.03), ("no baseline", 0.4)]
)
def test_intervals_hold_the_truth_and_are_not_too_wide(kind, widest):
    """A slice of benchmarks/intervals.py."""
    trials = [judge(kind, seed) for seed in range(1000, 1040)]
    assert all(trial.width for trial in trials)
    assert np.mean([trial.held for trial in trials]) >= 0.92
    assert np.median([trial.width for trial in trials]) < widest
    assert all(trial.warned for trial in trials if trial.bad_sqrt)


@pytest.mark.parametrize("kind", ["layered", "lumped"])
def test_a_clean_capture_has_a_narrow_interval_and_no_warning(kind):
    if kind == "layered":
        zth, rth, options = simulated.stack_zth(LAYERS, TIME), RTH, {"artefact": 0.3, "rms": 50e-6}
    else:
        zth, rth, options = simulated.foster_zth(*LADDER, TIME), 2.5, {"rms": 100e-6}
    results = [st.fit(capture(seed, zth, rth, **options), power=5, sensitivity=-2e-3) for seed in range(10)]
    low, high = np.array([result.rth_interval for result in results]).T
    assert np.mean((low <= rth) & (rth <= high)) >= 0.9
    assert np.median(high - low) < 0.015 * rth
    assert not any(result.warnings for result in results)


@pytest.mark.parametrize(
    ("kind", "seed"), [("thin or glued", 9), ("lumped", 0), ("lumped", 5), ("lumped", 40), ("no baseline", 84)]
)
def test_a_start_that_is_badly_wrong_is_warned_of_and_covered(kind, seed):
    """In turn: two late windows, a short one, a longer one in noise, and noise that passes for a baseline."""
    trial = judge(kind, seed)
    assert abs(trial.error) < 0.05 or trial.warned
    assert trial.held


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rms", [0.03, 0.15])
def test_a_jump_that_masks_a_die_faster_than_the_sampling(seed, rms):
    tau = np.geomspace(1e-7, 2e-3, 14)
    r, time = np.append(5.56 * np.sqrt(tau), [0.6, 1]), np.linspace(-0.5, 6, 6000)
    zth = simulated.foster_zth(r, np.append(tau, [0.05, 0.8]), time) - 0.2 * (time > 0)
    readings = 50 - 10 * zth + simulated.noise(np.random.default_rng(seed), len(time), rms)
    result = st.fit(st.Capture(time, readings, "°C"), power=10)
    assert result.rth_interval[0] < r.sum() < result.rth_interval[1]
    assert {warning.code for warning in result.warnings} & {"step_or_jump", "rise_within_one_sample"}


def test_the_band_holds_the_true_curve_and_tolerances_widen_it():
    record = capture(1, simulated.stack_zth(LAYERS, TIME), RTH, artefact=0.3)
    plain = st.fit(record, power=5, sensitivity=-2e-3)
    truth = simulated.stack_zth(LAYERS, plain.zth_band.time)
    assert np.mean((plain.zth_band.low <= truth) & (truth <= plain.zth_band.high)) > 0.9
    wide = st.fit(record, power=5, sensitivity=-2e-3, power_tolerance=0.03, sensitivity_tolerance=0.04)
    assert np.ptp(wide.rth_interval) / 2 == approx(0.05 * RTH, rel=0.05)


def test_stages_that_the_data_do_not_pin_down_are_named():
    zth = simulated.foster_zth(*LADDER, TIME)
    assert st.fit(capture(0, zth, 2.5), power=5, sensitivity=-2e-3).loose_stages == ()
    assert st.fit(capture(0, zth, 2.5), power=5, sensitivity=-2e-3, stages=5).loose_stages != ()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("mains", "spikes"), [(50, 0), (60, 0), (0, 25), (50.03, 25)])
@pytest.mark.parametrize("kind", ["layered", "lumped"])
def test_spikes_and_hum_buy_no_stages(seed, mains, spikes, kind):
    zth, rth = (
        (simulated.stack_zth(LAYERS, TIME), RTH) if kind == "layered" else (simulated.foster_zth(*LADDER, TIME), 2.5)
    )
    rng, clean = np.random.default_rng(seed), capture(seed, zth, rth)
    volts = clean.values + 2e-4 * np.sin(2 * np.pi * mains * TIME + rng.uniform(0, 6)) * bool(mains)
    volts[rng.choice(len(TIME), spikes)] += rng.choice([-0.01, 0.01], spikes)
    before, after = (st.fit(x, power=5, sensitivity=-2e-3) for x in (clean, st.Capture(TIME, volts)))
    assert len(after.foster) <= len(before.foster)
    assert after.rth == approx(before.rth, rel=0.01)


def test_the_real_interval_covers_other_reasonable_windows(reference):
    record = st.read_capture(reference / "measured" / "mosfet_greased.txt")
    low, high = st.fit(record, power=1, sensitivity=-2.324e-3).rth_interval
    for window in ((1e-4, 4e-4), (2e-4, 8e-4), (5e-4, 1e-3)):
        assert (
            low < st.fit(record, power=1, sensitivity=-2.324e-3, overrides=st.Overrides(sqrt_window=window)).rth < high
        )


@pytest.mark.parametrize("seed", range(6))
def test_a_fast_stage_in_filtered_noise_is_no_jump(seed):
    time = np.arange(-0.3, 3, 4e-5)
    rise = 30 * (1.2 - simulated.foster_zth([0.05, 0.15, 0.4, 0.6], [2e-4, 3e-3, 4e-2, 0.4], time))
    voltage = 0.6 - 2e-3 * rise + simulated.noise(np.random.default_rng(seed), len(time), 4e-3, 0.9)
    assert st.fit(st.Capture(time, voltage), power=30, sensitivity=-2e-3).rth == approx(1.2, rel=0.02)
