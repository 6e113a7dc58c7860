import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some
from pytest import approx
from scipy.optimize import minimize_scalar

import spicetherm as st
from tests.commands import NETLISTS, document, refusal

# The handbook's single-pulse Zth, read off its graph: µs and K/W. It gives 0.060 to 0.065 at 50 µs.
POINTS = {10: 0.030, 20: 0.040, 37.5: 0.055, 50: 0.0625, 70: 0.075, 75: 0.085, 100: 0.090, 120: 0.100, 150: 0.120,
          170: 0.125, 180: 0.130, 230: 0.150, 250: 0.160, 380: 0.200}  # fmt: skip
COMPOSITE = [0, 10, 30, 160, 180], [40, 0, 20, 100, 0]
BURST = [0, 20, 50, 70, 100, 120], [100, 0, 100, 0, 100, 0]
NETWORK = st.Foster([0.05, 0.3, 0.7, 1.0], [2e-5, 4e-4, 1e-2, 0.2])


@pytest.fixture(scope="module")
def handbook():
    return st.fit(st.Capture(np.array(list(POINTS)) * 1e-6, list(POINTS.values()), "K/W"), rth=2).model


def microseconds(rows, period=None):
    return st.Waveform(np.array(rows[0]) * 1e-6, rows[1], period=period and period * 1e-6)


def rise_at(result, moment):
    return np.interp(moment * 1e-6, result.time, result.tj) - 75


# The expected values are the network's, not the printed ones: the handbook reads a graph, and slips twice.
@pytest.mark.parametrize(
    ("rows", "at", "once", "period", "repeated", "mean"),
    [
        (([0, 20], [100, 0]), 20, 4.0, 400, 13.3, 10),
        (COMPOSITE, 180, 5.7, 400, 28.6, 25),
        (BURST, 120, 6.3, 240, 53, 50),
        (([0, 50], [50, 0]), 50, 3.2, 500, 12.3, 10),
        (([0, 50], [50, 0]), 50, 3.2, 100, 51.2, 50),
    ],
)
def test_handbook_rows(handbook, rows, at, once, period, repeated, mean):
    single, train = (st.pulse(handbook, microseconds(rows, x), reference=75) for x in (None, period))
    assert [single.peak - 75, train.peak - 75] == approx([once, repeated], rel=0.1)
    assert [single.peak_time, train.peak_time, train.mean - 75] == approx([at * 1e-6, at * 1e-6, mean])


def test_handbook_row_at_the_end_of_the_next_pulse(handbook):
    twice = st.pulse(handbook, microseconds(([*COMPOSITE[0], 400, 410], [*COMPOSITE[1], 40, 0])), reference=75)
    assert rise_at(twice, 410) == approx(2.8, rel=0.1)
    assert rise_at(st.pulse(handbook, microseconds(COMPOSITE, 400), reference=75), 10) == approx(25.0, rel=0.1)


def superposition(network, waveform, moment):
    """The sum of the responses to every step and every ramp, over enough earlier periods."""
    # Ramps that began long ago cancel to a small rest, which takes more digits than a double has.
    time, values = waveform.time.astype(np.longdouble), waveform.values.astype(np.longdouble)
    starts, ends = values[:-1], values[1:] if waveform.interpolate else values[:-1]
    slopes = (ends - starts) / np.diff(time)
    jumps, bends = np.append(starts, 0) - np.append(0, ends), np.diff(slopes, prepend=0, append=0)
    earlier = int(30 * network.tau[-1] / waveform.period) + 2 if waveform.period else 1
    age = moment - time + np.arange(earlier, dtype=np.longdouble)[:, None] * (waveform.period or 0)
    filled = -np.expm1(-np.maximum(age, 0)[..., None] / network.tau)
    ramps = np.maximum(age, 0)[..., None] - network.tau * filled
    return float(((filled @ network.r) @ jumps + (ramps @ network.r) @ bends).sum())


@given(some.integers(0, 10_000), some.booleans(), some.booleans(), some.sampled_from([3, 9, 330]))
def test_against_superposition(seed, interpolate, repeats, rows):
    rng = np.random.default_rng(seed)
    time = np.append(0, np.cumsum(10 ** rng.uniform(-4, -1.5, rows)))
    waveform = st.Waveform(time, rng.uniform(0, 100, rows + 1), interpolate, time[-1] * 1.5 + 0.05 if repeats else None)
    result = st.pulse(NETWORK, waveform, reference=0)
    assert result.peak == approx(superposition(NETWORK, waveform, result.peak_time), rel=1e-9)
    for k in rng.integers(0, len(result.time), 5):
        assert result.tj[k] == approx(superposition(NETWORK, waveform, result.time[k]), rel=1e-9, abs=1e-9)
    k = min(np.searchsorted(time, result.peak_time), rows)
    found = minimize_scalar(
        lambda t: -superposition(NETWORK, waveform, t), bounds=time[[k - 1, k]], options={"xatol": 1e-12}
    )
    assert result.peak >= max(-found.fun, result.tj.max()) * (1 - 1e-10)
    assert not repeats or result.min <= result.tj.min() * (1 + 1e-10)


