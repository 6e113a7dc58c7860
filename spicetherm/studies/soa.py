"""How far a stress lies within a safe operating area.

At each voltage, (tj_max - case) / (V I(V, t)) is the Zth of the die's hottest spot. Superposition on it gives that
spot's rise under shaped and repeated pulses, and for one rectangle it is the usual derating.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.units import show
from spicetherm.design.devices import Device
from spicetherm.design.soa import Soa
from spicetherm.networks.model import Model
from spicetherm.studies.stress import Stress

Trace = Callable[[Array], Array]  # °C at some times

_LAGS_PER_DECADE = 60  # straight lines between them miss a power law by under 0.005%
_LONGEST = 1e9  # s, for which an endless stress is followed back
_MOST_VOLTAGES = 8  # pulses at more are grouped, each at the next higher voltage
_DIGITS = 12  # of a margin, so that a stress right on a curve does not fail by rounding
_MOST_EXCESS = 1e4  # K


@dataclass(frozen=True, eq=False)
class SoaCheck:
    """A device's stress against its `soa`, at the worst moment.

    Attributes:
        margin: The factor by which the current could rise, with the case as hot as it is.
        excess: By how many K the hot spot passes `tj_max`.
        derating: The factor on the sheet's currents at that moment.
        volts: The highest voltage of the pulse at that moment.
        length: For how many s it has been stressed by then; infinite if endlessly.
    """

    soa: Soa
    stress: Stress
    margin: float
    excess: float
    derating: float
    volts: float
    length: float


def soa_check(device: Device, stress: Stress, tj: Trace, case: Trace) -> SoaCheck | None:
    """None if the device is never in linear operation."""
    soa = device.soa
    is_stressed = stress.linear > 0
    if not (soa and device.tj_max is not None and is_stressed.any()):
        return None
    if (allowed := device.tj_max - soa.case) <= 0:
        raise InputError("An `soa` is derated from its `case` up to `tj_max`, which must lie above that.")
    time = stress.time[1:][is_stressed]
    volts = stress.pulses()
    levels = np.unique(volts[is_stressed])
    levels = levels[np.unique(np.linspace(len(levels) - 1, 0, _MOST_VOLTAGES).round().astype(int))]
    widths = np.array([x.width for x in soa.curves if x.width < np.inf] or [1.0])
    hot_spot = np.zeros(len(time))
    for k, level in enumerate(levels):
        watts = stress.linear * (np.searchsorted(levels, volts) == k)
        lags = _lags(stress, widths[0], widths)
        zth = allowed / np.maximum(level * soa.current(level, lags), 1e-30)
        hot_spot += _rise(stress, watts, lags, zth)[is_stressed]
    # A pulse is read at its highest voltage, but must not pass the limit on current at a lower one.
    most = np.max([x.at(stress.volts[is_stressed]) for x in soa.curves], axis=0) * stress.volts[is_stressed]
    hot_spot = np.maximum(hot_spot, allowed * stress.linear[is_stressed] / np.maximum(most, 1e-30))
    # A `thermal` may lead beyond the package. The true case is no cooler than Tj less the hot spot's rise.
    base = np.maximum(case(time) + _even_rise(device, stress)[is_stressed], tj(time) - hot_spot).clip(min=soa.case)
    margins = np.maximum(device.tj_max - base, 0) / hot_spot
    worst = int(np.argmin(margins))
    is_endless = stress.repeats or (stress.was_steady and is_stressed[0])
    margin = round(float(margins[worst]), _DIGITS) if margins[worst] > 1e-6 else 0.0
    excess = min(float(np.max(base + hot_spot)) - device.tj_max, _MOST_EXCESS)
    return SoaCheck(
        soa=soa,
        stress=stress,
        margin=margin,
        excess=min(excess, 0.0) if margin >= 1 else max(excess, 10.0**-_DIGITS),
        derating=max(device.tj_max - float(base[worst]), 0.0) / allowed,
        volts=float(volts[is_stressed][worst]),
        length=np.inf if is_endless else float(time[worst] - stress.time[np.argmax(is_stressed)]),
    )


def _lags(stress: Stress, first: float, exact: Array) -> Array:
    last = _LONGEST if stress.repeats or stress.was_steady else max(float(stress.time[-1]), 2 * first)
    near = min(last, 1e3 * exact[-1])
    fine = np.geomspace(first, near, round(_LAGS_PER_DECADE * np.log10(near / first)) + 2)
    lags = np.union1d(np.append(fine, np.geomspace(near, last, 12)), exact)
    return np.asarray(lags[np.append(True, np.diff(lags) > 1e-6 * lags[1:])])


def _rise(stress: Stress, watts: Array, lags: Array, zth: Array) -> Array:
    """The K at the end of each step, where Zth jumps to its first value at once and is straight between `lags`."""
    rise = zth[0] * watts
    later = stress.energy(watts, stress.time[1:] - lags[0])
    for lag, slope in zip(lags[1:], np.diff(zth) / np.diff(lags), strict=True):
        earlier = stress.energy(watts, stress.time[1:] - lag)
        rise = rise + slope * (later - earlier)
        later = earlier
    return np.asarray(rise)


def _even_rise(device: Device, stress: Stress) -> Array:
    """The K over its case from conduction and switching."""
    if not (isinstance(device.thermal, Model) and stress.other.any()):
        return stress.other * (device.thermal if isinstance(device.thermal, float) else 0.0)
    tau = device.thermal.foster.tau
    lags = np.geomspace(tau.min() / 100, tau.max() * 10, 60)
    return _rise(stress, stress.other, lags, device.thermal.zth(lags))


def coverage_warnings(name: str, check: SoaCheck) -> Iterator[Diagnostic]:
    """Where the curves end before the stress does. The margin is then a bound, which matters if it fails."""
    curves = check.soa.reaching(check.volts)
    if not curves:
        text = f"Its `soa` has no curve at {show(check.volts, 'V', 3)}, so no current is allowed there. Add points."
    elif check.length > curves[-1].width * (1 + 1e-6):
        lasts = "is endless" if check.length == np.inf else f"lasts {show(check.length, 's', 3)}"
        text = (
            f"Its stress {lasts}, but at {show(check.volts, 'V', 3)} its `soa` ends at {curves[-1].label}, so it is "
            "allowed no more energy than in that pulse. Add a longer curve, or `dc`."
        )
    else:
        return
    yield Diagnostic("soa_incomplete", text, place=name).graded(matters=check.margin < 1)
