"""The junction temperature under a given power."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arguments import with_units
from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError
from spicetherm.core.result import Result
from spicetherm.core.terms import option
from spicetherm.core.units import ABSOLUTE_ZERO, show
from spicetherm.design.checks.magnitudes import ABSURD_RISE, magnitude_warnings
from spicetherm.design.checks.rows import row_warnings
from spicetherm.losses.pulse_shapes import Shape, Train
from spicetherm.losses.waveform import Waveform
from spicetherm.networks.model import Model, Network
from spicetherm.networks.rc import Foster
from spicetherm.solvers.transient.pulse_response import pulse_response
from spicetherm.studies.case.linear_mode import OVERSTATES
from spicetherm.studies.case.validity import short_pulse_warnings

_NEGATIVE_SHARE = 0.05  # of the crest; a measured power may dip this far below zero by noise alone
_HOT_SWAP = Diagnostic(
    "soa_missing",
    f"For a MOSFET at high voltage, {OVERSTATES}. Give a design the sheet's `soa`, and check that.",
    "note",
)
DUTIES = (0.0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


@dataclass(frozen=True, eq=False)
class PulseResult(Result):
    """The junction temperature under a known power.

    Attributes:
        peak: The highest temperature in °C.
        peak_time: When it occurs, in s.
        mean: The mean of a periodic steady state in °C; None for a single pulse.
        min: The lowest temperature of a periodic steady state in °C; None for a single pulse.
        reference: The temperature of the network's far end in °C.
        time: The times of the trace, in s.
        tj: The trace in °C.
        power: The power that drove it, in W.
        model: The thermal model.
        tj_max: The limit in °C, if one was given.
        max_power: The highest crest in W that keeps to `tj_max`.
        max_width: The longest pulse in s that keeps to `tj_max`; infinite if any will do.
        warnings: What the answer rests on that may be unexpected.

    Example:
        >>> result = st.pulse(st.Foster(r=[0.2, 0.8], tau=[1e-3, 0.1]), 100, 1e-3, duty=0.1)
        >>> round(result.mean, 1), result.min < result.mean < result.peak
        (35.0, True)
    """

    peak: float
    peak_time: float
    mean: float | None
    min: float | None
    reference: float
    time: Array
    tj: Array
    power: Waveform
    model: Model
    tj_max: float | None = None
    max_power: float | None = None
    max_width: float | None = None
    warnings: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True, eq=False)
class ZthFamily(Result):
    """The data sheet's curves of Zth against pulse width.

    Attributes:
        widths: The pulse widths in s.
        duties: The duty of each curve; zero stands for a single pulse.
        zth: The peak rise per watt in K/W, with a row for each duty and a column for each width.
        model: The thermal model.
        warnings: What the curves rest on that may be unexpected.

    Example:
        >>> family = st.zth_family(st.Foster(r=[0.2, 0.8], tau=[1e-3, 0.1]))
        >>> family.zth.shape == (len(family.duties), len(family.widths))
        True
    """

    widths: Array
    duties: tuple[float, ...]
    zth: Array
    model: Model
    warnings: tuple[Diagnostic, ...]


@with_units(power="W", width="s", period="s", duty="", edge="s", reference="°C", tj_max="°C")
def pulse(
    network: Network,
    power: float | Waveform | None = None,
    width: float | None = None,
    *,
    period: float | None = None,
    duty: float | None = None,
    shape: Shape = "rectangle",
    edge: float | None = None,
    reference: float = 25.0,
    tj_max: float | None = None,
) -> PulseResult:
    """The junction temperature under one pulse, or in the periodic steady state of repeated ones.

    Args:
        network: From the junction to the reference.
        power: The pulse's crest in W, or a whole waveform. With `tj_max` it may be left out, and is then found.
        width: The pulse's length at its base, in s. With `tj_max` it may be left out instead.
        period: Repeat it after this many seconds.
        duty: Width over period, instead of `period`.
        shape: "rectangle", "triangle", "trapezoid", "half-sine", or "ramp", which falls from its crest to zero.
        edge: The seconds that a trapezoid takes to rise, and to fall.
        reference: The temperature of the case or the ambient, °C.
        tj_max: A limit in °C, for which to find the most power and the longest pulse.

    Returns:
        The peak in °C with the trace and, if `tj_max` is given, the most power and the longest pulse.

    Raises:
        InputError: An argument is missing or out of range, or two contradict each other.

    Example:
        >>> network = st.Foster(r=[0.2, 0.8], tau=[1e-3, 0.1])
        >>> round(st.pulse(network, power=100, width=1e-3).peak, 1)
        38.4
    """
    model = Model.of(network)
    if not ABSOLUTE_ZERO < reference < (np.inf if tj_max is None else tj_max):
        text = f"The reference must lie above absolute zero, and below {option('tj_max')}."
        raise InputError(text, parameter="reference")
    allowed_rise = None if tj_max is None else tj_max - reference
    max_width = None
    if isinstance(power, Waveform):
        if width is not None or duty is not None or edge is not None or shape != "rectangle":
            raise InputError(
                f"A profile has its own shape. Leave out {option('width')}, {option('duty')}, {option('shape')} "
                f"and {option('edge')}."
            )
        waveform = power if period is None else replace(power, period=period)
    else:
        train = Train(shape=shape, period=period, duty=duty, edge=edge)
        waveform, max_width = _shaped_pulse(model.foster, train, power, width, allowed_rise)
    response = pulse_response(model.foster, waveform)
    repeats = waveform.period is not None
    crest = float((waveform.values if waveform.interpolate else waveform.values[:-1]).max())
    trace = response.rise
    trace += reference  # in place, as it may have millions of rows
    return PulseResult(
        peak=reference + response.peak,
        peak_time=response.peak_time,
        mean=reference + waveform.mean * model.rth if repeats else None,
        min=reference + response.lowest if repeats else None,
        reference=reference,
        time=response.time,
        tj=trace,
        power=waveform,
        model=model,
        tj_max=tj_max,
        max_power=crest * allowed_rise / response.peak if allowed_rise and response.peak > 0 else None,
        max_width=max_width,
        warnings=(
            *model.warnings,
            *_input_warnings(waveform, response.peak, reference, tj_max),
            *short_pulse_warnings(model, waveform.shortest),
            *_negative_power_warnings(waveform),
            *[_HOT_SWAP] * (shape == "ramp"),
        ),
    )


def _shaped_pulse(
    network: Foster, train: Train, power: float | None, width: float | None, allowed_rise: float | None
) -> tuple[Waveform, float | None]:
    """The pulse, with a missing power or width found from `allowed_rise` in K; and its longest width."""
    if power is None and width is not None and allowed_rise is not None:
        # A hair less, so that rounding can't put the peak above the limit.
        power = allowed_rise / pulse_response(network, train.waveform(1.0, width)).peak * (1 - 1e-12)
        return train.waveform(power, width), width
    if power is None or (width is None and allowed_rise is None):
        raise InputError(
            f"Give {option('power')} and {option('width')}, or one of them and {option('tj_max')}, or a profile.",
            kind="missing",
            parameter="power" if power is None else "width",
        )
    if allowed_rise is None:
        return train.waveform(power, width or 0.0), None
    longest = _longest_width(network, train, power, allowed_rise)
    if width is None:
        # Where no width will do, or any, a pulse beyond the network's time constants shows why.
        low, high = train.widths(network)
        width = longest
        if longest == 0:
            width = max(low, network.tau[0] / 100)
        elif longest == np.inf:
            width = max(low, 20 * network.tau[-1])
        width = min(width, high)
    return train.waveform(power, width), longest


def _longest_width(network: Foster, train: Train, power: float, allowed_rise: float) -> float:
    """The width in s at which the peak reaches `allowed_rise`; zero if every width passes it, infinite if none."""
    from scipy.optimize import brentq

    def excess(width: float) -> float:
        return pulse_response(network, train.waveform(power, width)).peak - allowed_rise

    low, high = train.widths(network)
    if excess(high) <= 0:
        return np.inf
    if excess(low) > 0:
        return 0.0
    root = brentq(lambda x: excess(float(np.exp(x))), np.log(low), np.log(high), xtol=1e-13)
    return float(np.exp(root)) * (1 - 1e-11)  # on the safe side of the root's tolerance


def _negative_power_warnings(power: Waveform) -> list[Diagnostic]:
    least = float(power.values.min())
    most = float(power.values.max())
    if least >= -_NEGATIVE_SHARE * max(most, 0):
        return []
    return [Diagnostic("negative_power", f"The power goes down to {least:.4g} W, which cools. Check its sign.")]


@with_units(duties="")
def zth_family(network: Network, duties: Sequence[float] = DUTIES) -> ZthFamily:
    """Zth against the width of rectangular pulses, as a data sheet draws it.

    Args:
        network: From the junction to the reference.
        duties: The width over the period for each curve, from 0 to 1. Zero stands for a single pulse.

    Returns:
        The curves in K/W, at ten widths a decade over the network's time constants.

    Raises:
        InputError: There is no duty, or one lies outside 0 to 1.

    Example:
        >>> family = st.zth_family(st.Foster(r=[0.2, 0.8], tau=[1e-3, 0.1]), duties=[0.5])
        >>> round(float(family.zth[0, 0]), 2), round(float(family.zth[0, -1]), 2)
        (0.51, 1.0)
    """
    model = Model.of(network)
    if not len(duties) or not all(0 <= duty <= 1 for duty in duties):
        raise InputError("A duty is a share from 0 to 1, such as 0.05 or 5%.", parameter="duties")
    foster = model.foster
    first, last = np.floor(np.log10(foster.tau[0] / 3)), np.ceil(np.log10(foster.tau[-1] * 5))
    if model.fit and model.fit.valid_from > 0:
        first = min(max(first, np.floor(np.log10(model.fit.valid_from) + 1e-9)), last - 1)
    widths = np.logspace(first, last, int(last - first) * 10 + 1)
    filled = -np.expm1(-widths[:, None] / foster.tau)
    curves = []
    for duty in duties:
        # The earlier pulses of a train add up as a geometric series.
        decayed = -np.expm1(-widths[:, None] / foster.tau / duty) if duty else 1.0
        curves.append((filled / decayed) @ foster.r)
    return ZthFamily(
        widths=widths,
        duties=tuple(map(float, duties)),
        zth=np.array(curves),
        model=model,
        warnings=(*model.warnings, *short_pulse_warnings(model, widths[0])),
    )


def _input_warnings(power: Waveform, rise: float, reference: float, tj_max: float | None) -> list[Diagnostic]:
    """The warnings about a known `power` that heats a junction by `rise` K above `reference` in °C."""
    warnings: list[Diagnostic] = [*power.warnings, *row_warnings(power, "W")]
    warnings += magnitude_warnings([option("reference")], reference, "°C")
    if tj_max is not None and tj_max > 0:
        warnings += magnitude_warnings(["tj_max"], tj_max, "°C")
    if rise > ABSURD_RISE:
        text = f"The junction rises by {show(rise, 'K', 2)}. Check the units: a bare number is in W, s or K/W."
        warnings.append(Diagnostic("implausible_value", text))
    return warnings
