"""One step response made ready for fitting: cleaned, averaged, and tied to its level at time zero."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spicetherm.core.errors import InputError
from spicetherm.core.units import show
from spicetherm.fitting.least_squares import step_shape
from spicetherm.fitting.offset import DIE_WINDOW, anchor_to_baseline, doubting_shift, find_offset
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.binning import Bins, bin_response, errors_are_relative
from spicetherm.measurement.blanking import (
    ELECTRICAL_TAIL,
    FASTEST_DIE,
    after_fast_decay,
    blanking_time,
    thermal_start,
)
from spicetherm.measurement.mains_filter import remove_hum
from spicetherm.measurement.sqrt_t import SqrtTimeFit, find_sqrt_window, fit_sqrt_time, window_error
from spicetherm.measurement.statistics import even_groups, group_mean
from spicetherm.measurement.step_response import FLAT, StepResponse


def prepare(response: StepResponse, overrides: Overrides) -> ZthData:
    """Make every choice about one response that `overrides` leaves open."""
    whole, trimmed = _readings(response, overrides)
    gap = None if response.is_zth else find_offset(trimmed or whole)
    if gap is None:
        return trimmed or whole
    if trimmed and not overrides.sqrt_window and (not gap.closes or trimmed.start > 3 * whole.start):
        # An artefact begins with a leap. A curve that grows out of its baseline is heat from the start.
        plain = find_offset(whole)
        # Stages as fast as the sampling can close any gap, unless the alternative drops much of the curve.
        if plain and plain.closes and (plain.resolved or trimmed.start > ELECTRICAL_TAIL):
            trimmed, gap = None, plain
    if gap.significant and gap.shift is not None:
        hum = whole.hum
        whole, moved = _readings(whole.response.stepped_at(gap.shift), overrides)
        tied = anchor_to_baseline(replace((moved if trimmed else None) or whole, hum=hum), gap.closed(), overrides)
        return doubting_shift(tied, gap)
    return anchor_to_baseline(trimmed or whole, gap, overrides)


def _readings(response: StepResponse, overrides: Overrides) -> tuple[ZthData, ZthData | None]:
    """The usable part of the response as it is, and trimmed further if its shape suggests that."""
    given = overrides.start
    evident = blanking_time(response) if given is None else given
    relative = errors_are_relative(response)
    bins = _binned(response, evident, relative)
    response, hum = remove_hum(response, response.since(evident).time, bins.residual)
    if hum:
        bins = _binned(response, evident, relative)
    whole = ZthData(response, float(response.since(evident).time[0]), bins, hum=hum)
    if response.is_zth:
        return replace(whole, level=0.0, level_sigma=1e-3 * float(bins.sigma.min())), None
    first = thermal_start(bins, evident > 0) if given is None else 0
    whole = _from(whole, first)
    _require_thermal(whole.bins)
    return whole, _trimmed(whole, bins, first, evident > 0 or first > 0, overrides)


def _trimmed(whole: ZthData, bins: Bins, first: int, evident: bool, overrides: Overrides) -> ZthData | None:
    """The response from its square-root window on, or else from the end of a fast decay."""
    automatic = overrides.start is None
    settled = after_fast_decay(bins) if automatic else 0
    if overrides.sqrt_window and overrides.sqrt_window[0] < bins.time[0]:
        bins = _binned(whole.response, overrides.sqrt_window[0], False)  # it lies before the fit's start
    law = _law(bins, max(first, settled), evident or settled > 0, overrides)
    if (
        law
        and not overrides.sqrt_window
        and (_starts_as_one_body(whole, law) or (not evident and _is_lumped(whole, law)))
    ):
        return None
    if law:
        kept = _from(whole, int(np.searchsorted(whole.bins.time, law.start))) if automatic else whole
        kept = replace(kept, law=law, level=law.level, level_sigma=law.sigma, doubt=window_error(bins, law))
    elif settled > first and _is_artefact(bins, settled):
        kept = _from(whole, int(np.searchsorted(whole.bins.time, 1.5 * bins.time[settled])))
    else:
        return None
    return kept if evident or not automatic else replace(kept, warnings=_dropped_warning(whole, kept))


def _is_artefact(bins: Bins, settled: int) -> bool:
    """Whether a fast decay is too fast for heat, in measured data that go on to show something else."""
    slope = bins.pilot.log_slope(bins.time[:settled])
    measured = bins.noise > 1e-5 * np.ptp(bins.value)
    more = bins.value[-1] - bins.value[settled] > 20 * bins.noise
    return bool(bins.time[slope.argmax()] < FASTEST_DIE and measured and more)


def _require_thermal(bins: Bins) -> None:
    """Refuse a record in which the part that heat could cause is lost among the rest."""
    swing = float(np.ptp(bins.pilot(bins.time)))
    size = len(bins.residual)
    wander = np.sqrt(np.mean(group_mean(bins.residual, even_groups(size, 40)) ** 2))
    # A few samples of noise line up by chance, so they must do so more closely.
    if swing <= max((6 + 100 / size) * wander, 5 * float(np.median(bins.sigma))):
        raise InputError(f"{FLAT} If there is a step, give --step; if there are several, cut it down to one.")


def _binned(response: StepResponse, start: float, relative: bool) -> Bins:
    kept = response.since(start)
    if len(kept.time) < 4 or kept.time[-1] < 1.5 * kept.time[0]:
        raise InputError(f"Too little of the record lies after {show(start, 's')}. Check --step and --start.")
    return bin_response(kept, kept.time[0] / (10 if response.is_zth else 5), relative)


def _from(prepared: ZthData, first: int) -> ZthData:
    """Leave out the bins before `first`."""
    if first == 0:
        return prepared
    bins = prepared.bins
    start = float(prepared.response.since(np.sqrt(bins.time[first - 1] * bins.time[first])).time[0])
    return replace(prepared, start=start, bins=_binned(prepared.response, start, False))


def _law(bins: Bins, first: int, evident: bool, overrides: Overrides) -> SqrtTimeFit | None:
    if overrides.sqrt_window is False:
        return None
    if overrides.sqrt_window:
        law = fit_sqrt_time(bins, *overrides.sqrt_window)
        if law.slope <= 0:
            raise InputError("The curve runs the wrong way in the square-root window. Choose a later one.")
        return law
    return find_sqrt_window(bins, first, evident)


def _starts_as_one_body(whole: ZthData, law: SqrtTimeFit) -> bool:
    """Whether a late window lies within one plain exponential. A square root needs stages as fast as its start."""
    return law.start > 2 * DIE_WINDOW and bool(whole.alone()[1].tau[0] > 2 * law.start)


def _is_lumped(whole: ZthData, law: SqrtTimeFit) -> bool:
    """Whether quiet data are a few exponentials exactly, whose sum only happens to pass for a square root."""
    bins, response = whole.bins, whole.response
    if bins.noise > 3e-4 * np.ptp(bins.value):
        return False
    problem, stages = whole.alone()
    window = response.select((response.time >= law.start) & (response.time <= law.end))
    shape = step_shape(window.time, stages.tau, response.heating_time)
    error = window.rise - shape @ stages.r - problem.levels(stages.r, stages.tau)[0]
    return len(stages.r) <= 10 and bool(4 * np.sqrt(np.mean(error**2)) < np.std(window.rise - law(window.time)))


def _dropped_warning(whole: ZthData, kept: ZthData) -> tuple[str, ...]:
    """Without clipping or a swing the wrong way, only its speed shows that a fast start is not heat."""
    dropped = float((kept.law or kept.bins.pilot)(whole.bins.time[:1])[0] - whole.bins.value[0])
    if dropped < max(5 * whole.bins.sigma[0], 0.01 * (whole.bins.value[-1] - kept.bins.value[0])):
        return ()
    return (
        f"A fast rise of {dropped:.3g} K/W before {show(kept.start, 's', 2)} was taken as electrical "
        "and left out. If it is thermal, give --start 0 --sqrt-window none.",
    )
