"""Structure functions against ladders and layers whose truth is known."""

import numpy as np
import pytest

import spicetherm
from spicetherm import Capture, InputError
from tests.simulated import GLUE, SENSITIVITY, diode, ladder_zth, octave_times, stack, stack_zth

TIME = np.geomspace(1e-6, 300, 1000)


def noisy(zth, seed, rms=0.002):
    return Capture(TIME, zth + np.random.default_rng(seed).normal(0, rms, len(TIME)), "K/W")


def decades_off(curve, layers):
    r, c = np.cumsum([(0, 0), *layers], axis=0).T
    at = np.linspace(0.02, 0.95, 300) * r[-1]
    return np.abs(np.interp(at, curve.r, np.log10(curve.c)) - np.log10(np.interp(at, r, c))).mean()


def test_a_ladder_has_sharp_steps():
    r, c = np.array([0.05, 0.15, 0.3, 0.5, 1]), np.array([0.001, 0.01, 0.1, 1, 10])
    ends, plateaus, errors = np.cumsum(r), np.cumsum(c), []
    for seed in range(5):
        found = spicetherm.structure(noisy(ladder_zth(r, c, TIME), seed))
        steps = np.interp(np.log(plateaus[1:] * plateaus[:-1]) / 2, np.log(found.c), found.r)
        levels = np.interp(ends - r / 2, found.r, found.c)
        errors.append([np.abs(steps / ends[:-1] - 1).max(), np.abs(levels / plateaus - 1).max()])
    step, plateau = np.median(errors, axis=0)
    assert step < 0.025
    assert plateau < 0.07


@pytest.mark.parametrize(("layers", "rms"), [(stack(), 0.002), (stack(area=30e-6), 0), (stack(attach=GLUE), 0.002)])
def test_layers_give_a_smooth_curve(layers, rms):
    found = spicetherm.structure(noisy(stack_zth(layers, TIME), 1, rms))
    assert not found.curves[0].lumped
    assert np.all(np.diff(found.r) > 0)
    assert np.all(np.diff(found.c) > 0)
    assert decades_off(found, layers) < 0.06


def test_a_void_in_the_attach_shifts_the_curve_by_its_resistance():
    good, bad, time, rng = stack(), stack(), octave_times(), np.random.default_rng(0)
    bad[1] = (good[1][0] + 0.15, good[1][1])
    captures = [Capture(time, diode(time, -10 * stack_zth(x, time), rng, artefact=0.1)) for x in (good, bad)]
    curves = spicetherm.structure(captures, power=10, sensitivity=SENSITIVITY).curves
    in_die, in_copper = (np.diff([np.interp(c, x.c, x.r) for x in curves])[0] for c in (0.002, 0.06))
    assert in_die == pytest.approx(0, abs=0.02)
    assert in_copper == pytest.approx(0.15, abs=0.02)
    assert decades_off(curves[0], good) < 0.06


def test_an_unsettled_record_is_warned_of():
    time = np.geomspace(1e-6, 2, 400)
    warnings = spicetherm.structure(Capture(time, stack_zth(stack(), time), "K/W")).warnings
    assert any("not settled" in x and "`fit --rth`" in x for x in warnings)


def test_nothing_to_analyse():
    with pytest.raises(InputError, match="at least one"):
        spicetherm.structure([])
