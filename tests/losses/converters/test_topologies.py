"""Three levels, PFC and discontinuous PWM, against closed forms and against a sum over every pulse."""

from math import pi, sqrt

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests.converters import BRIDGE, IGBT, design, watts

SWITCH = {"on_voltage": "0.8 + 0.01 * I", "turn_on": "4e-3 * I / 100", "turn_off": "2e-3 * I / 100"}
DIODE = {"on_voltage": "0.9 + 0.008 * I", "turn_off": "2e-3 * I / 100"}
WITHOUT_RECOVERY = {"kind": "mosfet", "on_voltage": "0.05 * I", "turn_on": 0, "turn_off": 0}
FET = WITHOUT_RECOVERY | {"recovery": 0}
PFC = {"line_voltage": 230, "line_frequency": 50, "output_voltage": 400, "power": 3000, "frequency": "65 kHz"}


def pulses(topology, power_factor, count=20_000):
    """The energy that each pulse leaves in the upper half's devices, by the path of its current, over 10 kHz."""
    found = {x: np.zeros(count) for x in ("outer", "inner", "clamp", "outer_diode", "inner_diode")}
    for k in range(count):
        angle = 2 * pi * (k + 0.5) / count
        amperes, level = 100 * np.sin(angle), 0.9 * np.sin(angle + np.arccos(power_factor))
        size = abs(amperes)
        switch, diode = size * (0.8 + 0.01 * size), size * (0.9 + 0.008 * size)
        if level > 0:
            on_the_way = ("outer", "inner") if amperes > 0 else ("outer_diode", "inner_diode")
            for name in on_the_way[: 2 if topology == "npc" else 1]:
                found[name][k] += level * (switch if amperes > 0 else diode)
            found["clamp" if amperes > 0 else "outer_diode"][k] += 0.2 * size
        if amperes > 0:
            found["inner"][k] += (1 - abs(level)) * switch
            found["clamp"][k] += (1 - abs(level)) * diode
            found["outer" if level > 0 else "inner"][k] += 0.6 * size
    return found


