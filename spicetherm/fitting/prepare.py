"""One step response made ready for fitting: cleaned, averaged, and tied to its level at time zero."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spicetherm.errors import InputError
from spicetherm.fitting.bins import Bins, bin_response, errors_are_relative
from spicetherm.fitting.hum import remove_hum
from spicetherm.fitting.options import Overrides
from spicetherm.fitting.order import choose_order
from spicetherm.fitting.problem import Problem, Rows, Stages, step_shape
from spicetherm.fitting.start import (
    RootLaw,
    evident_start,
    find_root_law,
    root_law,
    thermal_start,
    window_doubt,
)
from spicetherm.fitting.uncertainty import level_sigma
from spicetherm.measurement.response import StepResponse
from spicetherm.measurement.samples import white_noise
from spicetherm.units import show

# A network that is only extrapolated follows the square-root law this far back, and this closely.
_REACH_BACK = 10
_FOLLOW = 0.03
# A die's own response can hide before a first sample that is later than this.
_RESOLVES_DIE = 10e-3


@dataclass(frozen=True, eq=False)
class Prepared:
    """`level` is the reading at time zero if anything fixes it, and `doubt` is what that may be out by beyond noise."""

    response: StepResponse
    start: float
    bins: Bins
    law: RootLaw | None = None
    level: float | None = None
    level_sigma: float = 0.0
    doubt: float = 0.0
    jump: float | None = None
    hum: float | None = None
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> Rows:
        """The averages, after rows for the level and for the extrapolated stretch."""
        bins, heating_time = self.bins, self.response.heating_time
        if self.level is None:
            # A faster stage would be sized from its last trace, and then extrapolated a long way.
            return Rows(bins.time, bins.value, bins.sigma, heating_time, self.start / 2)
        time, value, sigma = np.zeros(1), np.full(1, self.level), np.full(1, self.level_sigma)
        if self.law:
            early = np.geomspace(self.start / _REACH_BACK, self.start, 10, endpoint=False)
            rise = self.law(early) - self.law.level
            time, value = np.append(time, early), np.append(value, self.level + rise)
            sigma = np.append(sigma / 10, _FOLLOW * np.abs(rise) + 0.1 * self.level_sigma)
        joined = np.append(time, bins.time), np.append(value, bins.value), np.append(sigma, bins.sigma)
        return Rows(*joined, heating_time, self.start / 30)

    def alone(self) -> tuple[Problem, Stages]:
        """The fit of this response by itself."""
        problem = Problem([self.rows])
        return problem, choose_order(problem, self.bins.pilot_misfit)


def prepare(response: StepResponse, overrides: Overrides) -> Prepared:
    """Make every choice about one response that `overrides` leaves open."""
    given = overrides.start
    evident = evident_start(response) if given is None else given
    relative = errors_are_relative(response)
    bins = _binned(response, evident, relative)
    response, hum = remove_hum(response, response.since(evident).time, bins.residual)
    if hum:
        bins = _binned(response, evident, relative)
    if response.is_zth:
        start = float(response.since(evident).time[0])
        return Prepared(response, start, bins, level=0.0, level_sigma=1e-3 * float(bins.sigma.min()), hum=hum)
    first = thermal_start(bins, evident > 0) if given is None else 0
    whole = _from(Prepared(response, float(response.since(evident).time[0]), bins, hum=hum), first)
    law = _law(whole, bins, first, evident > 0 or first > 0, overrides)
    if law is None:
        return _tied_to_baseline(whole, overrides)
    kept = whole if given is not None else _from(whole, int(np.searchsorted(whole.bins.time, law.start)))
    warnings = _dropped_warning(whole, law) if not evident and given is None else ()
    doubt = window_doubt(bins, law)
    fitted = replace(kept, law=law, level=law.level, level_sigma=law.sigma, doubt=doubt, warnings=warnings)
    return _tied_to_baseline(fitted, overrides)


def _binned(response: StepResponse, start: float, relative: bool) -> Bins:
    kept = response.since(start)
    if len(kept.time) < 4 or kept.time[-1] < 1.5 * kept.time[0]:
        raise InputError(f"Too little of the record lies after {show(start, 's')}. Check --step and --start.")
    return bin_response(kept, kept.time[0] / (10 if response.is_zth else 5), relative)


def _from(prepared: Prepared, first: int) -> Prepared:
    """Leave out the bins before `first`."""
    if first == 0:
        return prepared
    bins = prepared.bins
    start = float(prepared.response.since(np.sqrt(bins.time[first - 1] * bins.time[first])).time[0])
    return replace(prepared, start=start, bins=_binned(prepared.response, start, False))


def _law(whole: Prepared, bins: Bins, first: int, evident: bool, overrides: Overrides) -> RootLaw | None:
    if overrides.sqrt_window is False:
        return None
    if overrides.sqrt_window:
        law = root_law(bins, *overrides.sqrt_window)
        if law.slope <= 0:
            raise InputError("The curve runs the wrong way in the square-root window. Choose a later one.")
        return law
    found = find_root_law(bins, first, evident)
    return None if found is None or (not evident and _is_lumped(whole, found)) else found


def _is_lumped(whole: Prepared, law: RootLaw) -> bool:
    """Whether quiet data are a few exponentials exactly, whose sum only happens to pass for a square root."""
    bins, response = whole.bins, whole.response
    if bins.noise > 3e-4 * np.ptp(bins.value):
        return False
    problem, stages = whole.alone()
    window = response.select((response.time >= law.start) & (response.time <= law.end))
    shape = step_shape(window.time, stages.tau, response.heating_time)
    error = window.rise - shape @ stages.r - problem.levels(stages.r, stages.tau)[0]
    return len(stages.r) <= 10 and bool(
        4 * np.sqrt(np.mean(error**2)) < np.std(window.rise - law(window.time))
    )


def _dropped_warning(whole: Prepared, law: RootLaw) -> tuple[str, ...]:
    """Without clipping or a swing the wrong way, only its speed shows that a fast start is not heat."""
    dropped = law.level - float(whole.bins.value[0]) + law.slope * np.sqrt(whole.bins.time[0])
    if dropped < max(5 * whole.bins.sigma[0], 0.01 * (whole.bins.value[-1] - law.level)):
        return ()
    return (
        f"A fast rise of {dropped:.3g} K/W before {show(law.start, 's', 2)} was taken as electrical and left out. "
        "If it is thermal, give --start 0 --sqrt-window none.",
    )


def _baseline(response: StepResponse, noise: float) -> tuple[float, float] | None:
    """The reading before the step, and its uncertainty."""
    values = response.before[1]
    if not values.size:
        return None
    halves = [float(half.mean()) for half in np.array_split(values, 2) if half.size]
    kept = values[np.abs(values - np.median(values)) <= 6 * max(noise, white_noise(values))]
    level = float(kept.mean()) if kept.size else float(values[-1])
    return level, float(np.hypot(noise / np.sqrt(len(values)), np.ptp(halves) / 2))


def _tied_to_baseline(prepared: Prepared, overrides: Overrides) -> Prepared:
    """Use the reading before the step as the level, unless the reading jumps at the step."""
    response, bins = prepared.response, prepared.bins
    baseline = _baseline(response, max(bins.noise, float(bins.sigma.min())))
    if baseline is None:
        return prepared
    level, sigma = baseline
    own, own_sigma, resolved = prepared.level, float(np.hypot(prepared.level_sigma, prepared.doubt)), True
    if own is None:
        problem, stages = prepared.alone()
        own, own_sigma = float(problem.levels(stages.r, stages.tau)[0]), level_sigma(problem, stages)
        resolved = stages.tau[0] > 2 * prepared.start and prepared.start <= _RESOLVES_DIE
    gap, swing = own - level, float(bins.value[-1]) - own
    tied = replace(prepared, level=level, level_sigma=sigma, doubt=0.0)
    if abs(gap) <= max(4 * np.hypot(sigma, own_sigma), 1e-4 * swing):
        return tied if sigma < own_sigma or not prepared.law else prepared
    if overrides.jump == "thermal" and gap < 0:
        raise InputError(
            "The reading jumps against the way that heat moves it, so --jump thermal can't be right."
        )
    if gap > 0 and overrides.jump != "electrical" and (overrides.jump or not resolved):
        warning = (
            f"The reading moves by {gap:.3g} K/W before the first usable sample, at {show(prepared.start, 's', 2)}. "
            "That was counted as heat; if the load current shifts the reading, give --jump electrical."
        )
        return replace(tied, law=None, warnings=() if overrides.jump else (warning,))
    warning = (
        f"The reading jumps by {abs(gap):.3g} K/W at the step, faster than heat could move it. "
        "That was taken as electrical and kept out of Rth; if it is heat, give --jump thermal."
    )
    unsure = gap > max(0.005 * swing, 0) and not overrides.jump
    return replace(prepared, jump=gap, warnings=(warning,) if unsure else ())
