"""Seeded, simulated captures of four kinds, on which the interval of Rth is judged."""

from typing import NamedTuple

import numpy as np

import spicetherm as st
from tests import simulated

TESTER_TIME = simulated.octave_times(200, 150)
SCOPE_TIME = np.arange(1, 40_000) * 1e-4
RISE = 40
# Only a warning that points at the start of the curve counts.
START_WARNINGS = {"late_sqrt_window", "short_sqrt_window", "sqrt_uncertain", "start_in_noise", "start_missed"}


def _layers(rng, die, attach):
    layers = simulated.stack(rng.uniform(3e-6, 30e-6), die, attach, rng.uniform(30e-6, 120e-6))
    return sum(r for r, _ in layers), simulated.stack_zth(layers, TESTER_TIME)


def _tester(rng, rth, zth, longest_decay=10e-6, has_artefact=True):
    """Heating or cooling as a thermal tester records it; half of the captures have correlated noise."""
    rise = (zth if rng.integers(2) else rth - zth) * RISE / rth
    artefact = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, -0.3) * has_artefact
    noise = {"rms": rng.uniform(15e-6, 60e-6), "memory": rng.choice([0, 0.9])}
    decay = rng.uniform(2e-6, longest_decay)
    return rth, st.Capture(
        TESTER_TIME, simulated.diode(TESTER_TIME, rise, rng, artefact=artefact, decay=decay, **noise)
    )


def stack(rng):
    """A soldered die of 200 to 450 µm."""
    return _tester(rng, *_layers(rng, rng.uniform(200e-6, 450e-6), simulated.SOLDER))


def thin_or_glued(rng):
    """A soldered die of 50 to 200 µm or a glued one of 50 to 450 µm, behind a slower sense circuit."""
    attach, thickest = (simulated.GLUE, 450e-6) if rng.integers(2) else (simulated.SOLDER, 200e-6)
    return _tester(rng, *_layers(rng, 50e-6 * (thickest / 50e-6) ** rng.uniform(), attach), longest_decay=20e-6)


def lumped(rng):
    """Three bodies, the fastest of 0.1 to 10 ms; half of the captures have a switching artefact."""
    r, tau = rng.uniform(0.2, 1.5, 3), 10 ** rng.uniform([-4, -1.7, -0.3], [-2, -0.7, 0.7])
    return _tester(rng, r.sum(), simulated.foster_zth(r, tau, TESTER_TIME), has_artefact=rng.integers(2))


def no_baseline(rng):
    """Four bodies on an oscilloscope that starts at the step, in correlated noise of 0.5 to 5% of the rise."""
    r = np.array([0.05, 0.15, 0.4, 0.6]) * rng.uniform(0.7, 1.4, 4)
    tau = np.array([2e-4, 3e-3, 4e-2, 0.4]) * 2 ** rng.uniform(-1, 0.5, 4)
    time = SCOPE_TIME * rng.choice([0.4, 1]) if tau[-1] < 0.3 else SCOPE_TIME
    rise = RISE * (1 - simulated.foster_zth(r, tau, time) / r.sum())
    return r.sum(), st.Capture(time, simulated.diode(time, rise, rng, rms=4e-3 * 10 ** rng.uniform(-1, 0), memory=0.9))


KINDS = {"stack": stack, "thin or glued": thin_or_glued, "lumped": lumped, "no baseline": no_baseline}


class Trial(NamedTuple):
    """The error of Rth and the full width of its interval are shares of the true Rth."""

    error: float
    width: float | None
    held: bool
    warned: bool
    bad_sqrt: bool  # a square-root extrapolation left Rth more than 5% wrong


def judge(kind, seed):
    rth, capture = KINDS[kind](np.random.default_rng(seed))
    result = st.fit(capture, power=RISE / rth, sensitivity=simulated.SENSITIVITY)
    error, interval = result.rth / rth - 1, result.rth_interval
    return Trial(
        error=error,
        width=(interval[1] - interval[0]) / rth if interval else None,
        held=bool(interval and interval[0] <= rth <= interval[1]),
        warned=any(warning.code in START_WARNINGS for warning in result.warnings),
        bad_sqrt=bool(result.captures[0].sqrt_window and abs(error) > 0.05),
    )
