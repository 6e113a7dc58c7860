"""Junction-to-case resistance of simulated stacks, whose case is the back of the copper."""

import numpy as np
import pytest

import spicetherm
from spicetherm import Capture, InputError
from tests.simulated import GLUE, SENSITIVITY, SOLDER, diode, octave_times, stack, stack_zth


def pair(area, attach=SOLDER, grease=50e-6, worse=4, rms=25e-6):
    """The true RthJC, the two captures and the power. Without noise they are Zth curves."""
    greased, dry = (stack(area, attach=attach, grease=grease) for _ in range(2))
    dry[3] = (worse * dry[3][0], dry[3][1])
    truth, rng = sum(r for r, _ in greased[:3]), np.random.default_rng(0)
    if not rms:
        time = np.geomspace(1e-6, 200, 400)
        return truth, [Capture(time, stack_zth(x, time), "K/W") for x in (greased, dry)], None
    time, power = octave_times(), 8 / truth
    return (
        truth,
        [Capture(time, diode(time, -power * stack_zth(x, time), rng, rms, 0.1)) for x in (greased, dry)],
        power,
    )


def measured(**stack_options):
    truth, captures, power = pair(**stack_options)
    found = spicetherm.rthjc(*captures, power=power, sensitivity=power and SENSITIVITY)
    return truth, found


@pytest.mark.parametrize(
    "options",
    [
        {"area": 22e-6, "worse": 3},
        {"area": 11e-6, "rms": 0, "grease": 25e-6},
        {"area": 5.5e-6, "rms": 100e-6, "grease": 100e-6},
        {"area": 2.75e-6, "worse": 6},
    ],
)
def test_soldered(options):
    truth, found = measured(**options)
    assert abs(found.rthjc - truth) < 0.1 * truth + 0.02
    assert found.model.rth == pytest.approx(found.rthjc)


def test_glued_takes_the_structure_functions():
    truth, found = measured(area=10e-6, attach=GLUE)
    assert found.method == "structure"
    assert found.rthjc == pytest.approx(truth, rel=0.1)


def test_a_high_resistance():
    truth, found = measured(area=1e-6)
    assert found.rthjc == pytest.approx(truth, rel=0.1)


def test_one_interface_twice_is_refused():
    _, captures, power = pair(10e-6, worse=1)
    with pytest.raises(InputError, match="do not separate"):
        spicetherm.rthjc(*captures, power=power, sensitivity=SENSITIVITY)


def test_one_curve_at_a_wrong_power_is_refused():
    _, captures, power = pair(10e-6, worse=1)
    with pytest.raises(InputError, match="`power=`"):
        spicetherm.rthjc(*captures, power=[power, 0.8 * power], sensitivity=SENSITIVITY)


def test_the_real_pair_in_either_order(reference):
    captures = [spicetherm.read_capture(reference / "measured" / f"mosfet_{x}.txt") for x in ("greased", "dry")]
    one, other = (spicetherm.rthjc(*x, power=1, sensitivity=-2.324e-3) for x in (captures, captures[::-1]))
    assert one.rthjc == other.rthjc
    assert "greased" in other.greased.name
    assert 0 < one.rthjc < one.greased.network.rth / 2
