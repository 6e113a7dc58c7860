"""The reading before the step, and what to make of a response that doesn't start from it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.errors import InputError
from spicetherm.core.units import show
from spicetherm.fitting.least_squares import FosterEstimate
from spicetherm.fitting.overrides import Overrides
from spicetherm.fitting.uncertainty import level_sigma
from spicetherm.fitting.zth_data import ZthData
from spicetherm.measurement.sqrt_t import SqrtTimeFit
from spicetherm.measurement.statistics import white_noise
from spicetherm.measurement.step_response import StepResponse

# A die's own response can hide before a first sample that is later than this.
_RESOLVES_DIE = 2e-3
# A straight stretch that begins later than this may be that of a layer beneath the die.
DIE_WINDOW = 300e-6
_SIZEABLE = 0.03  # of the whole rise


@dataclass(frozen=True)
class InitialOffset:
    """How far, in K/W, the response starts above the baseline `level` when it is traced back to the step.

    `shift` is the move of the step, in s, that would close the gap, if the samples allow one.
    `resolved` says that the record is fast enough to have shown any heat in the gap.
    """

    level: float
    sigma: float
    size: float
    size_sigma: float
    significant: bool
    resolved: bool
    shift: float | None

    @property
    def closes(self) -> bool:
        """Whether noise, or the doubt about the step's time, explains the gap."""
        return not self.significant or self.shift is not None

    def closed(self) -> InitialOffset:
        """What is left once the step has been moved."""
        # The move is itself fitted; its last error must not be made up for by a stage of its own.
        sigma = float(np.hypot(self.sigma, 1e-3 * self.size))
        return replace(self, sigma=sigma, size=0.0, size_sigma=np.inf, significant=False)


def _baseline(response: StepResponse, noise: float) -> tuple[float, float] | None:
    """The reading before the step, and its uncertainty."""
    time, values = response.before
    certain = values[time <= response.step_range[0]]
    values = certain if certain.size else values
    if not values.size:
        return None
    halves = [float(half.mean()) for half in np.array_split(values, 2) if half.size]
    kept = values[np.abs(values - np.median(values)) <= 6 * max(noise, white_noise(values))]
    level = float(kept.mean()) if kept.size else float(values[-1])
    return level, float(np.hypot(noise / np.sqrt(len(values)), np.ptp(halves) / 2))


def _crossing(stages: FosterEstimate, gap: float, slack: float, span: tuple[float, float]) -> float | None:
    """The time within `span` at which the network's curve, started `gap` above the baseline, is on it."""
    from scipy.optimize import brentq

    def height(time: float) -> float:
        return float(gap - stages.r @ np.expm1(np.minimum(-time / stages.tau, 50)))

    early, late = span
    if early == late or height(early) > slack or height(late) < -slack:
        return None
    if height(early) >= 0 or height(late) <= 0:
        return early if height(early) >= 0 else late
    return float(brentq(height, early, late, xtol=1e-9 * (late - early)))


def _law_crossing(law: SqrtTimeFit, gap: float, span: tuple[float, float]) -> float | None:
    """The same for the square-root law, whose level moves by about slope × shift / sqrt(t) in its window."""
    shift = -gap * (law.start * law.end) ** 0.25 / law.slope
    return float(shift) if span[0] <= shift <= span[1] else None


