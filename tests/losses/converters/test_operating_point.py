import pytest

import spicetherm as st
from tests.converters import BOOST, BRIDGE, BUCK, IGBT, design


@pytest.mark.parametrize(
    ("point", "changes", "words"),
    [
        (BRIDGE, {"modulation": 1.05}, "overmodulation.*space-vector"),
        (BRIDGE, {"modulation": 1.16, "pwm": "space-vector"}, "overmodulation"),
        (BRIDGE, {"modulation": {"profile": [[0, 0.5], [3, 1.1], [4, 0]]}}, "1.1 at 3 s"),
        (BRIDGE, {"topology": "full-bridge", "pwm": "space-vector"}, "three phases"),
        (BRIDGE, {"power_factor": -1.2}, "from -1 to 1"),
        (BRIDGE, {"dead_time": "50 us"}, "don't fit"),
        (BRIDGE, {"frequency": 0}, "above zero"),
        (BRIDGE, {"inductance": 1e-3}, "has no `inductance`"),
        (BRIDGE, {"current_rms": 10}, "not both"),
        (BRIDGE, {"current_peak": None}, "`current_peak` or `current_rms`"),
        (BRIDGE, {"voltage": {"formula": "600 - T"}}, "can't depend on a temperature"),
        (BRIDGE, {"switch": {**IGBT, "kind": "igbt"}, "diode": None}, "can't conduct backward"),
        (BRIDGE, {"diode": None}, "knee of an IGBT"),
        (BUCK, {"output_voltage": 50}, "can't step up"),
        (BUCK, {"modulation": 0.5}, "has no `modulation`"),
        (BUCK, {"output_current": -1}, "can't carry it backward"),
        (BUCK, {"inductance": "1 h"}, "inductance in H"),
        (BOOST, {"output_voltage": 20}, "can't step down"),
        (BOOST, {"voltage": 0}, "above zero"),
    ],
)
def test_what_is_impossible_is_refused(point, changes, words):
    with pytest.raises(st.InputError, match=words) as error:
        st.check(design(point, **changes), spice=False)
    assert "converter.c" in str(error.value)


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({"modulation": 1.15, "pwm": "space-vector"}, set()),
        ({"frequency": 400}, {"few_pulses"}),
        ({"dead_time": "1 us"}, {"dead_time_unused"}),
        ({"dead_time": "1 us", "switch": {"on_voltage": "0.01 * I"}, "diode": None}, {"dead_time_unused"}),
    ],
)
def test_warnings(changes, codes):
    found = {x.code for x in st.check(design(BRIDGE, **changes), spice=False).warnings}
    assert found & {"few_pulses", "dead_time_unused"} == codes


def test_a_limit_is_sought_up_to_what_is_possible():
    key = "converter.c.modulation"
    rated = design(BRIDGE, {**IGBT, "tj_max": 100}, topology="half-bridge")
    assert st.limit(rated, key, spice=False).overheats is None


@pytest.mark.parametrize("start", [0, 50])
def test_a_limit_can_pass_between_standstill_and_turning(start):
    thermal = {"foster": {"r": [0.159, 0.133, 0.12, 0.038], "tau": [0.11, 15.6e-3, 1.35e-3, 0.151e-3]}}
    switch = {**IGBT, "thermal": thermal, "tj_max": 25 + 117.660}  # the peak at 5 Hz
    bridge = design(BRIDGE, switch, topology="half-bridge", output_frequency=start)
    assert st.limit(bridge, "converter.c.output_frequency", spice=False).overheats == pytest.approx(5, rel=0.01)
    curve = st.limit(
        bridge, "converter.c.current_peak", against="converter.c.output_frequency", values=[0, 5], spice=False
    )
    assert curve.curve.limits[0].overheats < 80
    assert curve.curve.limits[1].overheats == pytest.approx(100, rel=1e-3)
