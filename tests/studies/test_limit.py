import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests.commands import NETLISTS, document, refusal
from tests.designs import confirmed, critical_resistance, exponential_law, rectifier, single

pytestmark = pytest.mark.usefixtures("ngspice")


@pytest.mark.parametrize(
    ("volts", "theta", "ambient", "tj", "most"),
    [(12, 100, 117.165, 135.060, 1055.032), (40, 100, 74.374, 92.221, 96.553), (40, 80, 78.356, 96.203, 96.553),
     (40, 60, 83.491, 101.338, 96.553)],
)  # fmt: skip
def test_margins_of_the_rectifier_rows(volts, theta, ambient, tj, most):
    margins = st.check(rectifier(volts, theta), spice=False).margins
    assert [margins["ambient"].runaway, margins["ambient"].tj_runaway] == approx([ambient, tj], abs=1e-3)
    assert margins["cooling"].runaway * theta == approx(most, abs=1e-3)
    assert margins["cooling"].tj_runaway == approx(75 + exponential_law(volts)[0], rel=1e-6)
    assert margins["ambient"].overheats is None


def sided(design, key):
    """A limit that ngspice confirms, with another verdict on each side."""
    result = st.limit(design, key)
    assert all(x.agrees for x in result.sides)
    assert result.sides
    assert all(a.verdict != b.verdict for a, b in zip(result.sides[::2], result.sides[1::2], strict=True))
    return result


@pytest.mark.parametrize("theta", [60, 300])
def test_rectifier_limits_from_either_side(theta):
    design, (scale, q0) = rectifier(40, theta, tj_max=85), exponential_law(40)
    found = sided(design, "device.Q.thermal")
    assert [found.overheats, found.runaway] == approx([10 / q0 / np.exp(85 / scale), critical_resistance(40)], rel=1e-9)
    assert sided(design, "device.Q.loss.leakage.voltage").runaway == approx(
        40 * critical_resistance(40) / theta, rel=1e-9
    )
    assert sided(design, "ambient").runaway == approx(scale * np.log(scale / theta / q0) - scale, rel=1e-9)


MOSFET = {
    "conduction": {"current": 10, "resistance": {"formula": "0.05 * (1 + 0.007 * (T - 25))"}},
    "switching": {"frequency": 1e5, "energy": 5e-5},
}


def test_mosfet_current_and_frequency():
    design = single(MOSFET, {"foster": {"r": [1, 3], "tau": [1, 9]}}, tj_max=150)
    found = sided(design, "device.Q.loss.conduction.current")
    assert found.overheats == approx(np.sqrt((125 / 4 - 5) / 0.05 / 1.875), rel=1e-9)
    assert found.runaway == approx(np.sqrt(1 / (4 * 0.05 * 0.007)), rel=1e-6)
    assert (found.danger, found.tj_overheats, found.tj_runaway) == ("above", approx(150), None)
    found = sided(design, "device.Q.loss.switching.frequency")
    assert (found.overheats, found.runaway) == (approx((125 / 4 - 5 * 1.875) / 5e-5, rel=1e-9), None)
    assert sided(design, "device.Q.thermal").overheats == approx(125 / (5 * 1.875 + 5), rel=1e-9)


def test_a_number_that_is_zero_now():
    loss = {**MOSFET, "conduction": {**MOSFET["conduction"], "current": 0}}
    assert st.limit(single(loss, 4), "device.Q.loss.conduction.current").runaway == approx(26.7261, rel=1e-5)


def test_the_least_emitter_resistor():
    found = sided(st.read_design(NETLISTS / "bjt.toml"), "device.Q1.loss.bjt.emitter_resistance")
    assert found.danger == "below"
    assert 0 < found.runaway <= found.overheats < 1


def test_the_shortest_heat_sink():
    found = sided(st.read_design(NETLISTS / "half_bridge.toml"), "path.heatsink.heatsink.length")
    assert (found.danger, found.unit) == ("below", "m")
    shorter = st.read_design(NETLISTS / "half_bridge.toml", {"path.heatsink.heatsink.length": found.overheats})
    assert confirmed(shorter).devices["low"].tj == approx(150)


def test_the_classic_derating_line():
    # The handbook's device: 2 K/W, 175 °C, rated 75 W; a base at 80 °C allows 47.5 W.
    curve = st.limit(single(10, 2, tj_max=175), "device.Q.loss.power", against="ambient", rated=75).curve
    allowed = dict(zip(curve.values, (x.overheats for x in curve.limits), strict=True))
    assert [allowed[t] for t in (0, 25, 80, 175)] == approx([75, 75, 47.5, 0], abs=1e-8)


def test_a_number_that_cannot_help_says_so():
    found = st.limit(single({"power": 100, **MOSFET}, 2, tj_max=150), "device.Q.loss.switching.energy")
    assert (found.overheats, found.runaway) == (None, None)
    assert "overheats at every value" in found.warnings[0]


def test_the_command(tmp_path):
    arguments = ["--against", "ambient", "--range", "50:100:3", "-o", "c.csv", "--plot", "c.png"]
    data = document("limit", NETLISTS / "rectifier.toml", "device.D1.thermal", *arguments, cwd=tmp_path)
    assert (data["runaway"], data["ngspice"]["agrees"]) == (approx(96.553, abs=1e-3), True)
    table = np.loadtxt(tmp_path / "c.csv", delimiter=",", skiprows=1)
    assert table[:, 2] == approx([critical_resistance(40, t) for t in (50, 75, 100)], rel=1e-6)
    assert "Did you mean device.D1.thermal" in refusal("limit", NETLISTS / "rectifier.toml", "device.D1.termal")
    assert "resistance.scale" in refusal("limit", NETLISTS / "sic_mosfet.toml", "device.Q1.loss.conduction.resistance")


@pytest.mark.parametrize("table", [[[25, 0.02], [125, 0.03]], [[25, 0.02], [75, 0.028], [125, 0.04], [175, 0.05]]])
def test_a_curve_that_follows_its_neighbours_finds_the_limits_of_separate_searches(table):
    pulse = {"pulse": {"high": 1, "width": 0.01, "period": 0.02}}
    loss = {"conduction": {"current": 30, "duty": pulse, "resistance": {"table": table}}}
    device = {"thermal": {"foster": {"r": [2], "tau": [0.05]}}, "tj_max": 150, "loss": loss}
    key, ambients = "device.Q1.loss.conduction.current", [20, 40, 60, 140, 100]

    def limits(ambient, **more):
        return st.limit(st.read_design({"ambient": ambient, "device": {"Q1": device}}), key, spice=False, **more)

    curve = limits(25, against="ambient", values=ambients).curve
    for ambient, found in list(zip(ambients, curve.limits, strict=True))[2:]:
        alone = limits(ambient)
        assert found.overheats == pytest.approx(alone.overheats, rel=2e-4)
        assert found.runaway == pytest.approx(alone.runaway, rel=2e-3)