def find_offset(prepared: ZthData) -> InitialOffset | None:
    """Compare the response's own starting level with the baseline; None if the record has no baseline."""
    response, bins, law = prepared.response, prepared.bins, prepared.law
    baseline = _baseline(response, max(bins.noise, float(bins.sigma.min())))
    if baseline is None:
        return None
    level, sigma = baseline
    quietness = 1.0
    if law:
        own, own_sigma = law.level, float(np.hypot(law.sigma, prepared.doubt))
        resolved = bool(response.time[0] <= DIE_WINDOW)
        shift = _law_crossing(law, own - level, response.step_range)
    else:
        problem, stages = prepared.alone()
        own, own_sigma = float(problem.levels(stages.r, stages.tau)[0]), level_sigma(problem, stages)
        soonest = max(prepared.start, float(response.time[1] - response.time[0]))
        resolved = bool(stages.tau[0] > 6 * soonest and prepared.start <= _RESOLVES_DIE)
        # In noiseless data the "noise" is the pilot's own error, which an exact network undercuts.
        quietness = min(1.0, 2 * np.sqrt(stages.misfit / len(bins.time)))
        slack = max(4 * float(np.hypot(sigma, own_sigma)), 1e-4 * float(stages.r.sum()))
        shift = _crossing(stages, own - level, slack, response.step_range)
    if response.step == 0 and response.before[0, 0] < 0 and level - own > _SIZEABLE * (bins.value[-1] - own):
        shift = None  # a trigger marks the step, and moving it later would pass a jump off as a delay
    # Only the step's place is at stake if moving it closes the gap, so less evidence will do.
    needed = (4 if shift is None else 2 * quietness) * np.hypot(sigma, own_sigma)
    floor = (1e-4 if shift is None else 1e-6) * (bins.value[-1] - own)
    return InitialOffset(level, sigma, own - level, own_sigma, abs(own - level) > max(needed, floor), resolved, shift)


def doubting_shift(prepared: ZthData, gap: InitialOffset) -> ZthData:
    """Say so where a later step and a jump against the heat would explain the start equally well."""
    if -gap.size < _SIZEABLE * (prepared.bins.value[-1] - gap.level):
        return prepared
    warning = (
        f"The samples are too far apart to tell a late step from an electrical jump of {-gap.size:.3g} K/W, which "
        "would add to Rth. None was assumed. If the load current shifts the reading, give --step."
    )
    return replace(prepared, disputed=-gap.size, warnings=(*prepared.warnings, warning))


def anchor_to_baseline(prepared: ZthData, gap: InitialOffset, overrides: Overrides) -> ZthData:
    """Use the reading before the step as the level, unless the reading jumps at the step."""
    tied = replace(prepared, level=gap.level, level_sigma=gap.sigma, doubt=0.0)
    if not gap.significant:
        return tied if gap.sigma < gap.size_sigma or not prepared.law else prepared
    if overrides.jump == "thermal" and gap.size < 0:
        raise InputError("The reading jumps against the way that heat moves it, so --jump thermal can't be right.")
    as_heat = replace(tied, law=None, warnings=())
    as_jump = replace(prepared, jump=gap.size)
    if overrides.jump:
        return as_heat if overrides.jump == "thermal" else as_jump
    if gap.size > 0 and not gap.resolved:
        warning = (
            f"The reading moves by {gap.size:.3g} K/W before the first usable sample, at "
            f"{show(prepared.start, 's', 2)}. That was counted as heat; if the load current shifts the "
            "reading, give --jump electrical."
        )
        return replace(as_heat, disputed=-gap.size, warnings=(warning,))
    share = gap.size / (prepared.bins.value[-1] - gap.level - gap.size)
    if prepared.law and -0.3 < share < -0.01:
        warning = (
            f"The square-root law starts {-gap.size:.3g} K/W short of the reading before the step, which was "
            "taken for an electrical jump. If there is none, Rth is that much high: give --sqrt-window none."
        )
        return replace(as_jump, disputed=gap.size, warnings=(*prepared.warnings, warning))
    if share < -_SIZEABLE and prepared.start > 10 * _RESOLVES_DIE:
        warning = (
            f"The reading jumps at the step, and the first usable sample is {show(prepared.start, 's', 2)} later. Any "
            "heat that came or went by then is lost in the jump, and missing from Rth and its interval. "
            "Sample faster, or hold the total with `fit --rth`."
        )
        return replace(as_jump, warnings=(*prepared.warnings, warning))
    if share <= 0.005:
        return as_jump
    warning = (
        f"The reading jumps by {gap.size:.3g} K/W at the step, faster than heat could move it. "
        "That was taken as electrical and kept out of Rth; if it is heat, give --jump thermal."
    )
    return replace(as_jump, disputed=gap.size, warnings=(*prepared.warnings, warning))