@pytest.mark.parametrize("topology", ["npc", "t-type"])
@pytest.mark.parametrize("power_factor", [0.85, 0.1, -0.85])
def test_three_levels(topology, power_factor):
    result = st.check(
        design(BRIDGE, SWITCH, DIODE, topology=topology, power_factor=power_factor), spice=False, margins=False
    )
    for name, power in pulses(topology, power_factor).items():
        if name == "inner_diode" and topology == "t-type":
            assert "c_inner_diode" not in result.devices
            continue
        harmonics = np.arange(len(power) // 2 + 1)
        rise = np.fft.irfft(np.fft.rfft(power) * 0.1 / (1 + 2j * pi * 50 * harmonics * 0.01))
        assert result.devices[f"c_{name}"].power == approx(power.mean(), rel=1e-3, abs=3e-3)
        assert result.devices[f"c_{name}"].tj == approx(25 + rise.max(), abs=0.05)


def test_the_closed_forms_of_an_npc():
    found = watts(design(BRIDGE, SWITCH, DIODE, topology="npc"))
    conduction = [found[f"c_{x}_b_low"]["conduction"] for x in ("outer", "inner", "clamp")]
    assert conduction == approx([31.9575, 50.0411, 17.5649], rel=1e-3)


def test_a_t_type_of_mosfets_loses_r_i_squared_in_each_channel_on_the_way():
    result = st.check(design(BRIDGE, FET, None, topology="t-type", power_factor=1), spice=False, margins=False)
    at_a_rail = 0.9 * 4 / (3 * pi)  # the mean of |m| sin²
    assert result.converters["c"].loss == approx(3 * 0.05 * 100**2 * (at_a_rail + 2 * (0.5 - at_a_rail)), rel=1e-3)


def test_a_boost_pfc_and_its_bridge(ngspice):
    diode = {"on_voltage": "1 + 0.1 * I", "turn_off": 0}
    result = st.check(design(PFC, WITHOUT_RECOVERY, diode, topology="boost-pfc", rectifier="d"), margins=False)
    line = 3000 / 230
    expected = [0.05 * 7.25946**2, 7.5 + 0.1 * 10.8366**2, sqrt(2) / pi * line + 0.1 * line**2 / 2]
    assert [x.power for x in result.devices.values()] == approx(expected, rel=1e-3)
    assert result.converters["c"].efficiency == approx(1 - np.dot(expected, [1, 1, 4]) / 3000, abs=2e-5)
    assert result.ngspice.agrees and not [x for x in result.warnings if x.level == "warning"]


@pytest.mark.parametrize("henries", [None, 100e-6])
def test_a_totem_pole(henries):
    subject = design(PFC, FET, None, topology="totem-pole", rectifier="s", inductance=henries)
    volts = 230 * sqrt(2) * np.sin(np.linspace(0, pi, 2001)[:-1])
    ripple = np.mean((volts * (1 - volts / 400) / 65e3 / (henries or np.inf)) ** 2) / 12
    devices = st.check(subject, spice=False, margins=False).devices
    assert {k: x.power for k, x in devices.items()} == approx(
        dict.fromkeys(["c_switch", "c_rectifier"], 0.05 * (9.22313**2 + ripple / 2)), rel=1e-3
    )


@pytest.mark.parametrize(("power_factor", "share"), [(1, 0.5), (0.7, 0.65), (0, sqrt(3) / 2)])
def test_discontinuous_pwm_saves_its_share_of_the_switching(power_factor, share):
    found = watts(design(BRIDGE, pwm="discontinuous", power_factor=power_factor))["c_switch_a_high"]
    assert found["turn_on"] == approx(share * 120 / pi, rel=1.5e-3)


@pytest.mark.parametrize("point", [BRIDGE | {"topology": "npc"}, PFC | {"topology": "boost-pfc", "rectifier": "d"}])
def test_a_profile_ends_in_the_steady_state_of_its_last_value(point, ngspice):
    key, value = ("power", 3000) if "power" in point else ("current_peak", 100)
    steady = st.check(design(point, SWITCH, DIODE), margins=False)
    assert steady.ngspice.agrees
    varying = design(point, SWITCH, DIODE, **{key: {"profile": [[0, value / 2], [0.1, value], [0.3, value]]}})
    for engine in ("builtin", "ngspice"):
        peaks = [x.peak for x in st.simulate(varying, engine=engine).devices.values()]
        assert peaks == approx([x.tj for x in steady.devices.values()], abs=0.1)


def test_a_stall_finds_the_weak_leg_in_every_study():
    paths = {x: {"between": [x, "ambient"], "thermal": r} for x, r in (("u", 0.1), ("v", 0.1), ("w", 0.3))}
    keys = {
        "tables": {"path": paths},
        "case": ["u", "v", "w"],
        "interface": {"switch": 0.05, "diode": 0},
        "modulation": 0,
    }
    # At the crest, the switch has 90 W and 200 W of switching, and the diode of that leg 80 W and 60 W.
    hottest = 25 + 290 * 0.15 + 430 * 0.3
    result = st.check(design(BRIDGE, output_frequency=0, **keys), spice=False)
    assert result.devices["c_switch"].tj == approx(hottest, abs=0.02)
    assert result.design.varied({"ambient": 30}).ambient == 30
    starting = design(BRIDGE, output_frequency={"profile": [[0, 0], [3, 50], [3.1, 50]]}, **keys)
    assert st.simulate(starting).devices["c_switch"].peak == approx(hottest, abs=0.3)


def test_an_imbalance_gives_the_device_with_the_most_current():
    uneven, alone = watts(design(BRIDGE, count=2, imbalance="20%")), watts(design(BRIDGE, current_peak=60))
    assert uneven["c_switch_a_high"] == approx(alone["c_switch_a_high"])


def test_soft_switching_of_half_a_sine():
    chopper = {"current_rms": 50, "current_mean": 100 / pi, "turn_off_current": 10, "zero_voltage": True}
    device = {"part": "s", "thermal": 1, "loss": {"chopper": {**chopper, "voltage": 400, "frequency": 1e4}}}
    part = {key: {"formula": x} for key, x in IGBT.items()}
    result = st.check(st.read_design({"ambient": 25, "part": {"s": part}, "device": {"Q": device}}), spice=False)
    assert result.devices["Q"].power == approx(80 / pi + 0.01 * 50**2 + 8)


def test_a_body_diode_without_recovery_is_named():
    for part, codes in ((WITHOUT_RECOVERY, ["recovery_missing"]), (FET, [])):
        result = st.check(design(PFC, part, None, topology="totem-pole"), spice=False, margins=False)
        assert [x.code for x in result.warnings if x.level == "warning"] == codes


@pytest.mark.parametrize(("power_factor", "modulation"), [(0.85, 0.6), (-0.85, 0.9)])
def test_a_long_stop_on_a_shared_sink_ends_as_the_standstill(power_factor, modulation):
    sink = {"path": {"sink": {"between": ["sink", "ambient"], "thermal": 0.2}}}
    keys = {"tables": sink, "case": "sink", "power_factor": power_factor, "modulation": modulation}
    still = st.check(design(BRIDGE, output_frequency=0, **keys), spice=False, margins=False)
    stopping = st.simulate(design(BRIDGE, output_frequency={"profile": [[0, 50], [0.113, 0], [30, 0]]}, **keys))
    hottest = max(x.tj for x in still.devices.values())
    assert max(x.peak for x in stopping.devices.values()) == approx(hottest, abs=0.1)


@pytest.mark.parametrize(
    "point",
    [
        BRIDGE | {"topology": "t-type"},
        BRIDGE | {"pwm": "discontinuous"},
        PFC | {"topology": "totem-pole", "rectifier": "d"},
    ],
)
def test_every_study_has_the_peak_that_ngspice_confirms(point, ngspice):
    subject = design(point, SWITCH, DIODE, tables={"tolerance": {"ambient": "5 K"}})
    result = st.check(subject, margins=False)
    peak = max(x.tj for x in result.devices.values())
    assert result.ngspice.agrees
    assert st.sweep(subject, {"ambient": [35]}, spice=False).points[0].tj == approx(peak + 10)
    assert max(x.tj for x in st.tolerance(subject, samples=2, spice=False).worst.check.devices.values()) == approx(
        peak + 5
    )
    rated = subject.varied({"part.s.tj_max": 400, "part.d.tj_max": 400})
    assert st.limit(rated, "ambient", spice=False).overheats == approx(425 - peak, abs=0.01)
    lives = st.life(subject, law="1e15*dT**-5").devices.values()
    assert max((x.mean + x.swing / 2).max(initial=0) for x in lives) == approx(peak, abs=0.1)
