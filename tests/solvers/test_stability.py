"""The cases of onsemi's note and of the textbooks, each in both engines."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import spicetherm as st
from spicetherm.spice.runner import QUIT
from tests.commands import NETLISTS
from tests.designs import confirmed, critical_resistance, exponential_law, leakage, sic_mosfet, single
from tests.random_designs import campaign

pytestmark = pytest.mark.usefixtures("ngspice")


def points(result):
    return [(approx(point.tj, abs=1e-6), point.stable) for point in result.devices["Q"].points]


@pytest.mark.parametrize(
    ("loss", "tj", "gain"),
    [
        (10, 45, 0),
        ("10 - 2 * (T - 25)", 29, -4),
        ("10 + 0.4 * (T - 25)", 125, 0.8),
        ("10 + 0.4995 * (T - 25)", 20025, 0.999),
    ],
)
def test_constant_falling_and_straight_losses(loss, tj, gain):
    result = confirmed(single(loss, 2))
    assert [result.devices["Q"].tj, result.loop_gain] == approx([tj, gain])
    assert result.devices["Q"].tj_unstable is None


@pytest.mark.parametrize(
    "loss", ["10 + 0.5 * (T - 25)", "10 + 0.5005 * (T - 25)", "10 + (T - 25)", "10 + (T - 25) ** 2 / 160"],
    ids=["parallel", "just steeper", "crossing below ambient", "tangent"],
)  # fmt: skip
def test_no_point(loss):
    result = st.check(single(loss, 2), spice=False)
    assert result.verdict is st.Verdict.RUNAWAY
    assert not any(point.stable for point in result.devices["Q"].points)
    # An exact tangent is approached for ever, so ngspice is asked about a hair more.
    assert confirmed(single(loss, 2 + 2e-6)).verdict is st.Verdict.RUNAWAY


def test_a_steep_start_is_not_yet_runaway():
    result = confirmed(single("5 * sqrt(T - 24)", 2))
    assert result.devices["Q"].tj == approx(24 + (5 + 26**0.5) ** 2)
    assert result.loop_gain < 1


def test_a_loss_that_bends_downward_has_a_lower_unstable_point():
    result = confirmed(single("(T - 25) / 2 - (T - 60) * (T - 90) / 100", 2))
    assert points(result) == [(25, True), (60, False), (90, True)]
    assert "taken as zero" in result.warnings[0]


@pytest.mark.parametrize("gap", [20, 1e-2, 1e-4])
def test_the_first_of_several_stable_points_is_reached_however_narrow(gap):
    result = confirmed(single(f"(T - 25) / 2 - (T - 60) * (T - 60 - {gap}) * (T - 200) / 1e4", 2))
    assert points(result) == [(60, True), (60 + gap, False), (200, True)]


def test_a_narrow_pair_on_a_shoulder_is_not_skipped():
    dip = "(T - 25) / 2 + 5 - 5.001 * exp(-((T - 120) / 6) ** 2)"
    assert confirmed(single(dip, 2)).devices["Q"].tj == approx(120 - 6 * np.log(5.001 / 5) ** 0.5)


def test_the_whole_path_to_a_fixed_temperature_decides():
    loss = "0.5 * exp((T - 100) / 14.43)"
    free, clamped = (st.check(single(loss, r, ambient), spice=False) for r, ambient in ((150, 25), (50.2, 74.9)))
    assert clamped.margins["ambient"].tj_runaway - free.margins["ambient"].tj_runaway == approx(
        14.43 * np.log(150 / 50.2), abs=1e-4
    )


def test_series_and_parallel_paths():
    tables = {
        "ambient": 40,
        "device": {"Q": {"thermal": 0.35, "case": "case", "loss": {"power": 50}}},
        "path": {"sink": {"between": ["case", "ambient"], "thermal": 0.95}},
    }
    assert confirmed(st.read_design(tables)).nodes == approx({"Q": 105, "case": 87.5, "ambient": 40})
    tables["path"]["air"] = {"between": ["ambient", "case"], "thermal": {"cauer": {"r": [1, 4], "c": [1, 1]}}}
    assert confirmed(st.read_design(tables)).nodes["case"] == approx(40 + 50 / (1 / 0.95 + 1 / 5))


def test_a_cold_plate_stays_put_when_ambient_rises():
    tables = {
        "ambient": 60,
        "device": {"Q": {"thermal": 1, "case": "plate", "tj_max": 100, "loss": {"power": 50}}},
        "path": {"air": {"between": ["Q", "ambient"], "thermal": 9}},
        "node": {"plate": {"temperature": 20}},
    }
    result = confirmed(st.read_design(tables))
    assert result.nodes["Q"] == approx(0.9 * (50 + 20 + 60 / 9))
    assert result.margins["ambient"].overheats == approx(9 * (100 / 0.9 - 70))


def test_mosfet_slope_and_shares():
    loss = {
        "conduction": {"current": 10, "resistance": {"formula": "0.05 * (1 + 0.007 * (T - 25))"}},
        "switching": {"frequency": "100 kHz", "energy": {"table": [[25, "50 uJ"], [125, "60 uJ"]]}},
    }
    result = confirmed(single(loss, 5))
    assert result.loop_gain == approx(5 * (0.035 + 0.01))
    assert [x.share for x in result.devices["Q"].losses.values()] == approx([35 / 45, 10 / 45])
    assert sum(x.power for x in result.devices["Q"].losses.values()) == approx((result.devices["Q"].tj - 25) / 5)


def test_a_rectifier_is_steadied_by_its_forward_part():
    loss = {"forward": {"current": 2, "duty": 0.3, "voltage": {"formula": "0.5 - 0.002 * (T - 25)"}}}
    loss["leakage"] = {**leakage(40)["leakage"], "duty": 0.7}
    result, (scale, q0) = confirmed(single(loss, 30, 75)), exponential_law(40)
    reverse = 0.7 * q0 * np.exp(result.devices["Q"].tj / scale) / scale
    assert [x.slope for x in result.devices["Q"].losses.values()] == approx([-0.0012, reverse])
    assert result.loop_gain == approx(30 * (reverse - 0.0012))


def test_the_bjt_law_is_that_of_ngspice_s_own_transistor():
    device = confirmed(st.read_design(NETLISTS / "bjt.toml")).devices["Q1"]
    saturation = 0.05 * np.exp(-0.65 / (8.617333262e-5 * 298.15))
    deck = (
        f"b\nVc c 0 30\nVb b 0 0.66\nRe e 0 1\nQ1 c b e n temp={device.tj}\n.model n npn is={saturation} bf=1e9 tnom=25"
    )
    vectors = st.Ngspice().run(f"{deck}\n.options reltol=1e-8\n.control\nop\n{QUIT}\n.endc\n.end\n")
    assert device.power == approx(-30 * vectors["i(vc)"][0], rel=1e-4)


def test_the_cold_value_shortcut():
    resistance = {"table": [[25, 0.047], [151.3, 86.3 / 867]]}
    device = confirmed(single({"conduction": {"current": 17, "resistance": resistance}}, 3, 65)).devices["Q"]
    assert [device.tj_cold_value, device.tj] == approx([105.7, 151.3], abs=0.06)
    # The note's table starts at 70 °C; its quadratic reaches back to a value a little off 47 mOhm.
    assert st.check(sic_mosfet(degree=2), spice=False).devices["Q"].tj_cold_value == approx(105.7, abs=1.5)


def shared(count, sink, own=20.0):
    device = {
        "thermal": {"foster": {"r": [own / 8] * 8, "tau": np.geomspace(1e-5, 1, 8).tolist()}},
        "case": "s",
        "loss": leakage(40),
    }
    paths = {"sink": {"between": ["s", "ambient"], "thermal": sink}}
    return st.read_design({"ambient": 75, "device": {f"D{k}": device for k in range(count)}, "path": paths})


def test_devices_that_are_stable_alone_run_away_together():
    assert confirmed(shared(1, 50)).verdict is st.Verdict.STABLE
    assert confirmed(shared(2, 50)).verdict is st.Verdict.RUNAWAY


def test_a_hundred_devices():
    result, (scale, _) = st.check(shared(100, 0.6), spice=False), exponential_law(40)
    assert [x.tj for x in result.devices.values()] == approx([84.015] * 100, abs=1e-3)
    assert result.loop_gain == approx(9.015 / scale, rel=1e-4)
    assert result.margins["cooling"].runaway == approx(critical_resistance(40) / 80, rel=1e-9)


def test_the_unstable_point_of_a_pair_is_a_balance():
    result, (scale, q0) = confirmed(shared(2, 30)), exponential_law(40)
    tipping = np.array([x.tj_unstable for x in result.devices.values()])
    assert 75 + np.array([[50, 30], [30, 50]]) @ (q0 * np.exp(tipping / scale)) == approx(tipping)
    assert tipping.max() > 100


@pytest.mark.parametrize("watts", [2, 20, 90])
def test_a_heat_sink_is_a_curved_cooling_line(watts):
    design = st.read_design(
        NETLISTS / "half_bridge.toml", {"device.high.loss": {"power": watts}, "device.low.loss": {}}
    )
    sink = design.path["heatsink"].heatsink
    rise = brentq(lambda x: sink.heat(np.array([x]), 40)[0] - watts, 0, 1000)
    assert confirmed(design).nodes["sink"] - 40 == approx(rise, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("rectifier", "stable"), ("sic_mosfet", "overheats"), ("bjt", "stable"), ("half_bridge", "stable")],
)
def test_the_examples(name, verdict):
    assert confirmed(st.read_design(NETLISTS / f"{name}.toml")).verdict == verdict


@pytest.mark.parametrize("seed", range(30))
def test_random_designs_get_the_same_verdict_from_both_engines(seed):
    assert st.check(campaign(seed)[0]).ngspice.agrees


def test_the_device_that_tips_need_not_be_the_one_that_leads():
    mosfet = {"thermal": {"cauer": {"r": [1], "c": [0.1]}}, "loss": {"power": {"formula": "10 + 0.06 * T"}}}
    diode = {"thermal": 2, "loss": {"power": {"formula": "0.002 * exp((T - 25) / 20)"}}}
    tables = {
        "ambient": 30,
        "device": {"Q": {**mosfet, "case": "sink"}, "D": {**diode, "case": "sink"}},
        "path": {"sink": {"between": ["sink", "ambient"], "thermal": 1.5}},
        "node": {"sink": {"capacitance": 90}},
    }
    q, d = (x.tj_unstable for x in st.check(st.read_design(tables), spice=False).devices.values())
    watts = np.array([10 + 0.06 * q, 0.002 * np.exp((d - 25) / 20)])
    assert [q, d] == approx(30 + 1.5 * watts.sum() + watts * [1, 2])
    lost = st.simulate(st.read_design(tables), 60, start=200).devices
    assert lost["D"].peak > 900 > 300 > lost["Q"].peak
