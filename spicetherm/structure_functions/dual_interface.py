"""Junction-to-case resistance from a greased and a dry capture."""

from dataclasses import dataclass
from typing import Any, Literal

from spicetherm.core.errors import InputError, error_context
from spicetherm.core.result import Result
from spicetherm.fitting.conditions import PerCapture
from spicetherm.fitting.overrides import Overrides
from spicetherm.measurement.calibration import Calibration
from spicetherm.measurement.capture import Capture
from spicetherm.networks.model import Model, Source
from spicetherm.networks.reduction import cut_ladder, reduce_stages
from spicetherm.structure_functions.alignment import AlignedCurves, align
from spicetherm.structure_functions.curves import StructureCurve, smooth_curve
from spicetherm.structure_functions.functions import plain_fit, survey
from spicetherm.structure_functions.separation import DeltaCurve, by_derivative, by_structure, metal_share

Method = Literal["both", "derivative", "structure"]
DELTA_SLOPE, DELTA_FLOOR = 0.0045, 0.003
# With less than this share of RthJC in the metal, the die attach dominates as glue does.
_GLUED = 0.11
_DISAGREE = 0.3
_MISMATCH, _OFFSET = 0.02, 0.05
_STAGES = 8


@dataclass(frozen=True, eq=False)
class RthjcResult(Result):
    """`rthjc` in K/W, by the `method` that applies for the stated `reason`; "both" is the mean of the two.

    `model` ends at the case. `offset` is the K/W taken off the dry curve to align its start with the greased one's.
    `span` is the seconds that both records cover.
    """

    rthjc: float
    method: Method
    reason: str
    derivative: DeltaCurve
    by_structure: float | None
    greased: StructureCurve
    dry: StructureCurve
    offset: float
    span: tuple[float, float]
    model: Model
    warnings: tuple[str, ...]
    sources: tuple[Source, ...]
    settings: dict[str, Any]

    @property
    def by_derivative(self) -> float | None:
        """The derivative criterion's K/W, if it has an answer."""
        return self.derivative.value


def _choose(derivative: float | None, parting: float | None, greased: StructureCurve) -> tuple[float, Method, str]:
    if parting is None or parting <= 0:
        if derivative is None:
            raise InputError(
                "The curves do not separate at any one point. "
                "Check that both are of one device, with the right --power, and that both have settled."
            )
        return derivative, "derivative", "The structure functions share no clear stretch."
    if derivative is None:
        return parting, "structure", "The difference of the derivatives does not cross its limit."
    if metal_share(greased, parting) < _GLUED:
        return parting, "structure", "The die attach dominates, as glue does, and blurs the derivative criterion."
    if derivative > parting:
        return parting, "structure", "The derivative criterion lands beyond the point where the paths have parted."
    reason = "The die looks soldered. There the derivative criterion tends to read lower than the structure functions."
    return (derivative + parting) / 2, "both", reason


def _doubts(pair: AlignedCurves, value: float, derivative: float | None, parting: float | None) -> list[str]:
    warnings = []
    if derivative is None or parting is None:
        warnings.append("Only one of the two methods has an answer, so nothing confirms it. Look at --plot.")
    elif abs(derivative - parting) > _DISAGREE * value:
        warnings.append(
            f"The methods disagree: {derivative:.3g} K/W by the derivative, {parting:.3g} K/W by the structure "
            "functions. RthJC is no better known than that; look at --plot."
        )
    if abs(pair.mismatch) > _MISMATCH:
        warnings.append(
            f"Early on, where they should agree, the dry curve rises {abs(pair.mismatch):.1%} "
            f"{'faster' if pair.mismatch > 0 else 'slower'} than the greased one. Check each capture's --power."
        )
    if abs(pair.offset) > _OFFSET * value:
        warnings.append(
            f"The two extrapolations to time zero differ by {abs(pair.offset):.2g} K/W, and RthJC is as uncertain. "
            "Give both the same --sqrt-window."
        )
    return warnings


def rthjc(
    greased: Capture,
    dry: Capture,
    *,
    power: PerCapture = None,
    sensitivity: float | None = None,
    calibration: Calibration | None = None,
    heating_time: PerCapture = None,
    optical_power: PerCapture = None,
    overrides: Overrides | None = None,
    stages: int | None = None,
    delta_slope: float = DELTA_SLOPE,
    delta_floor: float = DELTA_FLOOR,
) -> RthjcResult:
    """The junction-to-case resistance, from one device on a cold plate with and without grease, in either order.

    It follows the idea of the transient dual interface method, and claims no conformance to any standard.
    The other arguments are those of `fit`; a pair of values is in the order of the captures.

    Args:
        stages: The most stages of the junction-to-case model; 8 by default.
        delta_slope: The derivative criterion's limit is `delta_slope` (W/K) times Zth, plus `delta_floor`.
        delta_floor: See `delta_slope`.
    """
    if not (0 <= delta_slope < 1 and 0 <= delta_floor < 1 and delta_slope + delta_floor > 0):
        raise InputError("--delta-slope and --delta-floor lie from 0 to 1, and one must be above zero.")
    if stages is not None and stages < 1:
        raise InputError(f"--stages must be at least 1, not {stages}.")
    seen = survey([greased, dry], power, sensitivity, calibration, heating_time, optical_power, overrides)
    # Of a record that holds heating and cooling, the cooling is free of the load current.
    responses = [parts[-1].prepared for parts in seen.parts]
    fits = [plain_fit(capture.name, [part]) for capture, part in zip((greased, dry), responses, strict=True)]
    end = min(float(part.bins.time[-1]) for part in responses)
    low, high = sorted((0, 1), key=lambda k: float(fits[k].network.zth(end)))
    names = greased.name, dry.name
    with error_context(" and ".join(names)):
        pair = align((responses[low], responses[high]), (fits[low].network, fits[high].network))
        curves = smooth_curve(names[low], pair.greased), smooth_curve(names[high], pair.dry)
        derivative = by_derivative(curves[0].network, curves[1].network, (pair.start, end), delta_slope, delta_floor)
        parting = by_structure(*curves)
        value, method, reason = _choose(derivative.value, parting, curves[0])
    warnings = (*seen.warnings, *fits[0].warnings, *fits[1].warnings, *_doubts(pair, value, derivative.value, parting))
    network = reduce_stages(cut_ladder(curves[0].network.to_cauer(), value).to_foster(), stages or _STAGES)
    origin = f"junction to case, from {names[low]} and {names[high]}"
    model = Model(network, network.to_cauer(), origin, warnings=warnings, sources=seen.sources)
    settings = {**seen.settings, "stages": stages, "delta_slope": delta_slope, "delta_floor": delta_floor}
    return RthjcResult(
        value, method, reason, derivative, parting, *curves, pair.offset, (pair.start, end),
        model, warnings, seen.sources, settings,
    )  # fmt: skip
