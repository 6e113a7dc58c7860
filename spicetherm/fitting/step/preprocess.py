"""One step response made ready for fitting: cleaned, averaged, and anchored to its level at time zero."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.step.offset import DIE_WINDOW, anchor_to_baseline, find_offset, warn_of_ambiguous_step
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.binning import Bins, bin_response, errors_are_relative
from spicetherm.measurement.blanking import (
    after_fast_decay,
    blanking_time,
    thermal_start,
    tolerance,
)
from spicetherm.measurement.mains_filter import remove_hum
from spicetherm.measurement.sqrt_t import SqrtTimeFit, find_sqrt_window, fit_sqrt_time, window_error
from spicetherm.measurement.statistics import even_groups, group_mean
from spicetherm.measurement.step_response import FLAT, StepResponse
from spicetherm.measurement.thresholds import ELECTRICAL_TAIL, FASTEST_DIE, MIN_SAMPLES

# Trimming that moves the start by more than this factor drops enough of the curve to need a second look.
_MUCH_LATER = 3
# A Zth curve starts at zero by definition, so that row gets this share of the smallest error.
_EXACT_LEVEL = 1e-3
# A fast decay has died away this many times later than the bottom of its slope.
_DECAY_MARGIN = 1.5
# As shares of the swing: data with less noise than these were computed, or are quiet enough to show exact stages.
_NOISELESS = 1e-5
_QUIET = 3e-4
# After an artefact, the curve must go on to rise by this many times the noise.
_RISE_AFTER_ARTEFACT = 20
# The thermal swing must exceed the slow wander of the residual, and an average's error, by these factors.
_SWING_OVER_WANDER = 6
_SWING_OVER_SIGMA = 5
# A few samples of noise line up by chance, so the first factor grows by this number over the count of samples.
_FEW_SAMPLES_ALLOWANCE = 100
# The last of an artefact can pass for heat until this many times the first usable sample's time.
_ARTEFACT_TAIL = 2
# The usable samples must span at least this ratio of times.
_MIN_SPAN = 1.5
# The reference fit's fastest tau is the first time over this; a Zth curve's known zero supports a faster one.
_FASTEST_TAU = 5
_FASTEST_TAU_OF_ZTH = 10
# A lumped body has at most so many stages, which follow the window this many times better than a square root.
_MAX_LUMPED_STAGES = 10
_LUMPED_ADVANTAGE = 4
# A dropped rise gets a warning above so many standard errors and this share of the rest.
_DROPPED_SIGMAS = 5
_DROPPED_SHARE = 0.01


def preprocess(response: StepResponse, overrides: Overrides) -> ZthData:
    """Make every choice about one response that `overrides` leaves open."""
    whole, trimmed = _whole_and_trimmed(response, overrides)
    offset = None if response.is_zth else find_offset(trimmed or whole)
    if offset is None:
        return trimmed or whole
    drops_much = trimmed and (trimmed.start > _MUCH_LATER * whole.start or trimmed.warnings)
    if trimmed and not overrides.sqrt_window and (not offset.closes or drops_much):
        # An artefact begins with a leap. A curve that grows out of its baseline is heat from the start.
        untrimmed = find_offset(whole)
        # Stages as fast as the sampling can explain any offset, unless the alternative drops much of the curve.
        if untrimmed and untrimmed.closes and (untrimmed.resolved or trimmed.start > ELECTRICAL_TAIL):
            trimmed = None
            offset = untrimmed
    if offset.significant and offset.shift is not None:
        hum = whole.hum
        whole, moved = _whole_and_trimmed(whole.response.stepped_at(offset.shift), overrides)
        chosen = moved if trimmed and moved else whole
        anchored = anchor_to_baseline(replace(chosen, hum=hum), offset.closed(), overrides)
        return warn_of_ambiguous_step(anchored, offset)
    return anchor_to_baseline(trimmed or whole, offset, overrides)


def _whole_and_trimmed(response: StepResponse, overrides: Overrides) -> tuple[ZthData, ZthData | None]:
    """The usable part of the response as it is, and trimmed further if its shape suggests that."""
    automatic = overrides.start is None
    blanking = blanking_time(response) if overrides.start is None else overrides.start
    relative = errors_are_relative(response)
    bins = _binned(response, blanking, relative)
    response, hum = remove_hum(response, response.since(blanking).time, bins.residual)
    if hum:
        bins = _binned(response, blanking, relative)
    whole = ZthData(response, float(response.since(blanking).time[0]), bins, hum=hum)
    if response.is_zth:
        return replace(whole, level=0.0, level_sigma=_EXACT_LEVEL * float(bins.sigma.min())), None
    first = thermal_start(bins, blanking > 0) if automatic else 0
    whole = _from_bin(whole, first)
    _require_thermal(whole.bins, _ARTEFACT_TAIL * whole.start if automatic and blanking else 0.0)
    return whole, _trimmed(whole, bins, first, blanking > 0 or first > 0, overrides)


def _trimmed(whole: ZthData, bins: Bins, first: int, has_artefact: bool, overrides: Overrides) -> ZthData | None:
    """The response from its square-root window on, or else from the end of a fast decay."""
    automatic = overrides.start is None
    settled = after_fast_decay(bins) if automatic else 0
    if overrides.sqrt_window and overrides.sqrt_window[0] < bins.time[0]:
        bins = _binned(whole.response, overrides.sqrt_window[0], relative=False)  # before the fit's start
    law = _sqrt_fit(bins, max(first, settled), has_artefact or settled > 0, overrides)
    if law and not overrides.sqrt_window:
        if _starts_as_one_body(whole, law):
            return None
        if not has_artefact and _is_lumped(whole, law):
            return None
    if law:
        kept = _from_bin(whole, int(np.searchsorted(whole.bins.time, law.start))) if automatic else whole
        kept = replace(
            kept, sqrt_fit=law, level=law.level, level_sigma=law.sigma, level_systematic_error=window_error(bins, law)
        )
        if automatic:
            kept = replace(kept, late_rise=_late_rise(whole, law))
    elif settled > first and _is_artefact(bins, settled):
        kept = _from_bin(whole, int(np.searchsorted(whole.bins.time, _DECAY_MARGIN * bins.time[settled])))
    else:
        return None
    return kept if has_artefact or not automatic else replace(kept, warnings=_dropped_warning(whole, kept))


def _is_artefact(bins: Bins, settled: int) -> bool:
    """Whether a fast decay is too fast for heat, in measured data that go on to show something else."""
    slope = bins.reference_fit.log_slope(bins.time[:settled])
    measured = bins.noise > _NOISELESS * np.ptp(bins.value)
    more = bins.value[-1] - bins.value[settled] > _RISE_AFTER_ARTEFACT * bins.noise
    return bool(bins.time[slope.argmax()] < FASTEST_DIE and measured and more)


def _require_thermal(bins: Bins, since: float) -> None:
    """Refuse a record in which the part that heat could cause, from `since` on, is lost among the rest."""
    since = min(since, np.sqrt(bins.time[0] * bins.time[-1]))
    swing = float(np.ptp(bins.reference_fit(bins.time[bins.time >= since])))
    size = len(bins.residual)
    wander = np.sqrt(np.mean(group_mean(bins.residual, even_groups(size, 40)) ** 2))
    if swing <= max(
        (_SWING_OVER_WANDER + _FEW_SAMPLES_ALLOWANCE / size) * wander, _SWING_OVER_SIGMA * float(np.median(bins.sigma))
    ):
        raise InputError(
            f"{FLAT} If there is a step, give {option('step')}; if there are several, cut it down to one.",
            kind="no_answer",
        )


def _binned(response: StepResponse, start: float, relative: bool) -> Bins:
    kept = response.since(start)
    if len(kept.time) < MIN_SAMPLES or kept.time[-1] < _MIN_SPAN * kept.time[0]:
        raise InputError(
            f"Too little of the record lies after {show(start, 's')}. Check {option('step')} and {option('start')}.",
            kind="no_answer",
        )
    return bin_response(kept, kept.time[0] / (_FASTEST_TAU_OF_ZTH if response.is_zth else _FASTEST_TAU), relative)


def _from_bin(data: ZthData, first: int) -> ZthData:
    """Leave out the bins before `first`."""
    if first == 0:
        return data
    bins = data.bins
    start = float(data.response.since(np.sqrt(bins.time[first - 1] * bins.time[first])).time[0])
    return replace(data, start=start, bins=_binned(data.response, start, relative=False))


def _sqrt_fit(bins: Bins, first: int, has_artefact: bool, overrides: Overrides) -> SqrtTimeFit | None:
    if overrides.sqrt_window is False:
        return None
    if overrides.sqrt_window:
        law = fit_sqrt_time(bins, *overrides.sqrt_window)
        if law.slope <= 0:
            raise InputError(
                "The curve runs the wrong way in the square-root window. Choose a later one.", parameter="sqrt_window"
            )
        return law
    return find_sqrt_window(bins, first, has_artefact)


def _starts_as_one_body(whole: ZthData, law: SqrtTimeFit) -> bool:
    """Whether a late window lies within one plain exponential. A square root needs stages as fast as its start."""
    return law.start > 2 * DIE_WINDOW and bool(whole.fit_alone()[1].tau[0] > 2 * law.start)


def _is_lumped(whole: ZthData, law: SqrtTimeFit) -> bool:
    """Whether quiet data are a few exponentials exactly, whose sum only happens to pass for a square root."""
    bins = whole.bins
    response = whole.response
    if bins.noise > _QUIET * np.ptp(bins.value):
        return False
    problem, stages = whole.fit_alone()
    window = response.select((response.time >= law.start) & (response.time <= law.end))
    shape = whole.excitation.stage_responses(window.time, stages.tau)[0]
    error = window.rise - shape @ stages.r - problem.levels(stages.r, stages.tau)[0]
    stages_rms = np.sqrt(np.mean(error**2))
    sqrt_rms = np.std(window.rise - law(window.time))
    return len(stages.r) <= _MAX_LUMPED_STAGES and bool(_LUMPED_ADVANTAGE * stages_rms < sqrt_rms)


def _late_rise(whole: ZthData, law: SqrtTimeFit) -> float:
    """The rise that the law leaves out, if the curve is still well below the law after an electrical tail."""
    bins = whole.bins
    late = (bins.time >= ELECTRICAL_TAIL) & (bins.time < law.start)
    if not np.any((law(bins.time) - bins.value > _DROPPED_SIGMAS * tolerance(bins))[late]):
        return 0.0
    # If that is heat, it began before the first sample: a square root has risen by twice its slope against ln t.
    before = 2 * float(bins.reference_fit.log_slope(bins.time[:1])[0])
    return max(float(law(bins.time[:1])[0] - bins.value[0]) + before, 0.0)


def _dropped_warning(whole: ZthData, kept: ZthData) -> tuple[Diagnostic, ...]:
    """Without clipping or a swing the wrong way, only its speed shows that a fast start is not heat."""
    dropped = float((kept.sqrt_fit or kept.bins.reference_fit)(whole.bins.time[:1])[0] - whole.bins.value[0])
    if dropped < max(
        _DROPPED_SIGMAS * whole.bins.sigma[0], _DROPPED_SHARE * (whole.bins.value[-1] - kept.bins.value[0])
    ):
        return ()
    warning = Diagnostic(
        "fast_rise_dropped",
        f"A fast rise of {dropped:.3g} K/W before {show(kept.start, 's', 2)} was taken as electrical "
        f"and left out. If it is thermal, give {option('start', 0)} and {option('sqrt_window', False)}.",
    )
    return (warning,)
