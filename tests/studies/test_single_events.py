"""Single pulses and profiles: the implied duration, their limits, and the traces beside the junctions."""

import json
from math import exp, log, sqrt
from pathlib import Path

import numpy as np
import pytest

import spicetherm as st
from spicetherm.report.figures import drawn
from spicetherm.report.simulations import view

NETLISTS = Path(__file__).parents[2] / "netlists"
HIGH = "device.Q.loss.power.pulse.high"
INRUSH = {"power": {"pulse": {"high": 100, "width": 0.1}}}


def one_stage(loss, **more):
    """2 K/W and one second."""
    device = {"thermal": st.Foster([2.0], [1.0]), "tj_max": 150, "loss": loss}
    return st.read_design({"ambient": 25, "device": {"Q": device}, **more})


def neighbours():
    """A millisecond into Q, whose heat reaches the cool, slow B long afterwards."""
    return st.read_design(
        {
            "ambient": 25,
            "device": {
                "Q": {"thermal": st.Cauer([1.0], [1.0]), "loss": {"power": {"pulse": {"high": 1e4, "width": 1e-3}}}},
                "B": {"thermal": st.Cauer([1.0], [1.0]), "tj_max": 30},
            },
            "path": {"between": {"between": ["Q", "B"], "thermal": 2.0}},
        }
    )


def test_a_run_ends_with_the_longest_profile():
    design = one_stage({"power": {"profile": [[0, 1], [30, 1]]}}, ambient={"profile": [[0, 25], [20, 30], [45, 30]]})
    assert st.simulate(design).time[-1] == pytest.approx(45)


def test_a_run_outlasts_a_pulse_and_a_late_peak():
    assert st.simulate(one_stage(INRUSH)).duration == pytest.approx(0.2)
    # B follows 5 K (exp(-t) - exp(-2t)), which peaks at ln 2 with a quarter.
    result = st.simulate(neighbours())
    assert log(2) < result.duration < 3
    assert result.devices["B"].peak == pytest.approx(26.25, abs=1e-3)


@pytest.mark.parametrize("power", [5, {"pulse": {"high": 5, "width": 1, "period": 2}}])
def test_an_endless_load_needs_a_duration(power):
    with pytest.raises(st.InputError) as caught:
        st.simulate(one_stage({"power": power}))
    assert (caught.value.kind, caught.value.parameter) == ("missing", "duration")


def test_the_largest_inrush_is_confirmed_on_both_sides():
    result = st.limit(one_stage(INRUSH), HIGH, against="ambient", values=[25, 100])
    zth = 2 * (1 - exp(-0.1))
    assert [x.overheats for x in result.curve.limits] == pytest.approx([125 / zth, 50 / zth], rel=1e-4)
    assert [(x.agrees, x.verdict) for x in result.sides] == [(True, "stable"), (True, "overheats")]
    assert result.warnings == ()


@pytest.mark.parametrize("seed", range(5))
def test_the_largest_pulse_is_the_headroom_over_zth(seed):
    random = np.random.default_rng(seed)
    r, tau, width = random.uniform(0.1, 2, 4), 10 ** random.uniform(-5, 3, 4), 10 ** random.uniform(-6, 2)
    pulse = {"high": 10, "width": width, "delay": random.uniform(0, 10) * width}
    device = {"thermal": st.Foster(r, tau), "tj_max": 150, "loss": {"power": {"pulse": pulse}}}
    result = st.limit(st.read_design({"ambient": 25, "device": {"Q": device}}), HIGH, spice=False)
    assert result.overheats == pytest.approx(125 / (r @ -np.expm1(-width / tau)), rel=1e-4)


def test_a_run_too_long_for_ngspice_is_not_called_confirmed():
    design = one_stage({"power": {"pulse": {"high": 10, "width": 1e-6, "period": 2e-6}}})
    result = st.limit(design, HIGH, duration=1)
    assert result.overheats == pytest.approx(125 / (1 - exp(-1)), rel=1e-3)
    assert (result.sides, [x.code for x in result.warnings]) == ((), ["run_unverified"])


