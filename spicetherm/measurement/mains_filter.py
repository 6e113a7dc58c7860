"""Hum or ripple: found in the residual, where no thermal curve can follow it, and taken out of every sample."""

from dataclasses import replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.measurement.step_response import StepResponse

# Before this time a cycle spans so much of log time that the pilot fit absorbs part of it.
_FIRST = 0.03
# The pilot fit itself errs by up to this share of the swing, in waves that can pass for hum.
_FAINTEST = 2e-4


def _phasors(time: Array, residual: Array, frequencies: Array) -> Array:
    return np.asarray(2 * np.mean(residual * np.exp(-2j * np.pi * frequencies[:, None] * time), axis=1))


def _ripple(time: Array, residual: Array) -> list[float]:
    """The frequency, as sampled, of a tone above the mains that makes up much of the residual; or none."""
    size = len(time)
    if size < 100:
        return []
    even = np.linspace(time[0], time[-1], size)
    # Padded, so that a tone between two lines loses little.
    amplitudes = 2 * np.abs(np.fft.rfft(np.interp(even, time, residual - residual.mean()), 8 * size)) / size
    frequencies = np.fft.rfftfreq(8 * size, even[1] - even[0])
    peak = amplitudes.argmax()
    # Among so many frequencies, filtered noise always offers one that passes the test set for the mains.
    strong = amplitudes[peak] ** 2 / 2 > 0.4 * np.var(residual)
    return [float(frequencies[peak])] if strong and 70 < frequencies[peak] < 0.95 * frequencies[-1] else []


def _gain(response: StepResponse, frequency: float) -> Array:
    """The share of a tone that is left in each entry of a record that has been averaged."""
    cycles = frequency * np.gradient(response.time)
    return np.asarray(np.sinc(cycles) / np.sinc(cycles / response.count))


def remove_hum(response: StepResponse, time: Array, residual: Array) -> tuple[StepResponse, float | None]:
    """The response without its hum, and the hum's frequency in Hz if it has any."""
    until = 0.25
    window = slice(*np.searchsorted(time, [_FIRST, until]))
    t, y = time[window], residual[window]
    if len(t) < 20 or t[-1] - t[0] < 0.05:
        return response, None
    tones = np.array([50.0, 60.0, *_ripple(t, y)])
    found = _phasors(t, y, tones)
    frequency, phasor = tones[np.abs(found).argmax()], found[np.abs(found).argmax()]
    if abs(phasor) ** 2 / 2 < np.var(y) * min(0.5, max(30 / len(t), 0.02)):
        return response, None
    halves = [_phasors(t[k], y[k], np.array([frequency]))[0] for k in np.array_split(np.arange(len(t)), 2)]
    steady = abs(halves[0] - halves[1]) < 1.2 * abs(phasor)
    if not steady or abs(phasor) < _FAINTEST * np.ptp(response.since(time[0]).rise):
        return response, None
    # The mains is not exactly on its frequency: follow it over longer stretches while it stays in phase.
    reach, gain = until, _gain(response, frequency)
    while reach < 4 * time[-1]:
        window = slice(window.start, int(np.searchsorted(time, reach)))
        stride = (window.stop - window.start) // 3000 + 1
        trials = frequency + np.linspace(-1, 1, 41) * min(0.5 / reach, 0.6)
        left = gain[-len(time) :][window][::stride]
        found = _phasors(time[window][::stride], residual[window][::stride] * left / np.mean(left**2), trials)
        best = np.abs(found).argmax()
        if abs(found[best]) < 0.7 * abs(phasor):
            break
        frequency, phasor, until, reach = trials[best], found[best], reach, 4 * reach

    def hum(moments: Array) -> Array:
        return np.asarray((phasor * np.exp(2j * np.pi * frequency * moments)).real * (np.abs(moments) <= until))

    before = np.array([response.before[0], response.before[1] - hum(response.before[0])])
    return replace(response, rise=response.rise - gain * hum(response.time), before=before), float(frequency)
