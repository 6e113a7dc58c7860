"""Intervals against a known truth. All captures but the last are simulated."""

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests import simulated
from tests.fitting.trials import RISE, SCOPE_TIME, START_WARNINGS, judge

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
    # Behind an artefact, one lumped start in 250 passes for a square root, which puts Rth 7% too high.
    assert sum(trial.bad_sqrt and not trial.warned for trial in trials) <= (kind == "lumped")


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


def thin_die():
    layers = simulated.stack(19e-6, 74e-6, simulated.SOLDER, 100e-6)
    return TIME, simulated.stack_zth(layers, TIME) / sum(r for r, _ in layers)


def bodies(r, tau, time=TIME, *, cooling=True):
    """The times, and the rise as a share of the whole."""
    share = simulated.foster_zth(r, tau, time) / sum(r)
    return time, 1 - share if cooling else share


@pytest.mark.parametrize(
    ("curve", "faults"),
    [
        pytest.param(
            thin_die(), {"artefact": 0.36, "decay": 18.5e-6, "rms": 54e-6, "memory": 0.9}, id="late window, thin die"
        ),
        pytest.param(
            bodies([1.03, 0.55, 0.25], [1.08e-4, 0.13, 4.1], cooling=False),
            {"artefact": 0.084, "decay": 8.5e-6, "rms": 57e-6, "memory": 0.9},
            id="late window, lumped",
        ),
        pytest.param(
            bodies([1.25, 1.25, 0.87], [3.7e-4, 0.023, 1.2]),
            {"artefact": -0.012, "decay": 7.2e-6, "rms": 60e-6},
            id="small artefact",
        ),
        pytest.param(
            bodies([1.15, 1.1, 1.42], [1.3e-4, 0.098, 4.2]),
            {"artefact": -0.105, "decay": 2.9e-6, "rms": 48e-6},
            id="short window",
        ),
        pytest.param(
            bodies([0.06, 0.2, 0.49, 0.79], [1.3e-4, 3.2e-3, 0.039, 0.27], SCOPE_TIME),
            {"rms": 2.8e-3, "memory": 0.9},
            id="start in noise",
        ),
    ],
)
def test_a_start_that_is_badly_wrong_is_warned_of_and_covered(curve, faults):
    """Each part has an Rth of 1 K/W, and only the noise is drawn."""
    time, share = curve
    held = silent = 0
    for seed in range(5):
        volts = simulated.diode(time, RISE * share, np.random.default_rng(seed), **faults)
        result = st.fit(st.Capture(time, volts), power=RISE, sensitivity=simulated.SENSITIVITY)
        codes = {warning.code for warning in result.warnings}
        warned = codes & {*START_WARNINGS, "rise_within_one_sample", "faster_than_die"}
        silent += abs(result.rth - 1) > 0.05 and not warned
        held += result.rth_interval[0] <= 1 <= result.rth_interval[1]
    assert held >= 4
    assert silent <= 1  # what noise hides is itself estimated from noise, too low in one draw of a hundred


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


@pytest.mark.parametrize(("mains", "spikes"), [(50, 0), (60, 0), (0, 25), (50.03, 25)])
@pytest.mark.parametrize("kind", ["layered", "lumped"])
def test_spikes_and_hum_buy_no_stages(mains, spikes, kind):
    zth, rth = (
        (simulated.stack_zth(LAYERS, TIME), RTH) if kind == "layered" else (simulated.foster_zth(*LADDER, TIME), 2.5)
    )
    bought = 0
    for seed in range(3):
        rng, clean = np.random.default_rng(seed), capture(seed, zth, rth)
        volts = clean.values + 2e-4 * np.sin(2 * np.pi * mains * TIME + rng.uniform(0, 6)) * bool(mains)
        volts[rng.choice(len(TIME), spikes)] += rng.choice([-0.01, 0.01], spikes)
        before, after = (st.fit(x, power=5, sensitivity=-2e-3) for x in (clean, st.Capture(TIME, volts)))
        # Layers have no true order: their last stage is at the edge of what the noise shows, so any change can tip it.
        bought += max(len(after.foster) - len(before.foster) - (kind == "layered"), 0)
        assert after.rth == approx(before.rth, rel=0.01)
    assert bought <= 1  # the choice of order errs by chance in about one fit in 300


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