def test_a_limit_counts_a_peak_that_comes_after_the_pulse():
    assert st.limit(neighbours(), HIGH, spice=False).overheats == pytest.approx(4e4, rel=1e-4)


def test_a_limit_takes_a_start_and_a_duration():
    result = st.limit(one_stage({"power": 10}), "device.Q.loss.power", duration=0.5, start=90, spice=False)
    assert result.overheats == pytest.approx((125 - 65 * exp(-0.5)) / (2 * (1 - exp(-0.5))), rel=1e-4)
    with pytest.raises(st.InputError) as caught:
        st.limit(one_stage({"power": 10}), "ambient", start=90)
    assert caught.value.kind == "missing"


def test_the_longest_overload_ends_at_the_unstable_point():
    # With x = T - 25, x' = -x + x²/100 + 50: from 0 to the unstable point, 100 K, it takes the integral below.
    loss = {"power": {"pulse": {"high": 25, "width": 1}}}
    loss["leakage"] = {"voltage": 1, "current": {"formula": "(T - 25)**2 / 200"}}
    result = st.limit(one_stage(loss), "device.Q.loss.power.pulse.width")
    assert result.runaway == pytest.approx(np.pi, rel=1e-3)
    assert [(x.agrees, x.verdict) for x in result.sides[-2:]] == [(True, "stable"), (True, "runaway")]


def test_the_limit_of_a_profile_in_percent():
    current = {"profile": [[0, "100%"], [1, "10%"], [2, 0]], "scale": "5 A"}
    design = one_stage({"conduction": {"current": current, "resistance": 0.5}})
    result = st.limit(design, "device.Q.loss.conduction.current.scale", spice=False)
    assert (result.unit, result.overheats) == ("A", pytest.approx(sqrt(125 / (1 - exp(-1))), rel=1e-4))


@pytest.mark.parametrize("engine", ["builtin", "ngspice"])
def test_nodes_and_losses_follow_the_closed_form(engine):
    design = st.read_design(
        {
            "ambient": 25,
            "device": {"Q": {"thermal": 1, "case": "sink", "loss": {"power": {"pulse": {"high": 10, "width": 2}}}}},
            "path": {"fins": {"between": ["sink", "ambient"], "thermal": 2}},
            "node": {"sink": {"capacitance": 1}},
        }
    )
    result = st.simulate(design, engine=engine)
    time = result.time
    sink = 25 + 20 * (1 - np.exp(-np.minimum(time, 2) / 2)) * np.exp(-np.maximum(time - 2, 0) / 2)
    assert result.nodes["sink"] == pytest.approx(sink, abs=0.01)
    clear = np.abs(time - 2) > 1e-3
    assert result.power["Q"][clear] == pytest.approx(np.where(time < 2, 10, 0)[clear])
    shown = view(result)
    header = shown.table().splitlines()[0].split(",")
    assert header[:2] == ["Time (s)", "Q (degC)"]
    assert set(header[2:]) == {"sink (degC)", "ambient (degC)", "Q loss (W)"}
    assert json.loads(json.dumps(shown.data["power"])) == {"Q": {"peak": 10, "final": 0}}


def test_both_engines_give_a_circuit_the_same_loss():
    design = st.read_design(NETLISTS / "schottky.toml", {"ambient": 90})
    own, spice = (st.simulate(design, 60, engine=x) for x in ("builtin", "ngspice"))
    at = np.linspace(1, 60, 20)
    expected = np.interp(at, own.time, own.power["D1"])
    assert np.interp(at, spice.time, spice.power["D1"]) == pytest.approx(expected, rel=5e-3)


def test_the_plot_has_every_loss_of_twelve_devices():
    devices = {f"D{k}": {"thermal": 1, "loss": {"power": k + 1}} for k in range(12)}
    junctions, losses = drawn(view(st.simulate(st.read_design({"ambient": 25, "device": devices}), 1)).draw).axes
    assert [x.get_label() for x in junctions.get_lines()] == list(devices)
    assert [x.get_ydata()[-1] for x in losses.get_lines()] == pytest.approx(range(1, 13))
