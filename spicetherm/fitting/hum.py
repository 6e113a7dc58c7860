"""Mains hum: found in the residual, where no thermal curve can follow it, and taken out of every sample."""

from dataclasses import replace

import numpy as np

from spicetherm.arrays import Array
from spicetherm.measurement.response import StepResponse

# Before this time a cycle spans so much of log time that the pilot fit absorbs part of it.
_FIRST = 0.03
# The pilot fit itself errs by up to this share of the swing, in waves that can pass for hum.
_FAINTEST = 2e-4


def _phasors(time: Array, residual: Array, frequencies: Array) -> Array:
    return np.asarray(2 * np.mean(residual * np.exp(-2j * np.pi * frequencies[:, None] * time), axis=1))


def remove_hum(response: StepResponse, time: Array, residual: Array) -> tuple[StepResponse, float | None]:
    """The response without its hum, and the hum's frequency in Hz if it has any."""
    until = 0.25
    window = slice(*np.searchsorted(time, [_FIRST, until]))
    t, y = time[window], residual[window]
    if len(t) < 20 or t[-1] - t[0] < 0.05:
        return response, None
    mains = np.array([50.0, 60.0])
    found = _phasors(t, y, mains)
    frequency, phasor = mains[np.abs(found).argmax()], found[np.abs(found).argmax()]
    if abs(phasor) ** 2 / 2 < np.var(y) * min(0.5, max(30 / len(t), 0.02)):
        return response, None
    halves = [_phasors(t[k], y[k], np.array([frequency]))[0] for k in np.array_split(np.arange(len(t)), 2)]
    steady = abs(halves[0] - halves[1]) < 1.2 * abs(phasor)
    if not steady or abs(phasor) < _FAINTEST * np.ptp(response.since(time[0]).rise):
        return response, None
    # The mains is not exactly on its frequency: follow it over longer stretches while it stays in phase.
    reach = until
    while reach < 4 * time[-1]:
        window = slice(window.start, int(np.searchsorted(time, reach)))
        stride = (window.stop - window.start) // 3000 + 1
        trials = frequency + np.linspace(-1, 1, 41) * min(0.5 / reach, 0.6)
        found = _phasors(time[window][::stride], residual[window][::stride], trials)
        best = np.abs(found).argmax()
        if abs(found[best]) < 0.7 * abs(phasor):
            break
        frequency, phasor, until, reach = trials[best], found[best], reach, 4 * reach

    def hum(moments: Array) -> Array:
        return np.asarray((phasor * np.exp(2j * np.pi * frequency * moments)).real * (np.abs(moments) <= until))

    before = np.array([response.before[0], response.before[1] - hum(response.before[0])])
    return replace(response, rise=response.rise - hum(response.time), before=before), float(frequency)