@pytest.mark.parametrize("width", [1e-9, 1e-4, 1e-2, 50])
def test_the_periodic_closed_form_and_its_ends(width):
    zth = NETWORK.r @ (np.expm1(-width / NETWORK.tau) / np.expm1(-4 * width / NETWORK.tau))
    result = st.pulse(NETWORK, 1, width, duty=0.25, reference=0)
    assert [result.peak, result.peak_time] == approx([zth, width], rel=1e-11)
    assert zth == approx({1e-9: 2.05 / 4, 50: 2.05}.get(width, zth), rel=1e-4)


def test_a_triangle_on_a_square_root_peaks_at_two_thirds():
    odd = np.arange(1, 600, 2) * np.pi / 2
    slab = st.Foster(2 / odd**2, 1 / odd**2)
    triangle, rectangle = st.pulse(slab, 1, 0.1, shape="triangle", reference=0), st.pulse(slab, 1, 0.05, reference=0)
    assert [triangle.peak_time / 0.1, triangle.peak / rectangle.peak] == approx([2 / 3, 0.770], abs=2e-3)


def test_a_half_sine_and_a_trapezoid():
    result = st.pulse(st.Foster([1], [1]), 1, np.pi, shape="half-sine", reference=0)
    exact = minimize_scalar(
        lambda t: -(np.sin(t) - np.cos(t) + np.exp(-t)) / 2, bounds=(0, 3), options={"xatol": 1e-10}
    )
    assert (result.peak, result.peak_time) == (approx(-exact.fun, rel=1e-9), approx(exact.x, rel=1e-5))
    assert st.pulse(NETWORK, 10, 1e-3, period=4e-3, shape="trapezoid", edge=2e-4).mean == approx(25 + 2 * 2.05)


def test_the_other_way_round():
    one = st.Foster([2], [1e-3])
    assert st.pulse(one, width=1e-3, duty=0.5, tj_max=125).max_power == approx(50 * (1 + np.exp(-1)))
    assert st.pulse(one, 100, tj_max=125).max_width == approx(1e-3 * np.log(2))
    assert st.pulse(one, 40, tj_max=125).max_width == np.inf
    assert st.pulse(one, 200, duty=0.5, tj_max=125).max_width == 0
    assert st.pulse(NETWORK, 300, period=1e-2, shape="triangle", tj_max=150).peak == approx(150)


def test_a_pulse_shorter_than_the_fit_warns(handbook):
    assert "shorter than the times" in st.pulse(handbook, 1, 2e-6).warnings[0]
    assert st.pulse(handbook, 1, 20e-6).warnings == ()


def test_the_commands(tmp_path):
    model = NETLISTS / "mosfet.json"
    (tmp_path / "p.csv").write_text("t (ms);P (W)\n0;100\n1;0\n")
    direct = document("pulse", model, "--power", 100, "--width", "1ms", "--period", "5ms", "--plot", tmp_path / "a.png")
    assert document("pulse", model, "--profile", tmp_path / "p.csv", "--period", "5ms") == direct
    assert document("pulse", model, "--power", 900, "--width", "1s", "--tj-max", 150, status=3)["max_power"] < 900
    document("pulse", model, "--family", "--duty", "20%", "-o", tmp_path / "f.csv", "--plot", tmp_path / "f.png")
    table = np.loadtxt(tmp_path / "f.csv", delimiter=",", skiprows=1)
    assert 100 * table[np.isclose(table[:, 0], 1e-3), 1] == approx([direct["peak"] - 25])
    assert "shorter than" in refusal("pulse", model, "--power", 1, "--width", 2, "--period", 1)


@pytest.mark.parametrize("arguments", [["convert"], ["pulse", "--power", "1", "--width", "1"]])
def test_light_commands_load_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "spicetherm", *arguments, NETLISTS / "mosfet.json"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "numpy" in loaded
    assert "lmfit" not in loaded
    assert "matplotlib" not in loaded
